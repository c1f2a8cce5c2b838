"""A quick measurement of a policy, for one point of a learning curve."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..baselines.bounds import lower_bound
from ..baselines.optimum import try_optimum
from ..baselines.policy import Policy
from .adapting.external import ExternalPolicy
from .evaluation import relative
from .exact import NotExact, policy_chains
from .facet import trace
from .rollouts import Estimate, begin, play
from .scoring import scoring
from .simulation import budget_for
from .stability import Unstable
from .value_loss import exact_loss, turnpike_start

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


def _simulated(policy: Policy, steps: int) -> CurvePoint:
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
        return CurvePoint(steps, cost.mean, cost[1:], relative(cost.mean - bound, bound, model))
    start = turnpike_start(model)[None]
    for run in trace(policy, start, episodes, warm_up + length, 0):
        measured = np.stack([run.own.cost - run.turnpike.cost, run.loss.sum(axis=2), run.distance])
        totals += measured[:, max(warm_up - run.own.first, 0) :].sum(axis=1) / length
    cost = Estimate.of(optimum.cost + totals[0])
    gap = relative(cost.mean - optimum.cost, optimum.cost, model)
    return CurvePoint(steps, cost.mean, cost[1:], gap, *totals[1:].mean(axis=1).tolist())


def curve_point(policy: Policy, steps: int) -> CurvePoint:
    """Measure a policy: exactly on the single machine if possible, or else by a short run."""
    # Through a user's wrappers, the trial that an exact figure needs is too long for every point.
    hurried = isinstance(policy, ExternalPolicy) and not policy.stack.is_known
    with scoring(policy, simulate=hurried) as scorer:
        with scorer.watching():
            if not policy.model.finite and scorer.change is None:
                return _endless(scorer.subject, steps)
        result = scorer.evaluation
    cost = result.average_cost if result.stable else None
    return CurvePoint(steps, cost, result.ci95, result.gap, exact=result.exact)


def _endless(policy: Policy, steps: int) -> CurvePoint:
    model = policy.model
    if not model.has_orders:
        with suppress(NotExact):
            try:
                (chain,) = policy_chains(policy)
            except Unstable:
                return CurvePoint(steps, exact=True)
            optimum, figures = try_optimum(model), exact_loss(chain, 0)
            if optimum and figures:
                gap = relative(max(chain.cost - optimum.cost, 0), optimum.cost, model)
                return CurvePoint(
                    steps, chain.cost, (chain.cost, chain.cost), gap, figures[0], figures[2], True
                )
    return _simulated(policy, steps)
