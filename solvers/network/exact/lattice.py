"""One sweep of value iteration on a box: Bellman's operator, through post-decision states.

Let ``U`` be the value of the positions before the exogenous state is seen, less their cost, and
``W`` the post-decision value, of the positions before demand. A sweep is

    W[layer, y] = level_cost(y) + mean over demand of U[memory, y - demand]
    U[memory, x] = mean over exogenous states of min over u of (cost(u) + mean of W[layer, y(x, u)])

A layer is a memory with a kind of demand, and the last mean is over the unseen outcomes. Both are
held on a box that is wide enough for one period's inflow.

On the boxes of ``tandem`` and ``dual-sourcing``, value iteration with this sweep and Anderson
acceleration is over 30 times as fast as the quicker of mdpsolver's value iteration and modified
policy iteration, which get the finished chain, at the same tolerance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, map_coordinates

from ....envs.network.branching import PostDecisions, branching
from ....envs.network.exogenous import count_demands, count_exogenous_states, count_settings
from ....envs.network.spaces import NetworkSpaces
from ....support.errors import TooLargeError
from ....support.jit import compiled
from ...tolerances import cost_floor
from .box import Box

MAX_STATES = 30_000_000
MAX_EXOGENOUS_STATES = 512  # times the set-ups; and as many combinations of unseen outcomes
MAX_ACTIONS = 200_000  # that are feasible
MAX_DEMANDS = 40_000  # combinations
_MAX_SWEEP = 1e9  # values that one sweep reads
_MAX_MOVES = 2e7  # exogenous states times actions and unseen outcomes
_CHUNK = 2**20  # post-decision states at once
_DENSE = 4  # levels for each demand, up to which a matrix product beats a convolution
_TIE = 1e-11  # values this close, relatively, are equal


class Moves(NamedTuple):
    """Each exogenous state's actions, the least work first."""

    first: np.ndarray  # (exogenous states + 1,)
    takes: np.ndarray  # (actions, stocks) in lots
    cost: np.ndarray
    leads: np.ndarray  # (actions + 1,) where the post-decision states of each begin
    offset: np.ndarray  # of each in the wide box, with its layer and the arrivals
    weight: np.ndarray  # and its chance
    chances: np.ndarray  # (memories, exogenous states)


@compiled
def _fits(takes: np.ndarray, cell: np.ndarray, first: int) -> bool:
    fits = True
    for i in range(first, len(takes)):
        fits &= takes[i] <= cell[i]
    return fits


@compiled
def _improve(
    moves: Moves,
    rows: np.ndarray,
    places: np.ndarray,
    length: int,
    ahead: np.ndarray,
    values: np.ndarray,
) -> None:
    """Fill in ``U``. A row is a line along the first stock, with its place now and a period on."""
    best, mean = np.empty(length), np.empty(length)
    for row in range(len(rows)):
        here, onward = places[row]
        values[:, here : here + length] = 0.0
        for s in range(len(moves.first) - 1):
            best[:] = np.inf
            for a in range(moves.first[s], moves.first[s + 1]):
                if _fits(moves.takes[a], rows[row], 1):
                    skipped, cost = moves.takes[a, 0], moves.cost[a]
                    own, first, last = best[skipped:], moves.leads[a], moves.leads[a + 1]
                    after = ahead[onward + moves.offset[first] + skipped :]
                    if last - first > 1:
                        mean[:] = 0.0
                        for b in range(first, last):
                            weight = moves.weight[b]
                            after = ahead[onward + moves.offset[b] + skipped :]
                            for k in range(len(own)):
                                mean[k] += weight * after[k]
                        after = mean
                    for k in range(len(own)):
                        value = cost + after[k]
                        own[k] = value if value < own[k] else own[k]
            for memory in range(len(values)):
                chance, total = moves.chances[memory, s], values[memory, here:]
                for k in range(length if chance > 0 else 0):
                    total[k] += chance * best[k]


@compiled
def _choose(
    moves: Moves,
    keys: np.ndarray,
    cells: np.ndarray,
    onward: np.ndarray,
    exogenous: np.ndarray,
    ahead: np.ndarray,
    tie: float,
) -> np.ndarray:
    """States with one key are equal. A batch repeats most, so a hash table finds the last such."""
    chosen, latest = np.empty(len(cells), np.int64), np.full(2 * len(cells) + 1, -1)
    for b in range(len(cells)):
        slot, least = keys[b] % len(latest), np.inf
        earlier, latest[slot] = latest[slot], b
        if earlier >= 0 and keys[earlier] == keys[b]:
            chosen[b] = chosen[earlier]
            continue
        for a in range(moves.first[exogenous[b]], moves.first[exogenous[b] + 1]):
            if _fits(moves.takes[a], cells[b], 0):
                value = moves.cost[a]
                for k in range(moves.leads[a], moves.leads[a + 1]):
                    value += moves.weight[k] * ahead[onward[b] + moves.offset[k]]
                if value + _TIE * abs(value) + tie < least:
                    chosen[b], least = a, value
    return chosen


