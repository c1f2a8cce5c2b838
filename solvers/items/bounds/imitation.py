"""Fits a shop's `dispatcher` to the plans that are made under perfect information.

Such a plan alone is a poor teacher, since it holds no safety stock. But the better the penalty, the
less a plan gains from knowing the future, and the more it acts as the optimal policy does. The rule
in turn is the path on which the penalty is centred, so each improves the other.

The loss is the cross-entropy of each machine's choice. Shared resources lower the scores of their
users until the expected use fits, so the scores of different machines can be compared.

References
----------
Pomerleau (1989), on imitation; Blondel, Martins and Niculae (2020), on such losses.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ....envs.shop.model import ShopModel
from ....support.jit import fast
from ....support.threads import side_by_side
from ...relaxation.optimizer import Soap, Weights
from .dispatcher import BARRED, FEATURES, Dispatcher, Layers, Layout, describe
from .inputs import calendar
from .paths import Path
from .perceptron import forward, new_weights

Array = np.ndarray
_WIDTH, _RATE = 32, 0.01
_NEWTON_STEPS = 4  # on the resources' multipliers


@fast
def _gradient(shop: Layout, scores: Array, work: Array) -> Array:
    """(periods, places) The plan's work, less the softmax of the scores under the capacities."""
    places, resources = shop.needs.shape
    found, odds, share = work.copy(), np.empty(places), np.empty(places)
    multiplier = np.empty(resources)
    for t in range(len(scores)):
        for k in range(places):
            odds[k] = np.exp(min(max(scores[t, k], -30), 30)) if scores[t, k] > BARRED else 0
            found[t, k] *= odds[k] > 0
        multiplier[:] = 0
        for _ in range(_NEWTON_STEPS + 1):
            for j in range(len(shop.first) - 1):
                total = 1.0
                for k in range(shop.first[j], shop.first[j + 1]):
                    total += odds[k]
                for k in range(shop.first[j], shop.first[j + 1]):
                    share[k] = odds[k] / total
            moved = False
            for r in range(resources):
                used = planned = spread = 0.0
                for j in range(len(shop.first) - 1):
                    own = 0.0
                    for k in range(shop.first[j], shop.first[j + 1]):
                        own += share[k] * shop.needs[k, r]
                        planned += work[t, k] * shop.needs[k, r]
                    used, spread = used + own, spread + own * (1 - own)
                excess = used - max(shop.capacity[r], planned)  # the plan's multipliers are inexact
                step = max(min(max(excess / (spread + 0.02), -3.0), 3.0), -multiplier[r])
                if abs(step) > 0.02:
                    multiplier[r], moved, factor = multiplier[r] + step, True, np.exp(-step)
                    for k in range(places):
                        odds[k] *= factor if shop.needs[k, r] > 0 else 1.0
            if not moved:
                break
        for k in range(places):
            found[t, k] -= share[k]
    return found


class Imitation:
    """Each machine's network, while it is being fitted."""

    def __init__(self, model: ShopModel, rng: np.random.Generator) -> None:
        self._model, self._shop, self._calendar = model, Layout.of(model), calendar(model.cycle)
        self._places = [slice(*pair) for pair in itertools.pairwise(self._shop.first)]
        self._machines = [
            Soap(new_weights(FEATURES * count + len(self._calendar), 1, count, _WIDTH, rng))
            for count in np.diff(self._shop.first)
        ]

    def rule(self) -> Dispatcher:
        """Return the rule as fitted so far."""
        dates, layers = len(self._calendar), []
        for first, second, mix, read in (machine.weights for machine in self._machines):
            by_period = (first[:, -dates:] @ self._calendar).T
            layers.append((first[:, :-dates].T, by_period[None], second.T[None], read * mix.T))
        joined = (np.ascontiguousarray(np.concatenate(each)) for each in zip(*layers, strict=True))
        return Dispatcher(self._shop, Layers(*joined))

    def learn(self, path: Path, position: Array, pace: float) -> None:
        """Take a step towards a plan, given its `position` after each period."""
        shop, cycle, periods = self._shop, self._model.cycle, position.shape[1]
        periods -= min(2 * cycle, periods // 2)  # at its end, a plan lets things go
        after = np.ascontiguousarray(position[shop.item, :periods].T, np.float32)
        before = np.vstack([np.zeros_like(after[:1]), after[:-1]])
        work = after - before + path.events.due[shop.item, :periods].T
        seen, scores = describe(shop, np.ascontiguousarray(path.states[:, :periods].T), before)
        dates, ones = self._calendar[:, np.arange(periods) % cycle], np.ones((1, periods), "f4")

        def score(j: int) -> Callable[[Array], Weights]:
            own = self._places[j]
            features = np.vstack([seen[:, FEATURES * own.start : FEATURES * own.stop].T, dates])
            output, backward = forward(self._machines[j].weights, features, ones)
            scores[:, own] += output.T
            return backward

        backwards = side_by_side(score, range(len(self._machines)))
        gradient = _gradient(shop, scores, work).T

        def step(j: int) -> None:
            self._machines[j].ascend(backwards[j](gradient[self._places[j]]), pace * _RATE)

        side_by_side(step, range(len(self._machines)))
