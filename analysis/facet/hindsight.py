"""The reference of an instance too large to solve: the sampled lower bound, and its prices.

Those prices are found in hindsight, on the policy's own events, and their drift includes the
bound's penalty. Each period's loss is still at least zero, and its long-run mean is the policy's
cost less the bound. That is the policy's excess cost plus the slack of the prices.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ...baselines.bounds import Bound
from ...baselines.bounds.estimate import ROUNDS
from ...baselines.bounds.paths import Hindsight, path_of
from ...baselines.bounds.relaxation import item_tolls, price_drift, relax
from ...baselines.cache import CacheEntry, source_digest
from ...baselines.exact.optimum import cost_floor
from ...baselines.registry import Baselines
from ...envs.model import Model
from ..running.budget import Budget, budget_for
from ..running.costs import Sample
from ..running.evaluation import Evaluation, Gauge
from ..running.rollouts import Estimate, begin, path, whole_cycles
from ..running.stability import transient
from .reference import Reference, Request
from .tally import Judged, Tally
from .value_loss import Quote, period_loss
from .verdict import Decision, Evidence, Thresholds, decide

_SHARE_OF_EVALUATION = 0.1  # of its periods; losses vary far less than costs do
_RECORDED_VALUES = 2**25  # of states, at once
_GROUP_STRIDE = 2**32  # between the seeds of groups of episodes
_SOURCE = source_digest(Path(__file__).parents[1])  # the slack depends on this layer's code too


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
    quote = Quote(drift.T[:-1], ceiling=run.events.ceiling.T[:-1].astype(float), price=net.T[1:])
    states, work = states[1:-1], work[1:-1]
    loss, distance = period_loss(Hindsight.of(model).unshared(), states, work, quote)
    # A resource that has a toll and is left idle is booked to the items that could have used it.
    passed_over = np.maximum(model.limits(states) - work, 0) + 1e-9
    for users, capacity, toll in zip(model.needs, model.capacity, tolls[:, 1:], strict=True):
        idle, blame = np.maximum(capacity - work @ users, 0) * (toll > 0), passed_over[:, users]
        loss[:, users] += (toll * idle)[:, None] * blame / blame.sum(axis=1, keepdims=True)
        distance += idle
    return loss, distance


class BoundReference(Reference):
    """A policy is rejected only where it loses more than a baseline does, by more than the limit.

    Costs are read off the losses, which vary far less, since cost and bound share their events.
    """

    def __init__(self, model: Model, bound: Bound) -> None:
        self.model, self.bound = model, bound
        self.gauge = Gauge(model=model, value=bound.value, kind="lower bound")

    @cached_property
    def slack(self) -> float:
        """A good baseline's loss. The optimal policy's, which is the slack, is no larger."""
        entry = CacheEntry(self.model, "slack", _SOURCE, float(self.bound.estimate))
        if kept := entry.read():
            return float(kept["slack"])
        witnesses = Baselines.of(self.model).witnesses().values()
        slack = min((self._usual(Request(w)).total.high for w in witnesses), default=np.inf)
        entry.write({"slack": np.array(slack)})
        return slack

    def starts(self) -> dict[str, np.ndarray]:
        return {"empty start": np.zeros(self.model.n_items), **self.model.far_starts()}

    def _usual(self, asked: Request) -> Tally:
        budget = budget_for(asked.policy, asked.periods, _SHARE_OF_EVALUATION)
        return self.measure(asked, dict([*self.starts().items()][:1]), budget)[0]

    def estimate(self, asked: Request, why: str) -> tuple[Evaluation, list[Tally]]:
        tally, bound = self._usual(asked), self.bound
        loss, count, statistics = tally.total, tally.budget.counted, asked.policy.summary()
        cost = bound.estimate + loss.mean
        half = math.hypot(loss.high - loss.mean, 1.96 * bound.standard_error)
        result = self.gauge.evaluation(
            Estimate(mean=cost, low=cost - half, high=cost + half),
            loss,
            f"simulated for {count:,} periods, paired with a {bound.confidence:.0%} lower bound",
            statistics=statistics,
            sample=Sample(costs=bound.estimate + tally.loss.sum(axis=1), periods=count),
        )
        optimum = max(bound.estimate + min(self.slack, loss.high), 1e-300)  # at most
        span = result.gap_ci95 and (max(loss.low - self.slack, 0) / optimum, result.gap_ci95[1])
        return replace(result, gap_ci95=span), [tally]

    def budget(self, asked: Request) -> Budget:
        usual = budget_for(asked.policy, asked.periods, _SHARE_OF_EVALUATION)
        return usual._replace(episodes=max(8, usual.episodes // 4), warm_up=transient(self.model))

    def judge(self, asked: Request, positions: np.ndarray, budget: Budget) -> Iterator[Judged]:
        model, (episodes, warm_up, length) = self.model, budget
        # Prices fade towards the end of a window, so the last periods are not counted either.
        periods = warm_up + length + whole_cycles(model, min(warm_up, length) / 4 + 2)
        group = max(1, _RECORDED_VALUES // (periods * model.n_fields))
        for start, first in itertools.product(range(len(positions)), range(0, episodes, group)):
            size, seed = min(group, episodes - first), asked.seed + first // group * _GROUP_STRIDE
            run = path(asked.policy, begin(model, seed, size, positions[[start]]), periods)
            for k in range(size):
                priced = episode_loss(model, self.bound, run.states[:, k], run.work[:, k])
                loss, distance = (figure[:, None] for figure in priced)
                yield Judged(
                    own=run.cut(slice(1, -1), slice(k, k + 1)),
                    start=start,
                    lanes=slice(first + k, first + k + 1),
                    loss=loss,
                    distance=distance,
                    off=distance > asked.far,
                    # A period's loss includes that of its position, so blame the rise in the loss.
                    blame=np.diff(loss, axis=0, append=0),
                )

    def weigh(self, tallies: list[Tally], limits: Thresholds) -> Decision:
        """All of the slack may explain a loss, or a period off the facet, or none of it."""
        _, slack = self.proof(tallies[0])
        evidence = [
            Evidence(
                start=tally.start,
                excess=tally.total._replace(low=tally.total.low - (1 + limits.max_loss) * slack),
                off_facet=Estimate.of(tally.off)._replace(low=0.0),
                culprit=partial("before its loss rises most, {}".format, tally.worst),
            )
            for tally in tallies
        ]
        doubt = (
            f"the prices may miss the optimum by {slack:.4g} a period, which could explain the "
            "loss; the loss is an upper bound on the policy's excess cost"
        )
        return decide(evidence, limits, max(self.bound.value, cost_floor(self.model)), doubt)

    def proof(self, usual: Tally) -> tuple[float, float]:
        return self.bound.value, min(usual.total.high, self.slack)
