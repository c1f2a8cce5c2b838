"""How a budget of work is shared out among runs of annealing.

The runs come in pairs, on two threads. Their lengths are counted in steps timed, so the result
depends neither on the computer's speed nor on its cores.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...support.progress import task as progress
from ...support.rounding import plain
from .annealing import anneal, new_search
from .problem import Shop
from .timing import Problem, new_schedule

_THREADS = 2
_SLICE = 5_000_000  # steps timed between two looks at whether to stop
_USUAL_RUN, _BY_PAIR = 8_000_000, (1_200, 5_000)  # and the least and most for each pair of steps
_FRESH_SHARE = 0.75  # of the runs begin anew; the others warm the best schedule up again
_MOST_GREEDY = 600  # steps; in a longer order, one change would upset too many machines
_HEATS = 1.0, 0.6, 1.0, 1.7
# How far a fresh run cools, the heat of a later one, and how far that cools. Without a choice of
# machine, the best plans lie in narrow valleys, which only a run that stays warm gets into.
_ON_FIXED_ROUTES, _OTHERWISE = (3, 0.6, 6), (20, 0.4, 20)
_NIGHT_HEAT = 8.0  # a job that misses the end of a shift costs much more at once


class Run(NamedTuple):
    """One cooling. The temperatures are costs."""

    problem: Problem
    slots: np.ndarray
    steps: np.ndarray  # those that are not fixed
    movable: np.ndarray
    usable: np.ndarray  # (machines,)
    hot: float
    cold: float
    work: int
    seed: int
    floor: float = 0.0

    def cool(
        self, stop: threading.Event | None = None, advance: Callable[[float], None] | None = None
    ) -> np.ndarray:
        """Return the best schedule that the run meets, its first included.

        `advance` is told each share of the work as it is done.
        """
        schedule = new_schedule(self.problem, self.slots, self.steps)
        search = new_search(self.problem, schedule, self.movable, self.usable, self.seed)
        slices = self.work // _SLICE + 1 if len(self.movable) else 0
        for hot, cold in pairwise(np.geomspace(self.hot, self.cold, slices + 1).tolist()):
            if stop is None or not stop.is_set():
                anneal(self.problem, schedule, search, hot, cold, self.work // slices, self.floor)
            if advance:
                advance(1 / slices)
        return search.best


def heat(shop: Shop) -> float:
    """Return a first temperature. A move upsets more where routes are long and machines fixed."""
    tables = shop.tables
    routed = min((len(tables.steps) / len(tables.jobs) - 1) / 3, 1)
    choice = min(len(tables.options) / len(tables.steps), 2)
    return shop.unit * 0.04 * (40 / choice**1.5) ** routed


def budget_for(steps: int, effort: float) -> int:
    """Return the work of each thread. A few seconds serve up to 600 steps."""
    return int(effort * min(200_000 * steps**2, 250_000_000 * np.clip(steps / 600, 1, 4)))


def search(shop: Shop, first: Run) -> np.ndarray:
    """Improve on the slots of `first`, by runs like it that share its work on each thread."""
    count, tables, budget = len(first.steps), shop.tables, first.work
    rng = np.random.default_rng(first.seed)
    waves = max(1, int(budget / np.clip(_USUAL_RUN, *np.multiply(_BY_PAIR, count**2 + 1))))
    flexible = len(tables.options) > len(tables.steps) and count <= _MOST_GREEDY
    rugged = waves > 2 and len(tables.options) == len(tables.steps)
    fresh_cooling, rewarming, cooling = _ON_FIXED_ROUTES if rugged else _OTHERWISE
    heats = _HEATS if shop.book.hours is None else (*_HEATS[:2], _NIGHT_HEAT, *_HEATS[2:])
    best, stop, done, note = first.slots, threading.Event(), 0.0, ""

    def planned(wave: int, thread: int) -> Run:
        fresh = wave < _FRESH_SHARE * waves
        hot = first.hot * (heats[(wave + thread) % len(heats)] if fresh else rewarming)
        greedy = flexible and (thread == 0 or (fresh and wave % 3 > 0))
        return first._replace(
            problem=first.problem._replace(greedy=greedy),
            slots=first.slots if fresh else best,
            hot=hot,
            cold=hot / (fresh_cooling if fresh else cooling),
            work=int(budget / waves),
            seed=int(rng.integers(2**63)),
        )

    def advance(share: float) -> None:
        nonlocal done
        update(done := done + share / _THREADS, note)

    with ThreadPoolExecutor(_THREADS) as pool, progress("Searching", waves) as update:
        try:
            for wave in range(waves):
                if shop.cost(best) <= first.floor:
                    break
                update(done := wave, note := f"cost {plain(shop.cost(best), 12)} or less")
                runs = [pool.submit(planned(wave, k).cool, stop, advance) for k in range(_THREADS)]
                best = min(best, *(run.result() for run in runs), key=shop.cost)
        finally:
            stop.set()
    return best
