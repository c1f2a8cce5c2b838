"""An actor-critic for queueing networks, on the chain of their jumps.

The actor scores each class by features of all queues. In training a station serves by a softmax of
the scores, and afterwards it serves the highest. The first scores are an untuned order of priority.
Under heavy load a plain policy gradient drowns in noise. So the part of the gradient that the
`critic` explains is taken exactly, and only the residual by the likelihood ratio.

References
----------
Williams (1992); Dai and Gluzman (2022).
"""

import math

import numpy as np
import torch

from ....baselines.network.echelons import echelons
from ....baselines.policy import Policy
from ....envs.network.model import NetworkModel
from ....solvers.load import settling_time
from ...interfaces import Form, Tensors, load_optimizer_state, optimizer_state, require_like
from ...optimizers import Soap
from ...settings import Settings
from .critic import Critic, ahead
from .jumps import Jumps, features, play, serve_highest

# A queue's features by its length. They fade, so that long queues get a fixed order of priority.
_FEATURES = (np.array([0, 0.7, 0.95]) ** np.arange(256.0)[:, None]).astype(np.float32)
_UPDATES, _JUMPS = 100, 2**15  # in a round, and for each
_HORIZON = 0.15  # over which residuals are summed, in settling times
_LEARNING_RATE = 0.03


def _blank(model: NetworkModel) -> torch.Tensor:
    return torch.zeros(_FEATURES.shape[1] * model.n_stocks + 1, model.n_work, dtype=torch.float32)


class QueuePolicy(Policy):
    model: NetworkModel

    def __init__(self, model: NetworkModel, weights: np.ndarray) -> None:
        super().__init__(model)
        self._jumps, self._weights = Jumps.of(model), weights

    def work(self, states: np.ndarray) -> np.ndarray:
        queues = states[:, self.model.position].astype(np.int64, "C")
        return serve_highest(self._jumps, queues, features(_FEATURES, queues) @ self._weights)


class QueueLearner(Form):
    model: NetworkModel

    def __init__(self, model: NetworkModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self._jumps = jumps = Jumps.of(model)
        self._rivals = (jumps.station[:, None] == jumps.station).astype(np.float32)
        own = echelons(model)
        self._actor = _blank(model)
        self._actor[-1] = torch.tensor(2 + (self._rivals * (own.rank[:, None] < own.rank)).sum(1))
        self._optimizer = Soap([self._actor])
        pace = own.flow.sum() + jumps.chance[model.n_work :].sum()  # jumps in a tick
        self._keep = math.exp(-1 / max(_HORIZON * settling_time(model) * pace, 10))
        self._critic = Critic(jumps, model.n_stocks, self._keep)

    def _gradient(self, now: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Play on from the queues `now`, and return the gradient of the mean cost."""
        model, jumps, work = self.model, self._jumps, self.model.n_work
        queues, shares, made = play(jumps, _FEATURES, self._actor.numpy(), now, rng.random(_JUMPS))
        states, chances = np.ones((_JUMPS, len(now) + 1), np.float32), shares * jumps.chance
        states[:, :-1], ticks = queues, 1 / np.einsum("tj->t", chances)
        chances *= ticks[:, None]
        self.steps += int(ticks.sum())

        unit, drifts = model.dearest or 1.0, self._critic.rises(states)
        drifts[:, :work] += (model.cost / unit).astype(np.float32)
        drifts *= chances
        cost = queues @ model.holding_cost
        if len(model.above.entry):
            cost = model.position_cost(queues).sum(axis=1)
        residuals = ticks * cost / unit + np.einsum("tj->t", drifts)
        residuals -= ticks * residuals.sum() / ticks.sum()
        self._critic.note(states, chances, ticks, residuals)

        # By the logarithm of each jump's rate, and then through the softmax.
        errors = ahead(residuals, self._keep).astype(np.float32)
        slopes = drifts - chances * errors[:, None]
        slopes[np.arange(_JUMPS - 1), made[:-1]] += errors[1:]
        slopes = slopes[:, :work] - shares[:, :work] * (slopes[:, :work] @ self._rivals)
        return features(_FEATURES, queues).T @ slopes / ticks.sum()

    def train_round(self, index: int) -> None:
        rng, rounds = np.random.default_rng([self.seed, index]), self.settings.rounds
        now = np.zeros(self.model.n_stocks, np.int64)
        updates = math.ceil(_UPDATES * self.settings.effort)
        for update in range(updates):
            self._actor.grad = torch.from_numpy(self._gradient(now, rng))
            left = 1 - (index + update / updates) / rounds
            self._optimizer.param_groups[0]["lr"] = left * _LEARNING_RATE
            if index:  # the first round only fits the critic
                self._optimizer.step()
        self._critic.fit()

    def weights(self) -> Tensors:
        return {"scores": self._actor.clone()}

    def state(self) -> Tensors:
        critic = {"critic": torch.tensor(self._critic.form)}
        return self.weights() | critic | optimizer_state(self._optimizer, "optimizer")

    def load_state(self, state: Tensors) -> None:
        self._actor.copy_(state["scores"])
        self._critic.form = state["critic"].numpy().copy()
        load_optimizer_state(self._optimizer, "optimizer", state)

    @classmethod
    def check_weights(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> None:
        require_like(weights, {"scores": _blank(model)})

    @classmethod
    def restore(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> Policy:
        return QueuePolicy(model, weights["scores"].numpy())
