"""The long-run behaviour of a fixed table of actions on a grid."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra
from scipy.sparse.linalg import spsolve

from ...envs.model import Part
from .grid import Grid
from .iteration import arrive

_MAX_UPDATES = 2e11  # of one state each, before an iteration is given up


def cycle_budget(grid: Grid) -> int:
    """Return how many cycles an iteration may take."""
    return int(min(_MAX_UPDATES / (grid.size * len(grid.transitions.source)), 1e6))


def reachable(matrix: Any, start: np.ndarray) -> np.ndarray:
    """Return the states that a chain can reach from the law `start`."""
    found = [breadth_first_order(matrix, s, return_predecessors=False) for s in start.nonzero()[0]]
    return np.unique(np.concatenate(found))


def _solve(matrix: Any, right: np.ndarray) -> np.ndarray:
    return np.asarray(spsolve(sparse.csc_array(matrix), right)).reshape(-1)


def _stationary(matrix: Any) -> np.ndarray:
    """Solve an irreducible chain, with one of its balance equations replaced by a fixed mass."""
    size = matrix.shape[0]
    if size == 1:
        return np.ones(1)
    balance = sparse.csr_array((sparse.identity(size) - matrix).T)
    # Fixing a rare state would make the system ill-conditioned, so find a common one first.
    anchor = _solve(balance + 1e-9 * sparse.identity(size), np.ones(size)).argmax()
    others = np.delete(np.arange(size), anchor)
    rest = _solve(balance[others][:, others], -balance[others][:, [anchor]].toarray().ravel())
    law = np.insert(np.maximum(rest, 0), anchor, 1)
    return law / law.sum()


def limiting_law(matrix: Any, start: np.ndarray) -> np.ndarray:
    """Return the long-run share of time in each state of a sparse chain, from the law `start`."""
    matrix = sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    kept = reachable(matrix, start)
    matrix = matrix[kept][:, kept]
    count, label = connected_components(matrix, connection="strong")
    origin, target = matrix.nonzero()
    closed = np.setdiff1d(np.arange(count), label[origin[label[origin] != label[target]]])
    entered = np.ones(len(kept))
    if len(closed) > 1:
        passing = np.flatnonzero(~np.isin(label, closed))
        entered = start[kept]
        if len(passing):
            staying = sparse.identity(len(passing)) - matrix[passing][:, passing]
            entered = entered + np.abs(_solve(staying.T, entered[passing])) @ matrix[passing]
    law = np.zeros(len(start))
    for members in (np.flatnonzero(label == group) for group in closed):
        law[kept[members]] = entered[members].sum() * _stationary(matrix[members][:, members])
    return law / law.sum()


def iterated_law(matrix: Any, start: np.ndarray, cycle: int) -> np.ndarray:
    """Return `limiting_law` by iteration, which suits a cyclic chain in several dimensions."""
    graph = sparse.csr_array(matrix)
    # Older SciPy searches only graphs with narrow indices.
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    steps = dijkstra(graph, indices=start.nonzero()[0], unweighted=True, min_only=True)
    reached = np.flatnonzero(np.isfinite(steps))
    periods = [reached[steps[reached] % cycle == period] for period in range(cycle)]
    forward = sparse.csr_array(matrix.T)
    blocks = [forward[after][:, before] for before, after in pairwise([*periods, periods[0]])]
    first = start[periods[0]]
    for _ in range(5_000):
        laws = list(accumulate(blocks, lambda law, block: block @ law, initial=first))
        if np.abs(laws[-1] - first).sum() < 1e-14:
            total = np.zeros_like(start)
            total[np.concatenate(periods)] = np.concatenate(laws[:-1])
            return total / total.sum()
        first = first + 0.97 * (laws[-1] - first)
    return limiting_law(matrix, start)


def sparse_chain(grid: Grid, table: np.ndarray) -> tuple[Any, np.ndarray]:
    """Return the chain on rest and cell, and each step's mean cost. Surplus overflows freely."""
    t, size = grid.transitions, grid.size
    event = np.repeat(np.arange(len(t.rest_of)), np.diff(t.move_starts))[:, None]
    cell = t.lands[t.inflow_of].astype(np.int64)
    action = table[event, cell]
    origin = (t.source[:, None] * size + np.arange(size)).ravel()
    target = (t.rest_of[event] * size + np.maximum(cell - t.offset[action], 0)).ravel()
    chance = np.repeat(t.chance, size)
    cost = t.position_cost[t.ceiling_of[event], cell] + t.work_cost[event, action]
    matrix = sparse.csr_array((chance, (origin, target)), shape=(t.penalty.size,) * 2)
    return matrix, np.bincount(origin, chance * cost.ravel()) + t.penalty.ravel()


