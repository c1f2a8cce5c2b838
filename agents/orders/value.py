"""Learns priorities for a finite order book, by the cross-entropy method.

Where whole jobs are charged, a unit of work has no marginal value of its own. The priority is
instead a weighted sum of the dispatching rules' priorities and a few more terms. The search starts
from the rules themselves, plays all candidates on common random numbers and keeps its best, so on
its training events it never loses to a rule.

References
----------
Rubinstein (1999).
"""

from typing import Any

import numpy as np
import torch

from ...baselines.policy import Policy
from ...baselines.shop.rules import RULES, dispatch, queue_of
from ...baselines.trials import play_out
from ...envs.orders.model import BookModel
from ...envs.simulator import Simulator, stream_seeds
from ...support.errors import TooLargeError
from ..interfaces import Form, Tensors, require_like
from ..settings import Settings

_TERMS = len(RULES) + 4
_CANDIDATES, _ELITE = 32, 6
_EPISODES = 16  # for each candidate, where machines can fail
_BUDGET = 4e8  # jobs times periods, over all episodes of a search
_OVERHEAD = 2000  # what a period costs besides its jobs, in the same unit
_MAX_ROUND = 10 * _BUDGET


class BookPolicy(Policy):
    """Dispatches by a mix of terms: one mix, (terms,), or one for each episode of the batch."""

    model: BookModel
    separable = True

    def __init__(self, model: BookModel, mix: np.ndarray) -> None:
        super().__init__(model)
        self.mix, self._queue = mix, queue_of(model)
        first = self._terms(Simulator(model, stream_seeds("training", 0, 1)).states)[0]
        # Jobs without a due date are far outliers, which a median ignores.
        spread = np.median(np.abs(first - np.median(first, axis=0)), axis=0)
        self._spread = np.where(spread > 0, spread, 1)

    def _terms(self, states: np.ndarray) -> np.ndarray:
        """(batch, jobs, terms)"""
        left = np.maximum(self.model.open_work(states), 1)
        time_left = np.maximum(self._queue.due_in(states) + 1, left)
        weight = np.broadcast_to(self.model.weight + 1e-12, left.shape)
        logs = [np.log(term) for term in (weight, left, time_left, 1 + time_left - left)]
        return np.stack([*(rule(self._queue, states) for rule in RULES.values()), *logs], axis=2)

    def work(self, states: np.ndarray) -> np.ndarray:
        priority = self._terms(states) @ (self.mix / self._spread)[..., None]
        return dispatch(self.model, states, priority[..., 0])


class Population(Form):
    """Searches for the weights of a policy, by playing many candidates side by side."""

    player: Any  # makes a policy of a model, and a row of weights for each episode
    episodes: int  # for each candidate

    def _costs(self, candidates: np.ndarray, seed: int, periods: int) -> np.ndarray:
        """(candidates,) The mean total cost of each, on the same events."""
        seeds = np.tile(stream_seeds("training", seed, self.episodes), len(candidates))
        simulator = Simulator(self.model, seeds, threads=1)
        policy = self.player(self.model, candidates.repeat(self.episodes, axis=0))
        total, steps = play_out(policy.work, simulator, periods)
        self.steps += steps
        return total.reshape(len(candidates), -1).mean(axis=1)


class BookLearner(Population):
    """Plays a population of mixes to the end of the book, and moves towards the cheapest."""

    model: BookModel
    player = BookPolicy
    carries_over = True

    def __init__(self, model: BookModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self.best = np.eye(_TERMS)[list(RULES).index("atc")]
        self.centre, self.spread = self.best.copy(), np.full(_TERMS, 0.4)
        self.episodes = 1 if np.all(model.uptime == 1) else _EPISODES
        busy = np.bincount(model.machine_of, model.mean_work, model.n_machines)
        release = max(model.distribution(i, "release")[0][0] for i in range(model.n_items))
        periods = release + (busy / np.maximum(model.uptime, 0.01)).max()
        self.limit = int(4 * periods) + 100
        size = periods * (_CANDIDATES * self.episodes * model.n_items + _OVERHEAD)
        if size > _MAX_ROUND:
            raise TooLargeError(
                f"{model.n_items:,} jobs over about {periods:,.0f} periods are too many to train "
                "on; use a coarser time unit, or `turnpike schedule`"
            )
        self.searches = max(1, int(settings.effort * _BUDGET / size))

    def train_round(self, index: int) -> None:
        if index >= self.searches:
            return
        noise = np.random.default_rng([self.seed, index]).normal(size=(_CANDIDATES, _TERMS))
        mixes = self.centre + self.spread * noise
        mixes[0] = self.best
        if index == 0:
            mixes[1 : 1 + len(RULES)] = np.eye(len(RULES), _TERMS)
        costs = self._costs(mixes, self.seed, self.limit)  # on the same events in every round
        elite = mixes[np.argsort(costs, kind="stable")[:_ELITE]]
        self.best, self.centre = elite[0], elite.mean(axis=0)
        self.spread = 0.7 * self.spread + 0.3 * elite.std(axis=0)

    def weights(self) -> Tensors:
        return {"mix": torch.tensor(self.best)}

    def state(self) -> Tensors:
        search = {"centre": torch.tensor(self.centre), "spread": torch.tensor(self.spread)}
        return {**self.weights(), **search}

    def load_state(self, state: Tensors) -> None:
        self.best, self.centre, self.spread = (
            state[name].numpy().copy() for name in ("mix", "centre", "spread")
        )

    def start_from(self, weights: Tensors) -> None:
        super().start_from(weights | {"centre": weights["mix"]})

    @classmethod
    def check_weights(cls, model: BookModel, settings: Settings, weights: Tensors) -> None:
        require_like(weights, {"mix": torch.empty(_TERMS, dtype=torch.float64)})

    @classmethod
    def restore(cls, model: BookModel, settings: Settings, weights: Tensors) -> Policy:
        return BookPolicy(model, weights["mix"].numpy())
