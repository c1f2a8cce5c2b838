"""The facet check for shops too large to solve, under the prices of the sampled lower bound.

Those prices are found in hindsight, on the policy's own events, and their drift includes the
bound's penalty. Each period's loss is still at least zero, and its long-run mean is the policy's
cost less the bound. That is the policy's excess cost plus the slack of the prices.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..baselines.bounds import Bound, lower_bound
from ..baselines.bounds.estimate import ROUNDS
from ..baselines.bounds.paths import path_of
from ..baselines.bounds.relaxation import item_tolls, price_drift, relax
from ..baselines.cache import CacheEntry, source_digest
from ..baselines.cyclic.policies import RollingLpPolicy
from ..baselines.cyclic.replanning import default_window
from ..baselines.optimum import cost_floor
from ..baselines.policy import Policy
from ..baselines.rules import DispatchingRule
from ..envs import progress
from ..envs.instance import Shop
from ..envs.model import Model, load_model
from .rollouts import Estimate, begin, path, whole_cycles
from .simulation import Budget, budget_for, plan_budget
from .stability import far_starts, transient
from .value_loss import Quote, period_loss
from .verdict import Evidence, FacetCheck, StartResult, Thresholds, decide, split_loss
from .wording import describe_decision

_SHARE_OF_EVALUATION = 0.1  # of its periods; losses vary far less than costs do
_RECORDED_VALUES = 2**25  # of states, at once
_GROUP_STRIDE = 2**32  # between the seeds of groups of episodes
_LARGEST_WITNESS = 2_500  # items times window, up to which rolling-lp measures the slack
_SOURCE = source_digest(Path(__file__).parent)  # the slack depends on this layer's code too


class Losses(NamedTuple):
    """Means per period, for each episode."""

    by_item: np.ndarray  # (episodes, items)
    off_facet: np.ndarray  # (episodes,)
    distance: np.ndarray  # (episodes,)
    worst: str  # the decision that loses most

    @property
    def total(self) -> Estimate:
        """The policy's cost less the bound's `estimate`."""
        return Estimate.of(self.by_item.sum(axis=1))


def _unshared(model: Model) -> Model:
    """Return the model with no shared resources; tolls stand in for them."""
    shop = model.instance
    if not isinstance(shop, Shop):
        return model
    items = tuple(item.model_copy(update={"needs": ()}) for item in shop.items)
    return load_model(shop.model_copy(update={"resources": (), "items": items}))


def episode_loss(
    model: Model, bound: Bound, states: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the loss by item and the distance in all but the first and last period of a run.

    `states`, (periods, fields), and `work`, (periods, items), begin with a cycle.
    """
    run = path_of(model, states.T, work[:-1].T)
    slope = bound.penalty.charges(run).slope
    _, prices, tolls = relax(model, run.events, slope, ROUNDS)
    drift, net = price_drift(prices, slope), prices - item_tolls(model, tolls.astype(float))
    quote = Quote(drift.T[:-1], run.events.ceiling.T[:-1].astype(float), net.T[1:])
    states, work = states[1:-1], work[1:-1]
    loss, distance = period_loss(_unshared(model), states, work, quote)
    # A resource that has a toll and is left idle is booked to the items that could have used it.
    passed_over = np.maximum(model.limits(states) - work, 0) + 1e-9
    for users, capacity, toll in zip(model.needs, model.capacity, tolls[:, 1:], strict=True):
        idle, blame = np.maximum(capacity - work @ users, 0) * (toll > 0), passed_over[:, users]
        loss[:, users] += (toll * idle)[:, None] * blame / blame.sum(axis=1, keepdims=True)
        distance += idle
    return loss, distance


