"""The facet check: equation 21 and Theorem 2 of the paper, as a test with a verdict.

Computed prices miss the optimum by a slack, so even the turnpike loses a little under them. A
policy is charged with what it loses beyond the turnpike on the same events. In the mean that is its
cost above the optimum, whatever the slack.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..baselines.load import check_load
from ..baselines.optimum import OptimalPolicy, Optimum, cost_floor, solve_optimum, try_optimum
from ..baselines.policy import Policy
from ..baselines.prices import price_bound
from ..envs import progress
from ..envs.model import Model
from .exact import PolicyChain
from .large_facet import check_large
from .losses import Loss, exact_visits, sampled_visits, whole_unit_regret, worst_states
from .rollouts import Estimate, Stretch, begin, play, whole_cycles
from .simulation import Budget, budget_for
from .stability import far_starts, transient
from .standing import Standing
from .value_loss import PriceTracker, exact_loss, facet_width, price_slack, turnpike_start
from .verdict import Evidence, FacetCheck, StartResult, Thresholds, decide, split_loss
from .wording import describe_decision

_LONGEST_TRANSIENT = 4  # times the usual one
_STATES_KEPT = 500_000  # values in the sample from which a failure is explained


class Judged(NamedTuple):
    """A stretch of a policy beside the turnpike. Arrays begin with (periods, batch)."""

    own: Stretch
    turnpike: Stretch
    loss: np.ndarray  # by item
    distance: np.ndarray
    excess: np.ndarray  # the loss less the turnpike's


def trace(
    policy: Policy, positions: np.ndarray, episodes: int, periods: int, seed: int, skip: int = 0
) -> Iterator[Judged]:
    """Run a policy from each row of `positions` beside the turnpike, on the same events.

    The first `skip` periods are not judged, and show no loss.
    """
    model = policy.model
    on_turnpike = np.tile(turnpike_start(model), (len(positions), 1))
    own, turnpike = (begin(model, seed, episodes, x) for x in (positions, on_turnpike))
    tracker, optimal = PriceTracker(model, own.size), solve_optimum(model).policy
    for run, beside in zip(
        play(policy, own, periods), play(optimal, turnpike, periods), strict=True
    ):
        followed = tracker.follow(run)
        loss = np.zeros(run.work.shape)
        distance, excess = np.zeros(run.cost.shape), np.zeros(run.cost.shape)
        judged = np.zeros(run.cost.shape, bool)
        judged[max(skip - run.first, 0) :] = True
        if judged.any():
            loss[judged], distance[judged] = tracker.judge(run, followed, judged)
        apart = judged & (_apart(model, run, beside) | (run.work != beside.work).any(axis=2))
        if apart.any():
            excess[apart] = (loss[apart] - tracker.judge(beside, followed, apart)[0]).sum(axis=1)
        yield Judged(own=run, turnpike=beside, loss=loss, distance=distance, excess=excess)


def _apart(model: Model, own: Stretch, turnpike: Stretch) -> np.ndarray:
    """(periods, batch) Whether the positions differ."""
    difference = own.states[:, :, model.position] - turnpike.states[:, :, model.position]
    return np.abs(difference).sum(axis=2) > 1e-6


@lru_cache(maxsize=16)
def _transient(model: Model, seed: int, episodes: int) -> int:
    """Return the usual transient, or more if the optimal policy needs more on these events."""
    starts = far_starts(model)
    usual, positions = transient(model, starts), np.array([turnpike_start(model), *starts.values()])
    simulator, last_met = begin(model, seed, episodes, positions), 0
    met = np.zeros((len(starts), episodes), bool)
    for run in play(solve_optimum(model).policy, simulator, _LONGEST_TRANSIENT * usual):
        position = run.states[-1, :, model.position].reshape(len(positions), episodes, -1)
        now_met = (position[1:] == position[0]).all(axis=2)
        if (now_met != met).any():
            met, last_met = now_met, run.first + len(run.cost)
        if met.all():
            break
    return max(usual, whole_cycles(model, 1.25 * last_met))


class _Tally:
    """Means per period after the transient, each (starts, episodes), and a sample of decisions."""

    def __init__(self, optimum: Optimum, starts: int, budget: Budget, far: float) -> None:
        self._optimum, self._budget, self._far = optimum, budget, far
        model, self._shape = optimum.model, (starts, budget.episodes)
        self.loss = np.zeros((*self._shape, model.n_items))
        self.excess, self.regret, self.off, self.distance, self.apart_until = np.zeros(
            (5, *self._shape)
        )
        self._share = _STATES_KEPT / (budget.episodes * budget.length * model.n_fields)
        self._rng = np.random.default_rng(0)
        self._kept: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return values.sum(axis=0).reshape(*self._shape, *values.shape[2:]) / self._budget.length

    def add(self, run: Judged) -> None:
        model, own = self._optimum.model, run.own
        now = own.first + np.arange(len(own.cost))
        apart = _apart(model, own, run.turnpike) * (now + 1)[:, None]
        self.apart_until = np.maximum(self.apart_until, apart.max(axis=0).reshape(self._shape))
        counted = np.broadcast_to((now >= self._budget.warm_up)[:, None], apart.shape)
        if not counted.any():
            return
        regret = np.zeros(apart.shape)
        regret[counted] = whole_unit_regret(self._optimum, own.states[counted], own.work[counted])
        off = (run.distance > self._far) & (run.excess > 0)
        off &= run.loss.sum(axis=2) > facet_width(model)
        self.loss += self._mean(run.loss)
        self.excess += self._mean(run.excess)
        self.regret += self._mean(regret)
        self.off += self._mean(off)
        self.distance += self._mean(run.distance)
        kept = counted & (self._rng.random(apart.shape) < self._share)
        kept.flat[np.where(counted, regret + 1e-9 * run.excess, -np.inf).argmax()] = True
        start = kept.nonzero()[1] // self._budget.episodes
        self._kept.append((start, own.states[kept], own.work[kept], run.excess[kept]))

    def result(self, row: int, name: str) -> StartResult:
        matched = self.apart_until[row] <= self._budget.warm_up
        time = float(self.apart_until[row, matched].mean()) if matched.mean() >= 0.5 else None
        return StartResult(
            start=name,
            value_loss=Estimate.of(self.loss[row].sum(axis=1)),
            off_facet=Estimate.of(self.off[row]),
            match_up_time=time,
            matched=float(matched.mean()),
        )

    def evidence(self, row: int, name: str) -> Evidence:
        """The prices may miss a rare cost that the regrets show, so the larger figure counts."""
        by_prices, by_regret = Estimate.of(self.excess[row]), Estimate.of(self.regret[row])
        excess = Estimate(*map(max, by_prices, by_regret))
        return Evidence(start=name, excess=excess, off_facet=Estimate.of(self.off[row]))

    def culprit(self, row: int) -> str:
        """Name the decision that is most to blame for the loss from one start."""
        start, states, work, excess = map(np.concatenate, zip(*self._kept, strict=True))
        states, work, excess = (values[start == row] for values in (states, work, excess))
        model = self._optimum.model
        if losses := worst_states(self._optimum, sampled_visits(model, states, work)):
            return _blame(losses[0])
        return describe_decision(model, states[excess.argmax()], work[excess.argmax()])


def _blame(loss: Loss) -> str:
    return (
        f'in the state "{loss.state}", its action is "{loss.action}" '
        f'and the optimal one is "{loss.optimal_action}"'
    )


def _blind_spot(optimum: Optimum, limits: Thresholds, periods: int) -> str | None:
    """Say so if twice the allowed loss could hide in states that a sample is likely to miss.

    That happens where the optimum itself is made of rare events. What has not occurred in n periods
    may still occur in 3 of every n, and a mistake is taken to make one unit late for one period.
    """
    model = optimum.model
    if optimum.cost <= 1e-4 * cost_floor(model) or limits.max_loss == 0:
        return None
    needed = 3 * model.weight.max() / (2 * limits.max_loss * optimum.cost)
    if periods >= needed:
        return None
    return (
        "no loss past the limit was seen, but the optimum is so small that one could hide in rare "
        f"states; it takes about {float(f'{needed:.1g}'):,.0f} periods to tell"
    )


def _simulated(
    policy: Policy,
    optimum: Optimum,
    limits: Thresholds,
    seed: int,
    periods: int | None,
    cost_is_known: bool,
) -> FacetCheck:
    model, far = policy.model, far_starts(policy.model)
    starts = {"turnpike": turnpike_start(model), **far}
    # The single machine's losses are frequent and small, so fewer periods measure them as well.
    share = min(1, 6 / model.n_items) if model.has_orders else 0.25
    budget = budget_for(policy, periods, share, len(starts), transient(model, far))
    budget = budget._replace(warm_up=_transient(model, seed, budget.episodes))
    tally, total = _Tally(optimum, len(starts), budget, limits.distance), budget.periods
    positions = np.array(list(starts.values()))
    with progress.task("Checking the facet", total) as update:
        for run in trace(policy, positions, budget.episodes, total, seed, skip=budget.warm_up):
            tally.add(run)
            update(run.own.first)

    results = [tally.result(row, name) for row, name in enumerate(starts)]
    converged, note, failed = decide(
        [tally.evidence(row, name) for row, name in enumerate(starts)],
        limits,
        max(optimum.cost, 1e-2 * cost_floor(model)),
        "an interval straddles its limit; more periods would settle it",
    )
    doubt = _blind_spot(optimum, limits, budget.episodes * budget.length)
    if converged and doubt and not cost_is_known:
        converged, note = None, doubt
    first = results[0]
    return FacetCheck(
        converged=converged,
        note=f"{note}; {tally.culprit(failed)}" if converged is False else note,
        value_loss=first.value_loss.mean,
        value_loss_ci95=first.value_loss[1:],
        off_facet=first.off_facet.mean,
        off_facet_ci95=first.off_facet[1:],
        distance=float(tally.distance[0].mean()),
        lower_bound=price_bound(model),
        slack=price_slack(model),
        match_up_time=results[1].match_up_time,
        starts=results,
        **split_loss(model, tally.loss[0].mean(axis=0)),
    )


def _exact_objection(optimum: Optimum, chains: list[PolicyChain], limits: Thresholds) -> str | None:
    """Say so if the exact cost is past the limit: a sample can miss states that are rare."""
    model, excess = optimum.model, sum(chain.cost for chain in chains) - optimum.cost
    allowed = limits.max_loss * max(optimum.cost, 1e-4 * cost_floor(model))
    if excess <= allowed + 2 * optimum.error + 1e-6 * max(optimum.cost, cost_floor(model)):
        return None
    losses = worst_states(optimum, exact_visits(model, chains))
    note = f"it costs exactly {excess:.4g} a period above the optimum; {allowed:.4g} is allowed"
    return f"{note}; {_blame(losses[0])}" if losses else note


def _with_exact_figures(check: FacetCheck, chain: PolicyChain, limits: Thresholds) -> FacetCheck:
    figures = exact_loss(chain, limits.distance)
    if figures is None:
        return check
    loss, off, distance = (round(figure, 10) for figure in figures)
    return replace(
        check,
        value_loss=loss,
        value_loss_ci95=(loss, loss),
        off_facet=off,
        off_facet_ci95=(off, off),
        distance=distance,
        exact=True,
        **split_loss(chain.grid.model, np.array([loss])),
    )


def unstable_check(reason: str) -> FacetCheck:
    """Return the check of a policy that is known to be unstable."""
    return FacetCheck(converged=False, note=f"the policy is unstable: {reason}", value_loss=np.inf)


def check_policy(
    policy: Policy,
    limits: Thresholds | None = None,
    *,
    seed: int = 0,
    periods: int | None = None,
    standing: Standing | None = None,
) -> FacetCheck:
    """Start a policy from the turnpike and from far away, and see whether it ends on the facet."""
    model, limits = policy.model, limits or Thresholds()
    if model.whole_jobs:
        return FacetCheck(None, "the classic objective is not convex, so it has no facet")
    if model.finite:
        return FacetCheck(None, "an order book ends, so it has no long run to converge in")
    check_load(model)
    standing = standing or Standing(policy, seed)
    if standing.instability:
        return unstable_check(standing.instability)
    optimum = try_optimum(model)
    if optimum is None:
        return check_large(policy, limits, seed=seed, periods=periods)
    cost_is_known = type(policy) is OptimalPolicy or bool(standing.chains)
    check = _simulated(policy, optimum, limits, seed, periods, cost_is_known)
    if check.converged is not False and standing.chains:
        objection = _exact_objection(optimum, standing.chains, limits)
        check = replace(check, converged=False, note=objection) if objection else check
    if not model.has_orders and standing.chains:
        return _with_exact_figures(check, standing.chains[0], limits)
    return check
