"""An order book is scored by its total cost, against the best plan found."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...baselines.models import make_baseline
from ...envs.orders.model import BookModel
from ...support.errors import InputError
from ..adapting.examined import Examined
from ..adapting.external import Episode, ExternalPolicy, Stop
from ..adapting.trial import Trial
from ..facet.verdict import FacetCheck, Thresholds
from ..running.budget import SIMULATION_SECONDS, Budget
from ..running.costs import Sample
from ..running.evaluation import Evaluation, Gauge
from ..running.rollouts import Estimate
from ..scoring.changed import play_as_it_is
from ..scoring.scorer import Scorer
from .playing import book_patience, simulate_book

EPISODES = 200  # where machines fail, or the policy is random


@lru_cache(maxsize=4)
def _plan_costs(model: BookModel, seed: int, episodes: int) -> np.ndarray:
    return simulate_book(make_baseline("plan", model), seed, episodes)


class BookTrial(Trial):
    """Tries a policy on whole episodes."""

    model: BookModel
    needs_table = False  # the period is in the state, so a memory that repeats itself is harmless

    def _episode(self, calls: int, stop: Stop) -> Episode | None:
        try:
            start = self._episode_state()
            return self.subject.play(start, book_patience(self.model), self._count, stop)
        except InputError:
            if not self.record.calls:
                raise
        self.record.conflict = self.record.openings[0].states[0]  # its memory is one episode's
        return None


class BookScorer(Scorer):
    model: BookModel
    trial = BookTrial

    def may_be_exact(self) -> bool:
        return bool(np.all(self.model.uptime == 1))

    def glance(self, steps: int) -> None:
        return None

    def _episodes(self) -> int:
        model, pace = self.model, self.asked.policy.pace
        seconds = max(pace * 2 * model.mean_work.sum() / model.n_machines, 1e-6)  # of one, roughly
        affordable = 2 ** int(np.log2(1 + SIMULATION_SECONDS / seconds))
        return max(8, min(EPISODES, 50 * EPISODES // model.n_items, affordable))

    def _plan(self) -> np.ndarray:
        episodes = 1 if self.may_be_exact() else self._episodes()
        return _plan_costs(self.model, self.asked.seed, episodes)

    @property
    def gauge(self) -> Gauge:
        return Gauge(model=self.model, value=float(self._plan().mean()), kind="plan")

    def _cost(self) -> Evaluation:
        policy, reliable = self.asked.policy, self.may_be_exact()
        exact = bool(reliable and policy.tabular)
        budget = Budget(episodes=1 if exact else self._episodes(), warm_up=0, length=0)
        sample = self.asked.runs.get(budget)
        sample = sample or Sample(simulate_book(policy, self.asked.seed, budget.episodes))
        self.asked = replace(self.asked, runs={budget: sample})
        method = (
            "exact, as nothing is random" if exact else f"simulated for {budget.episodes} episodes"
        )
        if reliable and not exact and isinstance(policy, Examined):
            method += f", as {policy.doubt}"
        return Evaluation.of_cost(Estimate.of(sample.costs), method, exact=exact, sample=sample)

    def _evaluate(self) -> Evaluation:
        sample = (alone := self._cost()).sample
        assert sample is not None
        cost, excess = Estimate.of(sample.costs), Estimate.of(sample.costs - self._plan())
        return self.gauge.evaluation(cost, excess, alone.method, exact=alone.exact, sample=sample)

    def _check(self, limits: Thresholds) -> FacetCheck:
        if self.model.whole_jobs:
            return FacetCheck(None, "the classic objective is not convex, so it has no facet")
        return FacetCheck(None, "an order book ends, so it has no long run to converge in")

    def _play_plainly(self, policy: ExternalPolicy, seed: int) -> tuple[float, int]:
        budget = Budget(episodes=1, warm_up=0, length=book_patience(self.model))
        return play_as_it_is(policy, seed, budget, once=True)
