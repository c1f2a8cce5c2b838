"""Several policies side by side, on the same events (common random numbers)."""

import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...baselines.models import baselines_of, make_baseline
from ...baselines.optimal import OptimalPolicy
from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ...solvers.load import refuse_overload
from ...solvers.optimum import is_quick
from ...support import progress
from ..adapting.examined import Examined
from ..adapting.external import ExternalPolicy
from ..environments.stack import Stack
from ..facet.verdict import UNCHECKED, FacetCheck, Thresholds, beaten
from ..models import details_of
from ..running.evaluation import Evaluation
from ..running.rollouts import Estimate, begin
from . import interim
from .road import scoring
from .scorer import Scorer

_ROUNDING = 1e-7  # of an exact cost, which is found by iteration on a chain that is cut off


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


def all_baselines(model: Model) -> list[str]:
    """Name every baseline that applies, the slow ones too."""
    refuse_overload(model)
    return details_of(model).line_up()


def standard_baselines(model: Model) -> dict[str, Policy]:
    """Return the analytic policies that a trained agent is shown beside."""
    own = baselines_of(model)
    names = [name for name in all_baselines(model) if name.partition(":")[0] in own.standard]
    if "turnpike" in own.standard and "turnpike" not in names:
        names.insert(1, "turnpike")  # where it is `optimal` by another name
    policies = {name: make_baseline(name, model) for name in names}
    for policy in policies.values():
        # They are context, and their costs are exact wherever that is possible.
        policy.effort = min(policy.effort, 0.2)
    return policies


def _difference(own: Evaluation, other: Evaluation) -> Estimate | None:
    if not (own.stable and other.stable):
        return None
    if own is other or (own.exact and other.exact):
        same = math.isclose(own.average_cost, other.average_cost, rel_tol=_ROUNDING)
        return Estimate.exactly(0.0 if same else own.average_cost - other.average_cost)
    if any(not result.exact and result.sample is None for result in (own, other)):
        return None  # its events were its own
    low, high = (a - b for a, b in zip(own.ci95 or (), (other.ci95 or ())[::-1], strict=True))
    apart = Estimate(own.average_cost - other.average_cost, low, high)
    if own.exact or other.exact:  # which adds no error
        return apart
    assert own.sample is not None and other.sample is not None
    if own.sample.budget[1:] != other.sample.budget[1:]:  # unlike lengths share few events
        return apart
    first, second = own.sample.costs, other.sample.costs
    shared = min(len(first), len(second))
    paired = Estimate.of(first[:shared] - second[:shared])
    return paired.widened(paired.half + own.sample.drift + other.sample.drift)


def _beside(best: Row, row: Row, culprit: str, limits: Thresholds) -> Row:
    """Set a row against the cheapest. Without an optimum, that may sharpen its gap and verdict."""
    result, facet, behind = row.evaluation, row.facet, _difference(row.evaluation, best.evaluation)
    if result.reference_kind == "lower bound" and behind and best.evaluation.ci95:
        dearest = max(*map(abs, best.evaluation.ci95), 1e-300)
        if span := result.gap_ci95:
            least = min(max(span[0], behind.low / dearest), result.gap or 0.0)
            result = replace(result, gap_ci95=(least, span[1]))
        if facet.converged is None and (reason := beaten(behind, dearest, best.policy, limits)):
            note = f"{reason}; before its loss rises most, {culprit}"
            facet = replace(facet, converged=False, note=note)
    return replace(row, evaluation=result, facet=facet, versus=best.policy, difference=behind)


def decision_time(scorer: Scorer, place: int) -> float | None:
    """Return the mean seconds of one decision. A user's includes its step of the environment.

    Each `place` in a table has events of its own, as policies share the decisions of a planner.
    """
    policy, subject = scorer.given, scorer.asked.policy
    if isinstance(subject, Examined) and isinstance(policy, ExternalPolicy):
        return subject.call_time or None
    simulator, spent, count = begin(policy.model, scorer.asked.seed + 1 + place, 1), 0.0, 0
    policy.reset()
    policy.predict(simulator.observe()[0])
    while count < 200 and spent < 1:
        observation, started = simulator.observe()[0], time.perf_counter()
        policy.predict(observation)
        spent, count = spent + time.perf_counter() - started, count + 1
        simulator.work(policy.work(simulator.states))
    return spent / count


