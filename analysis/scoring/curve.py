"""A quick measurement of a policy, for one point of a learning curve."""

from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...solvers.optimum import try_optimum
from ...solvers.proven import fractions_may_pay, prices_support
from ..facet.bound import lower_bound
from ..facet.turnpike import trace
from ..facet.value_loss import turnpike_start
from ..running.budget import budget_for
from ..running.costs import Sample
from ..running.evaluation import relative
from ..running.rollouts import Estimate, begin, play

_SHARE_OF_EVALUATION = 0.1  # of its periods


class CurvePoint(NamedTuple):
    """Where training stood after `steps`. What is unknown, or infinite, is None.

    Unless it is `exact`, the cost is that of a short run, which cannot tell instability.
    """

    steps: int
    average_cost: float | None = None
    ci95: tuple[float, float] | None = None
    gap: float | None = None
    value_loss: float | None = None
    distance: float | None = None
    exact: bool = False

    def figures(self) -> dict[str, float]:
        """Return the figures that are known, by name."""
        names = ("average_cost", "gap", "value_loss", "distance")
        return {name: value for name in names if (value := getattr(self, name)) is not None}


def short_run(policy: Policy, steps: int, proof: bool = True) -> CurvePoint:
    """Measure a policy by a tenth of an evaluation, or less."""
    model, optimum = policy.model, try_optimum(policy.model) if proof else None
    effort = _SHARE_OF_EVALUATION * min(1, 12 / model.n_items)
    budget = budget_for(policy, None, effort / policy.effort, runs=round(1 / effort))
    episodes = budget.episodes
    totals, weights = np.zeros((4, episodes)), budget.weights(model.cycle)
    fractional = False
    if optimum is None:
        for own in play(policy, begin(model, 0, episodes), budget.periods):
            totals[0] += weights[own.periods] @ own.cost
            fractional |= bool((own.work % 1).any())
        cost = Estimate.of(totals[0])
        if not proof:
            return CurvePoint(steps, average_cost=cost.mean, ci95=cost[1:])
        bound = lower_bound(model).fractional if fractional else lower_bound(model).value
        gap = None if bound < 0 < cost.high else relative(cost.mean - bound, bound, model)
        return CurvePoint(steps, average_cost=cost.mean, ci95=cost[1:], gap=gap)
    start = turnpike_start(model)[None]
    for run in trace(policy, start, episodes, budget.periods, 0):
        measured = np.stack([run.own.cost, run.loss.sum(axis=2), run.distance, run.turnpike.cost])
        totals += weights[run.own.periods] @ measured
        fractional |= bool((run.own.work % 1).any())
    cost = Sample(costs=totals[0]).cost(totals[3] - optimum.cost)
    if fractional and fractions_may_pay(model):  # the optimum in whole units is no baseline
        return CurvePoint(steps, average_cost=cost.mean, ci95=cost[1:])
    gap = relative(cost.mean - optimum.cost, optimum.cost, model)
    point = CurvePoint(steps, average_cost=cost.mean, ci95=cost[1:], gap=gap)
    distance = float(totals[2].mean()) if prices_support(model) else None
    return point._replace(value_loss=float(totals[1].mean()), distance=distance)
