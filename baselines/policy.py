"""What every policy in the package is: a rule from states to work, with SB3's ``predict``."""

import copy
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..envs.interfaces import Model
from ..envs.simulator import Simulator
from ..envs.spaces import to_actions
from ..solvers.interfaces import Decide
from ..support.errors import InputError


class Policy(ABC):
    """A policy for one instance. Subclass it and write `work`; `predict` follows from that.

    Attributes
    ----------
    continuous
        Whether `predict` returns actions for the continuous environment.
    tabular
        Whether the work is a quick, fixed function of the state. Only then is the policy
        evaluated exactly.
    separable
        Whether machines that share no resource are run without regard to each other.
    effort
        The share of the default simulation length that a slow policy can afford.
    pace
        The seconds that a decision takes, where that was measured. It too shortens simulations.
    remembers
        Whether the past may matter. Simulations then have fewer and longer episodes.
    """

    tabular = True
    separable = False
    effort = 1.0
    pace = 0.0
    remembers = False
    settles_after = 0  # periods, where a trial has seen a memory change what is done that late

    def __init__(self, model: Model, continuous: bool = False) -> None:
        self.model, self.continuous = model, continuous

    @abstractmethod
    def work(self, states: np.ndarray) -> np.ndarray:
        """Map states, (batch, fields), to the work asked for, (batch, items)."""

    @property
    def is_markov(self) -> bool:
        """Whether `work` may be asked about any state at any time, as it keeps nothing."""
        kind = type(self)
        plain = kind.reset in (Policy.reset, RandomPolicy.reset)
        return plain and kind.start_episodes is Policy.start_episodes and not self.remembers

    def reset(self) -> None:  # noqa: B027
        """Forget the past before a new batch of episodes. Most policies have nothing to forget."""

    def start_episodes(self, simulator: Simulator, periods: int) -> Decide:
        """Return what decides the next `periods` of a simulator's episodes, as `work` does."""
        self.reset()
        return self.work

    def for_actions(self, continuous: bool) -> "Policy":
        """Return a copy whose `predict` gives actions of the continuous or the discrete twin."""
        twin = copy.copy(self)
        twin.continuous = continuous
        return twin

    def sampling(self) -> "Policy":
        """Return the policy that draws its actions, if this one takes the likeliest."""
        return self

    def summary(self) -> dict[str, float | None]:
        """Return figures of the policy's own about the episodes since `reset`."""
        return {}

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Return ``(action, None)`` for one raw observation or a batch, as SB3's models do.

        The action is always feasible, so the other arguments are accepted and not needed.
        """
        states = self._read(observation)
        return self._answer(states, self.work(np.atleast_2d(states))), None

    def _read(self, observation: Any) -> np.ndarray:
        states = np.asarray(observation, np.float64)
        if states.ndim not in (1, 2) or states.shape[-1] != self.model.n_fields:
            raise InputError(
                f"expected observations of {self.model.n_fields} fields, got shape {states.shape}"
            )
        if not np.isfinite(states).all():
            raise InputError("the observation holds NaN or infinity")
        return states

    def _answer(self, states: np.ndarray, request: np.ndarray) -> np.ndarray:
        work, _ = self.model.perform(np.atleast_2d(states), request)
        actions = to_actions(self.model, work, self.continuous)
        return actions[0, ...] if states.ndim == 1 else actions


class RandomPolicy(Policy):
    """A policy that draws from `_rng`, which begins anew with each batch of episodes."""

    tabular = False

    def __init__(self, model: Model, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        self.reset()

    def reset(self) -> None:
        self._rng = np.random.default_rng(0)
