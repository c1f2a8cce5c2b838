"""Stochastic dual dynamic programming (SDDP) for the paper's cyclic stochastic program (28).

It gives both a lookahead policy and a lower bound. The cost to go is convex in the state, and is
approximated from below by linear functions, the *cuts*. Sampled futures only choose where cuts are
made: each cut takes the exact expectation, and so holds everywhere.

For the average cost, each cut also counts the periods ``tau`` that it covers. Wherever a cycle
ends, some cut there says that the next ``tau`` periods cost at least a certain *rate* a period,
whatever the policy, and they end with a cycle again. The least such rate over all points is a lower
bound on the long-run average cost.

References
----------
Pereira and Pinto (1991); Birge and Dempster (1992), equation 28.
"""

import contextlib
import math
from dataclasses import dataclass
from functools import lru_cache
from time import perf_counter

import numpy as np

from ...support import deadline
from ...support.highs import SolverError, solve_linear
from ...support.progress import task
from ...support.rounding import DOWN, plain
from ..cache import CacheEntry
from ..interfaces import Stages
from .passes import backward, choose_all, forward
from .pool import Pool, new_pool, set_rate
from .stages import Ring
from .step import new_workspace

PROVING_FUTURES = 128
_ROUNDING = 1e-5  # taken off the bound, for the tolerance of its linear program
_ROUNDS = 24  # after each, the bound is taken and the rate is set anew
_PASSES, _PASSES_BY_ITEM = 10, 1.45  # a future is played in pieces, more for each further item
_PASS_PERIODS = 24  # at least, in two cycles or more
_CUTS_BY_ITEM = 250
_EARLIER_BYTES = 2**26  # of all the rounds that are kept, so that they fit one file of the cache
# Rare states decide how much to hedge, so passes are steered to them.
_TILTED = 0.8  # the share of passes that are steered
_IDLE, _FROM_WEAKEST = 0.02, 8
_WHOLE = 0.3  # of the passes keep to whole units; the rest find the gaps between cuts


@dataclass(frozen=True)
class Cuts:
    """SDDP's result: cuts that define a policy, and a cost per period that no policy can beat."""

    ring: Ring
    pool: Pool
    bound: float
    earlier: tuple[Pool, ...] = ()  # as they were after some rounds, for deciding alone

    def work(
        self, stages: np.ndarray, ups: np.ndarray, points: np.ndarray, whole: bool = True
    ) -> np.ndarray:
        """(batch, items) The best work, in `whole` units or in fractions."""
        work = np.empty((len(points), len(self.ring.room)))
        workspace = new_workspace(self.ring, self.pool.quick.shape[-1])
        choose_all(self.ring, self.pool, stages, ups, points, whole, workspace, work)
        return work


