"""``lookahead``: the paper's stochastic program (28), on sampled futures.

Each part of the model gets a planner. A small part is solved once by stochastic dual dynamic
programming (SDDP), whose cuts then decide. A larger one plans at every decision, on scenarios that
it knows from the next period on, as if it had perfect information.

References
----------
Birge and Dempster (1992), equation 28; Pereira and Pinto (1991).
"""

from abc import abstractmethod
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np

from ..envs.interfaces import Model
from ..solvers.bound import MOST_PARTS
from ..solvers.cuts.decomposition import PROVING_FUTURES
from ..solvers.interfaces import Decide
from ..solvers.load import check_load
from ..solvers.models import stages_of
from ..solvers.optimum import is_quick
from ..support.errors import InputError
from ..support.threads import side_by_side
from .policy import Policy

FUTURES = 64
MAX_FUTURES = 4_096
Own = TypeVar("Own", bound=Model)


def within_reach(model: Model, decide: Decide, reach: np.ndarray) -> Decide:
    """Scale all backlogs and queues down by one factor, so that the longest stays the longest.

    SDDP's cuts are sparse far out, where the steepest decides even if it starves an item.
    `reach`, (items,), is signed as the positions are, and 0 leaves a position as it is.
    """
    side, limit = np.sign(reach), np.abs(reach).clip(1)

    def scaled(states: np.ndarray) -> np.ndarray:
        depth = (states[:, model.position] * side).clip(0)
        over = (depth / limit).max(axis=1, keepdims=True)
        kept = np.where(over > 1, np.ceil(depth / over.clip(1) - 1e-9), depth)
        nearer = states.copy()
        nearer[:, model.position] += side * (kept - depth)
        return decide(nearer)

    return scaled


class Lookahead(Policy, Generic[Own]):
    """Does the work of least expected cost over some futures, drawn from a stream of its own."""

    separable = True

    def __init__(self, model: Own, futures: int | None = None, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        self._futures = self.usual_futures() if futures is None else futures
        if not 1 <= self._futures <= MAX_FUTURES:
            raise InputError(f"lookahead takes from 1 to {MAX_FUTURES:,} futures, got {futures}")
        self.check_limits(model, self._futures)
        check_load(model)
        self._planners = _planners(type(self), model, self._futures)
        if not all(self.has_cuts(part.model) for part in model.parts):
            self.tabular, self.effort = False, 0.1

    def usual_futures(self) -> int:
        """Where prices or the lower bound may come from SDDP too, one search serves all."""
        parts = [part.model for part in self.model.parts]
        shared = len(parts) <= MOST_PARTS and all(map(self.has_cuts, parts))
        needed = is_quick(self.model) or any(stages_of(part).converges() for part in parts)
        return PROVING_FUTURES if shared and needed else FUTURES

    @staticmethod
    def has_cuts(part: Own) -> bool:
        """Tell whether SDDP decides for a part."""
        return stages_of(part).fits()

    @staticmethod
    @abstractmethod
    def check_limits(model: Own, futures: int) -> None:
        """Refuse what would not fit, before any work is done."""

    @staticmethod
    @abstractmethod
    def by_sddp(part: Own, futures: int) -> Decide: ...

    @staticmethod
    @abstractmethod
    def by_scenarios(part: Own, futures: int, parts: int) -> Decide:
        """Return a planner that shares its memory for decisions with so many `parts`."""

    def work(self, states: np.ndarray) -> np.ndarray:
        work = np.zeros((len(states), self.model.n_work))
        for part, decide in zip(self.model.parts, self._planners, strict=True):
            work[:, part.work] = decide(np.ascontiguousarray(states[:, part.fields], float))
        return work


@lru_cache(maxsize=4)
def _planners(kind: type[Lookahead[Own]], model: Own, futures: int) -> list[Decide]:
    """Policies of one instance share these, and so the decisions that were made."""

    def planner(part: Own) -> Decide:
        if kind.has_cuts(part):
            return kind.by_sddp(part, futures)
        return kind.by_scenarios(part, futures, len(model.parts))

    return side_by_side(planner, [part.model for part in model.parts])
