"""A policy's cost: the mean of what the environment charges, in independent episodes.

One seed gives all policies the same events (common random numbers).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ...envs.simulator import Stretch
from ...solvers.models import load_of
from ...solvers.tolerances import unit_charges
from ...support import progress
from .budget import Budget
from .rollouts import Estimate, begin, play
from .stability import Unstable, growth

_STATES_KEPT = 2_000_000  # values in the sample of visited states
_SEEN = 10  # times that an outcome is expected in a sample, for its spread to speak of it
_DRIFT = 1.6  # half-widths, by which the halves of the episodes differ if they are too short
_SLIGHT = 1e-3  # of the cost. So small a difference only widens the interval.
_LONGER, _MOST_LONGER = 4, 2  # how much longer they are then made, and how often

Charged = Callable[[Stretch], Stretch]  # takes a control variate off each period's cost


@dataclass(frozen=True)
class Sample:
    """What a policy did in independent episodes."""

    costs: np.ndarray  # (episodes,) as charged: per period, or in all for an order book
    budget: Budget = Budget(0, 0, 0)  # noqa: RUF009
    # Some of the states visited after the warm-up, (visits, fields), and the work done in them.
    states: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    work: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    # (visits, 2) The episode of each, and its period's share in that episode's mean.
    places: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    fractional: bool = False  # whether any work was
    drift: float = 0.0  # between the costs of the episodes' halves, if that is more than chance
    moved: float = 0.0  # likewise, even by chance
    unseen: float = 0.0  # what outcomes may cost that are too rare for the sample
    growing: str | None = None  # says so if a position kept growing

    def cost(self, control: np.ndarray | None = None, doubt: float = 0.0) -> Estimate:
        """Estimate the cost, with less noise if a control variate is given.

        Parameters
        ----------
        control
            (episodes,) A figure whose mean is 0. Each episode takes off the multiple of it that
            fits the *other* episodes, and so does not depend on its own.
        doubt
            The half-width of the control's mean, where that is itself an estimate.
        """
        costs, share = self.costs, np.zeros(1)
        if control is not None and len(costs) > 2:
            x, y, own = control - control.mean(), costs - costs.mean(), 1 - 1 / len(costs)
            spread, joint = x @ x - x * x / own, x @ y - x * y / own
            varies = spread > 1e-20 * (np.abs(costs).mean() + np.abs(control).mean()) ** 2
            share = np.divide(joint, spread, out=np.ones(len(x)), where=varies).clip(0, 1)
            costs = costs - share * control
        found = Estimate.of(costs)
        half = float(np.hypot(found.half, share.mean() * doubt))
        return found.widened(half + self.drift + self.unseen)


def unseen_cost(model: Model, budget: Budget) -> float:
    """Return what outcomes that a sample may well lack cost, if each incurs the largest charge."""
    chances = load_of(model).outcome_chances()
    return float(chances[chances * budget.counted < _SEEN].sum() * unit_charges(model)[-1])


class CostMeter:
    """Adds up a run, as far as its budget goes."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self._model, self._budget, self._rng = model, budget, np.random.default_rng(0)
        whole = budget.weights(model.cycle)
        middle = budget.warm_up + budget.length // (2 * model.cycle) * model.cycle
        early = np.arange(budget.periods) < middle
        halves = [part / max(part.sum(), 1e-300) for part in (whole * early, whole * ~early)]
        self._weights = np.array([whole, (halves[1] - halves[0]) * halves[0].any()])
        self._costs, self._fractional = np.zeros((2, budget.episodes)), False
        self._middle, self._end = np.zeros((2, budget.episodes, model.n_items))  # mean positions
        self._share = _STATES_KEPT / (budget.episodes * budget.length * model.n_fields)
        self._states: list[np.ndarray] = []
        self._work: list[np.ndarray] = []
        self._places: list[np.ndarray] = []

    def add(self, stretch: Stretch, episodes: slice = slice(None)) -> None:
        """Add some periods of some `episodes`."""
        now, total, self._last = stretch.periods, self._budget.periods, stretch
        positions, counted = stretch.states[:, :, self._model.position], self._budget.counts(now)
        self._costs[:, episodes] += self._weights[:, now[counted]] @ stretch.cost[counted]
        middle, end = (now >= 0.375 * total) & (now < 0.5 * total), now >= 0.75 * total
        self._middle[episodes] += positions[middle].sum(0) * 8 / total
        self._end[episodes] += positions[end & (now < total)].sum(0) * 4 / total
        self._fractional |= bool(np.abs(stretch.work - np.rint(stretch.work)).max() > 1e-9)
        kept = (self._rng.random(stretch.cost.shape) < self._share) & counted[:, None]
        self._states.append(stretch.states[kept])
        self._work.append(stretch.work[kept])
        period, episode = np.nonzero(kept)
        first = episodes.start or 0
        self._places.append(np.column_stack([episode + first, self._weights[0, now[period]]]))

    def sample(self) -> Sample:
        costs, change = self._costs[0], Estimate.of(self._costs[1])
        drifts = abs(change.mean) > _DRIFT * change.half + 1e-9 * np.abs(costs).mean()
        return Sample(
            costs=costs,
            budget=self._budget,
            states=np.concatenate(self._states),
            work=np.concatenate(self._work),
            places=np.concatenate(self._places),
            fractional=self._fractional,
            drift=abs(change.mean) if drifts else 0.0,
            moved=abs(change.mean),
            unseen=unseen_cost(self._model, self._budget),
            growing=growth(self._model, self._middle, self._end, self._last),
        )


def as_charged(stretch: Stretch) -> Stretch:
    return stretch


def run_once(policy: Policy, seed: int, budget: Budget, charged: Charged = as_charged) -> Sample:
    """Run a policy from an empty start, for its cost alone."""
    meter = CostMeter(policy.model, budget)
    with progress.task("Simulating", budget.periods) as update:
        for stretch in play(policy, begin(policy.model, seed, budget.episodes), budget.periods):
            meter.add(charged(stretch))
            update(stretch.first + len(stretch.cost))
    return meter.sample()


def simulate(
    policy: Policy,
    seed: int,
    budget: Budget,
    first: Sample | None = None,
    charged: Charged = as_charged,
) -> Sample:
    """Run a policy, and again in fewer and longer episodes while its cost or a position moves on.

    The usual warm-up suits a good policy. A poor one may take far longer to forget its start.
    A memory may settle as slowly as a running mean does, and so have as far to go as it last came.
    The `first` run may be at hand. Raises `Unstable` if a position is still growing in the last.
    """
    sample = first or run_once(policy, seed, budget, charged)
    for _ in range(_MOST_LONGER):
        episodes, warm_up, length = sample.budget
        affordable = episodes >= 8 * _LONGER or not (policy.effort < 1 or policy.pace)
        if affordable and (sample.drift > _SLIGHT * abs(sample.costs.mean()) or sample.growing):
            longer = Budget(max(8, episodes // _LONGER), warm_up + length, _LONGER * length)
            before, sample = sample.costs.mean(), run_once(policy, seed, longer, charged)
            if policy.remembers:
                sample = replace(sample, drift=max(sample.drift, abs(sample.costs.mean() - before)))
    if sample.growing:
        raise Unstable(sample.growing)
    if policy.settles_after:
        # A cost that settles as 1/t has up to twice as far to go as its halves differ.
        return replace(sample, drift=max(sample.drift, 2 * sample.moved))
    return sample
