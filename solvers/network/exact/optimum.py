"""A network's exact optimum in whole units, on a box that grows until its sides do not matter.

The method is relative value iteration with Odoni's bounds and Anderson acceleration. The box is
solved with a penalty at its sides, which gives the policy and the upper end of the optimum, and
with an optimistic boundary, which gives the lower end.

References
----------
White (1963); Odoni (1969); Anderson (1965).
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from ....envs.network.branching import PostDecisions
from ....envs.network.model import NetworkModel
from ....support import deadline, progress
from ....support.errors import TooLargeError, within_limits
from ...cache import CacheEntry
from ...interfaces import PartOptimum
from ...tolerances import BRACKET, GOOD_ENOUGH, TOLERANCE, bracket, cost_size, narrowing
from .acceleration import accelerated
from .box import Box, open_sides
from .chain import NetworkChain
from .lattice import MAX_STATES, Lattice, check_box
from .optimistic import OptimisticLattice

_ROUGH = 3e-3  # the tolerance while the box is still being found
LARGE, LARGE_TOLERANCE = 300_000, 1e-5  # a box of so many cells gets this tolerance
_MAX_EFFORT = 6e11  # of all sweeps on one box
_MAX_SWEEPS = 400_000
_WORTH_KEEPING = 20_000  # cells, on disk
_QUICK = 50_000  # cells, up to which the optimistic boundary is always tried
_PATIENT, _MOST_PROOFS = 3, 12  # failed proofs, after which a rougher one will do, and none


def settle(
    lattice: Lattice,
    start: np.ndarray,
    tolerance: float,
    patience: int,
    target: float | None = None,
) -> tuple[np.ndarray, float, float]:
    """Iterate until the bracket of the box's optimum is narrow, or stands still for a while.

    Returns ``U`` on the box, and the bracket. It stays wide where some states can never be left.
    The iteration also stops once the bracket lies on one side of a `target`.
    """
    wide, fresh = lattice.widened(start), lattice.widened(start)
    inner, ends = wide[lattice.inner], [0.0, 0.0]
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
        ends[:] = bracket(change, inner)  # pyright: ignore[reportPossiblyUnbound]
        return inner - inner.min()  # the states that matter have small values, and so precise ones

    most = min(_MAX_EFFORT / lattice.effort, _MAX_SWEEPS) / length
    mark, since = (math.inf, -math.inf), 0
    with progress.task(f"Solving {lattice.box.size * len(lattice.listed):,} states", 1) as update:
        for done, (values, _) in enumerate(accelerated(burst, start)):
            low, high = ends
            allowed = tolerance * cost_size(low, lattice.model)
            if high - low < 0.98 * mark[0] or low > mark[1] + allowed:
                mark, since = (min(high - low, mark[0]), max(low, mark[1])), done
            update(*narrowing(low, high, allowed))
            decided = target is not None and not low < target <= high
            if high - low <= allowed or decided or done > since + patience:
                return values, low, high
            if done > most:
                break
    raise TooLargeError("value iteration did not settle: the load is too close to 100%")


def _on_sides(box: Box, marginals: list[np.ndarray]) -> np.ndarray:
    """(2, stocks) Each side's penalty, times the share of periods that are spent on it."""
    ends = np.transpose([marginal[[0, -1]] for marginal in marginals])
    return ends * box.penalty * open_sides(box.model)


def _towards_gain(box: Box, lattice: Lattice, values: np.ndarray, excess: float) -> Box:
    """Move out the sides that the optimistic policy heads for, to gain `excess` times less."""
    ahead = lattice.before_demand(lattice.widened(values))
    chain = NetworkChain(box, lambda states: lattice.best(ahead, states), MAX_STATES)
    chain.settle(bursts=50)
    marginals = chain.marginals()
    blame = _on_sides(box, marginals) + chain.overflow_cost() + 1e-300 * open_sides(box.model)
    share = blame / max(blame.max(), 1e-300)
    return box.wider(excess * share * (share > 0.05), marginals)


