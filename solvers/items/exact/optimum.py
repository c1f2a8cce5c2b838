"""The exact optimum of items in whole units, by relative value iteration with Odoni's bounds.

The objective is the long-run average cost per period. Each group of machines that shares nothing
with the others is solved on its own grid, which grows until the truncation no longer matters. That
is shown by solving the grid twice: a late unit that is dropped at the cut first pays a penalty, and
then only the least that making it would have cost. The true optimum lies between the two.

References
----------
White (1963); Odoni (1969).
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from ....envs.items.model import ItemModel
from ....support import deadline, progress
from ....support.errors import InputError, TooLargeError, within_limits
from ....support.threads import side_by_side
from ...interfaces import PartOptimum
from ...tolerances import (
    BRACKET,
    GOOD_ENOUGH,
    TOLERANCE,
    VALUE_ROUNDING,
    cost_floor,
    cost_size,
    narrowing,
)
from ..load import item_load
from .grid import Grid, check_size
from .iteration import choose, iterate_values
from .markov import cycle_budget, state_distribution
from .methods import grid_method

_ROUGH = 1e-5  # of the cost: the tolerance for a lower end that cannot be proven more closely


@dataclass(frozen=True, eq=False)
class Solution(PartOptimum):
    """The optimum on a grid."""

    grid: Grid
    after: np.ndarray  # (post-decision events, cells) the post-decision relative values
    table: np.ndarray  # (events, cells) the optimal action
    occupancy: np.ndarray  # (post-decision events, cells) the long-run distribution
    cost: float
    low: float
    high: float
    convex: bool = False

    @cached_property
    def distribution(self) -> np.ndarray:
        """(events, cells) The long-run distribution of the states."""
        return state_distribution(self.grid, self.occupancy)

    @cached_property
    def error(self) -> float:  # pyright: ignore[reportIncompatibleMethodOverride]
        """The bracket is net of the rounding in each value, so the mean of that is added."""
        return super().error + 2 * VALUE_ROUNDING * float(np.vdot(self.occupancy, abs(self.after)))

    @property
    def states(self) -> int:
        return self.table.size

    def _events(self, states: np.ndarray) -> np.ndarray:
        events = self.grid.chain.index(states)
        if events.min() < 0:
            state = states[events.argmin()].tolist()
            raise InputError(f"this instance cannot produce the observation {state}")
        return events

    def work(self, states: np.ndarray) -> np.ndarray:
        grid, events = self.grid, self._events(states)
        depth = np.clip(grid.depth(states), 0, grid.caps)
        return grid_method(grid.model).work(grid, self.table, events, depth)

    def action_value(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        grid, after = self.grid, self.after.reshape(-1, *self.grid.shape)
        post_decisions = grid.chain.post_decision_of[self._events(states)]
        done, cost = grid.model.perform(states, work)
        place = np.vstack([post_decisions, (np.clip(grid.depth(states), 0, grid.caps) - done).T])
        return cost + map_coordinates(after, place, order=1, mode="nearest")

    def visits(self) -> tuple[np.ndarray, np.ndarray]:
        events, cells = np.nonzero(self.distribution > 1e-14)
        return self.grid.states(events, cells), self.distribution[events, cells]

    def covers(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        depth = self.grid.depth(states)
        known = (depth % 1 == 0) & (work % 1 == 0) & (depth >= work) & (depth <= self.grid.caps)
        return known.all(axis=1)


def _iterate(grid: Grid, after: np.ndarray, target: float | None = None) -> tuple[float, float]:
    """Bracket the grid's optimum, closely or to one side of a `target`. Changes `after`."""
    tolerance, floor = grid_method(grid.model).tolerance, cost_floor(grid.model)
    budget = cycle_budget(grid)
    burst = max(1, min(budget, int(2e8 / (grid.size * len(grid.chain.events)))))
    with progress.task(f"Solving {grid.size * len(grid.chain.events):,} states", 1) as update:
        for _ in range(0, budget + 1, burst):
            *ends, done = iterate_values(grid.transitions, after, tolerance, floor, burst, target)
            update(*narrowing(ends[0], ends[1], tolerance * max(abs(ends[0]), floor)))
            if done:
                return ends[0], ends[1]
    raise TooLargeError("value iteration did not settle: the load is too close to 100%")


