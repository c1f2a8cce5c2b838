"""Fits a shop's `dispatcher` by approximate policy iteration with rollouts.

A *trial* changes one machine's choice in one period of the rule's path, and then follows the rule
on the same events until the two paths meet. What that costs more is a sample of the choice's
disadvantage, and the difference between the two choices' scores is fitted to it. Close choices are
tried most. The bound's penalty on the gap between the paths has mean 0 and cancels most of the
noise. The rule's path in turn centres the penalty, so each improves the other.

References
----------
Tesauro and Galperin (1996).
"""

import itertools
from functools import partial

import numpy as np

from .....envs.shop.model import ShopModel
from .....support.jit import fast
from .....support.threads import side_by_side
from ....relaxation.optimizer import Soap
from ..inputs import calendar
from ..paths import Learn, Path
from ..perceptron import forward, new_weights
from .dispatcher import (
    BARRED,
    FEATURES,
    Dispatcher,
    Layers,
    Layout,
    describe,
    new_workspace,
    play,
    score_machine,
    work_period,
)

Array = np.ndarray
_WIDTH, _RATE = 32, 0.02
_SCORE_UNIT = 0.05  # of the mean weight: the saving that raises a score by 1
_CLOSE = 0.3  # choices whose scores differ by more count for less, as only the sign matters
_TRIALS = 0.15  # for each machine and period
_SELDOM = 0.02  # how often a clear choice is tried, beside a tie
_HORIZON, _MEAN_LENGTH = 150, 10  # periods of a trial: the most, and the most on average
_MOST_PLACES = 50  # a larger group of machines gets fewer trials, as each takes longer
_BATCHES = 4  # of trials, which may run side by side


@fast
def _draw_trials(shop: Layout, scores: Array, chosen: Array, count: int) -> Array:
    """(trials, 3) Return periods, machines and other places, or -1 to idle, by strata."""
    odds = np.zeros((len(scores), scores.shape[1] + chosen.shape[1]), np.float32)
    for t in range(1, len(scores)):
        for j in range(chosen.shape[1]):
            taken = scores[t, chosen[t, j]] if chosen[t, j] >= 0 else 0
            for k in range(shop.first[j], shop.first[j + 1]):
                if k != chosen[t, j] and scores[t, k] > BARRED / 2:
                    odds[t, k + j + 1] = _SELDOM + 1 / (1 + (scores[t, k] - taken) ** 2)
            odds[t, shop.first[j] + j] = (chosen[t, j] >= 0) * (_SELDOM + 1 / (1 + taken**2))
    trials, step = np.empty((count, 3), np.int64), odds.astype(np.float64).sum() / count
    n, left = 0, step / 2
    for t in range(len(scores)):
        for j in range(chosen.shape[1]):
            for k in range(shop.first[j] - 1, shop.first[j + 1]):
                left -= odds[t, k + j + 1]
                if left < 0 and odds[t, k + j + 1] > 0 and n < count:
                    trials[n, 0], trials[n, 1], trials[n, 2] = t, j, k if k >= shop.first[j] else -1
                    n, left = n + 1, max(left + step, 0.0)
    return trials[:n]


@fast
def roll_out(
    shop: Layout, layers: Layers, states: Array, run: tuple, slope: Array, trials: Array
) -> tuple[Array, Array]:
    """Return what each trial costs more than the `run`, and how it changes that period's work.

    Trials past the allowed number of periods change nothing.
    """
    (scores, chosen, after), space = run, new_workspace(shop, layers)
    now, score = np.empty((2, len(shop.item)), np.float32)
    extra, moves = np.zeros(len(trials), np.float32), np.zeros((len(trials), len(now)), np.float32)
    other, differs, left = chosen[0].copy(), chosen[0] > 0, _MEAN_LENGTH * len(trials)
    for n in range(len(trials)):
        begin, machine, place = trials[n]
        part = np.searchsorted(shop.parts, machine, side="right") - 1
        machines = range(shop.parts[part], shop.parts[part + 1])
        for t in range(begin, min(begin + _HORIZON, len(states)) if left > 0 else 0):
            state, left, met = states[t], left - 1, True
            for j in machines:
                if t > begin and differs[j]:
                    score_machine(shop, layers, j, state, now, score, space)
                    continue
                for k in range(shop.first[j], shop.first[j + 1]):
                    now[k], score[k] = after[t - 1, k], scores[t, k]
            for k in range(shop.first[machine], shop.first[machine + 1] if t == begin else 0):
                score[k] = -BARRED if k == place else BARRED
            work_period(shop, part, state, score, other, now, space)
            for j in machines:
                differs[j] = False
                for k in range(shop.first[j], shop.first[j + 1]):
                    x, z = now[k], after[t, k]
                    if x != z:
                        differs[j], met = True, False
                        late, held = min(z, 0) - min(x, 0), max(x, 0) - max(z, 0)
                        extra[n] += shop.charges[k, 0] * late + shop.charges[k, 1] * held
                        extra[n] += slope[k, t] * (x - z)
                        moves[n, k] += (x - z) * (t == begin)
            if met:
                break
    return extra, moves


