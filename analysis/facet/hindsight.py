"""The reference of an instance too large to solve: the sampled lower bound, and its prices.

Those prices are found in hindsight, on the policy's own events, and their drift includes the
bound's penalty. Each period's loss is still at least zero, and its long-run mean is the policy's
cost less the bound. That is the policy's excess cost plus the slack of the prices.
"""

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...baselines.bounds import Bound
from ...baselines.cache import CacheEntry
from ...baselines.exact.optimum import cost_size
from ...baselines.load import settling_time
from ...baselines.policy import Policy
from ...envs.model import Model
from ..running.budget import Budget, budget_for
from ..running.costs import Sample, simulate
from ..running.evaluation import Evaluation, Gauge, relative
from ..running.rollouts import Estimate, begin, path, whole_cycles
from ..running.stability import forgets_start, transient
from .pricing import HindsightLoss
from .reference import Reference, Request
from .rival import SOURCE, Agents, best_known, no_agents
from .tally import Judged, Tally
from .verdict import Decision, Evidence, Thresholds, beaten, decide

_SHARE_OF_EVALUATION = 0.1  # of its periods; losses vary far less than costs do
_SHORT_WINDOW = 50  # times the settling time, below which losses do not tell the cost
_RECORDED_VALUES = 2**25  # of states, at once
_GROUP_STRIDE = 2**32  # between the seeds of groups of episodes


