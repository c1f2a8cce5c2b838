"""Several policies side by side, on the same events."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..baselines.load import check_load
from ..baselines.optimum import try_optimum
from ..baselines.policy import Policy
from ..baselines.registry import baseline_names, make_baseline
from ..envs import progress
from ..envs.model import Model
from .adapting.stack import Stack
from .classes import best_classes
from .evaluation import Evaluation
from .rollouts import Estimate
from .scoring import scoring
from .verdict import FacetCheck, Thresholds


@dataclass(frozen=True)
class Row:
    """One policy's figures.

    `difference` is its cost minus that of the policy named `versus`, the cheapest of those
    compared, with a paired 95% interval. `decision_time` is in seconds per call of ``predict``.
    """

    policy: str
    evaluation: Evaluation
    facet: FacetCheck
    versus: str
    difference: Estimate | None
    decision_time: float | None

    def as_dict(self) -> dict[str, Any]:
        """Return the keys of an evaluation and of a facet check together, and the row's own."""
        facet = self.facet.as_dict()
        facet["facet_exact"] = facet.pop("exact")
        return {
            "policy": self.policy,
            **self.evaluation.as_dict(),
            **facet,
            "versus": self.versus,
            "difference": self.difference and self.difference.mean,
            "difference_ci95": self.difference and self.difference[1:],
            "decision_time": self.decision_time,
        }


@dataclass(frozen=True)
class Comparison:
    """The rows of a comparison, in the order in which the policies were given."""

    model: Model
    rows: list[Row]

    def as_records(self) -> list[dict[str, Any]]:
        """Return plain data, one record per policy."""
        return [row.as_dict() for row in self.rows]


def all_baselines(model: Model) -> list[str]:
    """Name every baseline that applies, with the paper's classes at their best level."""
    if not model.finite:
        check_load(model)
    names = [name for name in baseline_names(model) if ":" not in name]
    if model.has_orders:
        return [name for name in names if name != "optimal" or try_optimum(model)]
    stems = {"E2": "base-stock", "E1": "e1"}
    classes = [f"{stems[best.policy_class]}:{best.level}" for best in best_classes(model)]
    return [*names[:2], *classes, *names[3:]]  # the third is another name of match-up


def yardsticks(model: Model) -> dict[str, Policy]:
    """Return the quick analytic policies that a trained agent is shown beside."""
    shown = ("optimal", "plan", "base-stock", "e1", "myopic", "atc", "edd")
    names = [
        name
        for name in all_baselines(model)
        if name.partition(":")[0] in shown or (name == "match-up" and not model.has_orders)
    ]
    policies = {name: make_baseline(name, model) for name in names}
    for policy in policies.values():
        policy.effort = 0.2  # they are context, and their costs are exact wherever that is possible
    return policies


def _difference(model: Model, own: Evaluation, other: Evaluation) -> Estimate | None:
    if not (own.stable and other.stable):
        return None
    if own is other or (own.exact and other.exact):
        return Estimate.exactly(own.average_cost - other.average_cost)
    if any(not result.exact and result.sample is None for result in (own, other)):
        return None  # its events were its own
    if not model.finite and (own.exact or other.exact):
        # The estimate is already paired with the optimum, and the exact cost adds no error.
        low, high = (a - b for a, b in zip(own.ci95 or (), (other.ci95 or ())[::-1], strict=True))
        return Estimate(own.average_cost - other.average_cost, low, high)
    assert own.sample is not None and other.sample is not None
    first, second = own.sample.costs, other.sample.costs
    if model.finite and (own.exact or other.exact):
        return Estimate.of(first - second[0] if other.exact else first[0] - second)
    shared = min(len(first), len(second))
    return Estimate.of(first[:shared] - second[:shared])


def compare_policies(
    policies: Mapping[str, Policy],
    limits: Thresholds | None = None,
    *,
    stack: Stack | None = None,
    seed: int = 0,
    periods: int | None = None,
    timed: bool = True,
) -> Comparison:
    """Evaluate and check policies of one instance. `stack` is the environment that was named."""
    scores = {}
    with progress.task("Scoring policies", len(policies)) as update:
        for done, (name, policy) in enumerate(policies.items()):
            update(done, name)
            with scoring(policy, stack, seed=seed, periods=periods) as scorer:
                evaluation, facet = scorer.evaluation, scorer.check(limits)
                scores[name] = evaluation, facet, scorer.decision_time() if timed else None
    # The upper end of the interval, so that a short lucky run does not become the yardstick.
    worst_case = {name: (score[0].ci95 or (0, float("inf")))[1] for name, score in scores.items()}
    best = next(
        name for name in scores if worst_case[name] <= min(worst_case.values()) * (1 + 1e-9)
    )
    rows = [
        Row(
            name,
            evaluation,
            facet,
            best,
            _difference(policies[name].model, evaluation, scores[best][0]),
            time,
        )
        for name, (evaluation, facet, time) in scores.items()
    ]
    return Comparison(next(iter(policies.values())).model, rows)
