"""Stable-Baselines3's algorithms as learners, on the training environment."""

import copy
import inspect
from typing import Annotated, Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise

from ..baselines.policy import Policy
from ..envs import spaces, wrappers
from ..envs.model import Model
from ..support.errors import InputError
from ..support.fields import Real, Record, Whole
from .features import Features
from .learner import Learner, Tensors, load_optimizer_state, optimizer_state, prefixed, subset
from .training_env import TrainingEnv, agent_spaces

_Count = Annotated[Whole, Field(ge=1, le=2**40)]
_Share = Annotated[Real, Field(ge=0, le=1)]


class Sb3Settings(Record):
    """A recipe. The values are in ``recipes.toml``; their meanings are in the manual."""

    steps: _Count
    rounds: Annotated[Whole, Field(ge=1, le=1000)]
    envs: Annotated[Whole, Field(ge=1, le=65_536)]
    twins: Annotated[Whole, Field(ge=1, le=64)]
    rollout: Annotated[Whole, Field(ge=1, le=4_096)]
    scatter: _Share
    layers: tuple[Annotated[Whole, Field(ge=1, le=4_096)], ...] = Field(max_length=8)
    learning_rate: Annotated[Real, Field(gt=0)]
    horizon: Annotated[Real, Field(gt=0)]
    exploration: Annotated[Real, Field(ge=0)]
    sb3: dict[str, bool | int | float | str]


class _Twinned(RolloutBuffer):
    """Takes from each advantage the mean of its twins', which cancels the luck of the events."""

    def __init__(self, *args: Any, twins: int, **kwargs: Any) -> None:
        self.twins = twins
        super().__init__(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self.twins > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self.twins)
            groups -= (groups.sum(axis=2, keepdims=True) - groups) / (self.twins - 1)


class _MaskableTwinned(_Twinned, MaskableRolloutBuffer):  # type: ignore[misc]
    pass


class Sb3Policy(Policy):
    """The policy of an SB3 network: its likeliest action, unless it is `sampling`."""

    def __init__(
        self, model: Model, features: Features, network: Any, continuous: bool, masked: bool
    ) -> None:
        super().__init__(model, continuous)
        self._features, self._network, self._masked = features, network, masked
        self._real = continuous

    def sampling(self) -> Policy:
        drawing = copy.copy(self)
        drawing.tabular = False
        return drawing

    def work(self, states: np.ndarray) -> np.ndarray:
        model = self._features.model
        masks = {"action_masks": self._features.useful_choices(states)} if self._masked else {}
        actions, _ = self._network.predict(
            self._features(states), deterministic=self.tabular, **masks
        )
        if actions.ndim == 1 and spaces.action_space(model, False).shape:
            actions = wrappers.unflatten_actions(model, actions)
        request = spaces.to_request(model, actions, self._real, len(states))
        return model.perform(states, self._features.restrained(states, request))[0]