class BoundReference(Reference):
    """The bound gives the upper end of a gap, and the best policy known the lower end.

    Costs are read off the losses, which vary far less, since cost and bound share their events.
    """

    def __init__(self, model: Model, bound: Bound, agents: Agents = no_agents) -> None:
        self.model, self.bound, self._agents = model, bound, agents
        self.gauge = Gauge(model=model, value=bound.value, kind="lower bound")
        self._losses: dict[tuple, np.ndarray] = {}
        # A window's ends spare it up to a settling time's cost, which a policy's long run pays.
        self._ends = abs(bound.sampled) * settling_time(model) / bound.periods / 2

    @cached_property
    def rival(self) -> tuple[str, Policy]:
        return best_known(self.model, self._agents)

    def starts(self) -> dict[str, np.ndarray]:
        return {"empty start": np.zeros(self.model.n_items), **self.model.far_starts()}

    def _usual(self, asked: Request, budget: Budget) -> Tally:
        return self.measure(asked, dict([*self.starts().items()][:1]), budget)[0]

    def _rival_losses(self, seed: int, budget: Budget) -> np.ndarray:
        """Return the rival's loss in as many of a budget's episodes as it can afford."""
        name, policy = self.rival
        affordable = budget_for(policy, None, _SHARE_OF_EVALUATION).counted // budget.length
        budget = budget._replace(episodes=min(budget.episodes, max(8, affordable)))
        if (key := (name, seed, *budget)) not in self._losses:
            entry = CacheEntry(self.model, "rival", SOURCE, self.bound.sampled, key)
            if (kept := entry.read()) is None:
                kept = {"losses": self._usual(Request(policy, seed), budget).loss.sum(axis=1)}
                entry.write(kept)
            self._losses[key] = kept["losses"]
        return self._losses[key]

    def _cost(self, loss: Estimate) -> Estimate:
        cost = self.bound.sampled + self._ends + loss.mean
        half = math.hypot(loss.high - loss.mean, 1.96 * self.bound.standard_error) + self._ends
        return Estimate(mean=cost, low=cost - half, high=cost + half)

    def _excess(self, loss: Estimate) -> Estimate:
        """Return the cost above the bound: the loss, or less where cuts prove a higher bound."""
        over_cuts = Estimate._make(cost - self.bound.proven for cost in self._cost(loss))
        return min(loss, over_cuts, key=lambda excess: excess.high)

    def _behind(self, seed: int, usual: Tally) -> tuple[Estimate, Estimate]:
        """Return the cost above the rival's on the same events, and the rival's loss."""
        other = self._rival_losses(seed, usual.budget)
        return Estimate.of(usual.loss.sum(axis=1)[: len(other)] - other), Estimate.of(other)

    def against_bound(self, asked: Request) -> tuple[Evaluation, Tally]:
        """Simulate the cost, with a gap of which only the upper end means anything."""
        tally = self._usual(asked, budget_for(asked.policy, asked.periods, _SHARE_OF_EVALUATION))
        bound, count = self.bound, tally.budget.counted
        result = self.gauge.evaluation(
            self._cost(tally.total),
            self._excess(tally.total),
            f"simulated for {count:,} periods, paired with a {bound.confidence:.0%} lower bound",
            statistics=asked.policy.summary(),
            sample=Sample(costs=bound.sampled + self._ends + tally.loss.sum(axis=1), periods=count),
        )
        return result, tally

    def cost_and_gap(self, asked: Request) -> Evaluation:
        """Do as `against_bound`, or simulate the cost alone if the bound's windows were short."""
        if self.bound.periods >= _SHORT_WINDOW * settling_time(self.model):
            return self.against_bound(asked)[0]
        sample = simulate(asked.policy, asked.seed, budget_for(asked.policy, asked.periods))
        cost = Estimate._make(max(x, self.bound.value) for x in Estimate.of(sample.costs))
        excess = Estimate._make(x - self.bound.value for x in cost)
        method = f"simulated for {sample.periods:,} periods"
        return self.gauge.evaluation(cost, excess, method, sample=sample)

    def estimate(self, asked: Request, why: str) -> tuple[Evaluation, list[Tally]]:
        result, tally = self.against_bound(asked)
        behind, rival = self._behind(asked.seed, tally)
        least = max(behind.low, 0) / max(*map(abs, self._cost(rival)), 1e-300)
        span = result.gap_ci95 and (min(least, result.gap_ci95[1]), result.gap_ci95[1])
        return replace(result, gap_ci95=span), [tally]

    def budget(self, asked: Request) -> Budget:
        usual = budget_for(asked.policy, asked.periods, _SHARE_OF_EVALUATION)
        return usual._replace(episodes=max(8, usual.episodes // 4), warm_up=transient(self.model))

    def measure_rest(self, asked: Request, done: list[Tally]) -> list[Tally]:
        """A start that the policy forgets has the long run of the usual one, and needs no run."""
        budget, tallies = self.budget(asked), list(done)
        for name, position in list(self.starts().items())[len(done) :]:
            if tallies and forgets_start(asked.policy, asked.seed, position, budget):
                tallies.append(copy.copy(tallies[0]))
                tallies[-1].start = name
            else:
                tallies += self.measure(asked, {name: position}, budget)
        return tallies

    def judge(self, asked: Request, positions: np.ndarray, budget: Budget) -> Iterator[Judged]:
        model, (episodes, warm_up, length) = self.model, budget
        # Prices fade towards the end of a window, so the last periods are not counted either.
        periods = warm_up + length + whole_cycles(model, min(warm_up, length) / 4 + 2)
        group = max(1, _RECORDED_VALUES // (periods * model.n_fields))
        for start, first in itertools.product(range(len(positions)), range(0, episodes, group)):
            size, seed = min(group, episodes - first), asked.seed + first // group * _GROUP_STRIDE
            run = path(asked.policy, begin(model, seed, size, positions[[start]]), periods)
            for k, priced in enumerate(HindsightLoss.of(model).by_episode(self.bound, run)):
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

    def weigh(self, asked: Request, tallies: list[Tally]) -> Decision:
        """The slack of the prices may explain any loss that the rival has too."""
        usual, limits = tallies[0], asked.limits or Thresholds()
        (behind, rival), name = self._behind(asked.seed, usual), self.rival[0]
        culprit = "before its loss rises most, {}".format
        if reason := beaten(behind, max(map(abs, self._cost(rival))), name, limits):
            return Decision(False, f"{reason}; {culprit(usual.worst)}")
        evidence = [
            Evidence(
                start=tally.start,
                excess=tally.total._replace(
                    low=tally.total.low - rival.high * (1 + limits.max_loss)
                ),
                off_facet=Estimate.of(tally.off)._replace(low=0.0),
                culprit=partial(culprit, tally.worst),
            )
            for tally in tallies
        ]
        most = self._excess(usual.total).high
        share = relative(most, self.bound.value, self.model)
        within = f"{most:.4g} a period" if share is None else f"{share:.1%}"
        doubt = (
            f"it is proven to be within {within} of optimal, and the best policy known ({name}) "
            "is not shown to beat it by more than the limit"
        )
        return decide(evidence, limits, cost_size(self.bound.value, self.model), doubt)

    def proof(self, asked: Request, usual: Tally) -> tuple[float, float]:
        losses = usual.total, self._behind(asked.seed, usual)[1]
        return self.bound.value, min(self._excess(loss).high for loss in losses)
