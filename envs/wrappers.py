"""Optional wrappers. Their scales come from the instance, so nothing needs saving with an agent."""

import math
from functools import lru_cache, partial
from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from ..support.errors import InputError, TooLargeError, quote
from .episodes.padding import Layout, Padding, size_of
from .family import TurnpikeFamilyEnv
from .interfaces import Model
from .models import spaces_of

MAX_FLAT_ACTIONS = 10_000
_SCALED_LIMIT = 20.0  # above asinh of the largest raw observation


@lru_cache(maxsize=64)
def _divisors(model: Model) -> np.ndarray:
    return spaces_of(model).field_scale()


def scaled_space(model: Model) -> gym.spaces.Box:
    """Return the space of `scale_observations`."""
    return gym.spaces.Box(-_SCALED_LIMIT, _SCALED_LIMIT, (model.n_fields,), np.float32)


def scale_observations(model: Model, observations: np.ndarray) -> np.ndarray:
    """Divide each field by its typical size, and compress large values with asinh."""
    return np.arcsinh(observations / _divisors(model)).astype(np.float32)


def unscale_observations(model: Model, scaled: np.ndarray) -> np.ndarray:
    """Undo `scale_observations`, to within the precision of float32."""
    return np.sinh(scaled.astype(np.float64)) * _divisors(model)


def unflatten_actions(model: Model, actions: Any) -> np.ndarray:
    """Turn indices of whole assignments into one choice per machine, on the last axis."""
    sizes = tuple(model.choices)
    try:
        return np.stack(np.unravel_index(actions, sizes), axis=-1)
    except (TypeError, ValueError):
        expected = f"a whole number from 0 to {math.prod(sizes) - 1}"
        raise InputError(f"malformed action {quote(actions)}: expected {expected}") from None


def flat_masks(model: Model, masks: np.ndarray) -> np.ndarray:
    """Turn masks by machine into masks of whole assignments, which respect the resources too."""
    sizes = model.choices
    choices = unflatten_actions(model, np.arange(sizes.prod()))
    fits = spaces_of(model).fit_together(choices)
    return masks[..., choices + sizes.cumsum() - sizes].all(axis=-1) & fits


class _Wrapper(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.model: Model = env.get_wrapper_attr("model")

    def _refuse_family(self, advice: str) -> None:
        if isinstance(self.unwrapped, TurnpikeFamilyEnv):
            raise InputError(f"{type(self).__name__} is made for one instance; {advice}")


class ScaledObservation(_Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """Observations of about unit size, by `scale_observations`."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._refuse_family("a family can use Gymnasium's NormalizeObservation")
        self.observation_space = scaled_space(self.model)

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return scale_observations(self.model, observation)


class ScaledReward(_Wrapper, gym.RewardWrapper[Any, Any]):
    """Rewards divided by `scale`, a typical cost of the instance. ``info`` keeps the true costs."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.scale = spaces_of(self.model).cost_scale()

    def reward(self, reward: SupportsFloat) -> float:
        core = self.unwrapped
        if isinstance(core, TurnpikeFamilyEnv) and core.model is not self.model:
            self.model, self.scale = core.model, spaces_of(core.model).cost_scale()
        return float(reward) / self.scale


class FeatureRows(_Wrapper, gym.ObservationWrapper[Any, Any, Any]):
    """Observations as tables, for attention and graph networks.

    Each table, such as ``items`` or ``machines``, is an array with a row of features for each, and
    ``items_mask`` marks the rows that the instance has. Each link, such as ``item_machine``, is a
    matrix between the rows of two tables.

    Attributes
    ----------
    feature_names
        The columns of each table.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        core: Any = env.unwrapped
        if env.observation_space != core.observation_space:
            raise InputError("FeatureRows must come before any wrapper that changes observations")
        if isinstance(core, TurnpikeFamilyEnv):
            self._layout, self._padding = core.layout, None
        else:
            self._layout = Layout(self.model, size_of(self.model))
            self._padding = Padding(self.model, self._layout)
        self.feature_names = {name: list(x) for name, x in self._layout.features.items()}
        flat = self._layout.observation_space()
        low, high = self._tables(flat.low), self._tables(flat.high)
        boxes: Any = {name: gym.spaces.Box(low[name], high[name], dtype=np.float32) for name in low}
        self.observation_space = gym.spaces.Dict(boxes)

    def _tables(self, padded: np.ndarray) -> dict[str, np.ndarray]:
        tables = self._layout.split(padded)
        masks = {f"{name}_mask": tables[name][..., 0].copy() for name in self.feature_names}
        return tables | masks

    def observation(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        padding = self._padding
        return self._tables(padding.observations(observation) if padding else observation)


class SingleDiscreteAction(_Wrapper, gym.ActionWrapper[Any, Any, Any]):
    """One `Discrete` action for the whole of a small shop or network, as DQN needs."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._refuse_family("a family needs an algorithm that takes MultiDiscrete actions")
        self.action_space = flat_space(self.model, env.action_space)

    def action(self, action: Any) -> np.ndarray:
        return unflatten_actions(self.model, action)

    def action_masks(self) -> np.ndarray:
        return flat_masks(self.model, self.env.get_wrapper_attr("action_masks")())


def flat_space(model: Model, space: gym.Space[Any]) -> gym.spaces.Discrete:
    """Return the space of whole assignments."""
    if not isinstance(space, gym.spaces.MultiDiscrete):
        raise InputError(f"a single discrete action needs a discrete shop or network, got {space}")
    count = math.prod(model.choices.tolist())
    if count > MAX_FLAT_ACTIONS:
        raise TooLargeError(
            f"this instance has {count:,} assignments, and a single discrete action is limited to "
            f"{MAX_FLAT_ACTIONS:,}; use ppo or best"
        )
    return gym.spaces.Discrete(count)


def sample_mask(env: Any) -> Any:
    """Return the environment's action mask, in the form that ``action_space.sample(mask=)`` takes.

    It is None for continuous actions. For a vector environment it is a list, with the mask of each
    environment for ``single_action_space``.
    """
    if many := isinstance(env, gym.vector.VectorEnv):
        space, masks_of = env.single_action_space, getattr(env.unwrapped, "action_masks", None)
        masks_of = masks_of or partial(cast(Any, env.unwrapped).call, "action_masks")
    else:
        space, masks_of = env.action_space, env.get_wrapper_attr("action_masks")
    if not isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete):
        return [None] * env.num_envs if many else None
    masks, parts = np.atleast_2d(masks_of()).astype(np.int8), getattr(space, "nvec", None)
    split = [x if parts is None else tuple(np.split(x, parts.cumsum()[:-1])) for x in masks]
    return split if many else split[0]
