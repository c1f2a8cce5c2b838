"""The lower bound at any size: train a penalty on hindsight, then measure it on fresh windows.

The penalty is fixed before the windows are drawn, and they are independent, so Student's interval
applies. Each window begins from the best possible position and ends free of charge, so its
expected value per period is below the long-run average cost of every policy.

Where every part of the model is small enough for cuts, their bound is taken if it is higher.
"""

import math
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...envs.model import Model, load_model
from ...envs.simulator import stream_seeds
from ...support.errors import InputError, TooLargeError
from ...support.progress import task
from ...support.threads import in_order, own_threads, side_by_side
from ..cuts.decomposition import PROVING_FUTURES, decompose, search_cuts
from ..cuts.stages import Stages
from ..load import check_load
from .bound import Bound, bound_entry, load_bound, save_bound
from .penalty import Penalty, Trainer
from .relaxation import Relaxation

CONFIDENCE = 0.99
_TO_BEAT_CUTS = 0.9999  # cuts are nearly tight, so a sample that passes them has mostly been lucky
ROUNDS = 24  # of tolls, on each measured window
MAX_CELLS = 250_000  # items times the periods of a cycle
MAX_CYCLE = 1_000
MAX_EFFORT = 100

# At effort 1, for a shop of `_USUAL_CELLS`. Windows shorten with the square root of the size.
_USUAL_CELLS = 1_000
_STEPS, _TRAINING_CYCLES = 800, 136
_WINDOWS, _TOLLED_WINDOWS, _MEASURED_CYCLES = 72, 6, 1_100
_FEWEST_WINDOWS = 10
_TRAINING_ROUNDS, _TOLLED_SHARE = 5, 0.8  # only the last steps of training price the resources
_TIME_FOR_CUTS = 0.4  # a share of a time limit
_EFFORT_BESIDE_CUTS = 0.3  # the penalty then mostly serves to price a policy's losses
_MOST_PARTS = 8  # more share the futures of so many
_OVERHEAD_ROUNDS = 4  # sampling a path and running the networks cost about this many rounds


class _Effort(NamedTuple):
    steps: int
    training_periods: int
    windows: int  # measured with resources free
    tolled_windows: int  # on which what the resources add is measured; it varies far less
    periods: int


def _plan(model: Model, effort: float) -> _Effort:
    """Share out the work. Less effort shortens windows; more adds to their number."""
    own = Relaxation.of(model)
    cells = own.size() * max(1, model.cycle / 100)  # long cycles have long augmenting paths
    size, more = math.sqrt(_USUAL_CELLS / cells), max(effort, 1)
    less = min(effort, 1)
    # The mean of a short window is far from normal, so those come in greater numbers.
    tolled = round(_TOLLED_WINDOWS * more) if less == 1 else _FEWEST_WINDOWS
    return _Effort(
        steps=math.ceil(_STEPS * own.more_steps * more * less**0.5),
        training_periods=model.cycle * max(2, round(_TRAINING_CYCLES * size * less**0.5)),
        windows=max(2 * _FEWEST_WINDOWS, round(_WINDOWS / own.longer_windows * more * less**0.4)),
        tolled_windows=tolled * own.binds(),
        periods=model.cycle
        * max(2, round(_MEASURED_CYCLES * own.longer_windows * size * less**0.6)),
    )


def _affordable(model: Model, seed: int, effort: float, deadline: float) -> float:
    """Time a short trial, and return the effort that fits before the deadline."""
    trial = _plan(model, 0.01).training_periods
    trainer, took = Trainer(model, seed), []
    for path in Relaxation.of(model).paths(stream_seeds("bound", seed, 4), trial):
        began = perf_counter()
        trainer.step(trainer.lesson(path), 0.0, 1)
        took.append(perf_counter() - began)
    per_period = float(np.median(took[1:])) / trial  # the first step compiles
    plan = _plan(model, effort)
    free, tolled = 1 + _OVERHEAD_ROUNDS, ROUNDS + 1 + _OVERHEAD_ROUNDS
    step = free + (_TRAINING_ROUNDS - 1) * _TOLLED_SHARE * Relaxation.of(model).binds()
    periods = plan.steps * plan.training_periods * step / free
    periods += plan.periods * (plan.windows + plan.tolled_windows * tolled / free)
    return effort * float(np.clip((deadline - perf_counter()) / (periods * per_period), 1e-4, 1))


def _train(
    model: Model, seed: int, seeds: np.ndarray, periods: int, deadline: float
) -> tuple[Penalty, bool]:
    """Return the penalty, and whether the deadline left its training alone."""
    trainer, began, hurried = Trainer(model, seed), perf_counter(), False
    with task("Training the bound's penalty", len(seeds)) as update, own_threads():
        lessons = in_order(trainer.lesson, Relaxation.of(model).paths(seeds, periods))
        for step, lesson in enumerate(lessons):
            done, spent = step / len(seeds), (perf_counter() - began) / max(deadline - began, 1e-9)
            if spent > max(done, 0.5):  # the rate must have come down by the deadline
                done, hurried = spent, True
            pace = min(1, (step + 1) / 20) * max(1 - done, 0)
            trainer.step(lesson, pace, _TRAINING_ROUNDS if 1 - done < _TOLLED_SHARE else 1)
            update(done * len(seeds))
            if done >= 1:
                break
    return trainer.penalty(), not hurried


