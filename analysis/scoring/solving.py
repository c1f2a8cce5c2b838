"""What is known about an instance's optimum."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ...baselines.models import baselines_of, make_baseline
from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ...solvers.interfaces import Proof
from ...solvers.load import check_load, highest_load
from ...solvers.models import load_of
from ...solvers.optimum import Optimum, try_optimum, why_unsolved, without_optimum
from ...solvers.proven import proven_bound
from ...support import deadline, progress
from ...support.errors import InputError
from ..facet.bound import lower_bound
from ..facet.incumbent import Agents, best_known
from ..facet.ranges import RangeReference, cost_budget
from ..facet.reference import Request
from ..facet.sampled_bound import bound_reference
from ..models import details_of
from ..running.budget import DEFAULT_PERIODS
from ..running.evaluation import Evaluation, relative
from ..running.stability import Unstable
from . import interim

_SHARE_FOR_SOLVER = 0.6  # of a time limit
_SHARE_FOR_BOUND, _SHARE_FOR_CHOICE = 0.5, 0.3  # of what the solver leaves
_LONGER = 3  # times an evaluation, is the run of the best policy known


@dataclass(frozen=True)
class Solved:
    """The optimal long-run cost, or an interval that holds it.

    Attributes
    ----------
    average_cost, ci95
        The optimum in whole units if `exact`, and otherwise the cost of `policy`, the best known.
    lower_bound, confidence
        No policy costs less, not even one that does fractional work, unless `method` says that
        it is for whole units. A bound with no sampling error is a proof, with confidence 1.
    gap
        If `exact`, the most that fractional work can save, as a share of the optimum. Otherwise
        the most by which `policy` can exceed the optimum, as a fraction; None if that may be 0.
    error_bound
        The most by which an exact cost is off. It covers the states that were cut off.
    load
        That of the bottleneck.
    details
        For the single machine, its turnpike, prices and closed forms. For a shop, the nominal
        cyclic schedule. For a network, the mean stocks and flows under `policy`.
    """

    average_cost: float
    ci95: tuple[float, float]
    lower_bound: float
    confidence: float
    gap: float | None
    exact: bool
    error_bound: float | None
    policy: str
    method: str
    load: float
    details: dict[str, Any] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures and the details as one table of plain data."""
        plain = asdict(self)
        details = plain.pop("details")
        return plain | details


def _exactly(model: Model, optimum: Optimum) -> Solved:
    cost, error = optimum.cost, optimum.error

    def above(bound: float, remark: str, details: dict[str, Any]) -> Solved:
        return Solved(
            average_cost=cost,
            ci95=(cost - error, cost + error),
            lower_bound=bound,
            confidence=1.0,
            gap=relative(cost - bound, cost, model),
            exact=True,
            error_bound=error,
            policy="optimal",
            method=optimum.method + remark,
            load=highest_load(model),
            details=details,
        )

    interim.offer(above(min(load_of(model).floor(), cost), "; no prices were found yet", {}))
    with progress.task("Proving that fractional work cannot save much (usually under a minute)"):
        bound = proven_bound(model)
    hurried = "; the time limit cut the search for prices short" if deadline.passed() else ""
    return above(bound, hurried, details_of(model).data())


def _in_range(
    model: Model, name: str, result: Evaluation, bound: Proof, confidence: float
) -> Solved:
    """Return the range from a bound to the cost of the policy `name`."""
    return Solved(
        average_cost=result.average_cost,
        ci95=result.ci95 or (np.inf, np.inf),
        lower_bound=bound.bound,
        confidence=confidence,
        gap=result.gap_ci95 and result.gap_ci95[1],
        exact=False,
        error_bound=None,
        policy=name,
        method=bound.method + ("" if result.stable else "; no stable policy was found"),
        load=highest_load(model),
        details=details_of(model).of_run(name, result.sample) if result.sample else {},
    )


def _offer_first_range(model: Model, why: str) -> None:
    """Offer the cost of the plainest rule, above the cost of the mean flows."""
    name, floor = baselines_of(model).candidates()[0], load_of(model).floor()
    with suppress(Unstable):
        result = RangeReference(model, floor).against_bound(Request(make_baseline(name, model)))
        interim.offer(
            _in_range(model, name, result, Proof(floor, f"the cost of the mean flows; {why}"), 1.0)
        )


def _details(model: Model) -> dict[str, Any]:
    try:
        return details_of(model).data()
    except deadline.OutOfTime:  # they are those of the optimum
        return {}


def _cost(reference: RangeReference, policy: Policy, end: float | None) -> Evaluation:
    """Simulate a policy by default, or for as long as fits before the time `end`."""
    if end is None:
        usual = cost_budget(Request(policy)).counted
        periods = min(_LONGER * usual, DEFAULT_PERIODS) if usual < DEFAULT_PERIODS else None
        return reference.against_bound(Request(policy, periods=periods))
    began, periods, most = time.monotonic(), 1, DEFAULT_PERIODS
    result = reference.against_bound(Request(policy, periods=periods))
    # More episodes side by side take less than their share of time, so the pace is taken anew.
    while result.sample and periods < most:
        now, done = time.monotonic(), result.sample.budget.counted
        if (times := (end - now) / (now - began)) < 1.5:
            break
        began, periods = now, min(int(min(times, 12) * done), most)
        result = reference.against_bound(Request(policy, periods=periods))
    return result


def _within_bounds(model: Model, agents: Agents, time_limit: float | None) -> Solved:
    end = time_limit and time.monotonic() + time_limit
    bound = lower_bound(model, time_limit=time_limit and _SHARE_FOR_BOUND * time_limit)
    name, policy = best_known(model, agents, time_limit and _SHARE_FOR_CHOICE * time_limit)
    reference = bound_reference(model, bound, agents, hurried=end is not None)
    if end and time_limit:  # a cost needs its time, even if the bound took too much
        end = max(end, time.monotonic() + (1 - _SHARE_FOR_BOUND - _SHARE_FOR_CHOICE) * time_limit)
    try:
        result = _cost(reference, policy, end)
    except Unstable as reason:
        result = reference.gauge.evaluation(None, None, f"unstable: {reason}")
    return _in_range(model, name, result, Proof(bound.value, bound.method), bound.confidence)


def solve_model(model: Model, agents: Agents, time_limit: float | None) -> Solved:
    """Solve exactly if that fits. Otherwise bound the optimum, and find the best policy known."""
    if time_limit is not None and not 0 < time_limit < np.inf:
        raise InputError(f"the time limit must be a positive number of seconds, got {time_limit}")
    check_load(model)
    started = time.monotonic()

    def left() -> float | None:
        return time_limit and max(started + time_limit - time.monotonic(), 0.1 * time_limit)

    with deadline.within(time_limit and _SHARE_FOR_SOLVER * time_limit):
        optimum = try_optimum(model)
        why = "" if optimum else why_unsolved(model)
        details = {} if optimum else _details(model)
    if optimum:
        with deadline.within(left()):
            return _exactly(model, optimum)
    with without_optimum():
        if interim.wanted() and time_limit is None:
            _offer_first_range(model, why)
        solved = _within_bounds(model, agents, left())
    return replace(solved, method=f"{solved.method}; {why}", details=details | solved.details)
