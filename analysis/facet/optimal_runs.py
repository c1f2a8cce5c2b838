"""The optimal policy's runs. Policies that are compared meet the same events, so they are kept."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ...baselines.optimal import OptimalPolicy
from ...envs.interfaces import Model
from ...envs.simulator import Stretch
from ..running.budget import Budget
from ..running.rollouts import begin, play, whole_cycles
from ..running.stability import transient
from .value_loss import turnpike_start

_LONGEST_TRANSIENT = 4  # times the usual one
_KEPT_VALUES = 2**21  # of the states of a turnpike's run


def _play(
    model: Model, start: tuple[float, ...], seed: int, episodes: int, periods: int, beside: int
) -> Iterator[Stretch]:
    simulator = begin(model, seed, episodes, np.array([start]))
    return play(OptimalPolicy(model), simulator, periods, beside)


@lru_cache(maxsize=1)
def _kept(*run: Any) -> list[Stretch]:
    return list(_play(*run))


def optimal_run(
    model: Model, start: np.ndarray, seed: int, episodes: int, periods: int, beside: int
) -> Iterable[Stretch]:
    """Return the run from a position, cut as `play` cuts that of `beside` episodes."""
    small = episodes * periods * model.n_fields <= _KEPT_VALUES
    return (_kept if small else _play)(model, tuple(start), seed, episodes, periods, beside)


@lru_cache(maxsize=8)
def optimal_costs(model: Model, seed: int, budget: Budget) -> np.ndarray:
    """(episodes,) The mean cost from an empty start."""
    episodes, weights = budget.episodes, budget.weights(model.cycle)
    run = optimal_run(model, np.zeros(model.n_items), seed, episodes, budget.periods, episodes)
    return np.sum([weights[stretch.periods] @ stretch.cost for stretch in run], axis=0)


@lru_cache(maxsize=16)
def optimal_transient(model: Model, seed: int, episodes: int) -> int:
    """Return the usual transient, or more if the optimal policy needs more on these events."""
    starts = model.far_starts()
    usual, positions = transient(model), np.array([turnpike_start(model), *starts.values()])
    simulator, last_met = begin(model, seed, episodes, positions), 0
    met = np.zeros((len(starts), episodes), bool)
    for run in play(OptimalPolicy(model), simulator, _LONGEST_TRANSIENT * usual):
        position = run.states[-1, :, model.position].reshape(len(positions), episodes, -1)
        now_met = (position[1:] == position[0]).all(axis=2)
        if (now_met != met).any():
            met, last_met = now_met, run.first + len(run.cost)
        if met.all():
            break
    return max(usual, whole_cycles(model, 1.25 * last_met))


@lru_cache(maxsize=16)
def optimal_return(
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
    """Adds up what runs from `positions` pay above the optimal policy, to reach the turnpike."""

    def __init__(self, model: Model, positions: np.ndarray, seed: int, budget: Budget) -> None:
        self._transient, starts = budget.warm_up, map(tuple, positions.tolist())
        returns = [optimal_return(model, x, seed, budget.episodes, budget.warm_up) for x in starts]
        self._optimal_away, optimal_extra = np.hstack(returns)
        self._total, self._back = -optimal_extra, np.zeros(len(optimal_extra), bool)
        self._rounding = 1e-12 * np.abs(optimal_extra)

    def add(self, own: Stretch, turnpike: Stretch, apart: np.ndarray) -> np.ndarray:
        """Return each episode's total so far."""
        now = own.periods[:, None]
        both_back = (~apart & (now >= self._optimal_away)) | (now >= self._transient)
        over = self._back | np.logical_or.accumulate(both_back)
        self._total = self._total + ((own.cost - turnpike.cost) * ~over).sum(0)
        self._back = over[-1]
        return np.where(np.abs(self._total) > self._rounding, self._total, 0.0)