def margin(box: Box) -> np.ndarray:
    """(items,) The lots by which one period can raise each position past the box."""
    model, s = box.model, box.model.n_stocks
    coming = model.shift @ np.append(np.zeros(s), model.highest[s:]) + model.gives @ model.most
    own = branching(model)
    arriving = own.listed.arrivals.max(axis=0) + own.effects.arrivals.max(axis=0)
    return np.pad((coming[:s] + arriving) // model.lots, (0, model.n_items - s)).astype(np.int64)


def _requests(box: Box) -> np.ndarray | None:
    model = box.model
    return NetworkSpaces(model).feasible_requests(MAX_ACTIONS, box.reach[1] * model.lots)


def _limit_passed(box: Box) -> str | None:
    model, unseen = box.model, box.model.draws.count_unseen
    kinds = count_exogenous_states(model) * count_settings(model)
    counts = {
        "states": (box.size * kinds, MAX_STATES),
        "combinations of resources' states, outcomes and set-ups": (kinds, MAX_EXOGENOUS_STATES),
        "combinations of unseen outcomes": (unseen, MAX_EXOGENOUS_STATES),
        "combinations of demands": (count_demands(model), MAX_DEMANDS),
    }
    for name, (count, most) in counts.items():
        if count > most:
            return f"about 10^{math.log10(count):.1f} {name} or more, and the limit is {most:,}"
    if (requests := _requests(box)) is None:
        return f"more feasible actions than the limit of {MAX_ACTIONS:,}"
    if math.prod((box.shape + margin(box)).tolist()) * len(branching(model).kind) > MAX_STATES:
        return f"more post-decision states than the limit of {MAX_STATES:,}"
    moves = kinds * len(requests) * unseen
    if box.size * moves > _MAX_SWEEP or moves > _MAX_MOVES:
        most = _MAX_SWEEP if box.size * moves > _MAX_SWEEP else _MAX_MOVES * box.size
        return f"{box.size * moves:.1e} steps for each sweep, and the limit is {most:.0e}"
    return None


def check_box(box: Box) -> None:
    """Refuse a box that would not fit, before anything large is allocated."""
    if needed := _limit_passed(box):
        raise TooLargeError(
            f"an exact solution needs {needed}; use a rule or lookahead, or train an agent; "
            "`turnpike solve` bounds the optimum of a larger network"
        )


def _mean_after_demand(values: np.ndarray, chances: np.ndarray, axis: int) -> np.ndarray:
    """Average along an axis. What falls below the box counts as on its edge."""
    if len(chances) == 1:
        return values
    if axis == -1 and (size := values.shape[-1]) <= _DENSE * len(chances) < values.size // size:
        moved = _mean_after_demand(np.eye(size), chances, -1)
        return (values.reshape(-1, size) @ moved).reshape(values.shape)
    return convolve1d(values, chances, axis, mode="nearest", origin=-(len(chances) // 2))


class Lattice:
    """A box with its moves. ``U`` has the shape `shape`, with the positions' axes reversed."""

    def __init__(self, box: Box) -> None:
        self.box, self.model, self.branching = box, box.model, branching(box.model)
        model, self.listed, wide = box.model, self.branching.listed, box.shape + margin(box)
        self.shape = (len(self.listed.chances), *wide[::-1].tolist())
        self.inner = (slice(None), *map(slice, box.shape[::-1]))
        self._strides = np.cumprod([1, *wide[:-1]])
        self._onward = (model.shift.T @ self._strides).astype(np.int64)
        self._list_moves(int(wide.prod()))
        self._rows = np.arange(0, box.size, box.shape[0])[:, None] // box.strides % box.shape
        self._places = self._rows @ np.column_stack([self._strides, self._onward])
        reads = len(self.moves.offset) + self.listed.chances.size
        self.effort = box.size * reads + 30 * len(self.branching.kind) * int(wide.prod())

        self._kinds = []  # each one's memories, its charge, and its distributions in lots
        levels = [
            (np.arange(n) + low) * lot for n, low, lot in zip(wide, box.low, box.lot, strict=True)
        ]
        for kind in np.unique(self.branching.kind).tolist():
            picks, charge = self.branching.kinds[kind], np.zeros(self.shape[1:])
            for i, level in enumerate(levels):
                cost = model.holding_cost[i] * level
                if i < model.n_stocks:
                    cost = model.stock_cost(i, level, picks)
                    cost += box.penalty[:, i] @ box.dropped(i, level, picks)
                charge += cost.reshape(-1, *[1] * i)
            demands = enumerate(self.branching.demands(kind))
            in_lots = [
                np.bincount(values // box.lot[i], chances) for i, (values, chances) in demands
            ]
            memories = self.branching.memory[self.branching.kind == kind]
            self._kinds.append((memories, charge, in_lots))

    def _list_moves(self, layer_size: int) -> None:
        """Keep the requests that plenty of stock leaves uncut, and see where they lead."""
        model, plenty = self.model, self.model.takes @ self.model.most
        if (requests := _requests(self.box)) is None:
            raise TooLargeError(f"an exact solution is limited to {MAX_ACTIONS:,} feasible actions")
        columns: list[tuple[np.ndarray, ...]] = []
        for state in self.listed.states:
            states = np.tile(state, (len(requests), 1))
            states[:, : model.n_stocks] = plenty
            kept = (model.perform(states, requests)[0] == requests).all(axis=1)
            states, actions = states[kept], 1.0 * requests[kept]
            after, cost = self.branching.after(states, actions)
            after.levels[:, : model.n_stocks] -= plenty
            offset = (after.levels // self.box.lot).astype(np.int64) @ self._strides
            pairs = np.column_stack([after.decision, offset + after.layer * layer_size])
            pairs, same = np.unique(pairs, axis=0, return_inverse=True)
            counts, weight = np.bincount(pairs[:, 0]), np.bincount(same.ravel(), after.chance)
            takes = model.start(states, actions).runs @ model.takes.T // model.lots
            columns.append((actions, takes, cost, counts, pairs[:, 1], weight))
        self.actions, takes, cost, counts, offset, weight = map(
            np.concatenate, zip(*columns, strict=True)
        )
        self.moves = Moves(
            first=np.cumsum([0, *(len(own[0]) for own in columns)]),
            takes=np.ascontiguousarray(takes, np.int64),
            cost=cost,
            leads=np.append(0, counts.cumsum()),
            offset=offset,
            weight=np.where(counts.repeat(counts) == 1, 1.0, weight),
            chances=self.listed.chances,
        )

    def _along(self, stock: int, cut: slice) -> tuple:
        return ..., cut, *[slice(None)] * stock

    def before_demand(self, values: np.ndarray) -> np.ndarray:
        """Return ``W``. The margins of `values` are overwritten."""
        for i, size in enumerate(self.box.shape[: self.model.n_stocks]):
            edge = values[self._along(i, slice(size - 1, size))]
            values[self._along(i, slice(size, None))] = edge
        layers = []
        for memories, charge, distributions in self._kinds:
            own = values if len(memories) == len(values) else values[memories]
            for i, distribution in enumerate(distributions):
                own = _mean_after_demand(own, distribution, -1 - i)
            layers.append(own + charge)
        return np.concatenate(layers) if len(layers) > 1 else layers[0]

    def sweep(self, values: np.ndarray, fresh: np.ndarray) -> None:
        """Put the next ``U`` into the inner part of `fresh`, which may be `values` itself."""
        ahead, flat = self.before_demand(values).ravel(), fresh.reshape(len(fresh), -1)
        _improve(self.moves, self._rows, self._places, self.box.shape[0], ahead, flat)

    def widened(self, inner: np.ndarray) -> np.ndarray:
        values = np.zeros(self.shape)
        values[self.inner] = inner
        return values

    def best(self, ahead: np.ndarray, states: np.ndarray) -> np.ndarray:
        """(batch, work) The least work that is best against ``W``, from the nearest cell."""
        cells, tie = self.box.nearest(states[:, self.model.position]), 1e-6 * cost_floor(self.model)
        onward, exogenous = cells @ self._onward, self.listed.index(states)
        keys = cells @ self.box.strides + exogenous * self.box.size
        return self.actions[_choose(self.moves, keys, cells, onward, exogenous, ahead.ravel(), tie)]

    def mean_after(
        self, states: np.ndarray, work: np.ndarray, figure: Callable[[PostDecisions], np.ndarray]
    ) -> np.ndarray:
        """(2, batch) The cost of some work, and the mean of a figure over where it leads."""
        total, size = np.empty((2, len(states))), max(_CHUNK // len(self.branching.possible), 1)
        for cut in (slice(first, first + size) for first in range(0, len(states), size)):
            after, cost = self.branching.after(states[cut], work[cut])
            total[:, cut] = cost, np.bincount(after.decision, after.chance * figure(after))
        return total

    def value_of(self, ahead: np.ndarray, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """(batch,) The cost of some work and of all that follows, between cells too."""

        def value(after: PostDecisions) -> np.ndarray:
            place = np.vstack([after.layer, self.box.cells(after.levels).T[::-1]])
            return map_coordinates(ahead, place, order=1, mode="nearest")

        return self.mean_after(states, work, value).sum(axis=0)
