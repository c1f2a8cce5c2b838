"""The reference where the optimum is only known to lie in a range.

A lower bound gives the upper end of a gap, and the best policy known, the *incumbent*, its lower
end. Every figure and verdict here follows from measured costs.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...baselines.models import baselines_of
from ...baselines.optimal import OptimalPolicy
from ...baselines.policy import Policy
from ...baselines.trials import race
from ...envs.interfaces import Model
from ...envs.simulator import Stretch
from ...solvers.cache import CacheEntry
from ...solvers.models import solver_of
from ...solvers.proven import proven_bound
from ...solvers.tolerances import cost_size
from ...support.rounding import UP, percent, plain
from ..running.budget import Budget, budget_for, plan_budget
from ..running.costs import Sample, run_once, simulate
from ..running.evaluation import Evaluation, Gauge, contradicts, relative
from ..running.rollouts import Estimate, begin, play
from ..running.stability import Unstable, forgets_start, transient
from .incumbent import SOURCE, Agents, best_known, no_agents
from .reference import Reference, Request
from .tally import Judged, Tally
from .verdict import Decision, Evidence, FacetCheck, Thresholds, beaten, decide

SLOW_SHARE = 0.1  # of the default periods, for a slow policy or a large instance
# Heavy load needs long episodes, whose means still differ widely. Many more run side by side.
LONG, _MANY = 12_000, 512


def cost_budget(asked: Request, runs: int = 1) -> Budget:
    """Plan the run that measures a cost. A decision takes longer the more positions there are."""
    model, quick = asked.policy.model, asked.policy.effort >= 1
    share = float(np.clip(48 * SLOW_SHARE / model.n_items * quick, SLOW_SHARE, 1))
    if quick and (usual := plan_budget(model, None)).length >= LONG:
        share *= _MANY / usual.episodes
    return budget_for(asked.policy, asked.periods, share, runs)


def at_most(share: float | None, amount: float) -> str:
    """Word what is proven of a gap: as a share if there is one, and else as a cost."""
    if share is None:
        return f"{plain(amount, 4, UP)} a period"
    return percent(share, way=UP).removeprefix("< ")


class RangeReference(Reference):
    """`bound` is a cost that no policy beats."""

    def __init__(self, model: Model, bound: float, agents: Agents = no_agents) -> None:
        self.model, self.gauge = model, Gauge(model=model, value=bound, kind="lower bound")
        self._agents = agents
        self._samples: dict[tuple[Policy, int, int | None], Sample] = {}
        self._kept: dict[tuple, Sample] = {}

    @cached_property
    def incumbent(self) -> tuple[str, Policy]:
        """The incumbent, with its name."""
        return best_known(self.model, self._agents)

    def starts(self) -> dict[str, np.ndarray]:
        return {"empty start": np.zeros(self.model.n_items), **self.model.far_starts()}

    def no_facet(self, asked: Request) -> str | None:
        return "the bound comes from a relaxation, which has no turnpike"

    def charged(self, run: Stretch) -> Stretch:
        """Return a run with any control variate taken off its costs."""
        return run

    def cost(self, sample: Sample, seed: int) -> Estimate:
        """Estimate a cost from a sample of the seed's episodes."""
        return sample.cost()

    def sample(self, asked: Request, first: Sample | None = None) -> Sample:
        """Simulate the policy from an empty start, once. A `first` sample of it may be at hand."""
        if (key := (asked.policy, asked.seed, asked.periods)) not in self._samples:
            budget = cost_budget(asked)
            done = None if first else asked.runs.get(budget)
            self._samples[key] = done or simulate(
                asked.policy, asked.seed, budget, first, self.charged
            )
        return self._samples[key]

    def baseline_sample(self, name: str, policy: Policy, seed: int, budget: Budget) -> Sample:
        """Simulate a baseline or a shipped agent. Its costs are kept in the user's cache folder."""
        if (key := (name, seed, *budget)) not in self._kept:
            entry = CacheEntry(self.model, "incumbent", SOURCE, key, type(self).__name__)
            if (kept := entry.read()) is None:
                if (found := run_once(policy, seed, budget, self.charged)).growing:
                    raise Unstable(found.growing)
                entry.write(kept := {"costs": found.costs, "drift": np.array(found.drift)})
            self._kept[key] = Sample(costs=kept["costs"], budget=budget, drift=float(kept["drift"]))
        return self._kept[key]

    def incumbent_cost(self, seed: int) -> Estimate:
        """Estimate the incumbent's cost, which is infinite if even that policy is unstable."""
        try:
            name, policy = self.incumbent
            sample = self.baseline_sample(name, policy, seed, cost_budget(Request(policy)))
        except Unstable:
            return Estimate.exactly(np.inf)
        return self.cost(sample, seed)

    def _behind(self, costs: np.ndarray, seed: int, budget: Budget) -> Estimate:
        """Estimate a cost less the incumbent's, on the same events."""
        name, policy = self.incumbent
        affordable = max(8, cost_budget(Request(policy)).counted // budget.length)
        try:
            other = self.baseline_sample(name, policy, seed, budget._replace(episodes=affordable))
        except Unstable:
            return Estimate.exactly(-np.inf)
        shared = min(len(costs), len(other.costs))
        behind = Estimate.of(costs[:shared] - other.costs[:shared])
        return behind.widened(behind.half + other.drift)

    def losses(self, run: Stretch) -> np.ndarray:
        """(periods, episodes, accounts) The cost less the bound, spread evenly."""
        accounts = solver_of(self.model).accounts()
        return (run.cost - self.gauge.value)[..., None] / np.full(accounts, accounts)

    def judge(self, asked: Request, positions: np.ndarray, budget: Budget) -> Iterator[Judged]:
        for start, position in enumerate(positions):
            simulator = begin(self.model, asked.seed, budget.episodes, position[None])
            for run in play(asked.policy, simulator, budget.periods):
                loss, nothing = self.losses(run), np.zeros(run.cost.shape)
                total = loss.sum(axis=2, keepdims=True)
                blame = np.diff(total, axis=0, append=total[-1:])
                own = run._replace(cost=self.gauge.value + total[..., 0])
                yield Judged(own, start, slice(None), loss, nothing, off=nothing, blame=blame)

    def against_bound(self, asked: Request) -> Evaluation:
        """Measure the cost, with a gap of which only the upper end means anything."""
        sample, bound = self.sample(asked), self.gauge.value
        cost = self.cost(sample, asked.seed)
        method = f"simulated for {sample.budget.counted:,} periods"
        details = {"statistics": asked.policy.summary(), "sample": sample}
        if contradicts(cost, bound):
            return self.gauge.contradicted(cost, method, **details)
        if bound < 0 < cost.high:
            method += "; with no gap, as the optimum may be 0"
            return self.gauge.evaluation(cost, None, method, **details)
        return self.gauge.evaluation(cost, cost.less(bound), method, **details)

    def estimate(self, asked: Request, why: str) -> tuple[Evaluation, list[Tally]]:
        result, sample = self.against_bound(asked), self.sample(asked)
        if result.gap is None or result.gap_ci95 is None:
            return result, []
        behind = self._behind(sample.costs, asked.seed, sample.budget).low - sample.drift
        least = max(behind, 0) / max(*map(abs, self.incumbent_cost(asked.seed)), 1e-300)
        return replace(result, gap_ci95=(min(least, result.gap), result.gap_ci95[1])), []

    def usual(self, asked: Request) -> Tally:
        """Return the tally of the empty start."""
        first, *others = self.starts().items()
        return self.measure(asked, dict([first]), cost_budget(asked, 1 + len(others)))[0]

    def budget(self, asked: Request) -> Budget:
        return cost_budget(asked, len(self.starts()))._replace(warm_up=transient(self.model))

    def measure_remaining(self, asked: Request, done: list[Tally]) -> list[Tally]:
        """A start that the policy forgets has the long run of the usual one, and needs no run.

        A brief check ends at the usual start, if that already rules out "converged". With no facet
        its tally only splits the loss up, for which the fewest episodes will do.
        """
        if asked.brief and not done:
            done = [self.usual(replace(asked, periods=1) if self.no_facet(asked) else asked)]
        if asked.brief and not self.weigh(asked, done).converged:
            return done
        budget, tallies = self.budget(asked), list(done) or [self.usual(asked)]
        for name, position in list(self.starts().items())[1:]:
            if forgets_start(asked.policy, asked.seed, position, budget):
                tallies.append(copy.copy(tallies[0]))
                tallies[-1].start = name
            else:
                tallies += self.measure(asked, {name: position}, budget)
        return tallies

    def value_losses(self, asked: Request, tallies: list[Tally]) -> list[Estimate]:
        """Return each start's measured cost above the bound."""
        usual = self.cost(self.sample(asked), asked.seed)
        costs = (usual if x.cost is tallies[0].cost else Estimate.of(x.cost) for x in tallies)
        return [cost.less(self.gauge.value) for cost in costs]

    def weigh(self, asked: Request, tallies: list[Tally]) -> Decision:
        """It has converged if it is near the bound, and has not if the incumbent is far ahead."""
        limits, sample, bound = asked.limits or Thresholds(), self.sample(asked), self.gauge.value
        name, size = self.incumbent[0], max(map(abs, self.incumbent_cost(asked.seed)))
        cost, evidence = self.cost(sample, asked.seed), []
        if contradicts(cost, bound):
            return Decision(None, "it costs less than any policy can that does not see the future")
        for tally, loss in zip(tallies, self.value_losses(asked, tallies), strict=True):
            usual = tally.cost is tallies[0].cost
            own = sample if usual else Sample(costs=tally.cost, budget=tally.budget)
            behind = self._behind(own.costs, asked.seed, own.budget)
            if reason := beaten(behind.widened(behind.half + own.drift), size, name, limits):
                start = "" if usual else f"from the {tally.start}, "
                note = f"{start}{reason}; before its loss rises most, {tally.worst}"
                return Decision(False, note)
            # Neither can reject a policy, since the optimum may be anywhere in the range.
            excess = loss._replace(low=-np.inf)
            off = None if self.no_facet(asked) else Estimate.of(tally.off)._replace(low=0.0)
            evidence.append(Evidence(start=tally.start, excess=excess, off_facet=off, culprit=str))
        share = None if bound < 0 < cost.high else relative(cost.high - bound, bound, self.model)
        within = at_most(share, cost.high - bound)
        doubt = (
            f"it is proven to be within {within} of optimal, and the best policy known ({name}) "
            "is not shown to beat it by more than the limit"
        )
        return decide(evidence, limits, cost_size(bound, self.model), doubt)

    def proof(self, asked: Request) -> tuple[float, float]:
        own = self.cost(self.sample(asked), asked.seed)
        most = min(own.high, self.incumbent_cost(asked.seed).high)
        return self.gauge.value, max(most - self.gauge.value, 0.0)


class FractionalReference(RangeReference):
    """For a policy that does fractional work, where that can beat the optimum in whole units."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, proven_bound(model))

    @cached_property
    def incumbent(self) -> tuple[str, Policy]:
        whole = {"the optimal policy in whole units": lambda: OptimalPolicy(self.model)}
        return race(whole | {"lookahead with fractional work": baselines_of(self.model).fractional})

    def no_facet(self, asked: Request) -> str:
        return "it does fractional work, which may beat the optimum in whole units"

    def check(self, asked: Request, done: list[Tally]) -> FacetCheck:
        nothing = {split: {} for split in ("by_item", "by_machine", "by_stock", "by_activity")}
        return replace(super().check(asked, done), **nothing)
