"""Learns priorities for a job shop, by an evolution strategy with mirrored sampling and ranks.

A job's priority is a weighted sum of the rules' terms, plus a learned offset for each step. A job
that is about to arrive competes too, less a price on the wait, and may so keep a machine idle. The
candidates of a generation are played on common random numbers.

References
----------
Salimans et al. (2017).
"""

import numpy as np
import torch

from ...baselines.policy import Policy
from ...baselines.routes.rules import Outlook, dispatch
from ...envs.routes.model import RouteModel
from ...support.errors import TooLargeError
from ..interfaces import Tensors, require_like
from ..orders.value import Population
from ..settings import Settings

# Of the weight, the duration, the work left, the slack and the time until due; then of the wait.
_FIRST = np.array([1.0, -1.0, 0.0, -1.0, 0.0, 0.5])
_CANDIDATES = 32
_EPISODES = 8  # for each candidate, where machines can fail
_ROUND = 1.5e7  # jobs times decisions, over all episodes
_MAX_GENERATION = 2e9
_NOISE, _RATE = 0.5, 2.4


class RoutePolicy(Policy):
    """Dispatches by one vector of `weights`, or by one for each episode of the batch."""

    model: RouteModel

    def __init__(self, model: RouteModel, weights: np.ndarray) -> None:
        super().__init__(model)
        self._mix, self._offsets = np.split(np.atleast_2d(weights), [len(_FIRST)], axis=1)

    def work(self, states: np.ndarray) -> np.ndarray:
        model, current, left = self.model, self.model.current(states), states[:, self.model.left]
        coming = (left > 0) & (states[:, model.position] + 1 < model.route_length)
        up_field = model.up.start - 1 + states[:, model.on].astype(int)
        coming &= np.take_along_axis(states, up_field, 1) > 0
        job, steps = Outlook.of(model, states, current + coming), current + coming
        logs = np.log(job.weight), np.log(job.duration), np.log(job.work)
        terms = *logs, np.log1p(job.slack), np.arcsinh(job.due_in)
        priority = sum(self._mix[:, [k]] * term for k, term in enumerate(terms))
        wait = left / model.tables.steps["shortest"].mean()
        priority -= 10 * self._mix[:, -1:].clip(0.05) * wait
        offsets = np.broadcast_to(self._offsets, (len(states), self._offsets.shape[1]))
        return dispatch(model, states, priority + np.take_along_axis(offsets, steps, 1), coming)


class RouteLearner(Population):
    """Plays mirrored changes of its weights on fresh events, and moves towards the cheaper ones."""

    model: RouteModel
    player = RoutePolicy

    def __init__(self, model: RouteModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self.centre = np.append(_FIRST, np.zeros(len(model.tables.steps)))
        self.episodes = 1 if np.all(model.uptime == 1) else _EPISODES
        decisions = 2 * len(model.tables.steps) if model.skips else model.usual_length()
        size = decisions * (_CANDIDATES * self.episodes * model.n_items + 2_000)
        if size > _MAX_GENERATION:
            raise TooLargeError(
                f"{model.n_items:,} jobs with about {decisions:,} decisions are too many to train "
                "on; set skip=true, or use `turnpike schedule`"
            )
        self._generations = max(1, int(settings.effort * _ROUND / size))

    def train_round(self, index: int) -> None:
        rng, periods = np.random.default_rng([self.seed, index]), self.model.patience() or 0
        scale = np.where(np.arange(len(self.centre)) < len(_FIRST), 0.25, 1)
        for generation in range(self._generations):
            ahead = 1 - (index + generation / self._generations) / self.settings.rounds
            noise = rng.normal(size=(_CANDIDATES // 2, len(self.centre))) * scale
            noise = np.vstack([noise, -noise]) * (0.3 + 0.7 * ahead) * _NOISE
            costs = self._costs(self.centre + noise, int(rng.integers(2**62)), periods)
            merit = (costs[:, None] < costs).mean(axis=1) - (costs[:, None] > costs).mean(axis=1)
            self.centre = self.centre + _RATE * merit @ noise / _CANDIDATES

    def weights(self) -> Tensors:
        return {"weights": torch.tensor(self.centre)}

    def load_state(self, state: Tensors) -> None:
        self.centre = state["weights"].numpy().copy()

    @classmethod
    def check_weights(cls, model: RouteModel, settings: Settings, weights: Tensors) -> None:
        size = len(_FIRST) + len(model.tables.steps)
        require_like(weights, {"weights": torch.empty(size, dtype=torch.float64)})

    @classmethod
    def restore(cls, model: RouteModel, settings: Settings, weights: Tensors) -> Policy:
        return RoutePolicy(model, weights["weights"].numpy())