def _measure(
    penalty: Penalty, seeds: np.ndarray, periods: int, deadline: float, tolled: bool
) -> np.ndarray:
    """Return each window's value with resources free or, if `tolled`, what tolls add to that."""
    values: list[float] = []

    def value(path: Any) -> float:
        free, *priced = penalty.values(path, 1, *[ROUNDS] * tolled)
        return priced[0] - free if tolled else free

    with task(
        "Pricing shared resources" if tolled else "Measuring the bound", len(seeds)
    ) as update:
        for found in in_order(value, Relaxation.of(penalty.inputs.model).paths(seeds, periods)):
            values.append(found)
            update(len(values), f"about {np.mean(values):.4g}")
            if len(values) >= _FEWEST_WINDOWS and perf_counter() > deadline:
                break
    return np.array(values)


def _combine(samples: list[np.ndarray], confidence: float) -> tuple[float, float, float]:
    """Return the sum of independent samples' means, its standard error and Welch's margin."""
    sizes = np.array([len(sample) for sample in samples])
    variances = np.array([sample.var(ddof=1) for sample in samples]) / sizes
    error = math.sqrt(variances.sum())
    freedom = 1 / ((variances / error**2) ** 2 / (sizes - 1)).sum() if error else 1
    mean = float(sum(sample.mean() for sample in samples))
    return mean, error, float(stdtrit(freedom, confidence)) * error


def by_cuts(
    model: Model, seed: int = 0, effort: float = 1.0, seconds: float = math.inf
) -> float | None:
    """Return the bound that cuts prove, or None if a part is too large for them."""
    parts = [part.model for part in model.parts]
    if not all(Stages.of(part).stages() for part in parts):
        return None
    futures = PROVING_FUTURES * effort * min(1, _MOST_PARTS / len(parts))
    if (futures, seed, seconds) == (PROVING_FUTURES, 0, math.inf):  # as the prices have them
        return sum(side_by_side(lambda part: decompose(part, PROVING_FUTURES).bound, parts))
    each = seconds / len(parts)
    return sum(side_by_side(lambda part: search_cuts(part, futures, seed, each).bound, parts))


def _check(model: Model, seed: int, time_limit: float | None, effort: float) -> None:
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be above 0 seconds, got {time_limit}")
    if not 0 < effort <= MAX_EFFORT:
        raise InputError(f"effort must be above 0 and at most {MAX_EFFORT}, got {effort}")
    if seed < 0:
        raise InputError(f"seed must not be negative, got {seed}")
    check_load(model)
    if model.cycle > MAX_CYCLE or model.cycle * model.n_items > MAX_CELLS:
        raise TooLargeError(
            f"a cycle of {model.cycle:,} periods with {model.n_items:,} items is past the lower "
            f"bound's limits of {MAX_CYCLE:,} periods and {MAX_CELLS:,} periods times items"
        )


def lower_bound(
    model: Any, *, time_limit: float | None = None, seed: int = 0, effort: float = 1.0
) -> Bound:
    """Return a bound below the long-run average cost of every policy, at 99% confidence.

    Parameters
    ----------
    model
        Anything that `load_model` accepts.
    time_limit
        Seconds. The work is cut to fit, which loosens the bound and leaves it valid.
    seed
        Of the paths and the networks. Do not keep the best of several seeds: that is not covered
        by the confidence.
    effort
        The amount of work, as a multiple of the default.

    Notes
    -----
    A bound that was not cut short is kept in the user's cache folder, and returned from there.
    """
    model = load_model(model)
    _check(model, seed, time_limit, effort)
    entry = bound_entry(model, seed, effort)
    if kept := load_bound(model, entry):
        return kept
    began = perf_counter()
    deadline = math.inf if time_limit is None else began + time_limit
    cut = by_cuts(model, seed, effort, _TIME_FOR_CUTS * (deadline - began))
    floor = Relaxation.of(model).floor()
    proven = floor if cut is None else max(cut, floor)
    effort *= _EFFORT_BESIDE_CUTS if proven > floor else 1
    afforded = effort if time_limit is None else _affordable(model, seed, effort, deadline)
    plan = _plan(model, afforded)
    counts = np.cumsum([plan.steps, plan.tolled_windows, plan.windows])
    training, tolled, free = np.split(stream_seeds("bound", seed, int(counts[-1])), counts[:-1])

    def until(share: float) -> float:
        return perf_counter() + share * (deadline - perf_counter())

    penalty, unhurried = _train(model, seed, training, plan.training_periods, until(0.6))
    samples = [_measure(penalty, tolled, plan.periods, until(0.5), True)] if len(tolled) else []
    samples.append(_measure(penalty, free, plan.periods, deadline, False))
    estimate, error, margin = _combine(samples, CONFIDENCE if cut is None else _TO_BEAT_CUTS)
    windows = sum(map(len, samples))
    value, method = max(
        (floor, "the cost of the mean flows, with no sampling error"),
        (proven, "nested decomposition, with no sampling error"),
        (estimate - margin, "information relaxation with a learned penalty"),
        key=lambda pair: pair[0],
    )
    bound = Bound(
        value=value,
        estimate=max(proven, estimate),
        sampled=estimate,
        proven=proven,
        standard_error=error,
        confidence=CONFIDENCE,
        method=method,
        seconds=perf_counter() - began,
        windows=windows,
        periods=plan.periods,
        penalty=penalty,
    )
    complete = afforded == effort and unhurried and windows == len(tolled) + len(free)
    if complete and (time_limit is None or cut is None):
        save_bound(bound, entry)
    return bound
