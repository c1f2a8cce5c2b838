"""Splitting a price of the turnpike into the prices of the next period.

A supporting price is a slope of the value function, and Bellman's equation says that each slope
splits into slopes of the next period under which the turnpike's move is best. A small linear
program finds that split. Prices are in units of `minima.price_unit`.
"""

import itertools
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ...support.highs import Solver, SolverError
from ..exact.optimum import Solution
from . import minima
from .nodes import branches_of

Place = tuple[int, int]  # rest, cell

_VIOLATION = 1e4  # the cost of breaking a condition that cannot be met
_MOST_CUTS = 12  # at one place


class _Program(NamedTuple):
    """The program of one place. Its first rows, one per item, get their bounds from the price."""

    places: list[Place]  # after each branch and demand
    chances: np.ndarray
    matrix: Any
    cost: np.ndarray
    upper: np.ndarray
    drift: np.ndarray  # (2, items) the range that makes the turnpike's position best
    cuts: int  # how many it was built with


class Split(NamedTuple):
    """A price, and what follows it."""

    price: np.ndarray  # (items,)
    places: list[Place]
    chances: np.ndarray  # (places,)
    prices: np.ndarray  # (places, items)
    violation: float


def _node_values(solution: Solution) -> np.ndarray:
    """(rests, cells) The relative values once demand has fallen due."""
    grid = solution.grid
    if not grid.chain.demands.any():
        return solution.after
    t, events = grid.transitions, grid.chain
    action = solution.table
    values = t.position_cost + np.take_along_axis(t.work_cost, action, axis=1)
    values += solution.after[t.rest_of[:, None], np.arange(grid.size) - t.offset[action]]
    return sparse.csr_array((events.chance, (events.source, events.target))) @ values


