"""A quick measurement of a policy, for one point of a learning curve."""

from typing import NamedTuple

import numpy as np

from ...baselines.bounds import lower_bound
from ...baselines.exact.optimum import try_optimum
from ...baselines.policy import Policy
from ..facet.turnpike import trace
from ..facet.value_loss import turnpike_start
from ..running.budget import budget_for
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


def short_run(policy: Policy, steps: int) -> CurvePoint:
    """Measure a policy by a tenth of an evaluation, or less."""
    model, optimum = policy.model, try_optimum(policy.model)
    effort = _SHARE_OF_EVALUATION * min(1, 12 / model.n_items)
    episodes, warm_up, length = budget_for(
        policy, None, effort / policy.effort, runs=round(1 / effort)
    )
    totals = np.zeros((3, episodes))
    if optimum is None:
        for own in play(policy, begin(model, 0, episodes), warm_up + length):
            totals[0] += own.cost[max(warm_up - own.first, 0) :].sum(axis=0) / length
        cost, bound = Estimate.of(totals[0]), lower_bound(model).value
        gap = relative(cost.mean - bound, bound, model)
        return CurvePoint(steps, average_cost=cost.mean, ci95=cost[1:], gap=gap)
    start = turnpike_start(model)[None]
    for run in trace(policy, start, episodes, warm_up + length, 0):
        measured = np.stack([run.own.cost - run.turnpike.cost, run.loss.sum(axis=2), run.distance])
        totals += measured[:, max(warm_up - run.own.first, 0) :].sum(axis=1) / length
    cost = Estimate.of(optimum.cost + totals[0])
    gap = relative(cost.mean - optimum.cost, optimum.cost, model)
    point = CurvePoint(steps, average_cost=cost.mean, ci95=cost[1:], gap=gap)
    return point._replace(value_loss=float(totals[1].mean()), distance=float(totals[2].mean()))
