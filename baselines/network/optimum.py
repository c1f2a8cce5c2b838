"""A network's exact optimum in whole units, on a box that grows until its sides do not matter."""

import contextlib
import math
from functools import cached_property, lru_cache

import numpy as np

from ...envs.network.model import NetworkModel
from ...support import deadline, progress
from ...support.errors import TooLargeError
from ..cache import CacheEntry
from ..exact.optimum import GOOD_ENOUGH, TOLERANCE, PartOptimum, Solver, cost_size
from .acceleration import accelerated
from .box import Box
from .chain import NetworkChain
from .lattice import MAX_STATES, Lattice, check_box

_ROUGH = 3e-3  # the tolerance while the box is still being found
LARGE, LARGE_TOLERANCE = 300_000, 1e-5  # a box of so many cells gets this tolerance
_MAX_EFFORT = 6e11  # of all sweeps on one box
_MAX_SWEEPS = 400_000
_WORTH_KEEPING = 20_000  # cells, on disk


def settle(
    lattice: Lattice, start: np.ndarray, tolerance: float, patience: int
) -> tuple[np.ndarray, float, float]:
    """Iterate until the bracket of the box's optimum is narrow, or stands still for a while.

    Returns ``U`` on the box, and the bracket. It stays wide where some states can never be left.
    """
    wide, fresh = lattice.widened(start), lattice.widened(start)
    inner, bracket = wide[lattice.inner], [0.0, 0.0]
    length = 8 + max(lattice.box.shape) // 6

    def burst(values: np.ndarray) -> np.ndarray:
        inner[:] = values
        for sweep in range(length):
            deadline.check()
            if sweep % 4 == 3 or sweep == length - 1:
                # Full steps alone would never settle on a periodic chain.
                lattice.sweep(wide, fresh)
                change = fresh[lattice.inner] - inner
                inner[:] += 0.8 * change
            else:
                lattice.sweep(wide, wide)
        bracket[:] = float(change.min()), float(change.max())  # pyright: ignore[reportPossiblyUnbound]
        return inner - inner.flat[anchor]

    anchor = lattice.box.nearest(np.zeros(len(start.shape) - 1)) @ lattice.box.strides
    most = min(_MAX_EFFORT / lattice.effort, _MAX_SWEEPS) / length
    mark, since = (math.inf, -math.inf), 0
    with progress.task(f"Solving {lattice.box.size * len(lattice.listed):,} states") as update:
        for done, (values, _) in enumerate(accelerated(burst, start)):
            low, high = bracket
            allowed = max(tolerance * cost_size(low, lattice.model), 2e-14 * np.abs(values).max())
            if high - low < 0.98 * mark[0] or low > mark[1] + allowed:
                mark, since = (min(high - low, mark[0]), max(low, mark[1])), done
            update(done, f"optimum from {low:.6g} to {high:.6g}")
            if high - low <= allowed or done > since + patience:
                return values, low, high
            if done > most:
                break
    raise TooLargeError("value iteration did not settle: the load is too close to 100%")


