"""A cost that rests on rare events, by a weighted ensemble (importance splitting).

A plain sample may never meet the state that makes a policy dear. Here a group of weighted episodes
is resampled every period. One whose optimal value is unusually high is split into several, which
share its weight, and usual ones are merged. That leaves every mean unchanged: the optimal values
only say where to look. The groups are independent, so their spread gives the interval.

References
----------
Huber and Kim (1996); Aristoff and Zuckerman (2020).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...solvers.optimum import Optimum
from ...solvers.tolerances import cost_size, unit_charges
from ...support import deadline, progress
from .budget import SIMULATION_SECONDS, Budget
from .losses import whole_unit_regret
from .rollouts import Estimate, begin, whole_cycles

_GROUPS, _WALKERS = 8, 256
_PERIODS = 300  # that are counted
_MOST_PERIODS = 8_000  # of all turns together, where the groups are played more than once
_VISITS = 200  # to the dearest states together, which are too few for a plain sample to judge them
_SLIGHT = 1e-3  # of the cost. What cannot reach this is not looked for.


def resample(
    weights: np.ndarray, floor: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the parent and the weight of each new walker, given walkers from dear to cheap.

    The total weight is cut into strata, each of which draws one walker. A quarter of them are
    equal. The others grow geometrically from `floor`, so that every degree of rarity is kept alive.
    """
    grid = np.append(0, np.geomspace(floor, 1, 200))
    rank = grid + 3 * np.log1p(grid / floor) / np.log1p(1 / floor)
    edges = np.interp(np.linspace(0, 4, len(weights) + 1), rank, grid)
    drawn = edges[:-1] + rng.random(len(weights)) * np.diff(edges)
    return np.searchsorted(weights.cumsum()[:-1], drawn), np.diff(edges)


class Strata(NamedTuple):
    """Each stratum's part of a mean, (groups, walkers), from the dearest states to the cheapest."""

    cost: np.ndarray
    regret: np.ndarray | None  # None if some work was fractional
    weights: np.ndarray  # (walkers,)


def _ensemble(
    optimum: Optimum,
    policy: Policy,
    seed: int,
    budget: Budget,
    turn: int,
    update: Callable[[float], None],
) -> Strata:
    model, rng = optimum.model, np.random.default_rng([seed, turn])
    floor = 1e-4 * min(cost_size(optimum.cost, model) / unit_charges(model)[-1], 1e-2)
    simulator = begin(model, seed, budget.episodes, skip=turn * budget.episodes)
    groups = np.arange(_GROUPS)[:, None]
    weights, total = np.full((_GROUPS, _WALKERS), 1 / _WALKERS), np.zeros((2, _GROUPS, _WALKERS))
    fractional = False
    policy.reset()
    for now, share in enumerate(budget.weights(model.cycle)):
        deadline.check()
        states = simulator.states.copy()
        period = simulator.work(policy.work(states))
        if share:
            regret = whole_unit_regret(optimum, states, period.work)
            total += share * weights * np.reshape([period.cost, regret], total.shape)
            fractional |= bool((period.work % 1).any())
        states = simulator.states
        order = np.argsort(-optimum.value(states).reshape(weights.shape), kind="stable")
        parents, weights = np.stack(
            [resample(own, floor, rng) for own in weights[groups, order]], axis=1
        )
        chosen = order[groups, parents.astype(int)] + _WALKERS * groups
        simulator.place(states[chosen.ravel()])
        update(turn * budget.periods + now)
    return Strata(cost=total[0], regret=None if fractional else total[1], weights=weights[0])


def with_rare_events(
    optimum: Optimum, policy: Policy, seed: int, plain: Budget, cost: Estimate, by_regret: bool
) -> Estimate | None:
    """Return a new estimate, if the `cost` from a plain sample may have missed too much.

    That takes a charge so large that a few unseen periods would matter, and a quick policy with no
    memory. The new interval holds the old one. `by_regret` says how the old one was measured.
    """
    model = optimum.model
    budget = Budget(_GROUPS * _WALKERS, plain.warm_up, length=whole_cycles(model, _PERIODS))
    seconds = policy.pace * budget.episodes * budget.periods
    slow = policy.effort < 1 or seconds > SIMULATION_SECONDS
    unseen = 3 * unit_charges(model)[-1] / plain.counted
    if slow or not policy.is_markov or unseen < max(cost.half, _SLIGHT * abs(cost.mean)):
        return None
    # Where a few unseen periods outweigh the whole cost, most of it may lie in one group of many.
    turns = _MOST_PERIODS // budget.periods if unseen > abs(cost.mean) else 1
    turns = max(1, min(turns, int(SIMULATION_SECONDS / max(seconds, 1e-9))))
    with progress.task("Following rare events", turns * budget.periods) as update:
        runs = [_ensemble(optimum, policy, seed, budget, turn, update) for turn in range(turns)]
    regrets = [run.regret for run in runs if run.regret is not None]
    if by_regret and len(regrets) == turns:
        total, base = np.vstack(regrets), optimum.cost
    else:
        total, base = np.vstack([run.cost for run in runs]), 0.0
    weights = runs[0].weights
    rare, parts = weights.cumsum() < _VISITS / plain.counted, total.mean(axis=0)
    # Any policy's dearest states cost a few times its mean, and a plain sample copes with that.
    if parts[rare].sum() - 4 * weights[rare].sum() * abs(parts.sum()) <= cost.half / 2:
        return None
    found = Estimate.of(base + total.sum(axis=1))
    high = found.high + found.half * (turns > 1)  # so skewed a mean is mostly too low
    return Estimate(found.mean, min(found.low, cost.low), max(high, cost.high))
