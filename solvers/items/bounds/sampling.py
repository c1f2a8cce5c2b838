"""The information relaxation of the machine and the shop: training, and then measuring."""

import math
from functools import lru_cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ....envs.items.model import ItemModel
from ....envs.shop.model import ShopModel
from ....envs.simulator import stream_seeds
from ....support.progress import task
from ....support.threads import in_order, own_threads
from ...cache import CacheEntry
from ...interfaces import Relaxation, Sampled
from .duality import perfect_information
from .penalty import ItemPenalty, Trainer
from .perceptron import MATRICES
from .relaxation import ROUNDS, ItemWindows

# At effort 1, for a shop of `_USUAL_CELLS`. Windows shorten with the square root of the size.
_USUAL_CELLS = 1_000
_STEPS, _TRAINING_CYCLES = 800, 136
_WINDOWS, _COUPLED_WINDOWS, _MEASURED_CYCLES = 72, 6, 1_100
_FEWEST_WINDOWS = 10
_TRAINING_ROUNDS, _COUPLED_SHARE = 5, 0.8  # only the last steps of training price the resources
_OVERHEAD_ROUNDS = 4  # sampling a path and running the networks cost about this many rounds


class _Effort(NamedTuple):
    steps: int
    training_periods: int
    windows: int  # measured with resources free
    coupled_windows: int  # on which what the resources add is measured; it varies far less
    periods: int


def _plan(own: ItemWindows, effort: float) -> _Effort:
    """Share out the work. Less effort shortens windows; more adds to their number."""
    model = own.model
    cells = own.size() * max(1, model.cycle / 100)  # long cycles have long augmenting paths
    size, more = math.sqrt(_USUAL_CELLS / cells), max(effort, 1)
    less = min(effort, 1)
    # The mean of a short window is far from normal, so those come in greater numbers.
    coupled = round(_COUPLED_WINDOWS * more) if less == 1 else _FEWEST_WINDOWS
    cycles = max(2, round(_MEASURED_CYCLES * size * less**0.6))
    return _Effort(
        steps=math.ceil(_STEPS * more * less**0.5),
        training_periods=model.cycle * max(2, round(_TRAINING_CYCLES * size * less**0.5)),
        windows=max(2 * _FEWEST_WINDOWS, round(_WINDOWS * more * less**0.4)),
        coupled_windows=coupled * own.binds(),
        periods=model.cycle * cycles,
    )


def _affordable(own: ItemWindows, seed: int, effort: float, deadline: float) -> float:
    """Time a short trial, and return the effort that fits before the deadline."""
    trial = _plan(own, 0.01).training_periods
    trainer, took = Trainer(own, seed), []
    for path in own.paths(stream_seeds("bound", seed, 4), trial):
        began = perf_counter()
        trainer.step(next(trainer.lessons(iter([path]))), 0.0, 1)
        took.append(perf_counter() - began)
    per_period = float(np.median(took[1:])) / trial  # the first step compiles
    plan = _plan(own, effort)
    free, coupled = 1 + _OVERHEAD_ROUNDS, ROUNDS + 1 + _OVERHEAD_ROUNDS
    step = free + (_TRAINING_ROUNDS - 1) * _COUPLED_SHARE * own.binds()
    periods = plan.steps * plan.training_periods * step / free
    periods += plan.periods * (plan.windows + plan.coupled_windows * coupled / free)
    return effort * float(np.clip((deadline - perf_counter()) / (periods * per_period), 1e-4, 1))


def _train(
    own: ItemWindows, seed: int, seeds: np.ndarray, periods: int, deadline: float
) -> tuple[ItemPenalty, bool]:
    """Return the penalty, and whether the deadline left its training alone."""
    trainer, began, hurried = Trainer(own, seed), perf_counter(), False
    with task("Training the bound's penalty", len(seeds)) as update, own_threads():
        for step, lesson in enumerate(trainer.lessons(own.paths(seeds, periods))):
            done, spent = step / len(seeds), (perf_counter() - began) / max(deadline - began, 1e-9)
            if spent > max(done, 0.5):  # the rate must have come down by the deadline
                done, hurried = spent, True
            pace = min(1, (step + 1) / 20) * max(1 - done, 0)
            trainer.step(lesson, pace, _TRAINING_ROUNDS if 1 - done < _COUPLED_SHARE else 1)
            update(done * len(seeds))
            if done >= 1:
                break
    return trainer.penalty(), not hurried


