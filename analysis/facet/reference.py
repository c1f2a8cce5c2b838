"""The facet check: equation 21 and Theorem 2 of the paper, as a test with a verdict.

A policy is held against the optimum where that is known (`turnpike`), and elsewhere against a range
that holds it (`ranges`), whose lower end may come with prices (`sampled_bound`).

References
----------
Birge and Dempster (1992).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...baselines.optimal import OptimalPolicy
from ...baselines.policy import Policy
from ...solvers.models import solver_of
from ...solvers.tolerances import cost_floor, unit_charges
from ...support import progress
from ...support.rounding import plain
from ..running.budget import Budget
from ..running.costs import CostMeter, Sample
from ..running.evaluation import Evaluation, Gauge
from ..running.rollouts import Estimate
from .tally import Judged, Tally
from .verdict import Decision, FacetCheck, Thresholds


@dataclass(frozen=True)
class Request:
    """What is asked about a policy. Without `limits`, its cost alone."""

    policy: Policy
    seed: int = 0
    periods: int | None = None
    limits: Thresholds | None = None
    unsettled: bool = False  # the policy is known to be very slow to forget its start
    brief: bool = False  # a check makes fewer or shorter runs
    cost: Estimate | None = None  # if it is known better than a check's own sample would know it
    # Runs from an empty start that were made for the cost alone, by the budget that was planned.
    runs: Mapping[Budget, Sample] = field(default_factory=dict)

    @property
    def far(self) -> float:
        return (self.limits or Thresholds()).distance


class Reference(ABC):
    """What a policy is held against, with the prices that prove it."""

    gauge: Gauge

    @abstractmethod
    def starts(self) -> dict[str, np.ndarray]:
        """Return the positions that a check starts from, the usual one first."""

    @abstractmethod
    def estimate(self, asked: Request, why: str) -> tuple[Evaluation, list[Tally]]:
        """Simulate the cost from an empty start. If the check can use that run, return it too."""

    @abstractmethod
    def budget(self, asked: Request) -> Budget:
        """Plan the runs of a check."""

    @abstractmethod
    def judge(self, asked: Request, positions: np.ndarray, budget: Budget) -> Iterator[Judged]:
        """Run the policy from each row of `positions`, under the prices."""

    @abstractmethod
    def weigh(self, asked: Request, tallies: list[Tally]) -> Decision:
        """Decide, with an allowance for the slack of the prices."""

    @abstractmethod
    def proof(self, asked: Request) -> tuple[float, float]:
        """Return a lower bound, and the most by which it misses the optimum."""

    @abstractmethod
    def no_facet(self, asked: Request) -> str | None:
        """Say why there is no facet to hold the policy against, if there is none."""

    def for_fractions(self, asked: Request, sample: Sample) -> "Reference | None":
        """Return what a policy that does fractional work is held against, if that is not this.

        The `sample` that showed it is handed over.
        """
        return None

    def aside(self, asked: Request) -> str:
        """Return what is added to the note of any verdict."""
        reason = self.no_facet(asked)
        return f"; the verdict rests on the cost alone, as {reason}" if reason else ""

    def blind_spot(self, asked: Request, limits: Thresholds) -> str | None:
        """Say so if a sample that shows no loss is too small to prove that there is none.

        What has not occurred in n periods may still occur in 3 of every n. That matters where one
        rare event can cost many periods' worth. A mistake is taken to incur the largest charge for
        one unit, and must not be able to cost twice the allowed loss unseen.
        """
        model, optimum = self.gauge.model, abs(self.gauge.value)
        if optimum <= 1e-4 * cost_floor(model) or limits.max_loss == 0:
            return None
        dearest = unit_charges(model)[-1]
        needed = 3 * dearest / (2 * limits.max_loss * optimum)
        if self.budget(asked).counted >= needed or type(asked.policy) is OptimalPolicy:
            return None
        step = 10 ** math.floor(math.log10(needed))
        enough = math.ceil(1.02 * needed / step) * step
        return (
            "no loss past the limit was seen, but one could hide in rare states, as a unit can "
            f"cost {plain(dearest, 4)}; it takes about {enough:,.0f} periods to tell"
        )

    def measure(
        self,
        asked: Request,
        starts: dict[str, np.ndarray],
        budget: Budget,
        meter: CostMeter | None = None,
    ) -> list[Tally]:
        """Run the policy once from each start. A `meter` reads the same run."""
        tallies, done = [Tally(self.gauge.model, name, budget) for name in starts], 0
        total = len(starts) * budget.episodes * budget.periods
        with progress.task("Pricing a policy's losses", total) as update:
            for run in self.judge(asked, np.array(list(starts.values())), budget):
                tallies[run.start].add(run)
                if meter is not None:
                    meter.add(run.own, run.episodes)
                update(done := done + run.own.cost.size)
        return tallies

    def measure_remaining(self, asked: Request, done: list[Tally]) -> list[Tally]:
        """Return a tally for every start, given those of the first few."""
        starts = dict(list(self.starts().items())[len(done) :])
        return done + self.measure(asked, starts, self.budget(asked))

    def value_losses(self, asked: Request, tallies: list[Tally]) -> list[Estimate]:
        """Return each start's value loss. It is split up in proportion to the tally's."""
        return [tally.total for tally in tallies]

    def check(self, asked: Request, done: list[Tally]) -> FacetCheck:
        """Run the starts that are not `done`, and see whether the policy ends on the facet."""
        tallies = self.measure_remaining(asked, done)
        decision = self.weigh(asked, tallies)
        usual, losses = tallies[0], self.value_losses(asked, tallies)
        results = [tally.result(loss) for tally, loss in zip(tallies, losses, strict=True)]
        by_account = usual.loss.mean(axis=0)
        bound, slack = self.proof(asked)
        check = FacetCheck(
            converged=decision.converged,
            note=decision.note,
            value_loss=losses[0].mean,
            value_loss_ci95=losses[0][1:],
            off_facet=float(usual.off.mean()),
            off_facet_ci95=Estimate.of(usual.off)[1:],
            distance=float(usual.distance.mean()),
            lower_bound=bound,
            slack=slack,
            match_up_time=results[1].match_up_time if results[1:] else None,
            starts=results,
            **solver_of(usual.model).split(by_account * (losses[0].mean / (by_account.sum() or 1))),
        )
        if not (aside := self.aside(asked)):
            return check
        check = replace(check, off_facet=None, off_facet_ci95=None, distance=None)
        starts = [replace(result, off_facet=None) for result in results]
        return replace(check, note=check.note + aside, starts=starts)
