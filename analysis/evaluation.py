"""A policy's long-run cost, and its gap to the optimum."""

import math
import time
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ..baselines.bounds import Bound, lower_bound
from ..baselines.load import check_load
from ..baselines.optimum import OptimalPolicy, cost_floor, try_optimum
from ..baselines.plans.policy import PlanPolicy
from ..baselines.policy import Policy
from ..baselines.prices import price_bound
from ..envs.model import Model
from .adapting.examined import Examined
from .exact import PolicyChain
from .large_facet import hindsight_losses, witnessed_slack
from .losses import Loss, exact_visits, sampled_visits, worst_states
from .rollouts import Estimate, begin
from .simulation import SIMULATION_SECONDS, Budget, Sample, budget_for, simulate, simulate_book
from .stability import Unstable
from .standing import Standing

BOOK_EPISODES = 200  # where an order book has breakdowns, or its policy is random
_SHARE_UNDER_PRICES = 0.1  # of the default periods


@dataclass(frozen=True)
class Evaluation:
    """What a policy costs.

    Attributes
    ----------
    average_cost, ci95
        The long-run cost per period (for an order book, the total cost) and its 95% interval.
        Infinite if the policy is unstable.
    gap, gap_ci95
        The excess over `reference`, as a fraction of it. None if the policy is unstable, if it
        exceeds a reference of 0, or if its environment changes the problem; `method` says which.
    reference, reference_kind
        The ``"optimum"``. For a shop too large to solve, a ``"lower bound"``: then `gap` is the
        most that the true gap can be, and `gap_ci95` reaches down to the least. For an order book,
        the cost of the best ``"plan"`` found.
    exact
        Whether the cost comes from the policy's Markov chain and not from a sample.
    stable
        False if backlog or stock grows without bound.
    method
        How the figures were obtained, in words.
    losses
        The states in which the policy loses most, where the optimum is known.
    statistics
        The policy's own figures from a simulation, such as match-up times.
    """

    average_cost: float
    ci95: tuple[float, float] | None
    gap: float | None
    gap_ci95: tuple[float, float] | None
    reference: float
    reference_kind: Literal["optimum", "lower bound", "plan"]
    exact: bool
    stable: bool
    method: str
    losses: list[Loss] = field(default_factory=list, repr=False)
    statistics: dict[str, float | None] = field(default_factory=dict, repr=False)
    chains: list[PolicyChain] = field(default_factory=list, repr=False, compare=False)
    sample: Sample | None = field(default=None, repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain data."""
        plain = {k: v for k, v in vars(self).items() if k not in ("chains", "sample", "losses")}
        return plain | {"losses": [loss._asdict() for loss in self.losses]}


def relative(excess: float, reference: float, model: Model) -> float | None:
    """Return an excess cost as a fraction of the reference."""
    if reference > 1e-4 * cost_floor(model):
        return excess / reference
    return 0.0 if excess <= 1e-4 * cost_floor(model) else None


def _gaps(excess: Estimate, reference: float, model: Model) -> tuple[Any, Any]:
    gap, low, high = (relative(value, reference, model) for value in excess)
    return gap, None if low is None or high is None else (low, high)


@lru_cache(maxsize=8)
def _optimal_costs(model: Model, seed: int, budget: Budget) -> np.ndarray:
    return simulate(OptimalPolicy(model), seed, budget).costs


def _from_chains(policy: Policy, chains: list[PolicyChain]) -> Evaluation:
    optimum = try_optimum(policy.model)
    assert optimum is not None
    cost = sum(chain.cost for chain in chains)
    # A difference within the solver's error is no difference.
    excess = cost - optimum.cost if cost - optimum.cost > 2 * optimum.error + 1e-11 * cost else 0.0
    states = sum(chain.table.size for chain in chains)
    return Evaluation(
        *(cost, (cost, cost), *_gaps(Estimate.exactly(excess), optimum.cost, policy.model)),
        *(optimum.cost, "optimum", True, True, f"exact, on a Markov chain of {states:,} states"),
        losses=worst_states(optimum, exact_visits(policy.model, chains)),
        chains=chains,
    )


def against_bound(
    policy: Policy, bound: Bound, seed: int, periods: int | None, slack: float = np.inf
) -> Evaluation:
    """Evaluate by the losses under a bound's prices, which vary far less than the costs do.

    `slack` is the most by which the bound's estimate is known to miss the optimum.
    """
    model = policy.model
    budget = budget_for(policy, periods, _SHARE_UNDER_PRICES)
    losses = hindsight_losses(policy, bound, budget, seed).by_item.sum(axis=1)
    loss = Estimate.of(losses)
    cost, half = (
        bound.estimate + loss.mean,
        math.hypot(loss.high - loss.mean, 1.96 * bound.standard_error),
    )
    gap, most = (relative(excess, bound.value, model) for excess in (loss.mean, loss.high))
    least = max(loss.low - slack, 0) / max(bound.estimate + min(slack, loss.high), 1e-300)
    count = budget.episodes * budget.length
    return Evaluation(
        *(cost, (cost - half, cost + half), gap, None if most is None else (least, most)),
        *(bound.value, "lower bound", False, True),
        f"simulated for {count:,} periods, paired with a {bound.confidence:.0%} lower bound",
        statistics=policy.summary(),
        sample=Sample(bound.estimate + losses, periods=count),
    )


def _from_sample(policy: Policy, seed: int, periods: int | None, why: str) -> Evaluation:
    model, optimum = policy.model, try_optimum(policy.model)
    if optimum is None:
        bound = lower_bound(model)
        return against_bound(policy, bound, seed, periods, witnessed_slack(model, bound))
    budget = budget_for(policy, periods)
    sample = simulate(policy, seed, budget)
    cost = Estimate.of(sample.costs)
    method = f"simulated for {sample.periods:,} periods, as {why}"
    if not isinstance(policy, OptimalPolicy):
        differences = sample.costs - _optimal_costs(model, seed, budget)
        sample = replace(sample, costs=optimum.cost + differences)
        cost = Estimate.of(sample.costs)
        method += "; paired with the optimal policy on the same events"
    # Five standard errors. Fractional work may beat the optimum, but never the prices' bound.
    hopeless = cost.mean + 2.5 * (cost.high - cost.mean) + 1e-9 * optimum.cost
    if hopeless < optimum.cost - optimum.error and hopeless < price_bound(model):
        note = "with no gap, as it costs less than any policy can that does not see the future"
        return without_gap(model, seed, cost, f"{method}; {note}")
    excess = Estimate(*(value - optimum.cost for value in cost))
    return Evaluation(
        *(cost.mean, cost[1:], *_gaps(excess, optimum.cost, model)),
        *(optimum.cost, "optimum", False, True, method),
        losses=worst_states(optimum, sampled_visits(model, sample.states, sample.work)),
        statistics=policy.summary(),
        sample=sample,
    )


@lru_cache(maxsize=4)
def _plan_costs(model: Model, seed: int, episodes: int) -> np.ndarray:
    return simulate_book(PlanPolicy(model), seed, episodes)


def _of_book(policy: Policy, seed: int) -> Evaluation:
    model = policy.model
    reliable = bool(np.all(model.uptime == 1))
    many = min(BOOK_EPISODES, 50 * BOOK_EPISODES // model.n_items)
    seconds = policy.pace * 2 * model.mean_work.sum() / model.n_machines  # of an episode, roughly
    many = max(8, min(many, 2 ** int(np.log2(1 + SIMULATION_SECONDS / max(seconds, 1e-6)))))
    exact = reliable and policy.tabular
    costs = simulate_book(policy, seed, 1 if exact else many)
    plan = _plan_costs(model, seed, 1 if reliable else many)
    cost, reference = Estimate.of(costs), float(plan.mean())
    method = "exact, as nothing is random" if exact else f"simulated for {len(costs)} episodes"
    if reliable and not exact and isinstance(policy, Examined):
        method += f", as {policy.doubt}"
    return Evaluation(
        *(cost.mean, cost[1:], *_gaps(Estimate.of(costs - plan), reference, model)),
        *(reference, "plan", bool(exact), True, method),
        sample=Sample(costs),
    )


def without_gap(model: Model, seed: int, cost: Estimate | None, method: str) -> Evaluation:
    """Return a cost that cannot be held against the reference. None is that of instability."""
    optimum = try_optimum(model)
    if optimum is not None:
        reference, kind = optimum.cost, "optimum"
    elif model.finite:
        reference, kind = float(_plan_costs(model, seed, 8).mean()), "plan"
    else:
        reference, kind = lower_bound(model).value, "lower bound"
    return Evaluation(
        average_cost=np.inf if cost is None else cost.mean,
        ci95=None if cost is None else cost[1:],
        gap=None,
        gap_ci95=None,
        reference=reference,
        reference_kind=kind,
        exact=False,
        stable=cost is not None,
        method=method,
    )


def evaluate_policy(
    policy: Policy, *, seed: int = 0, periods: int | None = None, standing: Standing | None = None
) -> Evaluation:
    """Evaluate exactly where that is possible, and otherwise by simulation."""
    model, standing = policy.model, standing or Standing(policy, seed)
    try:
        if model.finite:
            return _of_book(policy, seed)
        check_load(model)
        if standing.instability:
            raise Unstable(standing.instability)
        if standing.chains:
            return _from_chains(policy, standing.chains)
        return _from_sample(policy, seed, periods, standing.why_not_exact)
    except Unstable as reason:
        return without_gap(model, seed, None, f"unstable: {reason}")


def decision_time(policy: Policy, seed: int = 0) -> float:
    """Return the mean seconds of one call of ``predict`` on one observation, along a short path."""
    simulator, spent, count = begin(policy.model, seed + 1, 1), 0.0, 0
    policy.reset()
    policy.predict(simulator.observe()[0])
    while count < 200 and spent < 1:
        observation, started = simulator.observe()[0], time.perf_counter()
        policy.predict(observation)
        spent, count = spent + time.perf_counter() - started, count + 1
        simulator.work(policy.work(simulator.states))
    return spent / count