def start_law(grid: Grid, table: np.ndarray) -> np.ndarray:
    """(rests, cells) The law from which the grid's moves replay an episode that starts at 0."""
    chain, resting = grid.chain, np.zeros((len(grid.chain.rests), grid.size))
    if not chain.demands.any():
        resting[:, grid.start_cell] = chain.start
    else:  # a move begins with demand, so the first decision comes before it
        cell = np.maximum(grid.start_cell - table[chain.target, grid.start_cell].astype(int), 0)
        np.add.at(
            resting, (chain.rest_of[chain.target], cell), chain.start[chain.source] * chain.chance
        )
    return resting


def state_law(grid: Grid, resting: np.ndarray) -> np.ndarray:
    """(events, cells) The long-run law of the states that the policy sees."""
    law = np.empty((len(grid.chain.events), grid.size))
    for event, mass in enumerate(law):
        arrive(grid.transitions, resting, event, mass)
    return law


def mean_cost(grid: Grid, table: np.ndarray, law: np.ndarray) -> float:
    """Return the cost per period under a law of states, without the overflow penalty."""
    t = grid.transitions
    return sum(
        float(mass @ (t.position_cost[t.ceiling_of[event]] + t.work_cost[event, table[event]]))
        for event, mass in enumerate(law)
    )


def relative_values(grid: Grid, table: np.ndarray) -> np.ndarray:
    """(rests, cells) The relative values of a table of actions, by one sparse solve."""
    matrix, cost = sparse_chain(grid, table)
    # A trace of discounting keeps the system regular where the chain has several closed classes.
    system = sparse.csc_array(sparse.identity(len(cost)) - (1 - 1e-15) * matrix)
    anchor = grid.start_cell
    gain = sparse.csc_array(np.ones((len(cost), 1)))
    values = _solve(sparse.hstack([system[:, :anchor], gain, system[:, anchor + 1 :]]), cost)
    values[anchor] = 0
    return values.reshape(-1, grid.size)


class Chain(ABC):
    """A policy's long-run behaviour on one `part` of the model."""

    part: Part

    @property
    @abstractmethod
    def cost(self) -> float: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of states."""

    @abstractmethod
    def visits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the states that carry all but a trace of the law, their work and their chances."""

    @abstractmethod
    def look_up(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the states in whole units that the chain holds, and return the work in those."""


def look_up(grid: Grid, table: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the states that are on a grid, and return a table's work in them."""
    depth = grid.depth(states)
    inside = ((depth >= 0) & (depth <= grid.caps)).all(axis=1)
    listed = table[grid.chain.index(states[inside]), depth[inside].astype(int) @ grid.strides]
    return np.asarray(inside), grid.actions[listed]


@dataclass(frozen=True, eq=False)
class PolicyChain(Chain):
    """A table of actions on a grid."""

    part: Part
    grid: Grid
    table: np.ndarray  # (events, cells) actions
    resting: np.ndarray  # (rests, cells) the law just after the decision

    @cached_property
    def law(self) -> np.ndarray:
        """(events, cells) The law of the states."""
        return state_law(self.grid, self.resting)

    @property
    def cost(self) -> float:
        return mean_cost(self.grid, self.table, self.law)

    @property
    def size(self) -> int:
        return self.table.size

    def visits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        events, cells = np.nonzero(self.law > 1e-12)
        work = 1.0 * self.grid.actions[self.table[events, cells]]
        return self.grid.states(events, cells), work, self.law[events, cells]

    def look_up(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return look_up(self.grid, self.table, states)