def _measure(
    penalty: ItemPenalty, seeds: np.ndarray, periods: int, deadline: float, coupled: bool
) -> np.ndarray:
    """Return each window's value with free resources or, if `coupled`, what pricing them adds."""
    values: list[float] = []

    def value(path: Any) -> float:
        free, *priced = penalty.values(path, 1, *[ROUNDS] * coupled)
        return priced[0] - free if coupled else free

    label = "Pricing shared resources" if coupled else "Measuring the bound"
    with task(label, len(seeds)) as update:
        for found in in_order(value, penalty.relaxation.paths(seeds, periods)):
            values.append(found)
            update(len(values), f"about {np.mean(values):.4g}")
            if len(values) >= _FEWEST_WINDOWS and perf_counter() > deadline:
                break
    return np.array(values)


def _seeds(plan: _Effort, seed: int) -> list[np.ndarray]:
    """Return those of the training paths, of the coupled windows and of the free ones."""
    counts = np.cumsum([plan.steps, plan.coupled_windows, plan.windows])
    return np.split(stream_seeds("bound", seed, int(counts[-1])), counts[:-1])


def _restore(model: ItemModel, arrays: list[np.ndarray]) -> ItemPenalty:
    own = ItemWindows(model)
    half = len(own.inputs.members)
    networks = [arrays[MATRICES * k : MATRICES * (k + 1)] for k in range(2 * half)]
    rule = perfect_information(model).rule(arrays[2 * half * MATRICES :])
    return ItemPenalty(own, rule, networks[:half], networks[half:])


def _entry(model: ItemModel, seed: int, effort: float) -> CacheEntry:
    return CacheEntry(model, "bound", "penalty", int(seed), float(effort))


def _keep(penalty: ItemPenalty, entry: CacheEntry) -> None:
    entry.write({str(k): array for k, array in enumerate(penalty.arrays())})


@lru_cache(maxsize=4)
def trained_penalty(model: ItemModel, seed: int, effort: float) -> ItemPenalty:
    """Return a penalty with its rule. They are kept in the user's cache folder."""
    if kept := (entry := _entry(model, seed, effort)).read():
        return _restore(model, [kept[str(k)] for k in range(len(kept))])
    plan = _plan(own := ItemWindows(model), effort)
    penalty, _ = _train(own, seed, _seeds(plan, seed)[0], plan.training_periods, math.inf)
    _keep(penalty, entry)
    return penalty


def _sample(own: ItemWindows, seed: int, effort: float, deadline: float) -> Sampled:
    afforded = effort if deadline == math.inf else _affordable(own, seed, effort, deadline)
    plan = _plan(own, afforded)
    training, coupled, free = _seeds(plan, seed)

    def until(share: float) -> float:
        return perf_counter() + share * (deadline - perf_counter())

    if deadline == math.inf:
        penalty, unhurried = trained_penalty(own.model, seed, effort), True
    else:
        penalty, unhurried = _train(own, seed, training, plan.training_periods, until(0.6))
        if unhurried and afforded == effort:
            _keep(penalty, _entry(own.model, seed, effort))
    samples = [_measure(penalty, coupled, plan.periods, until(0.5), True)] if len(coupled) else []
    samples.append(_measure(penalty, free, plan.periods, deadline, False))
    windows = sum(map(len, samples))
    complete = afforded == effort and unhurried and windows == len(coupled) + len(free)
    return Sampled(penalty, samples, plan.periods, complete)


class ItemRelaxation(Relaxation):
    """Its reference is a rule of its own, so it never asks for the given one."""

    model: ItemModel

    def effort_beside_proof(self) -> float:
        """From about six items on a machine, a shop's penalty proves more than SDDP."""
        return 1.0 if isinstance(self.model, ShopModel) else super().effort_beside_proof()

    def sample(self, seed: int, effort: float, deadline: float) -> Sampled:
        return _sample(ItemWindows(self.model), seed, effort, deadline)

    def restore(self, arrays: list[np.ndarray]) -> ItemPenalty:
        return _restore(self.model, arrays)