def _solve_on(grid: Grid, previous: Solution | None) -> Solution:
    """Solve a grid with its penalty. Nothing is yet proven of the policies that leave it."""
    solver = grid_method(grid.model)
    after = solver.first_values(grid, previous and (previous.grid, previous.after))
    low, high = _iterate(grid, after)
    table = choose(grid.transitions, after)
    occupancy = solver.long_run_occupancy(grid, table)
    cost, cut = max((low + high) / 2, 0), float(grid.overflow(occupancy) @ grid.dearest_drop)
    return Solution(grid, after, table, occupancy, cost=cost, low=0.0, high=high + cut)


def _optimistic(solution: Solution, enough: float) -> tuple[Solution, np.ndarray]:
    """Return the solution with its lower end, and caps with which that should be `enough`.

    A real policy's run is copied on the grid by skipping one unit of work for each that was
    dropped. The copy is never later than the original, and so costs no more.

    Under heavy load it then pays to let an item run into its cap, only to be rid of its work. The
    values are taken to be convex instead, so that a cap is worth no more than its penalty while
    it is touched.
    """
    own, solver, cost = solution.grid, grid_method(solution.grid.model), solution.cost
    grid = own.with_penalty(np.full(len(own.caps), own.model.tables.activities["cost"].min()))
    after, size = solver.first_values(grid, (own, solution.after)), cost_size(cost, own.model)
    for target in (enough, cost - _ROUGH * size):  # a rougher proof beats an assumption
        if (low := _iterate(grid, after, target)[0]) >= target:
            return replace(solution, low=low), own.caps
    touched = solution.occupancy.sum(axis=0) @ (own.cells >= own.caps - 1) * own.unit_penalty
    low = cost - (solution.high - cost) - float(touched.sum())
    more = (own.caps // 4 + 1) * (touched > GOOD_ENOUGH / 2 * size / len(touched))
    return replace(solution, low=low, convex=True), own.caps + more


@lru_cache(maxsize=16)
def solve_part(model: ItemModel) -> Solution:
    """Solve a model on one grid, grown until the cut's effect is within the tolerance."""
    solver, solution = grid_method(model), None
    caps, top = solver.first_extent(solver.tolerance)
    check_size(model, caps)
    while True:
        deadline.check()
        solution = _solve_on(Grid(model, caps, top), solution)
        size = cost_size(solution.cost, model)
        crowded = solver.needs_higher_top(solution.grid, solution.table)
        caps = solution.grid.deeper_caps(solution.occupancy, solver.tolerance * size)
        enough = solution.cost - BRACKET * max(solver.tolerance, 1e-10) * size
        # With free storage every higher top is a little better, down to the floor.
        if crowded and item_load(model).floor() < enough:
            caps, top = caps + top, 2 * top
        elif crowded:
            solution = replace(solution, low=item_load(model).floor())
        if not crowded and (
            np.array_equal(caps, solution.grid.caps) or not within_limits(check_size, model, caps)
        ):
            solution, wanted = _optimistic(solution, enough)
            caps = np.maximum(caps, wanted)
        if np.array_equal(caps, solution.grid.caps):
            return solution
        if not within_limits(check_size, model, caps) and solution.error <= GOOD_ENOUGH * size:
            return solution
        check_size(model, caps)


@lru_cache(maxsize=8)
def solve_items(model: ItemModel) -> tuple[Solution, ...]:
    """Solve each part. Raises `OverloadError`, or `TooLargeError` before work is spent."""
    item_load(model).check()
    capped = np.isfinite(model.most_stock) & (model.most_stock > 0)
    for i in np.flatnonzero(capped & (model.mean_work == 0) & (model.holding_cost > 0)):
        raise TooLargeError(
            f"{model.item_names[i]!r} has no work, so its stock would cost forever and the "
            "average cost depends on the start; give it build_ahead = 0"
        )
    for part in model.parts:
        check_size(part.model, grid_method(part.model).first_extent(TOLERANCE)[0])
    return tuple(side_by_side(solve_part, [part.model for part in model.parts]))
