"""How a plane's prices split into those of the next period.

For one plane, a linear program finds the positions at which the values of one period later, under
all planes, come nearest to it. Planes are added to it as they are violated (constraint generation).
Its Lagrange multipliers say which planes follow each exogenous state and demand, with what chances,
and what stock and capacity are worth on the way.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....envs.network.branching import Branches
from ....envs.network.draws import Effects
from ....envs.network.exogenous import exogenous_states
from ....support.highs import GrowingProgram
from ....support.jit import compiled
from ..bounds.stages import cost_unit
from ..exact.optimum import NetworkOptimum
from .planes import Planes

_NEARBY = 10  # planes, at least, that each branch begins with and may gain in a round
_ROUNDS = 30
_RANGE = 300  # lots around a plane's centre. A split that ends on such a limit is not exact.


class Split(NamedTuple):
    """What follows a plane, in the exogenous states that can and in all their branches."""

    price: np.ndarray  # (branches, items) of the next positions
    scarcity: np.ndarray  # (exogenous states, stocks)
    multipliers: np.ndarray  # (exogenous states, resources) their shadow prices
    # The planes that follow: a branch, a plane of its memory, and its chance within the branch.
    branch: np.ndarray
    plane: np.ndarray
    chance: np.ndarray


@compiled
def _highest(
    height: np.ndarray, price: np.ndarray, points: np.ndarray, passed: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each point with the `count` highest planes there, of those that are above `passed`."""
    pairs, size = np.empty((2, len(points) * count), np.int64), 0
    tops = np.empty(count)  # falling
    for row in range(len(points)):
        best, held, bar = pairs[1, size:], 0, passed[row]
        for plane in range(len(height)):
            value = height[plane]
            for i in range(points.shape[1]):
                value -= price[plane, i] * points[row, i]
            if value > bar:
                held = min(held + 1, count)
                k = held - 1
                while k and tops[k - 1] < value:
                    tops[k], best[k], k = tops[k - 1], best[k - 1], k - 1
                tops[k], best[k] = value, plane
                bar = tops[-1] if held == count else bar
        pairs[0, size : size + held] = row
        size += held
    return pairs[0, :size], pairs[1, :size]