def least_rate(rates: np.ndarray, domain: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the least, over the points of a domain, of the highest rate; and where it is.

    `rates` has a row for each cut, divided by its periods. No cost is below 0, which bounds it.
    """
    scale = float(np.abs(rates[:, -1]).mean()) or 1.0  # so that tolerances are relative
    units = np.append(np.abs(rates[:, :-1]).max(axis=0) / scale, 1.0)
    units[units == 0] = 1.0
    rows = np.vstack([rates / scale, np.zeros(rates.shape[1]), -domain]) / units
    matrix = np.column_stack([rows[:, :-1], -1.0 * (np.arange(len(rows)) <= len(rates))])
    cost, limits = np.eye(matrix.shape[1])[-1], -rows[:, -1]
    *point, least = solve_linear(
        "the bound of the cuts", cost, A_ub=matrix, b_ub=limits, bounds=(None, None)
    )
    return max(least * scale, 0.0), np.array([*point, 1.0]) / units


def _empty(own: Stages) -> tuple[Ring, Pool]:
    ring = own.ring()
    capacity = _CUTS_BY_ITEM * max(own.model.n_items, 2)
    stages, machine_states, _ = ring.switch.shape
    return ring, new_pool(stages, machine_states, ring.room.shape[1], capacity)


def _for_deciding(quick: np.ndarray, filled: np.ndarray) -> Pool:
    """Return a pool without the arrays that only the search reads."""
    exact = np.zeros((*filled.shape, 0, quick.shape[2] + 1))
    return Pool(exact, quick, filled, used=np.zeros((*filled.shape, 0), np.int64))


class _Search:
    """Adds cuts, and keeps the rate at which they are compared just about at their bound.

    Above it, the empty cut wins, so that long cuts which began poorly are dropped. Below it, cuts
    grow long enough to prove their rate from every point.
    """

    def __init__(self, stages: Stages, seed: int) -> None:
        self._stages, self.model, (self.ring, self.pool) = stages, stages.model, _empty(stages)
        self.bound = self.rate = 0.0
        ring, self._rng = self.ring, np.random.default_rng([seed, 28])
        self._workspace = new_workspace(ring, self.pool.quick.shape[-1])
        self._domain, tilted = self._stages.last_points(), ring.switch**self._stages.tilt
        self._tilted = tilted / tilted.sum(axis=2, keepdims=True)
        self._cycles = max(2, math.ceil(_PASS_PERIODS / self.model.cycle))
        self._points = np.zeros((self._cycles * len(ring.periods) + 1, ring.room.shape[1]))
        self._points[-1] = ring.moves[ring.first_outcome[-2], :, -1] + ring.entry[0, -1]
        self._up, self._now = ring.switch.shape[1] - 1, 0
        self._weakest: np.ndarray | None = None
        # Whether any rate has been proven, and by what share above the bound to try next.
        self._proven, self._reach = False, 0.01

    @property
    def proven(self) -> float:
        """The bound, in the model's own costs."""
        return float(self.bound * (1 - _ROUNDING) - self.ring.fixed) * self._stages.cost_unit()

    def _add_cuts(self, points: np.ndarray, tolerance: float) -> None:
        backward(self.ring, self.pool, self._workspace, points, self.rate, tolerance, self._now)
        self._now += self._cycles * len(self.ring.moves) * self.ring.switch.shape[1]

    def play(self, from_weakest: bool) -> float:
        """Make one pass, and return about what a period cost in it."""
        deadline.check()
        model, ring, rng, points = self.model, self.ring, self._rng, self._points
        whole = rng.random() < _WHOLE
        points[0], position = points[-1], points[0, : model.n_items]
        if whole or rng.random() < _WHOLE:
            position[:] = np.floor(position + 1e-6)
        self._stages.disturb(position, rng)
        weakest = self._weakest if from_weakest else None
        if weakest is not None:
            points[0] = ring.moves[ring.first_outcome[-2]] @ weakest + ring.entry[0, self._up]
        switch = self._tilted if rng.random() < _TILTED else ring.switch
        draws = rng.random((len(points) - 1, 3)) - [0, 0, _IDLE]
        tolerance, whole = max(2e-4 * self.rate, 1e-6), whole and len(ring.actions) > 0
        self._up, cost = forward(
            ring, self.pool, self._workspace, points, self._up, switch, draws, whole, tolerance
        )
        self._add_cuts(points[:-1], tolerance)
        if weakest is not None:
            self._add_cuts(np.vstack([points[: len(ring.periods) - 1], weakest]), tolerance)
        return cost / (self._cycles * model.cycle)

    def take_stock(self, usual_cost: float, left: float) -> None:
        """Raise the bound and set the rate, with the share `left` of the work still to do."""
        pools = zip(self.pool.exact[-1], self.pool.filled[-1], strict=True)
        rates = [cuts[1:count, :-1] / cuts[1:count, -1:] for cuts, count in pools]
        least = 0.0
        if all(map(len, rates)):
            found = (least_rate(own, self._domain) for own in rates)
            with contextlib.suppress(SolverError):  # this round then proves nothing
                least, self._weakest = min(found, key=lambda pair: pair[0])
        self.bound = max(self.bound, least)
        if self.rate == 0:
            self.rate = max(usual_cost, least)
        elif least >= self.rate:
            self._proven, self._reach = True, min(1.3 * self._reach, 0.02)
            self.rate = self.bound * (1 + self._reach * left)
        elif self._proven or self.rate < 1.02 * self.bound:
            self.rate, self._reach = self.bound * (1 - 5e-4), 0.6 * self._reach
        else:
            self.rate = self.bound + 0.6 * (self.rate - self.bound)
        set_rate(self.pool, self.rate)


def search_cuts(stages: Stages, futures: float, seed: int = 0, seconds: float = math.inf) -> Cuts:
    """Run SDDP on a model that fits, for some `futures` or for as long as is allowed."""
    search, began = _Search(stages, seed), perf_counter()
    total = futures * _PASSES * _PASSES_BY_ITEM ** min(stages.model.n_items, 7)
    rounds, earlier = int(np.clip(total / 8, 8, _ROUNDS)), []
    stride = max(2, math.ceil(rounds * search.pool.quick.nbytes / _EARLIER_BYTES))
    with task("Adding SDDP cuts", rounds) as update:
        for done in range(1, rounds + 1):
            costs = [search.play(from_weakest=True)]
            while len(costs) < total / rounds and perf_counter() < began + seconds * done / rounds:
                costs.append(search.play(from_weakest=len(costs) % _FROM_WEAKEST == 0))
            search.take_stock(float(np.median(costs)), 1 - done / rounds)
            update(done, f"at least {plain(search.proven, 4, DOWN)}")
            if stages.keeps_rounds() and done % stride == 0 and done < rounds:
                earlier.append(_for_deciding(search.pool.quick.copy(), search.pool.filled.copy()))
    return Cuts(search.ring, search.pool, search.proven, tuple(earlier))


@lru_cache(maxsize=16)
def decompose(stages: Stages, futures: int) -> Cuts:
    """Return the cuts that decide for a policy. They are kept in the user's cache folder."""
    entry = CacheEntry(stages.model, "cuts", futures)
    if (kept := entry.read()) is None:
        found = search_cuts(stages, futures)
        pools = found.pool, *found.earlier
        quick, filled = np.stack([p.quick for p in pools]), np.stack([p.filled for p in pools])
        entry.write(kept := {"quick": quick, "filled": filled, "bound": np.array(found.bound)})
    last, *earlier = map(_for_deciding, kept["quick"], kept["filled"])
    return Cuts(stages.ring(), last, float(kept["bound"]), tuple(earlier))