class NetworkOptimum(PartOptimum):
    """The optimum on one box.

    Attributes
    ----------
    values, ahead
        ``U`` on the box, and ``W`` on the wide box.
    chain
        The optimal policy's.
    unsettled, overflow, crowding
        The parts of the error: half of the bracket, and for each side of the box, (2, stocks), the
        penalty that is paid there and what staying clear of it may cost.
    """

    def __init__(self, lattice: Lattice, start: np.ndarray, tolerance: float) -> None:
        self.lattice, self.box, self.model, self.values = lattice, lattice.box, lattice.model, start
        for patience in (12, 100, 1_000):
            self.values, low, high = settle(lattice, self.values, tolerance, patience)
            self.ahead = lattice.before_demand(lattice.widened(self.values))
            self.chain = NetworkChain(self.box, self.work, MAX_STATES)
            if not self.chain.settle(1e-4 * tolerance if tolerance < _ROUGH else 1e-7):
                raise TooLargeError(
                    "the long-run law did not settle: the load is too close to 100%"
                )
            self.overflow = self.chain.overflow_cost()
            if high - low > 2 * tolerance * cost_size(low, self.model):
                high = max(min(high, self.chain.cost + self.overflow.sum()), low)
            if high - low <= 2 * tolerance * cost_size(low, self.model):
                break
        self.cost, self.unsettled = (low + high) / 2, (high - low) / 2
        self.marginals, model = self.chain.marginals(), self.model
        batch = (model.joined @ model.gives).max(axis=1).toarray().ravel() // model.lots
        topmost = [
            law[len(law) - int(lots) :].sum()
            for law, lots in zip(self.marginals, batch, strict=True)
        ]
        self.crowding = np.array([0 * batch, topmost * model.supplied * self.box.penalty[1]])
        self.error = self.unsettled + float(np.maximum(self.overflow, self.crowding).sum())

    @property
    def states(self) -> int:
        return self.box.size * len(self.lattice.listed)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self.lattice.best(self.ahead, states)

    def regret(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        box, position = self.box, self.model.position
        states = states.copy()  # a state past the box is judged from its edge
        states[:, position] = states[:, position].clip(box.low * box.lot, box.high * box.lot)
        own, best = (
            self.lattice.value_of(self.ahead, states, self.model.perform(states, request)[0])
            for request in (work, self.work(states))
        )
        return np.maximum(own - best, 0)

    def departs(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """Near the top of the box, a regret would mostly be the penalty."""
        box, s = self.box, self.model.n_stocks
        levels = self.model.before_demand(states, work)[:, :s] / box.lot[:s]
        known = box.holds(states[:, self.model.position]) & (work % 1 == 0).all(axis=1)
        known &= ((levels <= 0.75 * box.high[:s]) & (levels >= 0.75 * box.low[:s])).all(axis=1)
        return known & (work != self.work(states)).any(axis=1)

    def carried_to(self, box: Box) -> np.ndarray:
        """Return the values, continued to a wider box."""
        added = np.pad(
            (box.reach - self.box.reach).T, [(0, len(box.lot) - len(box.reach.T)), (0, 0)]
        )
        return np.pad(self.values, [(0, 0), *added[::-1]], "reflect", reflect_type="odd")

    @cached_property
    def likeliest(self) -> np.ndarray:
        """(items,) The positions in which the optimal policy is most often."""
        cells, inverse = np.unique(self.chain.nodes % self.box.size, return_inverse=True)
        return self.box.positions(cells[[np.bincount(inverse, self.chain.law).argmax()]])[0]


def tolerance_on(box: Box, usual: float = TOLERANCE) -> float:
    return usual if box.size <= LARGE else LARGE_TOLERANCE


def _grow(box: Box, values: np.ndarray | None) -> NetworkOptimum:
    model, rough, previous = box.model, values is None, None
    free = np.array([[False], [True]]) & (model.holding_cost[: model.n_stocks] == 0)
    while True:
        deadline.check()
        lattice, tolerance = Lattice(box), tolerance_on(box)
        values = np.zeros(lattice.shape)[lattice.inner] if values is None else values
        rough &= box.size > _WORTH_KEEPING
        found = NetworkOptimum(lattice, values, _ROUGH if rough else tolerance)
        size = cost_size(found.cost, model)
        # With free storage every higher top is a little better; stop when that no longer shows.
        if (
            previous
            and not rough
            and (gain := abs(previous.cost - found.cost)) < 10 * tolerance * size
        ):
            found.error += gain * found.crowding[free].any() - found.crowding[free].sum()
            found.error = max(found.error + found.overflow[free].sum(), found.unsettled)
            found.crowding[free] = 0
        harm = np.maximum(found.overflow, found.crowding) * max(box.reach.astype(bool).sum(), 1)
        wider = box.wider(harm / (tolerance * size), found.marginals)
        if wider.size > LARGE:
            wider = box.wider(harm / (LARGE_TOLERANCE * size), found.marginals)
        try:
            check_box(wider)
        except TooLargeError:
            if harm.max() > GOOD_ENOUGH * size:
                raise
            wider = box
        if wider.size == box.size and not rough:
            if found.unsettled > GOOD_ENOUGH * size:
                raise TooLargeError("value iteration did not settle: the cost depends on the start")
            return found
        rough = wider.size > box.size and (rough or box.size <= _WORTH_KEEPING)
        box, values, previous = wider, found.carried_to(wider), found


@lru_cache(maxsize=8)
def solve_network(model: NetworkModel) -> NetworkOptimum:
    """Solve a network that can be stable. Values from the cache are only where iteration starts."""
    entry, box = CacheEntry(model, "optimum"), Box.first(model)
    check_box(box)
    if kept := entry.read():
        if "refusal" in kept:
            raise TooLargeError(str(kept["refusal"]))
        with contextlib.suppress(ValueError, LookupError):
            return _grow(Box(model, kept["reach"]), kept["values"])
    try:
        found = _grow(box, None)
    except TooLargeError as error:
        entry.write({"refusal": np.array(str(error))})
        raise
    if found.box.size > _WORTH_KEEPING:
        entry.write({"reach": found.box.reach, "values": found.values})
    return found


class NetworkSolver(Solver):
    def solve(self) -> tuple[PartOptimum, ...]:
        return (solve_network(self.model),)
