"""A policy's cost and verdict, which share their runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...baselines.optimal import OptimalPolicy
from ...baselines.policy import Policy
from ...envs.simulator import stream_seeds
from ...solvers.interfaces import Chain
from ...solvers.optimum import is_quick, solve_optimum, try_optimum
from ...solvers.proven import fractions_may_pay
from ...solvers.tolerances import cost_floor, cost_size
from ...support import progress
from ...support.rounding import DOWN, percent, plain
from ..adapting.examined import Examined
from ..adapting.external import ExternalPolicy
from ..adapting.trial import Trial
from ..environments.stack import ProblemChanged
from ..facet.bound import lower_bound
from ..facet.incumbent import Agents, no_agents
from ..facet.ranges import cost_budget
from ..facet.reference import Reference, Request
from ..facet.sampled_bound import bound_reference
from ..facet.tally import Tally
from ..facet.turnpike import CHAIN_ERROR, TurnpikeReference
from ..facet.verdict import FacetCheck, Thresholds
from ..interfaces import Chains
from ..running.budget import SIMULATION_SECONDS, Budget, plan_budget
from ..running.costs import simulate
from ..running.evaluation import Evaluation, Gauge
from ..running.losses import exact_visits, worst_states
from ..running.rollouts import Estimate
from ..running.stability import Unstable, fails_to_recover
from .chains import NotExact, Tabulated, Unsettled, policy_chains
from .changed import play_as_it_is
from .curve import CurvePoint, short_run

_PLAIN_RUNS, _PLAIN_PERIODS = 16, 250_000  # in an environment that changes the problem
_CLEARLY = 2  # times the allowed loss, past which a sampled gap needs no second sample


class Scorer:
    """A policy that is ready to be scored by its long run. Get one from `scoring`.

    Each answer is worked out when it is first needed, and once: the probe of stability, the exact
    chain, and the run from each start serve the cost and the verdict alike.

    Attributes
    ----------
    given, asked
        The policy as it was given, and the request with the policy as it is run.
    remarks
        What the method should mention.
    agents
        Candidates for the best policy known, where the optimum is not.
    change
        How the environment changes the problem, once that has been seen.
    proof
        False if only the `cost` will be asked for.
    """

    trial: ClassVar[type[Trial]] = Trial  # of a user's policy

    def __init__(self, asked: Request, simulate: bool, chains: Chains | None) -> None:
        self.model, self.given, self.asked = asked.policy.model, asked.policy, asked
        self.simulate, self.chains = simulate, chains
        self.remarks: list[str] = []
        self.agents: Agents = no_agents
        self.change: str | None = None
        self.proof = True
        self._earlier: Evaluation | None = None

    def take_over(self, earlier: "Scorer") -> None:
        """Use what a scorer of the same request has found without the proof."""
        self._earlier, self.asked = earlier.cost, replace(self.asked, runs=earlier.asked.runs)
        vars(self).update({key: x for key, x in vars(earlier).items() if key == "_probed"})

    @cached_property
    def cost(self) -> Evaluation:
        """The policy's cost alone. It waits for no bound, and for no optimum but a quick one."""
        unproven = {"gap": None, "gap_ci95": None, "reference": None, "reference_kind": None}
        return replace(self._scored(self._cost), losses=[], **unproven)

    @cached_property
    def evaluation(self) -> Evaluation:
        """The policy's cost and gap."""
        result, earlier = self._scored(self._evaluate), self._earlier
        if earlier and earlier.sample is result.sample is not None:
            result = replace(result, statistics=earlier.statistics)
        return replace(result, reference=self.gauge.value, reference_kind=self.gauge.kind)

    def _scored(self, find: Callable[[], Evaluation]) -> Evaluation:
        result, subject = None, self.asked.policy
        with self.watching():
            try:
                result = None if self.change else find()
            except Unstable as reason:
                result = Evaluation.of_cost(None, f"unstable: {reason}")
        result, remarks = result or self._in_changed_problem, self.remarks
        if result.exact and isinstance(subject, Examined):
            remarks = [f"borne out by {subject.calls:,} calls in order", *remarks]
        if isinstance(subject, Examined) and subject.remembers and not self.model.ends:
            budget = result.sample.budget if result.sample else Budget(0, 0, 0)
            if periods := max(subject.longest, budget.periods):
                remarks = [f"what it does after {periods:,} periods in a row is not seen", *remarks]
            if subject.settles_after and budget.warm_up:
                late = f"counted after {budget.warm_up:,} periods of each episode"
                remarks = [f"{late}, as it changes late", *remarks]
        return replace(result, method="; ".join([result.method, *remarks]))

    @cached_property
    def check(self) -> FacetCheck:
        """The verdict on the policy's convergence."""
        with self.watching(), progress.task("Checking convergence to the facet"):
            if self.change is None:
                try:
                    check = self._check(self.asked.limits or Thresholds())
                except Unstable as reason:
                    note = f"the policy is unstable: {reason}"
                    check = FacetCheck(converged=False, note=note, value_loss=np.inf)
                return replace(check, note="; ".join([check.note, *self.remarks]))
        return FacetCheck(converged=None, note=f"there is no facet to check, as {self.change}")

    def verdict(self) -> dict[str, Any]:
        """Return the keys of `check` that give its verdict, with no run if the cost settles it."""
        result, limits = self.evaluation, self.asked.limits or Thresholds()
        exact = result.chains and self.change is None
        objection = self._objection(limits) if exact else self._too_dear(limits)
        check = FacetCheck(converged=False, note=objection) if objection else self.check
        return {"converged": check.converged, "verdict": check.verdict, "note": check.note}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """End a piece of work, and take note, if the environment proves to change the problem."""
        try:
            yield
        except ProblemChanged as change:
            self.change = f"the environment changes the problem: {change}"

    @cached_property
    def reference(self) -> Reference:
        if optimum := try_optimum(self.model):
            return TurnpikeReference(optimum, self._check_share)
        return bound_reference(self.model, lower_bound(self.model), self.agents)

    @property
    def gauge(self) -> Gauge:
        return self.reference.gauge

    @property
    def culprit(self) -> str:
        """The decision that is most to blame, where a simulation has shown one."""
        _, tallies = vars(self).get("_estimate", (None, []))
        return tallies[0].worst if tallies else ""

    def may_be_exact(self) -> bool:
        """Tell whether the policy could get an exact cost on this model."""
        solved = (self.proof or self._optimum_is_near) and try_optimum(self.model)
        return bool(self.chains and solved and self.chains.parts(self.given))

    def glance(self, steps: int) -> CurvePoint | None:
        """Measure the policy quickly, if that is quicker than its `evaluation`."""
        return short_run(self.asked.policy, steps, self.proof)

    def _check_share(self, brief: bool) -> float:
        return min(1, 6 / self.model.n_items)

    @cached_property
    def _probed(self) -> str | None:
        return fails_to_recover(self.asked.policy, self.asked.seed)

    @cached_property
    def _outcome(self) -> list[Chain] | NotExact | Unstable:
        if self.simulate or self.chains is None or try_optimum(self.model) is None:
            return NotExact("asked" if self.simulate else "it is too large to solve")
        try:
            return policy_chains(self.chains, self.asked.policy, lambda: self._probed)
        except (NotExact, Unstable) as outcome:
            return outcome

    def _chains(self) -> list[Chain]:
        """Return the policy's chains, or none if it has no exact cost. Raises `Unstable`."""
        if isinstance(self._outcome, list):
            return self._outcome
        if isinstance(self._outcome, Unstable) or self._probed:
            raise self._outcome if isinstance(self._outcome, Unstable) else Unstable(self._probed)
        return []

    @cached_property
    def _first_estimate(self) -> tuple[Evaluation, list[Tally]]:
        try:
            asked = replace(self.asked, unsettled=isinstance(self._outcome, Unsettled))
            # Against a range, a brief check does not share this run. Elsewhere it needs a chain.
            apart = (asked.brief and self.gauge.kind != "optimum") or asked.policy.settles_after
            asked = replace(asked, brief=False, limits=None if apart else asked.limits)
            return self.reference.estimate(asked, why=str(self._outcome))
        except Unstable as reason:
            self._outcome = reason
            raise

    @cached_property
    def _estimate(self) -> tuple[Evaluation, list[Tally]]:
        sample = self._first_estimate[0].sample
        if (
            sample
            and sample.fractional
            and (other := self.reference.for_fractions(self.asked, sample))
        ):
            self.reference = other
            return other.estimate(self.asked, why="")
        return self._first_estimate

    @property
    def _optimum_is_near(self) -> bool:
        return is_quick(self.model) or type(self.given) is OptimalPolicy

    def _cost(self) -> Evaluation:
        if self._optimum_is_near and try_optimum(self.model):
            return self._exact or self._first_estimate[0]
        if self._probed:
            raise Unstable(self._probed)
        policy, budget = self.asked.policy, cost_budget(self.asked)
        sample = simulate(policy, self.asked.seed, budget)
        self.asked = replace(self.asked, runs={budget: sample})
        method = f"simulated for {sample.budget.counted:,} periods"
        return Evaluation.of_cost(sample.cost(), method, statistics=policy.summary(), sample=sample)

    def _evaluate(self) -> Evaluation:
        return self._exact or self._estimate[0]

    @cached_property
    def _exact(self) -> Evaluation | None:
        if not (chains := self._chains()):
            if type(self.given) is OptimalPolicy and not self.simulate:  # too large to tabulate
                optimum, nothing = solve_optimum(self.model), Estimate.exactly(0.0)
                shows = optimum.error > CHAIN_ERROR * abs(optimum.cost)
                cost = Estimate.exactly(optimum.cost).widened(optimum.error * shows)
                return self.gauge.evaluation(cost, nothing, "exact, from the solver", exact=True)
            return None
        optimum, cost = solve_optimum(self.model), sum(chain.cost for chain in chains)
        method = f"exact, on a Markov chain of {sum(chain.size for chain in chains):,} states"
        excess = cost - optimum.cost
        blur = optimum.error + CHAIN_ERROR * cost_size(cost, self.model)
        exact = Estimate.exactly(cost)
        if excess < -20 * blur:
            return self.gauge.contradicted(exact, method, exact=True, chains=chains)
        # A difference within the errors of the two figures is no difference.
        above = Estimate.exactly(0.0 if -blur <= excess <= 1.01 * optimum.error else excess)
        losses = worst_states(optimum, exact_visits(self.model, chains))
        return self.gauge.evaluation(exact, above, method, exact=True, losses=losses, chains=chains)

    def _check(self, limits: Thresholds) -> FacetCheck:
        chains = self._chains()
        if self.asked.policy.settles_after:  # the runs of a check would end before it has settled
            _ = self._estimate  # for the `Unstable` that it may raise
            objection = self._too_dear(limits)
            note = "it changes late in an episode, so only its cost is judged"
            note += f": {objection}" if objection else ", and that is not clearly past the limit"
            return FacetCheck(converged=False if objection else None, note=note)
        shared = not chains and not next(iter(self.reference.starts().values())).any()
        # Where fractions may pay, the run shows what the policy has to be held against.
        if not chains and not shared and fractions_may_pay(self.model):
            shared = self._estimate[0].reference_kind != "optimum"
        done = self._estimate[1] if shared else []
        policy, unsettled = self.asked.policy, isinstance(self._outcome, Unsettled)
        reference, asked = self.reference, replace(self.asked, unsettled=unsettled)
        if self.gauge.kind == "optimum" and not (chains and asked.periods is None):
            asked = replace(asked, brief=False)
        doubt = None if chains else reference.blind_spot(replace(asked, brief=False), limits)
        if self.gauge.kind == "optimum" and (chains or doubt or unsettled):
            span = (result := self.evaluation).ci95
            asked = replace(asked, cost=span and Estimate(result.average_cost, *span))
        # A user's policy is run for real, and so is one that keeps something through an episode.
        if chains and policy is self.given and type(policy).start_episodes is Policy.start_episodes:
            asked = replace(asked, policy=Tabulated(policy, chains))
        objection = self._objection(limits) if chains else None
        check, aside = reference.check(asked, done), reference.aside(asked)
        # What is left of the transient weighs more in a brief run, so that alone rejects no policy.
        if asked.brief and chains and not (check.converged or objection):
            check = reference.check(replace(asked, brief=False), done)
        if objection and check.converged is not False:
            return replace(check, converged=False, note=objection + aside)
        if check.converged and doubt:
            return replace(check, converged=None, note=doubt + aside)
        return check

    def _too_dear(self, limits: Thresholds) -> str | None:
        """Say so if a sampled gap is so far past the limit that no second sample is needed."""
        if not (result := self.evaluation).gap_ci95 or result.reference_kind == "plan":
            return None
        least, size = result.gap_ci95[0], cost_size(self.gauge.value, self.model)
        if least * abs(self.gauge.value) <= _CLEARLY * limits.max_loss * size:
            return None
        allowed = percent(limits.max_loss)
        return f"its gap is at least {percent(least, way=DOWN)}; {allowed} is allowed"

    def _objection(self, limits: Thresholds) -> str | None:
        """Say so if the exact cost is past the limit: a sample can miss states that are rare."""
        optimum, floor, result = solve_optimum(self.model), cost_floor(self.model), self.evaluation
        excess = result.average_cost - optimum.cost
        allowed = limits.max_loss * max(abs(optimum.cost), 1e-4 * floor)
        if excess <= allowed + optimum.error + 1e-6 * max(abs(optimum.cost), floor):
            return None
        note = f"it costs exactly {plain(excess, 4)} a period above the optimum"
        note += f"; {plain(allowed, 4)} is allowed"
        return "; ".join([note, *(loss.sentence for loss in result.losses[:1])])

    def _play_plainly(self, policy: ExternalPolicy, seed: int) -> tuple[float, int]:
        """Return the cost of one run in a changed problem, and the periods that it counts."""
        periods = self.asked.periods
        length = max((periods or _PLAIN_PERIODS) // _PLAIN_RUNS, 1)
        budget = plan_budget(self.model, periods)._replace(length=length)
        seconds = np.inf if periods else SIMULATION_SECONDS / _PLAIN_RUNS
        cost, counted = play_as_it_is(policy, seed, budget, seconds)
        return cost / counted, counted

    @cached_property
    def _in_changed_problem(self) -> Evaluation:
        assert isinstance(self.given, ExternalPolicy)
        runs = []
        with progress.task("Playing the environment as it is", _PLAIN_RUNS) as update:
            for seed in stream_seeds("evaluation", self.asked.seed, _PLAIN_RUNS).tolist():
                self.asked.policy.reset()
                runs.append(self._play_plainly(self.given, seed))
                update(len(runs))
        costs, periods = np.array(runs).T
        method = f"simulated for {periods.sum():,.0f} periods, with no gap, as {self.change}"
        return Evaluation.of_cost(Estimate.of(costs), method)