def _set_side_by_side(scored: Sequence[tuple[Row, str]]) -> list[Row]:
    """Hold each row, which comes with its culprit, against the cheapest."""
    # The upper end of the interval, so that a short run does not become the baseline by chance.
    most = [(row.evaluation.ci95 or (0, float("inf")))[1] for row, _ in scored]
    limit = min(most) + 1e-9 * abs(min(most))
    best = next(row for (row, _), cost in zip(scored, most, strict=True) if cost <= limit)
    return [_beside(best, row, culprit, Thresholds()) for row, culprit in scored]


class Contest:
    """Scores policies of one instance. After each step, the rows so far are offered as interim.

    Parameters
    ----------
    stack
        The environment that was named.
    proof
        Whether the rows get gaps and verdicts in the end.
    in_full
        The names of the policies whose checks may not be brief.
    timed
        Whether they get the time of a decision.
    **asked
        As for `scoring`.
    """

    def __init__(
        self,
        stack: Stack | None = None,
        *,
        proof: bool = True,
        in_full: Sequence[str] = (),
        timed: bool = True,
        **asked: Any,
    ) -> None:
        self._stack, self._proof, self._timed, self._asked = stack, proof, timed, asked
        self._scored: dict[str, tuple[Row, str]] = {}
        self._in_full, self._places = in_full, itertools.count()
        self._earlier: dict[str, Scorer] = {}

    def _note(self, name: str, scorer: Scorer, proven: bool, last: bool) -> None:
        result, facet = (scorer.evaluation, scorer.check) if proven else (scorer.cost, UNCHECKED)
        spent = decision_time(scorer, next(self._places)) if self._timed and last else None
        row = Row(name, result, facet, versus=name, difference=None, decision_time=spent)
        self._scored[name] = row, scorer.culprit
        if interim.wanted():
            interim.offer(_set_side_by_side(list(self._scored.values())))

    def costs_first(self, policies: Mapping[str, Policy]) -> None:
        """Find the costs that are lacking, if they are all that is wanted or the proof is long."""
        waiting = [
            name
            for name, policy in policies.items()
            if name not in self._earlier
            and (not self._proof or (interim.wanted() and not is_quick(policy.model)))
        ]
        with progress.task("Measuring costs") as update:
            for name in waiting:
                update(0, name)
                with scoring(policies[name], self._stack, proof=False, **self._asked) as scorer:
                    self._note(name, scorer, proven=False, last=not self._proof)
                self._earlier[name] = scorer

    def rows(self, policies: Mapping[str, Policy]) -> list[Row]:
        """Return a row for each policy, in their order."""
        self.costs_first(policies)
        asked: dict[str, Any] = self._asked | {"limits": Thresholds()}
        optimal = None
        # Policies differ too much in their pace for one to foretell the others' time.
        with progress.task("Proving gaps") as update:
            for done, (name, policy) in enumerate(policies.items() if self._proof else ()):
                update(done, f"{name} ({done + 1} of {len(policies)})")
                if type(policy) is OptimalPolicy and self._stack is None:
                    optimal = optimal or name
                    if optimal != name:  # `turnpike` is another name for it
                        row, culprit = self._scored[optimal]
                        self._scored[name] = replace(row, policy=name), culprit
                        continue
                earlier = self._earlier.pop(name, None)
                with scoring(
                    policy, self._stack, earlier=earlier, brief=name not in self._in_full, **asked
                ) as scorer:
                    if interim.wanted() and not earlier:
                        self._note(name, scorer, proven=False, last=False)
                    self._note(name, scorer, proven=True, last=True)
        return _set_side_by_side([self._scored[name] for name in policies])
