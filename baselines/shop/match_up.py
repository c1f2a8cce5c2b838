"""The paper's turnpike in a random shop, and the policy that matches up with it (Theorem 3)."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ...envs.shop.model import ShopModel
from ...envs.simulator import Simulator
from ...support.errors import InputError
from ..exact.optimum import OptimalPolicy, try_optimum
from ..policy import Policy
from .lookahead import LookaheadPolicy
from .rules import RULES, Queue, dispatch

_APART = 1e-6


def turnpike_policy(model: ShopModel, continuous: bool = False) -> Policy:
    """Return the optimal policy or, for a shop too large to solve, `LookaheadPolicy`."""
    kind = OptimalPolicy if try_optimum(model) else LookaheadPolicy
    return kind(model, continuous=continuous)


def close_in(
    model: ShopModel, states: np.ndarray, position: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """Return the work that heads for a turnpike which is at `position` and does `work`.

    Its items come first, and then those that are behind, by apparent tardiness cost.
    """
    owed = position + work - states[:, model.position]
    urgency = RULES["atc"](Queue.of(model), states).argsort(axis=1).argsort(axis=1)
    priority = np.where(owed > _APART, urgency + model.n_items * (work > 0), -np.inf)
    return np.minimum(dispatch(model, states, priority), np.maximum(owed, 0))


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


class MatchUp(Policy):
    """Runs the turnpike beside the shop, on the same events, and closes the difference.

    It does the turnpike's work, gives what capacity is left to the items that are behind, and holds
    back on those that are ahead. `work` has no past to go by, and acts as the turnpike.
    """

    model: ShopModel

    def __init__(self, model: ShopModel, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        self._turnpike = turnpike_policy(model)
        self.tabular, self.effort = self._turnpike.tabular, self._turnpike.effort
        self.separable = self._turnpike.separable
        self.reset()

    def reset(self) -> None:
        self._times: Counter[int | None] = Counter()
        self._replans, self._apart_for = 0, np.zeros(0, int)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self._turnpike.work(states)

    def follow(self, states: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the work, given the turnpike's `position`, and its position a period later."""
        model, beside = self.model, states.copy()
        position = beside[:, model.position] = np.minimum(position, model.ceiling(states))
        work = model.perform(beside, self._turnpike.work(beside))[0]
        following = position + work - model.falling_due(states)
        apart = np.abs(position - states[:, model.position]).max(axis=1) > _APART
        self._count(apart)
        if apart.any():
            work[apart] = close_in(model, states[apart], position[apart], work[apart])
        return work, following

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
        position = np.zeros((simulator.size, self.model.n_items))

        def decide(states: np.ndarray) -> np.ndarray:
            work, position[:] = self.follow(states, position)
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
        """Return the action and the turnpike's next position, to be passed back as `state`.

        With no `state`, or at an `episode_start`, it acts as the turnpike would in its place. The
        turnpike then begins with no stock and nothing late if a cycle begins, and otherwise here.
        """
        model, read = self.model, self._read(observation)
        states = np.atleast_2d(read)
        position = states[:, model.position] * (states[:, [model.phase]] > 0)
        fresh = np.ones(len(states), bool)
        if state is not None:
            carried, fresh = self._carried(state, episode_start, position.shape)
            position = np.where(fresh[:, None], position, carried)
        if len(self._apart_for) == len(states):
            self._apart_for = self._apart_for * ~fresh
        work, following = self.follow(states, position)
        if (rows := fresh & (position != states[:, model.position]).any(axis=1)).any():
            work[rows] = self._turnpike.work(states[rows])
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
            f"match-up: state must be what the last call of predict returned, {shape[1]} positions "
            f"for each of {shape[0]} observations, and episode_start a flag for each"
        )

    def summary(self) -> dict[str, float | None]:
        """Describe the spells apart from the turnpike since `reset`.

        ``replans`` counts their periods, and ``not_rejoinable`` is the share that has not ended.
        """
        unfinished = Counter[int | None]({None: int((self._apart_for > 0).sum())})
        return describe_times(self._times + unfinished, int(self._replans))
