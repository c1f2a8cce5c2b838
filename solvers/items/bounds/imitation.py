"""Fits a shop's `dispatcher` to the plans that are made under perfect information.

Such a plan alone is a poor teacher, since it holds no safety stock. But the better the penalty, the
less a plan gains from knowing the future, and the more it acts as the optimal policy does. The rule
in turn is the path on which the penalty is centred, so each improves the other.

The loss is the cross-entropy of each machine's choice. The Lagrange multipliers that the plan paid
are taken off the scores, which puts the scores of all machines on one scale. A plan foresees when
a shared resource will be short, and so is less keen than a policy should be to use it while it is
free. The users of scarce resources therefore get a bonus, which is chosen by simulation.

References
----------
Pomerleau (1989).
"""

import itertools

import numpy as np

from ....envs.shop.model import ShopModel
from ....support.threads import side_by_side
from ...relaxation.optimizer import Soap
from .dispatcher import BARRED, FEATURES, Dispatcher, Layers, Layout, describe
from .inputs import calendar
from .paths import Path, Relaxed
from .perceptron import forward, new_weights

Array = np.ndarray
_WIDTH, _RATE = 32, 0.03
_SCORE_UNIT = 0.3  # of the mean weight: the multiplier that lowers a score by 1
_BONUSES = 0.0, 0.8, 1.6, 2.4
_TRY_EVERY, _FADING = 16, 0.93  # steps between trials of the bonuses; what is kept of earlier ones


class Imitation:
    """Each machine's network, while it is being fitted."""

    def __init__(self, model: ShopModel, rng: np.random.Generator) -> None:
        self._model, self._shop, self._calendar = model, Layout.of(model), calendar(model.cycle)
        self._places = [slice(*pair) for pair in itertools.pairwise(self._shop.first)]
        self._machines = [
            Soap(new_weights(FEATURES * count + len(self._calendar), 1, count, _WIDTH, rng))
            for count in np.diff(self._shop.first)
        ]
        self._steps, self._costs = 0, np.zeros(len(_BONUSES))

    def _with_bonus(self, bonus: float) -> Dispatcher:
        dates, layers = len(self._calendar), []
        for first, second, mix, read in (machine.weights for machine in self._machines):
            by_period = (first[:, -dates:] @ self._calendar).T
            layers.append((first[:, :-dates].T, by_period[None], second.T[None], read * mix.T))
        joined = [np.ascontiguousarray(np.concatenate(each)) for each in zip(*layers, strict=True)]
        bias = np.float32(bonus) * self._shop.needs.any(axis=1)
        return Dispatcher(self._shop, Layers._make([*joined, bias]))

    def rule(self) -> Dispatcher:
        """Return the rule as fitted so far."""
        return self._with_bonus(_BONUSES[self._costs.argmin()])

    def learn(self, path: Path, plan: Relaxed, pace: float) -> None:
        model, shop, periods = self._model, self._shop, plan.work.shape[1]
        periods -= min(2 * model.cycle, periods // 2)  # at its end, a plan lets things go
        given = plan.work, plan.paid, path.events.due
        work, paid, due = (x[shop.item, :periods] for x in given)
        before = np.ascontiguousarray(((work - due).cumsum(axis=1) - work + due).T)
        seen, scores = describe(shop, np.ascontiguousarray(path.states[:, :periods].T), before)
        dates = np.take(self._calendar, np.arange(periods) % model.cycle, axis=1)
        unit = np.float32(_SCORE_UNIT * model.weight.mean() or 1)

        def step(j: int) -> None:
            own, machine = self._places[j], self._machines[j]
            able = np.flatnonzero(scores[:, own].max(axis=1) > BARRED)
            inputs = seen[able, FEATURES * own.start : FEATURES * own.stop].T, dates[:, able]
            ones = np.ones((1, len(able)), np.float32)
            score, backward = forward(machine.weights, np.vstack(inputs), ones)
            score += scores[able, own].T - paid[own, able] / unit
            top = score.max(axis=0, initial=0)  # idling scores 0
            odds = np.exp((score - top).clip(-30)) * (score > BARRED / 2)
            shares = odds / (odds.sum(axis=0) + np.exp(-top.clip(max=30)))
            machine.ascend(backward(work[own, able] * (odds > 0) - shares), pace * _RATE)

        side_by_side(step, range(len(self._machines)))
        self._steps += 1
        if len(shop.capacity) and self._steps % _TRY_EVERY == 0:
            runs = side_by_side(lambda x: self._with_bonus(x).positions(path), _BONUSES)
            self._costs = _FADING * self._costs + [model.position_cost(x.T).sum() for x in runs]
