"""A policy's cost per period in independent episodes. One seed gives all the same events."""

from dataclasses import dataclass, field

import numpy as np

from ...baselines.policy import Policy
from ...envs.model import Model
from ...support import progress
from .budget import Budget
from .rollouts import Stretch, begin, play
from .stability import Unstable, growth

_STATES_KEPT = 2_000_000  # values in the sample of visited states


@dataclass(frozen=True)
class Sample:
    """What a policy did in independent episodes."""

    costs: np.ndarray  # (episodes,) per period, or in all for an order book
    periods: int = 0
    # Some of the states visited after the warm-up, (visits, fields), and the work done in them.
    states: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    work: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))


class CostMeter:
    """Adds up a run from the usual start, as far as its budget goes."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self._model, self._budget, self._rng = model, budget, np.random.default_rng(0)
        self._costs = np.zeros(budget.episodes)
        self._middle, self._end = np.zeros((2, budget.episodes, model.n_items))  # mean positions
        self._share = _STATES_KEPT / (budget.episodes * budget.length * model.n_fields)
        self._states: list[np.ndarray] = []
        self._work: list[np.ndarray] = []

    def add(self, stretch: Stretch) -> None:
        now, total, self._last = stretch.periods, self._budget.periods, stretch
        positions, counted = stretch.states[:, :, self._model.position], self._budget.counts(now)
        self._costs += stretch.cost[counted].sum(axis=0) / self._budget.length
        self._middle += positions[(now >= 0.375 * total) & (now < 0.5 * total)].sum(0) * 8 / total
        self._end += positions[(now >= 0.75 * total) & (now < total)].sum(0) * 4 / total
        kept = (self._rng.random(stretch.cost.shape) < self._share) & counted[:, None]
        self._states.append(stretch.states[kept])
        self._work.append(stretch.work[kept])

    def sample(self) -> Sample:
        """Raises `Unstable` if positions kept growing."""
        if trouble := growth(self._model, self._middle, self._end, self._last):
            raise Unstable(trouble)
        states, work = np.concatenate(self._states), np.concatenate(self._work)
        return Sample(costs=self._costs, periods=self._budget.counted, states=states, work=work)


def simulate(policy: Policy, seed: int, budget: Budget) -> Sample:
    """Run a policy for its cost alone."""
    meter = CostMeter(policy.model, budget)
    with progress.task("Simulating", budget.periods) as update:
        for stretch in play(policy, begin(policy.model, seed, budget.episodes), budget.periods):
            meter.add(stretch)
            update(stretch.first)
    return meter.sample()