class PolicyIteration:
    """Each machine's network, while it is being fitted."""

    def __init__(self, model: ShopModel, rng: np.random.Generator) -> None:
        self._model, self._shop, self._calendar = model, Layout.of(model), calendar(model.cycle)
        self._places = [slice(*pair) for pair in itertools.pairwise(self._shop.first)]
        self._machines = [
            Soap(new_weights(FEATURES * count + len(self._calendar), 1, count, _WIDTH, rng))
            for count in np.diff(self._shop.first)
        ]
        self.renew()

    def renew(self) -> Dispatcher:
        dates, layers = len(self._calendar), []
        for first, second, mix, read in (machine.weights for machine in self._machines):
            by_period = (first[:, -dates:] @ self._calendar).T
            layers.append((first[:, :-dates].T, by_period[None], second.T[None], read * mix.T))
        joined = (np.ascontiguousarray(np.concatenate(each)) for each in zip(*layers, strict=True))
        self._rule = Dispatcher(self._shop, Layers._make(joined))
        return self._rule

    def follow(self, path: Path) -> tuple[Array, Learn]:
        shop, states = self._shop, np.ascontiguousarray(path.states[:, :-1].T)
        scores, chosen, after = run = play(*self._rule, states, True)
        early = slice(len(states) - min(_HORIZON // 3, len(states) // 2))  # so that trials can end
        share = _TRIALS * min(1, _MOST_PLACES / np.diff(shop.first[shop.parts]).max())
        trials = _draw_trials(shop, scores[early], chosen[early], int(share * chosen.size) + 1)
        return after.T[np.argsort(shop.item)], partial(self._learn, states, run, trials)

    def _learn(self, states: Array, run: tuple, trials: Array, slope: Array, pace: float) -> None:
        model, shop, machines = self._model, self._shop, range(len(self._machines))
        batches = [trials[k::_BATCHES].copy() for k in range(_BATCHES)]
        tried = side_by_side(partial(roll_out, *self._rule, states, run, slope[shop.item]), batches)
        extra, moves = map(np.concatenate, zip(*tried, strict=True))
        periods = np.concatenate(batches)[:, 0]

        def margins(j: int) -> tuple:
            rows = np.flatnonzero((moved := moves[:, self._places[j]]).any(axis=1))
            seen, count = describe(shop, j, states, run[2], periods[rows]), moved.shape[1]
            features = np.vstack([seen[:-count], self._calendar[:, periods[rows] % model.cycle]])
            ones = np.ones((1, len(rows)), np.float32)
            score, backward = forward(self._machines[j].weights, features, ones)
            return rows, moved[rows].T, score + seen[-count:], backward

        found, margin = side_by_side(margins, machines), np.zeros_like(extra)
        for rows, moved, score, _ in found:
            margin[rows] += (moved * score).sum(axis=0)
        error = -extra / np.float32(_SCORE_UNIT * model.weight.mean() or 1) - margin
        error /= np.hypot(1, margin / _CLOSE)

        def step(j: int) -> None:
            rows, moved, _, backward = found[j]
            self._machines[j].ascend(backward(moved * error[rows]), pace * _RATE)

        side_by_side(step, machines)
