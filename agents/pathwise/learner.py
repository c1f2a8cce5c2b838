"""The learner behind ``--algo pathwise``: gradient descent on the cost of simulated windows.

Events do not depend on actions, so the cost of a window is a differentiable function of the
weights. Episodes run on from one window to the next, so the objective is the long-run cost. A
decision pays off only after its lead time. So each window ends with a tail, whose costs count
but whose own decisions are not trained: they would learn to do nothing.

At first only the levels of the plain rule are trained. A request that is always cut back has no
gradient, and a network that learns while the levels are far off gets stuck with such requests.

References
----------
Alvo, Russo and Kanoria (2023); Che, Dong and Namkoong (2024).
"""

import math
from typing import Annotated

import numpy as np
import torch
from pydantic import Field

from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ...envs.simulator import stream_seeds
from ...solvers.load import settling_time
from ...support.fields import Real, Record, Whole
from ..differentiable.env import DifferentiableEnv
from ..interfaces import (
    Form,
    Tensors,
    load_optimizer_state,
    optimizer_state,
    prefixed,
    require_like,
    subset,
)
from ..isolation import isolated
from ..optimizers import Soap
from .models import view_of
from .policy import Actor, PathwisePolicy
from .view import View

_UPDATES = 30  # in a round
_DECISIONS, _FEWEST_EPISODES = 512, 32  # episodes times activities, in a period
_LEVELS_FIRST = 0.2  # the share of training that tunes the plain rule alone
_STEEPEST = 1e6  # a gradient past this has blown up, and is dropped
_LONGEST_TAIL = 100  # which is otherwise the time that the model takes to forget a start


class PathwiseSettings(Record):
    """The settings of ``--algo pathwise``.

    Attributes
    ----------
    rounds
        Rounds of training, each with the same number of gradient steps.
    effort
        A factor on that number.
    width
        Units in each of the network's two layers.
    learning_rate
        The first rate. It falls to 0.
    """

    rounds: Annotated[Whole, Field(ge=1, le=10_000)] = 20
    effort: Annotated[Real, Field(gt=0, le=100)] = 1.0
    width: Annotated[Whole, Field(ge=1, le=512)] = 32
    learning_rate: Annotated[Real, Field(gt=0, le=0.1)] = 0.005


def _weights(view: View, actor: Actor) -> Tensors:
    numbers = {name: torch.tensor(x, dtype=torch.float64) for name, x in view.numbers().items()}
    return prefixed(actor.state_dict(), "actor") | prefixed(numbers, "view")


class PathwiseLearner(Form):
    Settings = PathwiseSettings
    shaping = ("width",)

    def __init__(self, model: Model, settings: PathwiseSettings, seed: int) -> None:
        super().__init__(model, settings, seed)
        episodes = max(_DECISIONS // model.n_work, _FEWEST_EPISODES)
        self._env = DifferentiableEnv(model.instance, episodes)
        torch.default_generator.manual_seed(seed)
        self.rounds, self._view = settings.rounds, view_of(model)
        self._actor = Actor(model, self._view, settings.width)
        self._optimizer = Soap(self._actor.parameters())
        self._tail = min(math.ceil(settling_time(model)), _LONGEST_TAIL)

    def _play(self, observation: torch.Tensor, periods: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the last observations, and the mean cost of the periods."""
        rewards = []
        for _ in range(periods):
            observation, reward, *_ = self._env.step(self._actor(observation))
            rewards.append(reward)
        self.steps += periods * self._env.num_envs
        return observation, -torch.stack(rewards).mean()

    def _update(self, progress: float) -> None:
        """Play a window and its tail, and take a step. `progress` runs from 0 to 1."""
        actor, optimizer = self._actor, self._optimizer
        actor.requires_grad_(progress >= _LEVELS_FIRST).level.requires_grad_(True)
        trained = [x for x in actor.parameters() if x.requires_grad]
        observation, window = self._play(self._env.detach(), 2 * self._tail)
        actor.requires_grad_(False)
        cost = 2 * window + self._play(observation, self._tail)[1]
        actor.requires_grad_(True)
        optimizer.zero_grad()
        (cost / max(abs(cost.item()), 1e-30)).backward(inputs=trained)
        optimizer.param_groups[0]["lr"] = (1 - progress) * self.settings.learning_rate
        if all(x.grad is None or x.grad.abs().max() < _STEEPEST for x in trained):
            optimizer.step()

    def train_round(self, index: int) -> None:
        key = int(np.random.default_rng([self.seed, index]).integers(2**62))
        seeds = stream_seeds("training", key, self._env.num_envs).tolist()
        with torch.no_grad():
            self._play(self._env.reset(seed=seeds)[0], 3 * self._tail)
        updates = math.ceil(_UPDATES * self.settings.effort)
        for update in range(updates):
            self._update((index + update / updates) / self.rounds)

    def weights(self) -> Tensors:
        return _weights(self._view, self._actor)

    def state(self) -> Tensors:
        return self.weights() | optimizer_state(self._optimizer, "optimizer")

    def load_state(self, state: Tensors) -> None:
        self._actor.load_state_dict(subset(state, "actor"))
        load_optimizer_state(self._optimizer, "optimizer", state)

    @classmethod
    def check_weights(cls, model: Model, settings: PathwiseSettings, weights: Tensors) -> None:
        with isolated():
            view = view_of(model)
            require_like(weights, _weights(view, Actor(model, view, settings.width)))

    @classmethod
    def restore(cls, model: Model, settings: PathwiseSettings, weights: Tensors) -> Policy:
        stored = {name: value.numpy() for name, value in subset(weights, "view").items()}
        actor = Actor(model, view_of(model)._replace(**stored), settings.width)
        actor.load_state_dict(subset(weights, "actor"))
        return PathwisePolicy(model, actor)
