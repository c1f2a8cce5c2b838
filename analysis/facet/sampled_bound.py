"""The reference of an instance too large to solve: the information relaxation, and its prices.

The prices are found under perfect information, on the policy's own events, and their drift includes
the bound's penalty. Each period's loss under them is at least zero, and shows where a policy loses.
Their solver is inexact, so the loss only says what share of the measured cost above the bound
belongs where.

References
----------
Brown, Smith and Sun (2010).
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...baselines.models import baselines_of
from ...envs.interfaces import Model
from ...envs.simulator import stream_seeds
from ...solvers.cache import CacheEntry
from ...solvers.proven import SUPPORTED
from ...solvers.relaxation.bound import Bound
from ...solvers.relaxation.price_cache import PriceCache
from ...solvers.tolerances import cost_size
from ...support import progress
from ..running.budget import Budget, budget_for, plan_budget
from ..running.costs import CostMeter, Sample
from ..running.evaluation import Evaluation
from ..running.rollouts import Estimate, begin, path, whole_cycles
from ..running.stability import Unstable, transient
from .incumbent import SOURCE, Agents, no_agents
from .ranges import LONG, SLOW_SHARE, RangeReference, cost_budget
from .reference import Request
from .structure import StructureReference
from .tally import Judged, Tally

_RECORDED_VALUES = 2**25  # of states, at once
_RULE_RUNS = 4  # episodes of the rule for each of the policy's


@lru_cache(maxsize=1)
def _price_cache(model: Model, bound: Bound) -> PriceCache:
    return PriceCache()


class BoundReference(RangeReference):
    """A `hurried` one spends time on control variates only in proportion to the policy's run."""

    def __init__(
        self, model: Model, bound: Bound, agents: Agents = no_agents, hurried: bool = False
    ) -> None:
        super().__init__(model, bound.value, agents)
        assert bound.penalty is not None
        self.bound, self._penalty, self._hurried = bound, bound.penalty, hurried
        self._controls: dict[tuple[int, Budget], np.ndarray] = {}

    def for_fractions(self, asked: Request, sample: Sample) -> RangeReference | None:
        if (bound := self.bound).fractional == bound.value:
            return None
        other = BoundReference(self.model, replace(bound, value=bound.fractional), self._agents)
        other.sample(asked, sample)
        return other

    def _control(self, seed: int, budget: Budget) -> np.ndarray:
        """Return each episode's mean of the penalty's control variate, a function of the events.

        It is linear in the innovations, with coefficients that are fixed before those are drawn.
        So its expectation is exactly 0, whatever the penalty's networks have learned.
        """
        if (seed, budget) not in self._controls:
            entry = CacheEntry(self.model, "incumbent", SOURCE, self.bound.sampled, seed, budget)
            if (kept := entry.read()) is None:
                seeds, means = stream_seeds("evaluation", seed, budget.episodes), []
                weights = budget.weights(self.model.cycle)
                with progress.task("Measuring the control variate", len(seeds)) as update:
                    for control in self._penalty.control_variates(seeds, budget.periods):
                        means.append(weights @ control)
                        update(len(means))
                entry.write(kept := {"control": np.array(means or np.zeros(len(seeds)))})
            self._controls[seed, budget] = kept["control"]
        return self._controls[seed, budget]

    def cost(self, sample: Sample, seed: int) -> Estimate:
        """Pair the policy with a quick rule, whose cost is measured on many more episodes.

        The rule's mean over all of them, less its mean over those that the policy played, has
        expectation 0. The penalty's control variate cuts the noise in the rule's own cost.
        """
        count, budget = len(sample.costs), sample.budget
        usual = plan_budget(self.model, None).counted // budget.length
        episodes = int(np.clip(_RULE_RUNS * count, usual * (not self._hurried), _RULE_RUNS * usual))
        own = baselines_of(self.model)
        rule = own.make(name := (not self._hurried and own.fitted_rule()) or own.candidates()[0])
        if rule.effort >= 1 and episodes > count:
            with contextlib.suppress(Unstable):
                other = self.baseline_sample(name, rule, seed, budget._replace(episodes=episodes))
                known = replace(other, drift=0.0).cost(self._control(seed, other.budget))
                return sample.cost(other.costs[:count] - known.mean, known.half)
        return sample.cost(self._control(seed, budget))

    def usual(self, asked: Request) -> Tally:
        """Prices take long to find, so the loss may be taken on fewer periods than the cost."""
        budget = budget_for(asked.policy, asked.periods, SLOW_SHARE)
        if budget.length >= LONG:
            budget = Budget(8, budget.warm_up // 4, budget.length // 4)
        meter = CostMeter(self.model, budget) if budget == cost_budget(asked) else None
        (tally,) = self.measure(asked, dict([*self.starts().items()][:1]), budget, meter)
        self.sample(asked, meter and meter.sample())
        return tally

    def estimate(self, asked: Request, why: str) -> tuple[Evaluation, list[Tally]]:
        tallies = [self.usual(asked)] if asked.limits else []
        return super().estimate(asked, why)[0], tallies

    def budget(self, asked: Request) -> Budget:
        usual = budget_for(asked.policy, asked.periods, SLOW_SHARE)
        return usual._replace(episodes=max(8, usual.episodes // 4), warm_up=transient(self.model))

    def no_facet(self, asked: Request) -> str | None:
        if not self.model.convex:
            return "fixed costs and set-ups are not convex, and so leave no facet"
        bound, slack = self.proof(asked)
        if bound + slack - self.bound.sampled <= SUPPORTED * cost_size(bound, self.model):
            return None
        return f"the prices may miss the optimum by over {SUPPORTED:.0%}, and so give no facet"

    def judge(self, asked: Request, positions: np.ndarray, budget: Budget) -> Iterator[Judged]:
        model, (episodes, warm_up, length) = self.model, budget
        # Prices fade towards the end of a window, so the last periods are not counted either.
        periods = warm_up + length + whole_cycles(model, min(warm_up, length) / 4 + 2)
        penalty, kept = self._penalty, _price_cache(model, self.bound)
        group = max(1, _RECORDED_VALUES // (periods * model.n_fields))
        for start, first in itertools.product(range(len(positions)), range(0, episodes, group)):
            size = min(group, episodes - first)
            simulator = begin(model, asked.seed, size, positions[[start]], skip=first)
            run = path(asked.policy, simulator, periods)
            for k, priced in enumerate(penalty.losses(run, kept)):
                loss, distance = (figure[:, None] for figure in priced)
                yield Judged(
                    own=run.cut(slice(1, -1), slice(k, k + 1))._replace(first=1),
                    start=start,
                    episodes=slice(first + k, first + k + 1),
                    loss=loss,
                    distance=distance,
                    off=distance > asked.far,
                    # A period's loss includes that of its position, so blame the rise in the loss.
                    blame=np.diff(loss, axis=0, append=0),
                )


def bound_reference(
    model: Model, bound: Bound, agents: Agents = no_agents, hurried: bool = False
) -> RangeReference:
    """Return the reference of an instance that is too large to solve."""
    if bound.proof:
        return StructureReference(model, bound.proof, agents)
    return BoundReference(model, bound, agents, hurried)
