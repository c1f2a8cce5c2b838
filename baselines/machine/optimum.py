"""The single machine's grid is a line, on which sparse solves do not slow down near full load."""

from typing import Any

import numpy as np

from ...support.errors import InputError
from ..exact.grid import Grid, first_caps
from ..exact.iteration import choose
from ..exact.markov import limiting_law, relative_values, sparse_chain, start_law
from ..exact.optimum import GridSolver, Solution
from ..load import queues

_DEEPEST_VENDOR = 20_000


class LineSolver(GridSolver):
    tolerance = 1e-12
    may_be_too_large = False

    def first_extent(self, tolerance: float) -> tuple[np.ndarray, int]:
        model, caps = self.model, first_caps(self.model, tolerance * 1e-2)
        if model.weight[0] == 0:
            raise InputError(
                "backorder_cost is 0, so it is best to make nothing and fall behind forever"
            )
        top = int(caps[0] // 4 + 2 * model.most[0] + 2)
        # Reach well past the backlog at which the dearest source starts to pay.
        pays = 2 * model.tables.activities["cost"].max() * queues(model)[0, 0] / model.weight[0]
        return caps + top + int(min(pays, _DEEPEST_VENDOR)), top

    def needs_higher_top(self, solution: Solution) -> bool:
        """The costs are convex, so a top that the best policy stays clear of does not matter."""
        made = solution.grid.actions[solution.table, 0]
        return bool(np.any((made > 0) & (solution.grid.cells[:, 0] - made < 2)))

    def floor(self) -> float:
        """Meet the mean demand from the cheapest sources, with no stock or backlog to pay for."""
        sources, up = np.sort(self.model.tables.activities, order="cost"), self.model.uptime[0]
        offered = np.cumsum(up * sources["limit_up"] + (1 - up) * sources["limit_down"])
        made = np.diff(np.minimum(offered, self.model.mean_work[0]), prepend=0)
        return float(made @ sources["cost"])

    def first_values(self, grid: Grid, previous: Solution | None) -> np.ndarray:
        """Run policy iteration."""
        after = np.zeros((len(grid.chain.rests), grid.size))
        table = choose(grid.transitions, after + 1e12 * np.abs(grid.cells[:, 0] - grid.top))
        for _ in range(200):
            after = relative_values(grid, table)
            table, old = choose(grid.transitions, after), table
            if np.array_equal(table, old):
                break
        return after if np.isfinite(after).all() else np.zeros_like(after)

    def resting_law(self, grid: Grid, table: np.ndarray) -> np.ndarray:
        start = start_law(grid, table)
        return limiting_law(sparse_chain(grid, table)[0], start.ravel()).reshape(start.shape)

    def chain_law(self, matrix: Any, start: np.ndarray) -> np.ndarray:
        return limiting_law(matrix, start)

    def work(self, solution: Solution, events: np.ndarray, depth: np.ndarray) -> np.ndarray:
        # An action's index is its work.
        cells, share = np.divmod(depth, 1)
        events, cells = events[:, None], cells.astype(int)
        shallower = solution.table[events, cells]
        return shallower + (solution.table[events, cells + (share > 0)] - shallower) * share
