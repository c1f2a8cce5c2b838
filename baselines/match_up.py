"""The paper's turnpike, and matching up with it (Theorem 3), as far as models share them."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ..envs.model import Model
from ..envs.simulator import Simulator
from ..support.errors import InputError
from .exact.optimum import try_optimum
from .policy import Policy
from .registry import make_baseline

APART = 1e-6


def turnpike_policy(model: Model, continuous: bool = False) -> Policy:
    """Return the optimal policy or, for an instance too large to solve, ``lookahead``."""
    return make_baseline("optimal" if try_optimum(model) else "lookahead", model, continuous)


def describe_times(times: Counter[int | None], replans: int) -> dict[str, float | None]:
    """Sum up match-up times, in periods. None counts those that were not reached."""
    reached = [time for time in times.elements() if time is not None]
    return {
        "replans": replans,
        "mean": float(np.mean(reached)) if reached else None,
        "median": float(np.median(reached)) if reached else None,
        "max": max(reached, default=None),
        "not_rejoinable": times[None] / times.total() if times.total() else None,
    }


class MatchingUp(Policy):
    """Runs the turnpike beside the real positions, on the same events, and closes the difference.

    What it knows of the turnpike is *carried* from one period to the next, as a row of numbers for
    each episode. `work` has no past to go by, and acts as the turnpike.
    """

    def __init__(self, model: Model, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        self._turnpike = turnpike = turnpike_policy(model)
        self.separable = turnpike.separable
        self.tabular, self.effort = turnpike.tabular, turnpike.effort
        self.reset()

    @abstractmethod
    def _begin(self, states: np.ndarray, undisturbed: bool) -> np.ndarray:
        """Return what is carried into a first period, which may be known to open an episode."""

    @abstractmethod
    def _position(self, states: np.ndarray, carried: np.ndarray) -> np.ndarray:
        """(batch, items) Where the turnpike is now."""

    @abstractmethod
    def _close_in(self, states: np.ndarray, position: np.ndarray, work: np.ndarray) -> np.ndarray:
        """Return the work that heads for a turnpike which is at `position` and does `work`."""

    @abstractmethod
    def _carry(
        self,
        own: tuple[np.ndarray, np.ndarray],
        beside: tuple[np.ndarray, np.ndarray],
        carried: np.ndarray,
    ) -> np.ndarray:
        """Return what the next period needs, given the states and the work of both."""

    def reset(self) -> None:
        self._times: Counter[int | None] = Counter()
        self._replans, self._apart_for = 0, np.zeros(0, int)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self._turnpike.work(states)

    def follow(
        self, states: np.ndarray, carried: np.ndarray, fresh: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the work, and what to carry on. Rows that are `fresh` act as the turnpike."""
        model, beside = self.model, states.copy()
        position = beside[:, model.position] = self._position(states, carried)
        usual = model.perform(beside, self._turnpike.work(beside))[0]
        apart, work = np.abs(position - states[:, model.position]).max(axis=1) > APART, usual.copy()
        self._count(apart)
        if (rows := apart & ~np.asarray(fresh)).any():
            work[rows] = self._close_in(states[rows], position[rows], usual[rows])
        if (rows := apart & fresh).any():
            work[rows] = self._turnpike.work(states[rows])
        return work, self._carry((states, work), (beside, usual), carried)

    def _count(self, apart: np.ndarray) -> None:
        if len(apart) != len(self._apart_for):
            self._apart_for = np.zeros(len(apart), int)
        self._times.update(self._apart_for[~apart & (self._apart_for > 0)].tolist())
        self._apart_for, self._replans = (self._apart_for + 1) * apart, self._replans + apart.sum()

    def start_episodes(
        self, simulator: Simulator, periods: int
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The turnpike begins as an undisturbed episode does, with no stock and nothing late."""
        self.reset()
        carried = self._begin(simulator.states, undisturbed=True)

        def decide(states: np.ndarray) -> np.ndarray:
            work, carried[:] = self.follow(states, carried)
            return work

        return decide

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Return the action and what is known of the turnpike, to be passed back as `state`.

        With no `state`, or at an `episode_start`, it acts as the turnpike would in its place. The
        turnpike then begins with no stock and nothing late if a cycle begins, and otherwise here.
        """
        read = self._read(observation)
        states = np.atleast_2d(read)
        carried, fresh = self._begin(states, undisturbed=False), np.ones(len(states), bool)
        if state is not None:
            given, fresh = self._carried(state, episode_start, carried.shape)
            carried = np.where(fresh[:, None], carried, given)
        if len(self._apart_for) == len(states):
            self._apart_for = self._apart_for * ~fresh
        work, following = self.follow(states, carried, fresh)
        return self._answer(read, work), following[0] if read.ndim == 1 else following

    @staticmethod
    def _carried(
        state: Any, episode_start: Any, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        try:
            position = np.asarray(state, float).reshape(shape)
            starts = np.asarray(False if episode_start is None else episode_start, bool)
            if np.isfinite(position).all():
                return position, np.broadcast_to(starts.ravel(), shape[:1])
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"match-up: state must be what the last call of predict returned, {shape[1]} numbers "
            f"for each of {shape[0]} observations, and episode_start a flag for each"
        )

    def summary(self) -> dict[str, float | None]:
        """Describe the spells apart from the turnpike since `reset`.

        ``replans`` counts their periods, and ``not_rejoinable`` is the share that has not ended.
        """
        unfinished = Counter[int | None]({None: int((self._apart_for > 0).sum())})
        return describe_times(self._times + unfinished, int(self._replans))