class Sb3Learner(Learner):
    """One of SB3's algorithms. A round is a number of rollouts, each followed by updates."""

    Settings = Sb3Settings
    shaping = ("layers",)
    algorithm: ClassVar[Any]
    continuous = False
    settings: Sb3Settings

    def __init__(self, model: Model, settings: Sb3Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        if settings.envs % settings.twins:
            raise InputError(
                f"envs ({settings.envs}) must be a multiple of twins ({settings.twins})"
            )
        self.rounds, model = settings.rounds, Features.of(model).usual_supply()
        self._batch = settings.envs * settings.rollout
        self._rollouts = max(1, round(settings.steps / self._batch / self.rounds))
        self._remaining = 1.0  # the share of training that lies ahead
        self._env = TrainingEnv.of(
            model,
            settings.envs,
            settings.twins,
            settings.scatter,
            self.continuous,
            self.algorithm is DQN,
        )
        options = {
            "gamma": 1 - 1 / max(settings.horizon * self._env.features.memory(), 2),
            "learning_rate": lambda _: settings.learning_rate * self._remaining,
            **self._options(),
            **settings.sb3,
        }
        try:
            self._agent = self._algorithm(model)(
                "MlpPolicy",
                self._env,
                policy_kwargs=self._shape(settings),
                seed=seed,
                device="cpu",
                **options,
            )
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"the settings sb3 = {settings.sb3} were refused: {error}") from None
        self._agent.set_logger(Logger(None, []))

    @classmethod
    def _algorithm(cls, model: Model) -> Any:
        return MaskablePPO if cls.algorithm is PPO and Features.of(model).masked else cls.algorithm

    @classmethod
    def passed_on(cls, model: Model) -> set[str]:
        return set(inspect.signature(cls._algorithm(model)).parameters)

    @classmethod
    def _shape(cls, settings: Sb3Settings) -> dict[str, Any]:
        return {"net_arch": list(settings.layers), "optimizer_kwargs": {"fused": True}}

    def _options(self) -> dict[str, Any]:
        masked = self._algorithm(self.model) is MaskablePPO
        return {
            "n_steps": self.settings.rollout,
            "rollout_buffer_class": _MaskableTwinned if masked else _Twinned,
            "rollout_buffer_kwargs": {"twins": self.settings.twins},
        }

    def _explore(self, amount: float) -> None:
        if "ent_coef" not in self.settings.sb3:
            self._agent.ent_coef = amount

    def train_round(self, index: int) -> None:
        agent: Any = self._agent
        seed = int(np.random.SeedSequence([self.seed, index]).generate_state(1)[0])
        self._env.restart(seed)
        agent.set_random_seed(seed)
        if hasattr(agent, "replay_buffer"):
            agent.replay_buffer.reset()  # fresh data is cheap, and a checkpoint then needs none
        for rollout in range(self._rollouts):
            self._remaining = 1 - (index + rollout / self._rollouts) / self.rounds
            self._explore(self.settings.exploration * self._remaining)
            agent.set_env(self._env, force_reset=True)
            agent.learn(self._batch, reset_num_timesteps=False, log_interval=None)
        self.steps = agent.num_timesteps

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {"adam": self._agent.policy.optimizer}

    def weights(self) -> Tensors:
        return {name: value.clone() for name, value in self._agent.policy.state_dict().items()}

    def state(self) -> Tensors:
        state = prefixed(self.weights(), "policy")
        for name, optimizer in self._optimizers().items():
            state |= optimizer_state(optimizer, name)
        counts = [getattr(self._agent, name, 0) for name in _COUNTERS]
        return state | {
            "counts": torch.tensor(counts),
            "centre": torch.tensor([self._env.centre], dtype=torch.float64),
        }

    def load_state(self, state: Tensors) -> None:
        self._agent.policy.load_state_dict(subset(state, "policy"))
        for name, optimizer in self._optimizers().items():
            load_optimizer_state(optimizer, name, state)
        for name, count in zip(_COUNTERS, state["counts"].tolist(), strict=True):
            setattr(self._agent, name, count)
        self.steps, self._env.centre = self._agent.num_timesteps, float(state["centre"])

    def start_from(self, weights: Tensors) -> None:
        self._agent.policy.load_state_dict(weights)

    @classmethod
    def restore(cls, model: Model, settings: Sb3Settings, weights: Tensors) -> Policy:
        features, algorithm = Features.of(Features.of(model).usual_supply()), cls._algorithm(model)
        shown = agent_spaces(features, cls.continuous, algorithm is DQN)
        with torch.random.fork_rng():
            network = algorithm.policy_aliases["MlpPolicy"](
                *shown, lambda _: 0.0, **cls._shape(settings)
            )
        network.load_state_dict(weights)
        return Sb3Policy(model, features, network, cls.continuous, algorithm is MaskablePPO)


_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls")  # the last two time target updates


class PpoLearner(Sb3Learner):
    algorithm = PPO


class A2cLearner(Sb3Learner):
    algorithm = A2C

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"use_rms_prop": False}


class _OffPolicy(Sb3Learner):
    def _options(self) -> dict[str, Any]:
        return {
            "train_freq": self.settings.rollout,
            "buffer_size": min(self._batch * self._rollouts, 2**25 // self._env.features.size),
            "learning_starts": 0,
        }


class DqnLearner(_OffPolicy):
    algorithm = DQN

    def _explore(self, amount: float) -> None:
        self._agent.exploration_rate = rate = min(amount + self.settings.exploration, 1)
        self._agent.exploration_schedule = lambda _: rate


class _ActorCritic(_OffPolicy):
    continuous = True

    def __init__(self, model: Model, settings: Sb3Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        # Without decay the actor's tanh saturates early, and no gradient can bring it back.
        self._agent.actor.optimizer.param_groups[0]["weight_decay"] = self._env.actor_decay

    @classmethod
    def _shape(cls, settings: Sb3Settings) -> dict[str, Any]:
        return super()._shape(settings) | {"activation_fn": torch.nn.SiLU}  # a smooth critic

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {"actor": self._agent.actor.optimizer, "critic": self._agent.critic.optimizer}


class SacLearner(_ActorCritic):
    algorithm = SAC

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"ent_coef": self.settings.exploration}

    def _explore(self, amount: float) -> None:
        self._agent.ent_coef_tensor = torch.tensor(amount)


class Td3Learner(_ActorCritic):
    algorithm = TD3

    def _explore(self, amount: float) -> None:
        spread = np.full(self.model.n_work, (amount + self.settings.exploration) / 2)
        self._agent.action_noise = NormalActionNoise(0 * spread, spread)
