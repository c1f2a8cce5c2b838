"""The martingale penalty that charges a plan for knowing the future, and its training.

In each period a plan ``x`` pays ``slope · (x - reference)`` and is paid ``control``, where
``reference`` holds the positions of a rule. Both terms are linear in innovations that are
drawn after ``x`` is chosen, so a policy pays nothing on average. The slope is trained to raise the
bound (pathwise optimisation). The control is a control variate: no plan can change it, and it is
trained to cut the variance.

References
----------
Brown, Smith and Sun (2010); Desai, Farias and Moallemi (2012).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ....envs.simulator import Stretch
from ....support.threads import in_order, side_by_side
from ...interfaces import Penalty, Priced
from ...relaxation.optimizer import Soap, Weights
from ...relaxation.price_cache import PriceCache
from .duality import perfect_information
from .inputs import Inputs
from .paths import Learn, Rule
from .perceptron import forward, new_weights
from .relaxation import ItemWindows

_WIDTH, _SLOPE_RATE, _CONTROL_RATE = 32, 0.03, 0.015
_MEMORY_CYCLES, _MEMORY_PERIODS = 32, 100  # how long an innovation is taken to move the cost
_LARGEST = 1e15  # of a cost that is learned from, so that single precision holds its square
_SAME_RULE = 8  # paths
_COLUMNS = 2048  # periods at a time, so that a network's layers stay in the cache


class Charges(NamedTuple):
    """The penalty along one path."""

    slope: np.ndarray  # (items, periods) on the position after the period
    reference: np.ndarray  # (items, periods)
    control: np.ndarray  # (periods,)


def _output(weights: Weights, features: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    cuts = [slice(first, first + _COLUMNS) for first in range(0, features.shape[1], _COLUMNS)]
    return np.hstack([forward(weights, features[:, cut], innovations[:, cut])[0] for cut in cuts])


@dataclass(frozen=True)
class ItemPenalty(Penalty):
    """Two neural networks for each machine. With none, the bound is that of perfect information."""

    relaxation: ItemWindows
    rule: Rule
    slopes: list[Weights]
    controls: list[Weights]

    def charges(self, path: Any) -> Charges:
        """Apply the networks to a path."""
        inputs, reference = self.relaxation.inputs, self.rule.positions(path)
        slope, control = np.zeros_like(reference), np.zeros(reference.shape[1])
        machines = inputs.members.values(), inputs.by_machine(path, reference)
        networks = self.slopes, self.controls
        for slopes, controls, own, given in zip(*networks, *machines, strict=False):
            slope[own] = _output(slopes, *given)
            control += _output(controls, *given)[0]
        return Charges(slope, reference, control)

    def slope(self, path: Any) -> np.ndarray:
        return self.charges(path).slope

    def arrays(self) -> list[np.ndarray]:
        networks = *self.slopes, *self.controls, self.rule.arrays()
        return [matrix for network in networks for matrix in network]

    def losses(self, run: Stretch, kept: PriceCache) -> Iterator[Priced]:
        return self.relaxation.losses(run, self.slope, kept)

    def control_variates(self, seeds: np.ndarray, periods: int) -> Iterator[np.ndarray]:
        return in_order(lambda x: self.charges(x).control, self.relaxation.paths(seeds, periods))

    def values(self, path: Any, *rounds: int) -> list[float]:
        """Return a path's least penalised cost per period, after each number of `rounds`.

        The mean of each over paths is a lower bound.
        """
        own = self.relaxation
        slope, reference, control = self.charges(path)
        paid = float((slope * reference).sum(dtype=float) + control.sum())
        return [(own.value(path, slope, count) - paid) / slope.shape[1] for count in rounds]


class _MachineTrainer:
    """One machine's networks, which work in units of its weights and of its cost's spread."""

    def __init__(
        self, inputs: Inputs, own: np.ndarray, rows: Iterable[int], rng: np.random.Generator
    ) -> None:
        self.model, self.own, (features, innovations) = inputs.model, own, rows
        self._slope_unit = inputs.slope_unit(own).astype(np.float32)[:, None]
        self.slopes = Soap(new_weights(features, innovations, len(own), _WIDTH, rng))
        self.controls = Soap(new_weights(features, innovations, 1, _WIDTH // 2, rng))
        self._mean_cost = self._control_unit = 0.0
        self._paths = 0

    def slope(self, features: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        self._given = features, innovations
        slope, self._backward = forward(self.slopes.weights, features, innovations)
        return slope * self._slope_unit

    def learn(self, departure: np.ndarray, cost: np.ndarray, pace: float) -> None:
        """Take a step, given the best plan's departure from the reference and cost by period."""
        self.slopes.ascend(self._backward(departure * self._slope_unit), pace * _SLOPE_RATE)
        control, backward = forward(self.controls.weights, *self._given)
        self._paths += 1
        if self._paths <= 20:  # later, the networks have come to rely on the unit
            self._control_unit += (2 * float(cost.std()) - self._control_unit) / self._paths
        residual = cost - self._control_unit * control
        self._mean_cost += (float(residual.mean()) - self._mean_cost) / min(self._paths, 50)
        memory = max(_MEMORY_CYCLES * self.model.cycle, _MEMORY_PERIODS)
        residual -= self._mean_cost
        for _ in range(2):
            residual = uniform_filter1d(residual, memory, mode="constant")
        residual /= (float(residual.std()) + 1e-30) ** 0.5  # tames the rare path of deep backlog
        self.controls.ascend(backward(residual), pace * _CONTROL_RATE)

    def weights(self) -> tuple[Weights, Weights]:
        """Return both networks, with their outputs in units of cost."""
        (*slopes, slope), (*controls, control) = self.slopes.weights, self.controls.weights
        return [*slopes, slope * self._slope_unit], [*controls, control * self._control_unit]