class NetworkOptimum(PartOptimum):
    """The optimum on one box.

    Attributes
    ----------
    values, ahead
        ``U`` on the box, and ``W`` on the wide box.
    chain
        The optimal policy's.
    unsettled
        Half the width of value iteration's bracket.
    harm
        (2, stocks) For each side of the box, the penalty that is paid there, or about what
        staying clear of it costs.
    """

    def __init__(self, lattice: Lattice, start: np.ndarray, tolerance: float) -> None:
        self.lattice, self.box, self.model, self.values = lattice, lattice.box, lattice.model, start
        for patience in (12, 100, 1_000):
            self.values, low, high = settle(lattice, self.values, tolerance, patience)
            self.ahead = lattice.before_demand(lattice.widened(self.values))
            self.chain = NetworkChain(self.box, self.work, MAX_STATES)
            if not self.chain.settle(1e-4 * tolerance if tolerance < _ROUGH else 1e-7):
                raise TooLargeError(
                    "the long-run distribution did not settle: the load is too close to 100%"
                )
            overflow = self.chain.overflow_cost()
            if high - low > 2 * tolerance * cost_size(low, self.model):
                high = max(min(high, self.chain.cost + overflow.sum()), low)
            if high - low <= 2 * tolerance * cost_size(low, self.model):
                break
        self.cost, self.unsettled = (low + high) / 2, (high - low) / 2
        # The penalty is counted once more, so that a dropped unit may cost twice as much.
        self.low, self.high = -math.inf, high + float(overflow.sum())  # pyright: ignore[reportPossiblyUnbound]
        self.marginals, model = self.chain.marginals(), self.model
        batch = model.largest_batch // model.lots
        topmost = [p[::-1][: int(k)].sum() for p, k in zip(self.marginals, batch, strict=True)]
        # Free storage is always filled to the top, so only the proof can tell how high it must be.
        charged = model.supplied & (model.steepest[1, : model.n_stocks] > 0)
        self.harm = np.maximum(overflow, [0 * batch, charged * self.box.penalty[1] * topmost])  # pyright: ignore[reportPossiblyUnbound]

    def prove(self, tolerance: float) -> Box:
        """Set `low`, and return this box if that is close to the cost, or else a wider one.

        Under heavy load, the optimistic boundary rewards pushing a queue over a side only to be rid
        of its work, and needs a far larger box. Where work comes in single lots, the values are
        then taken to be convex. A side is worth no more than its penalty while it is touched.
        """
        box, model, size = self.box, self.model, cost_size(self.cost, self.model)
        single_lots = model.convex and (model.largest_move <= model.lots).all()
        touched = np.maximum(self.harm, _on_sides(box, self.marginals))
        convex = bool(single_lots and touched.sum() <= GOOD_ENOUGH / 2 * size)
        if not (convex and box.size > _QUICK):
            lattice = OptimisticLattice(box)
            allowed = BRACKET * tolerance * size + 2 * self.unsettled
            values, self.low, _ = settle(lattice, self.values, tolerance, 30, self.cost - allowed)
            if convex and self.cost - self.low > allowed:  # a rougher proof beats an assumption
                allowed = max(allowed, LARGE_TOLERANCE * size)
                values, self.low, _ = settle(lattice, values, tolerance, 30, self.cost - allowed)
            if self.cost - self.low <= allowed:
                return box
            if not convex:
                values, self.low, _ = settle(lattice, values, tolerance, 12)
                return _towards_gain(box, lattice, values, 2 * (self.cost - self.low) / allowed)
        self.low, self.convex = self.cost - self.unsettled - float(touched.sum()), True
        return box

    @property
    def states(self) -> int:
        return self.box.size * len(self.lattice.listed)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self.lattice.best(self.ahead, states)

    def action_value(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        box, position, states = self.box, self.model.position, states.copy()
        states[:, position] = states[:, position].clip(box.low * box.lot, box.high * box.lot)
        return self.lattice.value_of(self.ahead, states, self.model.perform(states, work)[0])

    def value_loss(self, states: np.ndarray, work: np.ndarray, due: np.ndarray) -> np.ndarray:
        """Past the box it is the temporal difference of the values, continued as constants.

        That can be below 0 in a period, but any values add up to the cost along a run.
        """
        model, box, lattice = self.model, self.box, self.lattice
        position, picks = states[:, model.position], lattice.branching.picks
        loss = lattice.value_of(self.ahead, states, work)
        # The penalty is no real cost.
        loss -= lattice.mean_after(states, work, lambda x: box.charge(x.levels, picks(x.layer)))[1]
        lowest = box.low * box.lot
        below = lattice.mean_after(states, work, lambda x: (x.levels < lowest).sum(axis=1))[1]
        if (far := ~box.holds(position) | (below > 0)).any():
            listed, values = lattice.listed, self.values.reshape(len(self.values), -1)
            later = model.following(states[far], work[far], due[far])
            cells = box.nearest(later[:, model.position]) @ box.strides
            paid, charged = lattice.mean_after(
                states[far], work[far], lambda x: model.level_cost(x.levels, picks(x.layer))
            )
            loss[far] = paid + charged + values[listed.memory_of[listed.index(later)], cells]
        nearest = states.copy()
        nearest[:, model.position] = (box.nearest(position) + box.low) * box.lot
        loss -= self.lattice.value_of(self.ahead, nearest, self.work(nearest))
        return np.where(far | (work != self.work(nearest)).any(axis=1), loss, 0.0)

    def visits(self) -> tuple[np.ndarray, np.ndarray]:
        states, _, chance = self.chain.visits()
        return states, chance

    def covers(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """Near the top of the box, a regret would mostly be the penalty."""
        box, s = self.box, self.model.n_stocks

        def near_a_side(after: PostDecisions) -> np.ndarray:
            levels = after.levels[:, :s] / box.lot[:s]
            return ((levels > 0.75 * box.high[:s]) | (levels < 0.75 * box.low[:s])).sum(axis=1)

        known = box.holds(states[:, self.model.position]) & (work % 1 == 0).all(axis=1)
        return known & (self.lattice.mean_after(states, work, near_a_side)[1] == 0)

    def carried_to(self, box: Box) -> np.ndarray:
        """Return the values, continued to a wider box."""
        more = (box.reach - self.box.reach).T
        added = np.pad(more, [(0, len(box.lot) - len(more)), (0, 0)])
        return np.pad(self.values, [(0, 0), *added[::-1]], "reflect", reflect_type="odd")

    @cached_property
    def likeliest(self) -> np.ndarray:
        """(items,) The positions in which the optimal policy is most often."""
        cells, inverse = np.unique(self.chain.nodes % self.box.size, return_inverse=True)
        likeliest = np.bincount(inverse, self.chain.distribution).argmax()
        return self.box.positions(cells[[likeliest]])[0]


def tolerance_on(box: Box, usual: float = TOLERANCE) -> float:
    return usual if box.size <= LARGE else LARGE_TOLERANCE


def _grow(box: Box) -> NetworkOptimum:
    model, rough, values, failures = box.model, True, None, 0
    while True:
        deadline.check()
        lattice, tolerance = Lattice(box), tolerance_on(box)
        values = np.zeros(lattice.shape)[lattice.inner] if values is None else values
        rough &= box.size > _WORTH_KEEPING
        found = NetworkOptimum(lattice, values, _ROUGH if rough else tolerance)
        size, harm = cost_size(found.cost, model), found.harm * max(np.count_nonzero(box.reach), 1)
        wider = box.wider(harm / (tolerance * size), found.marginals)
        if wider.size > LARGE:
            wider = box.wider(harm / (LARGE_TOLERANCE * size), found.marginals)
        if harm.max() > GOOD_ENOUGH * size:
            check_box(wider)
        wider = wider if within_limits(check_box, wider) else box
        if wider.size == box.size and not rough:
            if found.unsettled > GOOD_ENOUGH * size:
                raise TooLargeError("value iteration did not settle: the cost depends on the start")
            wider, failures = found.prove(tolerance), failures + 1
            if wider is box:
                return found
            if found.error <= GOOD_ENOUGH * size and (
                failures > _PATIENT or not within_limits(check_box, wider)
            ):
                return found
            check_box(wider)
            if failures > _MOST_PROOFS or wider.size == box.size:
                raise TooLargeError("no box of states was shown to hold the optimum")
        rough = wider.size > box.size and (rough or box.size <= _WORTH_KEEPING)
        box, values = wider, found.carried_to(wider)


@lru_cache(maxsize=8)
def solve_network(model: NetworkModel) -> NetworkOptimum:
    """Solve a network that can be stable. Values from the cache are only where iteration starts."""
    entry, box = CacheEntry(model, "optimum"), Box.first(model)
    check_box(box)
    if kept := entry.read():
        if "refusal" in kept:
            raise TooLargeError(str(kept["refusal"]))
        box = Box(model, kept["reach"])
        found = NetworkOptimum(Lattice(box), kept["values"], tolerance_on(box))
        found.low, found.convex = float(kept["low"]), bool(kept["convex"])
        return found
    try:
        found = _grow(box)
    except TooLargeError as error:
        entry.write({"refusal": np.array(str(error))})
        raise
    if found.box.size > _WORTH_KEEPING:
        proof = {"low": np.array(found.low), "convex": np.array(found.convex)}
        entry.write({"reach": found.box.reach, "values": found.values, **proof})
    return found
