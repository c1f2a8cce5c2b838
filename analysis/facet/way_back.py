"""The cost of the way back: what a policy pays, above the optimal one, to reach the turnpike."""

from functools import lru_cache

import numpy as np

from ...baselines.exact.optimum import OptimalPolicy
from ...envs.model import Model
from ..running.budget import Budget
from ..running.rollouts import Stretch, begin, play
from .value_loss import turnpike_start


@lru_cache(maxsize=16)
def _optimal_return(
    model: Model, start: tuple[float, ...], seed: int, episodes: int, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return, by episode, the periods that `optimal` is off the turnpike and what they cost."""
    simulator = begin(model, seed, episodes, np.array([turnpike_start(model), start]))
    away, extra = np.zeros((2, episodes))
    for run in play(OptimalPolicy(model), simulator, periods):
        turnpike, own = np.split(run.states[:, :, model.position], 2, axis=1)
        apart = (own != turnpike).any(axis=2)
        away += apart.sum(axis=0)
        extra += (run.cost[:, episodes:] - run.cost[:, :episodes]).sum(axis=0)
        if not apart[-1].any():
            break
    return away, extra


class WayBack:
    """Adds up the way back of episodes from each row of `positions`, as they are played."""

    def __init__(self, model: Model, positions: np.ndarray, seed: int, budget: Budget) -> None:
        self._transient, starts = budget.warm_up, map(tuple, positions.tolist())
        returns = [_optimal_return(model, x, seed, budget.episodes, budget.warm_up) for x in starts]
        self._optimal_away, optimal_extra = np.hstack(returns)
        self._total, self._back = -optimal_extra, np.zeros(len(optimal_extra), bool)

    def add(self, own: Stretch, turnpike: Stretch, apart: np.ndarray) -> np.ndarray:
        """Return each episode's total so far."""
        now = own.periods[:, None]
        both_back = (~apart & (now >= self._optimal_away)) | (now >= self._transient)
        over = self._back | np.logical_or.accumulate(both_back)
        self._total = self._total + ((own.cost - turnpike.cost) * ~over).sum(0)
        self._back = over[-1]
        return self._total
