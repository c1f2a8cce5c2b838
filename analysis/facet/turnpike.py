"""The reference of an instance that can be solved: its turnpike, run beside the policy.

Computed prices miss the optimum by a slack, so even the turnpike loses a little under them. A
policy is charged with what it loses beyond the turnpike on common random numbers. In the mean that
is its cost above the optimum, whatever the slack. Where the slack is large, as with batches, the
optimal action values take the place of the prices.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...baselines.optimal import OptimalPolicy
from ...baselines.policy import Policy
from ...envs.simulator import Stretch
from ...solvers.models import solver_of
from ...solvers.optimum import Optimum
from ...solvers.proven import fractions_may_pay, price_slack, prices_support, proven_bound
from ...solvers.tolerances import cost_floor, cost_size, unit_charges
from ...support.rounding import plain
from ..running.budget import Budget, budget_for
from ..running.costs import CostMeter, Sample, simulate
from ..running.evaluation import Evaluation, Gauge, contradicts
from ..running.losses import sampled_visits, whole_unit_regret, worst_states
from ..running.regrets import by_regret, rare_regret
from ..running.rollouts import Estimate, begin, play, whole_cycles
from ..running.splitting import with_rare_events
from ..running.stability import transient
from .optimal_runs import WayBack, optimal_costs, optimal_run, optimal_transient
from .ranges import FractionalReference
from .reference import Reference, Request
from .tally import Judged, Tally
from .value_loss import RegretTracker, facet_width, turnpike_start
from .verdict import Decision, Evidence, Thresholds, decide

CHAIN_ERROR = 2e-6  # of an exact cost, relatively; a chain too is cut off
_BRIEF = 0.1  # of each episode's counted periods
_UNSETTLED = 16  # times as long are the episodes of a policy whose chain would not settle


class Paired(NamedTuple):
    """A stretch of a policy beside the turnpike. Arrays begin with (periods, batch)."""

    own: Stretch
    turnpike: Stretch
    loss: np.ndarray  # by account
    distance: np.ndarray
    excess: np.ndarray  # the loss less the turnpike's
    apart: np.ndarray  # whether the positions differ
    telling: np.ndarray  # whether the loss is more than the slack of the prices explains


def trace(
    policy: Policy, positions: np.ndarray, episodes: int, periods: int, seed: int, skip: int = 0
) -> Iterator[Paired]:
    """Run a policy from each row of `positions` beside the turnpike, on the same events.

    The first `skip` periods are not judged, and show no loss.
    """
    model = policy.model
    own, rows = begin(model, seed, episodes, positions), len(positions)
    turnpike = optimal_run(model, turnpike_start(model), seed, episodes, periods, own.size)
    tracker = solver_of(model).tracker(own.size) if prices_support(model) else RegretTracker(model)
    for run, once in zip(play(policy, own, periods), turnpike, strict=True):
        beside = Stretch._make([once.first, *(np.hstack([field] * rows) for field in once[1:])])
        followed = tracker.follow(run)
        loss = np.zeros((*run.cost.shape, solver_of(model).accounts()))
        distance, excess = np.zeros(run.cost.shape), np.zeros(run.cost.shape)
        judged = np.zeros(run.cost.shape, bool)
        judged[max(skip - run.first, 0) :] = True
        if judged.any():
            loss[judged], distance[judged] = tracker.judge(run, followed, judged)
        difference = run.states[:, :, model.position] - beside.states[:, :, model.position]
        apart = np.abs(difference) @ np.ones(model.n_items) > 1e-6
        unlike = judged & (apart | (run.work != beside.work).any(axis=2))
        if unlike.any():
            excess[unlike] = (loss[unlike] - tracker.judge(beside, followed, unlike)[0]).sum(axis=1)
        telling = tracker.exact | (excess > 0) & (loss.sum(axis=2) > facet_width(model))
        yield Paired(run, beside, loss, distance, excess=excess, apart=apart, telling=telling)


def _excess(tally: Tally) -> Estimate:
    """Return the cost above the optimum. The larger of the two estimates counts.

    Two runs of the optimal policy need not meet, as with batches. Their losses differ by chance.
    """
    if tally.as_optimal:
        return Estimate.exactly(0.0)
    return Estimate._make(np.max([Estimate.of(x) for x in tally.excess.T], axis=0))


class TurnpikeReference(Reference):
    """`share` gives that of the default periods which a check needs, if it is brief or not."""

    def __init__(self, optimum: Optimum, share: Callable[[bool], float]) -> None:
        self.optimum, self.model, self._share = optimum, optimum.model, share
        self.gauge = Gauge(model=self.model, value=optimum.cost, kind="optimum")

    def starts(self) -> dict[str, np.ndarray]:
        return {"turnpike": turnpike_start(self.model), **self.model.far_starts()}

    def for_fractions(self, asked: Request, sample: Sample) -> Reference | None:
        if not fractions_may_pay(self.model):
            return None
        (other := FractionalReference(self.model)).sample(asked, sample)
        return other

    def estimate(self, asked: Request, why: str) -> tuple[Evaluation, list[Tally]]:
        policy, model, optimum, tallies = asked.policy, self.model, self.optimum, []
        budget, first = budget_for(policy, asked.periods), None
        if asked.unsettled:
            length = _UNSETTLED * budget.length
            budget = Budget(max(8, budget.episodes // _UNSETTLED), warm_up=length, length=length)
        elif asked.limits and not (start := turnpike_start(model)).any():
            meter = CostMeter(model, budget)
            warm_up = optimal_transient(model, asked.seed, budget.episodes)
            longer = budget._replace(warm_up=max(budget.warm_up, warm_up))
            tallies = self.measure(asked, {"turnpike": start}, longer, meter)
            first = meter.sample()
        sample, control = simulate(policy, asked.seed, budget, first), None
        method = simulated = f"simulated for {sample.budget.counted:,} periods, as {why}"
        if not isinstance(policy, OptimalPolicy):
            control = optimal_costs(model, asked.seed, sample.budget) - optimum.cost
        cost = sample.cost(control, optimum.error)
        # Fractional work may beat the optimum, but not the bound. A sample may miss a rare charge.
        least = proven_bound(model) if sample.fractional and cost.high < optimum.cost else None
        spared = 3 * unit_charges(model)[-1] / sample.budget.counted
        if contradicts(cost, (optimum.cost - optimum.error if least is None else least) - spared):
            return self.gauge.contradicted(cost, method, sample=sample), tallies
        statistics = policy.summary()
        if control is not None:
            shown, covered = by_regret(optimum, sample)
            if covered or shown.low > cost.high:
                cost, method = shown, f"{simulated}; with the optimal values as a control variate"
            else:
                method = f"{simulated}; paired with the optimal policy on the same events"
            cost = cost.widened(cost.half + rare_regret(optimum, policy, sample.budget.counted))
            if split := with_rare_events(optimum, policy, asked.seed, sample.budget, cost, covered):
                cost, method = split, f"{simulated}; rare events followed by importance splitting"
        losses = worst_states(optimum, sampled_visits(model, sample.states, sample.work))
        details = {"losses": losses, "statistics": statistics, "sample": sample}
        return self.gauge.evaluation(cost, cost.less(optimum.cost), method, **details), tallies

    def budget(self, asked: Request) -> Budget:
        runs, usual = len(self.starts()), transient(self.model)
        budget = budget_for(asked.policy, asked.periods, self._share(asked.brief), runs, usual)
        warm_up = optimal_transient(self.model, asked.seed, budget.episodes)
        length = whole_cycles(self.model, _BRIEF * budget.length) if asked.brief else budget.length
        return budget._replace(warm_up=warm_up, length=length)

    def value_losses(self, asked: Request, tallies: list[Tally]) -> list[Estimate]:
        """Take the usual start's loss from the cost, if the sample is brief or clearly misses it.

        Prices can put a loss into periods that are too rare for any sample to hold. And the cost
        of an unsettled policy comes from far longer runs than the check makes.
        """
        sampled, *others = super().value_losses(asked, tallies)
        if asked.cost is None:
            return [sampled, *others]
        loss = asked.cost.less(
            self.optimum.cost - (0 if self.no_facet(asked) else price_slack(self.model))
        )
        loss = Estimate._make(max(x, 0.0) for x in loss)  # no period's loss is below 0
        blur = self.optimum.error + CHAIN_ERROR * abs(asked.cost.mean)
        missed = loss.low - loss.half - blur > sampled.high + 2 * sampled.half
        return [loss if missed or asked.unsettled or asked.brief else sampled, *others]

    def judge(self, asked: Request, positions: np.ndarray, budget: Budget) -> Iterator[Judged]:
        model, (episodes, warm_up, _) = self.model, budget
        back = WayBack(model, positions, asked.seed, budget)
        as_optimal = [True] * len(positions)
        for run in trace(asked.policy, positions, episodes, budget.periods, asked.seed, warm_up):
            way_back = back.add(run.own, run.turnpike, run.apart)
            own, regret = run.own, np.zeros(run.excess.shape)
            counted = np.broadcast_to(budget.counts(own.periods)[:, None], regret.shape)
            if counted.any():
                states, work = own.states[counted], own.work[counted]
                regret[counted] = whole_unit_regret(self.optimum, states, work)
            off = (run.distance > asked.far) & run.telling
            excess = np.stack([run.excess, regret], axis=2)
            for start in range(len(positions)):
                at = np.s_[:, start * episodes : (start + 1) * episodes]
                as_optimal[start] = as_optimal[start] and self._acts_as_optimal(run, at)
                yield Judged(
                    own=own.cut(*at)._replace(first=own.first),
                    start=start,
                    episodes=slice(episodes),
                    loss=run.loss[at],
                    distance=run.distance[at],
                    off=off[at],
                    blame=(excess[at] @ [1e-9, 1])[..., None],
                    excess=excess[at],
                    apart=run.apart[at],
                    way_back=way_back[at[1]],
                    as_optimal=as_optimal[start],
                )

    def _acts_as_optimal(self, run: Paired, at: tuple[slice, slice]) -> bool:
        states, work = run.own.states[at], run.own.work[at]
        unlike = run.apart[at] | (work != run.turnpike.work[at]).any(axis=2)
        if not unlike.any():
            return True
        best = self.model.perform(states[unlike], self.optimum.work(states[unlike]))[0]
        return np.array_equal(best, work[unlike])

    def weigh(self, asked: Request, tallies: list[Tally]) -> Decision:
        evidence = [
            Evidence(
                start=tally.start,
                excess=_excess(tally),
                off_facet=Estimate.of(tally.off) if prices_support(self.model) else None,
                culprit=partial(self._culprit, tally),
            )
            for tally in tallies
        ]
        scale = max(abs(self.optimum.cost), 1e-2 * cost_floor(self.model))
        doubt = "an interval straddles its limit; more periods would settle it"
        return decide(evidence, asked.limits or Thresholds(), scale, doubt)

    def _culprit(self, tally: Tally) -> str:
        visits = sampled_visits(self.model, np.vstack(tally.states), np.vstack(tally.work))
        losses = worst_states(self.optimum, visits)
        return losses[0].sentence if losses else tally.worst

    def proof(self, asked: Request) -> tuple[float, float]:
        bound = proven_bound(self.model)
        slack = price_slack(self.model) if prices_support(self.model) else self.optimum.cost - bound
        return bound, slack

    def no_facet(self, asked: Request) -> str | None:
        if prices_support(self.model):
            return None
        reason = "fixed costs and set-ups are not convex, and so leave no facet"
        if self.model.convex:
            missed = (slack := price_slack(self.model)) / cost_size(self.optimum.cost, self.model)
            amount = f"{missed:.1%}" if missed <= 1 else f"{plain(slack, 4)} a period"
            reason = f"the best prices found miss the optimum in whole units by {amount}"
            reason += ", and so give no facet"
        return f"{reason}; the value loss comes from the optimal action values"