class Splitter:
    """The program of one memory's planes.

    Its columns are the positions, each exogenous state's pieces of work, and for each branch the
    next positions, their backlog, the lost sales, the units past each bend in a stock's cost, and
    the value. Costs are in multiples of `cost_unit`.

    Attributes
    ----------
    memories
        (branches,) The memory that each leads to.
    """

    def __init__(
        self, optimum: NetworkOptimum, planes: list[Planes], memory: int, branches: Branches
    ) -> None:
        model, listed = optimum.model, exogenous_states(optimum.model)
        self._optimum, self._planes, self._own = optimum, planes, planes[memory]
        self._possible = possible = np.flatnonzero(listed.chances[memory])
        n, s, pieces, unit = model.n_items, model.n_stocks, model.pieces, cost_unit(model)
        self._owner, own = branches.of(possible)
        self._demand, completed = branches.demand[own], branches.completed[own]
        self._effects = Effects(completed, arrivals=branches.arrivals[own], demand=np.zeros(0))
        self._unit, kinds, count, of = unit, len(possible), len(own), pieces.activity
        self._seen = listed.chances[memory, possible]
        self._chance = self._seen[self._owner] * branches.chance[own]
        self.memories = listed.memory_of[possible[self._owner]]

        stocks, each = sparse.eye_array(n, s), sparse.eye_array(kinds)
        past = sparse.vstack([-model.above.owner, model.below.owner])
        bends = np.append(model.above.units, model.below.units)
        self._height = n + s + len(bends)  # of a branch's rows
        balance = [sparse.eye_array(n), None, -stocks, None, sparse.csr_array((n, 1))]
        backlog = [stocks.T, sparse.eye_array(s), None, None, None]  # is at least minus the stock
        bent = [past, None, None, sparse.eye_array(len(bends)), None]
        within = sparse.block_array([balance, backlog, bent])
        shift, effect = (
            np.pad(-x.toarray(), [(0, self._height - n), (0, 0)])
            for x in (model.shift, model.effect)
        )
        start = sparse.kron(np.ones((count, 1)), sparse.csr_array(shift))
        by_branch = (effect * completed[:, None])[:, :, of]
        work = [sparse.csr_array(np.vstack([*by_branch[self._owner == k]])) for k in range(kinds)]
        taken = sparse.kron(each, model.takes[:, of])
        blocks = [
            [start, sparse.block_diag(work), sparse.kron(sparse.eye_array(count), within)],
            [sparse.kron(np.ones((kinds, 1)), -stocks.T), taken, None],
            [None, sparse.kron(each, model.needs[:, of]), None],
        ]
        matrix = sparse.block_array(blocks, format="csc")
        inflow = listed.arrivals[possible[self._owner]] + branches.arrivals[own] - self._demand
        change = np.pad(inflow, [(0, 0), (0, n - s)])
        least = np.tile(np.append(np.zeros(s), -bends), (count, 1))
        takeable = np.tile(np.where(model.waits, np.inf, 0), kinds)
        limits = np.append(takeable, listed.capacities[possible])
        rows = (
            np.append(np.hstack([change, least]), np.full(len(limits), -np.inf)),
            np.append(np.hstack([change, np.full(least.shape, np.inf)]), limits),
        )
        self._program = GrowingProgram("the prices of the network", matrix, rows)

        short, rises = (model.weight + model.holding_cost)[:s], [model.above.rise, model.below.rise]
        block = np.concatenate([model.holding_cost, short, model.lost_cost, *rises, [unit]])
        working = np.outer(self._seen, pieces.cost * model.chance[of])
        landing = np.outer(self._chance, block)
        self._cost = np.concatenate([np.zeros(n), working.ravel(), landing.ravel()]) / unit
        lowest = np.where(np.arange(n) < s, model.lowest, -np.inf)
        low = np.concatenate([lowest, np.zeros(2 * s + len(bends)), [-np.inf]])
        high = np.full((count, len(block)), np.inf)
        high[:, n + s : n + 2 * s] = self._demand * model.loses
        self._low = np.concatenate([np.zeros(n + working.size), np.tile(low, count)])
        self._high = np.concatenate([np.zeros(n), np.tile(pieces.size, kinds), high.ravel()])
        first = n + working.size + len(block) * np.arange(count)
        self._columns = first[:, None] + np.append(np.arange(n), len(block) - 1)  # of a plane's row
        self._groups = [(k, np.flatnonzero(self.memories == k)) for k in np.unique(self.memories)]

    def _landings(self, centre: np.ndarray) -> np.ndarray:
        """(branches, items) Where the optimal policy leads from about a plane's centre."""
        model = self._optimum.model
        states = exogenous_states(model).states[self._possible]
        states[:, model.position] = centre
        work = self._optimum.work(np.rint(states))
        levels = model.before_demand(states[self._owner], work[self._owner], self._effects)
        return model.after_demand(levels, self._demand)

    def _add_highest(self, points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add the highest planes at each branch's point, where they pass its value."""
        branches, added, entries, least = [], [], [], []
        for memory, own in self._groups:
            planes = self._planes[memory]
            count = min(_NEARBY + 2 ** points.shape[1], len(planes.height))
            passed = (values[own] + 1e-6) * self._unit
            row, plane = _highest(planes.height, planes.price, points[own], passed, count)
            branches.append(own[row])
            added.append(plane)
            entries.append(np.column_stack([planes.price[plane] / self._unit, np.ones(len(plane))]))
            least.append(planes.height[plane] / self._unit)
        branch = np.concatenate(branches)
        if len(branch):
            self._program.add_rows(self._columns[branch], np.vstack(entries), np.concatenate(least))
        return branch, np.concatenate(added)

    def split(self, plane: int) -> Split:
        model, centre, lot = self._optimum.model, self._own.centre[plane], self._optimum.box.lot
        n, s, count = model.n_items, model.n_stocks, len(self._chance)
        self._cost[:n] = self._own.price[plane] / self._unit
        self._low[:n] = np.maximum(centre - _RANGE * lot, model.lowest)
        self._high[:n] = np.minimum(centre + _RANGE * lot, model.highest)
        self._program.begin(self._cost, self._low, self._high)
        added = [self._add_highest(self._landings(centre), np.full(count, -np.inf))]
        solution = self._program.solve()
        for _ in range(_ROUNDS):
            found = np.array(solution.col_value)[self._columns]
            added.append(self._add_highest(found[:, :-1], found[:, -1]))
            if not len(added[-1][0]):
                break
            solution = self._program.solve()
        kinds = len(self._possible)
        ends = np.cumsum([count * self._height, kinds * s, kinds * model.n_machines])
        balance, takes, needs, shares = np.split(np.array(solution.row_dual), ends)
        branch, planes = map(np.concatenate, zip(*added, strict=True))
        used, seen = shares > 1e-9 * self._chance[branch], self._seen[:, None] / self._unit
        price = -balance.reshape(count, -1)[:, :n] / self._chance[:, None] * self._unit
        empty = np.bincount(branch[used], minlength=count) == 0
        used[np.unique(branch, return_index=True)[1]] |= empty
        return Split(
            price=price,
            scarcity=np.maximum(-takes.reshape(kinds, s), 0) / seen,
            multipliers=np.maximum(-needs.reshape(kinds, -1), 0) / seen,
            branch=branch[used],
            plane=planes[used],
            chance=np.maximum(shares[used], 1e-300),
        )