class Splitter:
    """Builds and solves the program of each place."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.grid, self.model = solution, solution.grid, solution.grid.model
        self._unit = minima.price_unit(self.model)
        self._values = _node_values(solution) / self._unit
        steps = itertools.product((-1, 0, 1), repeat=self.model.n_items)
        self._steps = np.array([step for step in steps if any(step)])
        self._solver = Solver("a split of prices", {"presolve": "off"})
        self._programs: dict[Place, _Program] = {}
        self._cuts: dict[Place, list[np.ndarray]] = {}

    def _count_cuts(self, places: list[Place]) -> int:
        return sum(len(self._cuts.get(place, ())) for place in places)

    def _slope_rows(self, rest: int, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A price must not promise more than the change in value, towards any neighbour."""
        grid = self.grid
        near = depth + self._steps
        inside = ((near >= 0) & (near <= grid.caps)).all(axis=1)
        values, cell = self._values[rest], int(depth @ grid.strides)
        rows = np.column_stack(
            [self._steps[inside], values[near[inside] @ grid.strides] - values[cell]]
        )
        rows = np.vstack([rows, *self._cuts.get((rest, cell), [])])
        return rows[:, :-1], rows[:, -1]

    def _work_rows(self, event: int, work: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """No neighbouring action may be cheaper, net of the price, than the turnpike's."""
        change, cost = self.grid.actions - work, self.grid.transitions.work_cost[event]
        distance = np.abs(change).max(axis=1)
        rivals = (distance == 1) & np.isfinite(cost)
        return change[rivals], (cost[rivals] - cost[distance.argmin()]) / self._unit

    def _program(self, rest: int, cell: int) -> _Program:
        grid, model, events = self.grid, self.model, self.grid.chain
        branches = branches_of(self.solution, np.array([rest]), np.array([cell]))
        depths = np.minimum(branches.lands, grid.caps)
        count, demands, n = depths.shape
        chances = np.outer(branches.chance, events.demand_chances).ravel()
        rests = events.rest_of[branches.event].repeat(demands)
        blocks, upper = [], [np.zeros(n)]
        for b in range(count):
            slopes = [self._slope_rows(int(rests[b * demands]), depth) for depth in depths[b]]
            change, saving = self._work_rows(branches.event[b], branches.work[b])
            blocks.append(
                np.vstack(
                    [_diagonal([s[0] for s in slopes]), np.kron(events.demand_chances, change)]
                )
            )
            upper += [*(s[1] for s in slopes), saving]
        prices = np.vstack([np.kron(chances, np.eye(n)), _diagonal(blocks)])
        excuses = [np.array([[1.0, -1.0]])] * n + [-np.ones((len(block), 1)) for block in blocks]
        # Prices are split by sign, so that the smallest ones are chosen. Uneven weights break ties.
        size = (chances + 1e-3).repeat(n) * (1 + np.arange(chances.size * n) ** 0.5 % 1)
        cost = np.concatenate([size, size, np.full(2 * n + count, _VIOLATION)])

        position = grid.ceiling(events.rests[[rest]])[0] - grid.cells[cell]
        lowest = np.where(position > 0, model.holding_cost, -model.weight)
        highest = np.where(position < 0, -model.weight, model.holding_cost)
        highest = np.where(position >= model.ceiling(events.rests[[rest]])[0], np.inf, highest)
        places = list(
            zip(rests.tolist(), (depths.reshape(-1, n) @ grid.strides).tolist(), strict=True)
        )
        return _Program(
            places=places,
            chances=chances,
            matrix=sparse.csc_array(np.hstack([prices, -prices, _diagonal(excuses)])),
            cost=cost,
            upper=np.concatenate(upper),
            drift=np.array([lowest, highest]) / self._unit,
            cuts=self._count_cuts(places),
        )

    def _run(
        self, program: _Program, price: np.ndarray | None, cost: np.ndarray
    ) -> highspy.HighsSolution | None:
        """Return the optimum, or None if the solver does not reach it."""
        (rows, columns), n = program.matrix.shape, self.model.n_items
        lower, upper = np.full(rows, -np.inf), program.upper.copy()
        lower[:n], upper[:n] = (-np.inf, np.inf) if price is None else price + program.drift
        positive = np.zeros(columns), np.full(columns, np.inf)
        try:
            return self._solver.solve(cost, program.matrix, columns=positive, rows=(lower, upper))
        except SolverError:
            return None

    def split(self, place: Place, price: np.ndarray | None) -> Split:
        """Split a price, or choose one freely and split that."""
        program, n = self._programs.get(place), self.model.n_items
        if program is None or program.cuts != self._count_cuts(program.places):
            program = self._programs[place] = self._program(*place)
        answer = self._run(program, price, program.cost)
        # Zero prices weaken the bound, which is worked out from the prices and so still holds.
        values = np.zeros(len(program.cost)) if answer is None else np.array(answer.col_value)
        parts, excuses = np.split(values, [2 * n * len(program.places)])
        following = np.subtract(*parts.reshape(2, -1, n))
        if price is None:
            price = program.chances @ following - program.drift[0]
        return Split(
            price=np.asarray(price),
            places=program.places,
            chances=program.chances,
            prices=following,
            violation=excuses.sum(),
        )

    def forbid(self, place: Place, price: np.ndarray) -> bool:
        """Cut off a price that has no exact split, and tell whether that was possible.

        Values at whole units overstate the slopes wherever the value function bends between them.
        """
        program, cuts = self._programs[place], self._cuts.setdefault(place, [])
        answer = self._run(program, price, 1.0 * (program.cost == _VIOLATION))
        if answer is None:
            return False
        slope = np.array(answer.row_dual[: self.model.n_items])
        if len(cuts) >= _MOST_CUTS or not slope.any():
            return False
        cut = np.append(slope, slope @ price - self._solver.objective())
        cuts.append(cut / np.abs(slope).max())
        return True


def _diagonal(blocks: list[np.ndarray]) -> np.ndarray:
    """Join blocks along a diagonal. SciPy's `block_diag` takes longer than the solver does."""
    ends = np.array([block.shape for block in blocks]).cumsum(axis=0)
    joined = np.zeros(ends[-1])
    for block, (row, column) in zip(blocks, ends.tolist(), strict=True):
        joined[row - block.shape[0] : row, column - block.shape[1] : column] = block
    return joined