def hindsight_losses(
    policy: Policy,
    bound: Bound,
    budget: Budget,
    seed: int = 0,
    start: np.ndarray | None = None,
    far: float = Thresholds().distance,
) -> Losses:
    """Simulate a policy, and judge it by the bound's prices.

    The total's upper end, over the bound's value, limits the policy's gap. It is far sharper than
    a comparison of two separate estimates, since cost and bound share their events.
    """
    model, (episodes, warm_up, length) = policy.model, budget
    # Prices fade towards the end of a window, so the last periods are not counted either.
    periods = warm_up + length + whole_cycles(model, min(warm_up, length) / 4 + 2)
    group, counted = max(1, _RECORDED_VALUES // (periods * model.n_fields)), slice(warm_up, None)
    positions, rows = None if start is None else start[None], []
    largest, worst = -np.inf, ""
    with progress.task("Pricing a policy's losses", episodes) as update:
        for index, first in enumerate(range(0, episodes, group)):
            size = min(group, episodes - first)
            run = path(policy, begin(model, seed + index * _GROUP_STRIDE, size, positions), periods)
            for k in range(size):
                both = episode_loss(model, bound, run.states[:, k], run.work[:, k])
                loss, distance = (figure[counted][:length] for figure in both)
                rows.append((loss.mean(axis=0), (distance > far).mean(), distance.mean()))
                # A period's loss includes that of its position, so blame the rise in the loss.
                rise = np.diff(loss, axis=0).clip(0)
                if rise.size and rise.max() > largest:
                    largest, (period, item) = rise.max(), divmod(int(rise.argmax()), model.n_items)
                    at = warm_up + 1 + period, k
                    worst = describe_decision(model, run.states[at], run.work[at], item)
                update(len(rows))
    by_item, off_facet, distance = map(np.array, zip(*rows, strict=True))
    return Losses(by_item=by_item, off_facet=off_facet, distance=distance, worst=worst)


def witnessed_slack(model: Model, bound: Bound) -> float:
    """Return a good baseline's loss. The optimal policy's, which is the slack, is no larger."""
    entry = CacheEntry(model, "slack", _SOURCE, float(bound.estimate))
    if kept := entry.read():
        return float(kept["slack"])
    if not model.has_orders:
        return np.inf
    witnesses: list[Policy] = [DispatchingRule(model, "atc")]
    if all(len(p.items) * default_window(model.cycle) <= _LARGEST_WITNESS for p in model.parts):
        witnesses.append(RollingLpPolicy(model))
    budgets = (plan_budget(model, None, w.effort * _SHARE_OF_EVALUATION) for w in witnesses)
    runs = zip(witnesses, budgets, strict=True)
    slack = min(hindsight_losses(witness, bound, budget).total.high for witness, budget in runs)
    entry.write({"slack": np.array(slack)})
    return slack


def check_large(
    policy: Policy,
    limits: Thresholds,
    *,
    seed: int = 0,
    periods: int | None = None,
    bound: Bound | None = None,
) -> FacetCheck:
    """Check a policy from an empty shop and from far away, by default under `lower_bound`.

    A policy is rejected only where it loses more than a baseline does, by more than the limit.
    """
    model = policy.model
    bound = bound or lower_bound(model)
    budget, far = budget_for(policy, periods, _SHARE_OF_EVALUATION, runs=2), far_starts(model)
    recovery = Budget(max(8, budget.episodes // 4), transient(model, far), budget.length)
    losses = {"empty start": hindsight_losses(policy, bound, budget, seed, None, limits.distance)}
    for name, start in far.items():
        losses[name] = hindsight_losses(policy, bound, recovery, seed, start, limits.distance)
    results = [StartResult(name, x.total, Estimate.of(x.off_facet)) for name, x in losses.items()]
    first, usual = results[0], losses["empty start"]
    slack = min(first.value_loss.high, witnessed_slack(model, bound))
    # The slack is unknown: all of it may explain a loss, or a period off the facet, or none of it.
    explained = (1 + limits.max_loss) * slack
    evidence = [
        Evidence(
            start=result.start,
            excess=result.value_loss._replace(low=result.value_loss.low - explained),
            off_facet=result.off_facet._replace(low=0.0),
        )
        for result in results
    ]
    doubt = (
        f"the prices may miss the optimum by {slack:.4g} a period, which could explain the loss; "
        "the loss is an upper bound on the policy's excess cost"
    )
    converged, note, failed = decide(evidence, limits, max(bound.value, cost_floor(model)), doubt)
    if converged is False:
        note += f"; before its loss rises most, {losses[results[failed].start].worst}"
    return FacetCheck(
        converged=converged,
        note=note,
        value_loss=first.value_loss.mean,
        value_loss_ci95=first.value_loss[1:],
        off_facet=first.off_facet.mean,
        off_facet_ci95=first.off_facet[1:],
        distance=float(usual.distance.mean()),
        lower_bound=bound.value,
        slack=slack,
        starts=results,
        **split_loss(model, usual.by_item.mean(axis=0)),
    )
