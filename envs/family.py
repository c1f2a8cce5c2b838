"""Environments that draw an instance at each reset."""

import os
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from ..support.errors import InputError, blaming, quote
from . import spaces
from .env import TurnpikeEnv
from .episodes.padding import Layout, Padding, read_size, size_of
from .episodes.state import EnvState
from .episodes.time_limit import default_limit
from .instance import Instance
from .interfaces import Model
from .loading import InstanceLike, load_model

Instances = str | Iterable[InstanceLike] | Callable[[int], InstanceLike]

SEEDS = 2**31  # a generator is given seeds below this
_EXPECTED = "instances must be a list, a function of a seed or a suite's name"
_SUITES = "turnpike_gym:load_suite"  # they are defined in a higher layer


class Family:
    """A list of instances or a generator of them, and the layout that they share."""

    def __init__(self, instances: Instances, size: Mapping[str, int] | None) -> None:
        self.models: list[Model] = []
        self._generator: Callable[[int], InstanceLike] | None = None
        least = None
        if isinstance(instances, str):
            with blaming(_EXPECTED):
                suite = pkgutil.resolve_name(_SUITES)(instances)
            instances, least = suite.generator, suite.size
        if callable(instances):
            self._generator = instances
            self.first = self._generate(0)
            if least is None:
                least = size_of(self.first)
                stated = size if isinstance(size, Mapping) else {}
                if missing := [name for name in least if least[name] and name not in stated]:
                    raise InputError(
                        f"a generator needs a size with the most {' and '.join(missing)} of any "
                        f"instance; that of seed 0 has { {k: n for k, n in least.items() if n} }"
                    )
        else:
            self.models = _load_all(instances)
            self.first, least = self.models[0], _largest(self.models)
        least = dict.fromkeys(size_of(self.first), 0) | least
        self.layout = Layout(self.first, read_size({} if size is None else size, least))
        for index, model in enumerate(self.models):
            with blaming(f"instances[{index}]"):
                self.layout.check(model)
        if self._generator:
            self._checked(self.first, 0)

    def _generate(self, seed: int) -> Model:
        assert self._generator is not None
        with blaming(f"the generator's instance of seed {seed}"):
            return load_model(self._generator(seed))

    def _checked(self, model: Model, seed: int) -> Model:
        with blaming(f"the generator's instance of seed {seed}"):
            self.layout.check(model)
        return model

    def draw(self, rng: np.random.Generator) -> Model:
        if self._generator is None:
            return self.models[rng.integers(len(self.models))]
        seed = int(rng.integers(SEEDS))
        return self._checked(self._generate(seed), seed)


def _load_all(instances: Any) -> list[Model]:
    single = isinstance(instances, Mapping | Instance | os.PathLike)
    if single or not isinstance(instances, Iterable) or isinstance(instances, Iterator):
        raise InputError(f"{_EXPECTED}, got {quote(instances)}")
    models = []
    for index, instance in enumerate(instances):
        with blaming(f"instances[{index}]"):
            models.append(load_model(instance))
    if not models:
        raise InputError("the list of instances is empty")
    return models


def _largest(models: list[Model]) -> dict[str, int]:
    sizes = [size_of(model) for model in models]
    return {name: max(size.get(name, 1) for size in sizes) for name in sizes[0]}


class TurnpikeFamilyEnv(TurnpikeEnv):
    """Plays another instance of one model in each episode.

    Actions
        Padded to `size`. Shop: for each machine, 0 to idle or ``k`` for the item in row ``k - 1``;
        another machine's item means idling. All else is as in `TurnpikeEnv`.
    Observations
        The state and the instance, as padded tables. The fields are in `observation_names`.
    Reward, end and planning
        As in `TurnpikeEnv`. A saved state includes its instance.
    Start
        `reset` draws the instance, unless its option ``instance`` gives one.

    Parameters
    ----------
    instances
        A list of instances, a function from a seed to an instance, or the name of a suite, which
        stands for its training generator.
    size
        The most rows of each table, as in ``{"items": 8, "machines": 2, "resources": 1}``. A list
        and a suite bring their own.
    continuous, render_mode
        As for `TurnpikeEnv`.
    """

    def __init__(
        self,
        instances: Instances | Family = "small",
        size: Mapping[str, int] | None = None,
        continuous: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.family = instances if isinstance(instances, Family) else Family(instances, size)
        self.continuous, self.render_mode, self._held = continuous, render_mode, False
        self.layout = self.family.layout
        self.metadata = dict(self.metadata)  # a batch writes its autoreset mode into it
        self.observation_space = self.layout.observation_space()
        self.action_space = self.layout.action_space(continuous)
        self.observation_names = self.layout.names()
        self._take_up(self.family.first)
        self._default_limit = default_limit(self.model)

    @property
    def varies(self) -> bool:
        return not self._held and len(self.family.models) != 1

    def _take_up(self, model: Model) -> None:
        padding = Padding(model, self.layout)
        spaces.action_space(model, self.continuous)  # some instances have no continuous twin
        self.padding, self._seeded, self._equal_instance = padding, False, None
        self._play(model)

    def _turn_to(self, model: Model) -> None:
        if model != self.model:
            self._take_up(model)

    @contextmanager
    def held_at(self, model: Model) -> Iterator[None]:
        """Play only this instance for a while, and then go on as before."""
        state, held = self.get_state(), self._held
        self._turn_to(model)
        self._held = True
        try:
            yield
        finally:
            self._held = held
            self.set_state(state)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        options = dict(options or {})
        gym.Env.reset(self, seed=seed)
        if (given := options.pop("instance", None)) is not None:
            with blaming("reset option instance"):
                self._turn_to(load_model(given))
        elif not self._held:
            self._turn_to(self.family.draw(self.np_random) if self.varies else self.family.first)
        if seed is not None:
            self._simulator.seed([seed])
            self._seeded = True
        observation, info = super().reset(options=options)
        return self.padding.observations(observation), info | {"work": np.zeros(self.layout.n_work)}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        own = self.padding.actions(action, self.continuous, 1)
        observation, reward, terminated, truncated, info = super().step(own)
        info["work"] = self.padding.work(info["work"])
        return self.padding.observations(observation), reward, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        return self.padding.masks(super().action_masks())

    def set_state(self, state: EnvState) -> None:
        """Go to a state from `get_state`, of any instance that fits."""
        if isinstance(state, EnvState) and len(state.lanes) == 1:
            with blaming("the instance of this state"):
                self._turn_to(load_model(state.instance))
        super().set_state(state)


class TurnpikeFamilyVectorEnv(SyncVectorEnv):
    """Copies of `TurnpikeFamilyEnv`, each with its own instance, stepped in turn.

    The arguments are those of `TurnpikeFamilyEnv` and `TurnpikeVectorEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        instances: Instances = "small",
        size: Mapping[str, int] | None = None,
        **options: Any,
    ) -> None:
        family, limit = Family(instances, size), max_episode_steps or -1
        if not 1 <= num_envs <= (most := min(2**16, 2**26 // family.layout.n_fields)):
            raise InputError(f"num_envs must be from 1 to {most:,} here, got {num_envs:,}")

        def make() -> gym.Env[Any, Any]:
            env = TurnpikeFamilyEnv(family, **options)
            return gym.wrappers.TimeLimit(env, limit) if limit > 0 else env

        super().__init__([make] * num_envs, autoreset_mode=AutoresetMode(autoreset_mode))
        self.observation_names = self.envs[0].get_wrapper_attr("observation_names")

    def action_masks(self) -> np.ndarray:
        """(num_envs, choices) The masks of each environment."""
        return np.array(self.call("action_masks"))
