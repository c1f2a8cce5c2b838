"""The least long-run average cost of any model, in whole units."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..envs.interfaces import Model
from ..support import deadline, progress
from ..support.errors import NoLongRunError, TooLargeError
from .interfaces import PartOptimum
from .load import check_load, settling_time
from .models import solver_of

# States times the square of the settling time. A slow system needs more states, and more sweeps.
_QUICK = 1e8
_given_up = ContextVar("given_up", default=False)


@dataclass(frozen=True)
class Optimum:
    """The least long-run cost per period, to within `error`.

    The error covers value iteration's bracket, and the states that were cut off.
    """

    model: Model
    solutions: tuple[PartOptimum, ...]  # one for each of `model.parts`

    @property
    def cost(self) -> float:
        return sum(solution.cost for solution in self.solutions)

    @property
    def error(self) -> float:
        return sum(solution.error for solution in self.solutions)

    @property
    def method(self) -> str:
        method = " and ".join(dict.fromkeys(solution.method for solution in self.solutions))
        method += f" on {self.states:,} states" * bool(self.states)
        method += f", in {len(self.solutions)} independent parts" * (len(self.solutions) > 1)
        convex = any(solution.convex for solution in self.solutions)
        return method + ", with the values taken to be convex past them" * convex

    @property
    def states(self) -> int:
        return sum(solution.states for solution in self.solutions)

    def work(self, states: np.ndarray) -> np.ndarray:
        """(batch, work) The optimal work."""
        work = np.zeros((len(states), self.model.n_work))
        for part, solution in zip(self.model.parts, self.solutions, strict=True):
            work[:, part.work] = solution.work(states[:, part.fields])
        return work

    def value(self, states: np.ndarray) -> np.ndarray:
        """(batch,) The optimal relative value."""
        parts = zip(self.model.parts, self.solutions, strict=True)
        return np.sum([solution.value(states[:, part.fields]) for part, solution in parts], axis=0)


@lru_cache(maxsize=8)
def solve_optimum(model: Model) -> Optimum:
    """Return the optimum. Raises `OverloadError`, or `TooLargeError` before work is spent."""
    check_load(model)
    with progress.task("Finding the exact optimum (seconds, or minutes for millions of states)"):
        return Optimum(model, solver_of(model).solve())


@contextmanager
def without_optimum() -> Iterator[None]:
    """Let `try_optimum` treat every instance as too large, as once the solver is out of time."""
    token = _given_up.set(True)
    try:
        yield
    finally:
        _given_up.reset(token)


def try_optimum(model: Model) -> Optimum | None:
    """Return the optimum, or None if the instance has no long run, or needs a bound instead."""
    found = None if _given_up.get() else _try_optimum(model)
    return found if isinstance(found, Optimum) else None


def is_quick(model: Model) -> bool:
    """Tell whether the optimum takes so little time that a cost may as well wait for it."""
    if model.ends:
        return False
    own = solver_of(model)
    most = _QUICK / float(settling_time(model)) ** 2
    return not own.may_be_too_large or bool(own.first_states() <= most)


def why_unsolved(model: Model) -> str:
    """Name the limit that keeps an instance from being solved."""
    return str(_try_optimum(model))


@deadline.remembered(64)
def _try_optimum(model: Model) -> Optimum | str:
    try:
        return solve_optimum(model)
    except (NoLongRunError, deadline.OutOfTime):
        return "the time limit stopped the exact solver"
    except TooLargeError as error:
        if solver_of(model).may_be_too_large:
            return str(error).partition(";")[0]  # the rest is advice
        raise