class Lesson(NamedTuple):
    """A path, with all that training reads of it and that no weight changes."""

    path: Any
    reference: np.ndarray
    given: list[tuple[np.ndarray, np.ndarray]]  # each machine's features and innovations
    teach: Learn  # the rule


class Trainer:
    """Stochastic gradient ascent on the bound itself, one sampled path a step."""

    def __init__(self, relaxation: ItemWindows, seed: int) -> None:
        self._relaxation, self._inputs = relaxation, relaxation.inputs
        self._rng = np.random.default_rng(seed)
        self._machines: list[_MachineTrainer] = []
        self._pupil = perfect_information(relaxation.model).pupil(self._rng)

    def lessons(self, paths: Iterator[Any]) -> Iterator[Lesson]:
        """The rule is renewed after a fixed number of paths, however many threads there are."""

        def lesson(path: Any) -> Lesson:
            reference, teach = self._pupil.follow(path)
            return Lesson(path, reference, list(self._inputs.by_machine(path, reference)), teach)

        for first in paths:
            self._pupil.renew()
            yield from in_order(lesson, chain([first], islice(paths, _SAME_RULE - 1)))

    def step(self, lesson: Lesson, pace: float, rounds: int) -> None:
        """Learn from a path, with `rounds` of multipliers, at `pace` times the learning rate."""
        path, reference, given, teach = lesson
        slope = np.empty_like(reference)
        if not self._machines:
            self._machines = [
                _MachineTrainer(self._inputs, own, map(len, inputs), self._rng)
                for own, inputs in zip(self._inputs.members.values(), given, strict=True)
            ]

        def charge(index: int) -> None:
            machine = self._machines[index]
            slope[machine.own] = machine.slope(*given[index])

        side_by_side(charge, range(len(given)))
        position, cost = self._relaxation.plan(path, slope, rounds)

        def learn(machine: _MachineTrainer) -> None:
            own = machine.own
            departure = (position[own] - reference[own]).astype(np.float32)
            charged = (cost[own] + slope[own] * departure).sum(axis=0, dtype=np.float32)
            machine.learn(departure, charged.clip(-_LARGEST, _LARGEST), pace)

        side_by_side(learn, self._machines)
        teach(slope, pace)

    def penalty(self) -> ItemPenalty:
        """Return the penalty as trained so far."""
        pairs = [machine.weights() for machine in self._machines]
        slopes, controls = map(list, zip(*pairs, strict=True))
        return ItemPenalty(self._relaxation, self._pupil.renew(), slopes, controls)
