"""The policy of a learned value: local search for the work that leads to the best positions.

Local steps seldom get past a fixed cost or a changeover. So the search is run again for each
changeover that can begin, and without each activity that has paid a fixed cost.
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...baselines.policy import Policy
from ...envs.network.model import NetworkModel
from ...support.jit import compiled, stage
from ..rows import Rows, rows_of
from .basis import Basis, few_positions, for_demand, terms_of
from .objective import Tables, objective_of

_LOTS, _LOTS_IF_FEW = 16, 128  # sizes of a step in an activity with a fixed cost
_CHUNK_VALUES = 2**21
_PASSES = 200
_MOST_KEPT = 400_000  # decisions, by a `Memo`


class Moves(NamedTuple):
    """Steps from one choice of work to another: in one activity, two that meet, or a kit."""

    uses: Rows  # of the room that is left: below each limit, above 0, in stocks and in capacities
    along: Rows  # each table's variable
    cost: np.ndarray


def _kits(model: NetworkModel) -> Iterator[list[int]]:
    """List ways to supply all the parts of an assembly, with the assembly and without."""
    makes = (model.joined @ model.gives).toarray()
    for a, parts in enumerate(model.takes.T.toarray()):
        suppliers = [np.flatnonzero(row).tolist() for row in makes[parts > 0] if row.any()]
        for kit in itertools.islice(itertools.product(*suppliers), 8 * (len(suppliers) > 1)):
            yield from ([*kit], [*kit, a])


@lru_cache(maxsize=16)
def _moves(model: NetworkModel) -> Moves:
    one: Any = sparse.eye_array(model.n_work, format="csr")
    sizes = 2 ** np.arange(int(model.most.max()).bit_length())[::-1]
    steps = [sign * size * one[model.most >= size] for size in sizes for sign in (1, -1)]
    touched = sparse.vstack([abs(model.joined @ model.effect), model.needs])
    first, second = sparse.triu(touched.T @ touched, 1).nonzero()
    steps += [a * one[first] + b * one[second] for a, b in itertools.product((1, -1), repeat=2)]
    steps += [sign * sum(one[[a]] for a in kit) for kit in _kits(model) for sign in (1, -1)]
    for a in np.flatnonzero(model.fixed_cost * model.most):  # its value has many local minima
        least = np.ceil(model.most[a] / (_LOTS_IF_FEW if few_positions(model) else _LOTS))
        lots = sparse.csr_array(np.arange(least, model.most[a] + 1, least)[:, None]) @ one[[a]]
        steps += [lots, -lots]
    change = sparse.csr_array(sparse.vstack([0 * one[[0]], *steps]))
    uses = sparse.hstack([change, -change, change @ model.takes.T, change @ model.needs.T])
    own = objective_of(model)
    return Moves(uses=rows_of(uses), along=rows_of(change @ own.steps), cost=change @ own.linear)


@stage
def _read(tables: Tables, j: int, z: float) -> float:
    place = (z - tables.start[j]) * tables.density[j]
    k = min(max(int(place), 0), tables.values.shape[1] - 2)
    return tables.values[j, k] + (place - k) * (tables.values[j, k + 1] - tables.values[j, k])


@compiled
def _descend(
    moves: Moves, tables: Tables, along: np.ndarray, marks: np.ndarray, room: np.ndarray, tie: float
) -> np.ndarray:
    """Take each move that fits and pays, until none does, and sum the tables. `room` is used up."""
    uses, steps, now, total = moves.uses, moves.along, np.empty(along.shape[1]), np.zeros(len(room))
    for b in range(len(along)):
        z, left, count = along[b], room[b], len(moves.cost)
        for j in range(len(z)):
            now[j] = _read(tables, j, z[j])
        move, idle = 0, 0
        for _ in range(_PASSES * count):
            fits = True
            for e in range(uses.first[move], uses.first[move + 1]):
                if uses.value[e] > left[uses.column[e]] + 1e-9:
                    fits = False
                    break
            change = moves.cost[move] if fits else 0.0
            for e in range(steps.first[move], steps.first[move + 1] if fits else 0):
                j = steps.column[e]
                mark = marks[b, tables.gate[j]]
                if mark > 0:
                    change += mark * (_read(tables, j, z[j] + steps.value[e]) - now[j])
            if change < -tie:
                for e in range(uses.first[move], uses.first[move + 1]):
                    left[uses.column[e]] -= uses.value[e]
                for e in range(steps.first[move], steps.first[move + 1]):
                    j = steps.column[e]
                    z[j] += steps.value[e]
                    now[j] = _read(tables, j, z[j])
                idle = 0
            elif (idle := idle + 1) >= count:
                break
            else:
                move = move + 1 if move + 1 < count else 0
        for j in range(len(z)):
            total[b] += marks[b, tables.gate[j]] * now[j]
    return total


class BasisPolicy(Policy):
    """Minimises the cost of work, plus the stocks' next cost, plus the learned value.

    A state outside `limits`, (2, items), which is the range of training, acts as the nearest in it,
    but that it buys or stocks no more of what it has too much of.
    """

    model: NetworkModel

    def __init__(
        self, model: NetworkModel, basis: Basis, weights: np.ndarray, limits: np.ndarray
    ) -> None:
        super().__init__(model)
        self._objective, self._limits, self._tie = objective_of(model), limits, 1e-9 * model.dearest
        self._tables = self._objective.tables(basis, weights, limits)
        self._constants = weights[: terms_of(model).first[0]]

    def _runs(
        self, states: np.ndarray, least: np.ndarray, most: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best runs between two bounds, and their cost, given the next set-ups."""
        model, objective, n = self.model, self._objective, self.model.n_work
        idle = model.before_demand(states, 0 * least) @ objective.directions
        there = np.hstack([states[:, : model.n_stocks], model.capacities(states)])
        marks = objective.marks(states)

        def descend(own: Any, start: np.ndarray, cap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            along, left = idle[own], there[own]
            if start.any():
                along = along + start @ objective.steps
                left = left - np.hstack([start @ model.takes.T, start @ model.needs.T])
            room = np.hstack([cap - start, start - least[own], left])
            along, marked, room = map(np.ascontiguousarray, (along, marks[own], room))
            total = _descend(_moves(model), self._tables, along, marked, room, self._tie)
            runs = least[own] + room[:, n : 2 * n]
            return runs, total + runs @ objective.linear

        # Fixed costs are left out at first, so that activities can open which pay only together.
        runs, cost = descend(np.arange(len(states)), least, most)
        cost += (runs > 0) @ (model.chance * model.fixed_cost)
        marks[:, -1] = 1
        for a in np.flatnonzero(model.fixed_cost):
            own, others = np.flatnonzero((runs[:, a] > 0) & (least[:, a] == 0)), np.arange(n) != a
            self._improve(runs, cost, own, *descend(own, runs[own] * others, most[own] * others))
        return runs, cost + marks[:, : len(self._constants)] @ self._constants

    def _improve(
        self, work: np.ndarray, cost: np.ndarray, own: np.ndarray, new: np.ndarray, at: np.ndarray
    ) -> None:
        """Take the `new` work in those of the rows `own` where it comes `at` a lower cost."""
        better = at < cost[own] - self._tie
        work[own[better]], cost[own[better]] = new[better], at[better]

    def _changing(
        self, states: np.ndarray, most: np.ndarray, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best decisions that change over to the marked activities, and their cost."""
        model, started, paid = self.model, self.model.start(states, changes), 0.0
        after, most = np.hstack([states[:, : model.settings.start], started.settings]), most.copy()
        for setup in model.setups:
            begun = changes[:, setup.users].sum(axis=1)
            ready = states[:, setup.fields][:, -1] + begun * setup.time == 0
            most[:, setup.users] *= after[:, setup.fields][:, :-1] * ready[:, None]
            paid += begun * setup.cost
        runs, cost = self._runs(after, started.runs, most)
        return np.maximum(runs, changes), cost + paid

    def _decide(self, states: np.ndarray) -> np.ndarray:
        model, states = self.model, states.copy()
        most = most_work(model, states, self._limits[1])
        states[:, model.position] = states[:, model.position].clip(*self._limits)
        work, cost = self._changing(states, most, np.zeros(most.shape))
        decided = np.zeros(most.shape)  # marks the changeovers of the earlier resources
        for setup in model.setups:
            set_for, left = states[:, setup.fields][:, :-1], states[:, setup.fields][:, -1]
            for k, a in enumerate(setup.users):
                own = np.flatnonzero((left == 0) & (set_for[:, k] == 0) & (most[:, a] > 0))
                changes = decided[own] + (np.arange(model.n_work) == a)
                self._improve(work, cost, own, *self._changing(states[own], most[own], changes))
            decided[:, setup.users] = (work[:, setup.users] > 0) & (set_for == 0)
        return work

    def work(self, states: np.ndarray) -> np.ndarray:
        size = max(1, _CHUNK_VALUES // len(self._tables.gate))
        pieces = [self._decide(states[k : k + size]) for k in range(0, len(states), size)]
        return np.vstack([np.empty((0, self.model.n_work)), *pieces])


@lru_cache(maxsize=16)
def _buyers(model: NetworkModel) -> tuple[np.ndarray, Any]:
    """Mark the activities that buy or make to stock, and give what each supplies."""
    supplies = (model.joined @ model.gives).T
    stocking = (supplies.sum(axis=1) > 0) & (supplies @ ~for_demand(model) == 0)
    return stocking | (model.takes.sum(axis=0) == 0), supplies


def most_work(model: NetworkModel, states: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """(batch, work) Each limit, or 0 if the activity would only add to stocks above `highest`.

    Past the range of its training, an agent's values are only a guess.
    """
    buys, supplies = _buyers(model)
    short = states[:, : model.n_stocks] <= highest[: model.n_stocks]
    return model.most * (((supplies @ short.T).T > 0) | ~buys)


class Memo(Policy):
    """A policy that remembers its decisions, for networks whose states repeat."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.model)
        self._policy, self._rows = policy, {}
        self._work = np.empty((_MOST_KEPT, self.model.n_work), np.int16)

    def work(self, states: np.ndarray) -> np.ndarray:
        rows, packed = self._rows, np.ascontiguousarray(states, np.float32)
        keys = packed.view(f"V{4 * states.shape[1]}").ravel().tolist()
        if len(rows) + len(keys) > _MOST_KEPT:
            rows.clear()
        if len(keys) > _MOST_KEPT:
            return self._policy.work(states)
        if new := {key: k for k, key in enumerate(keys) if key not in rows}:
            self._work[len(rows) :][: len(new)] = self._policy.work(states[list(new.values())])
            rows.update(zip(new, range(len(rows), len(rows) + len(new)), strict=True))
        return self._work[[rows[key] for key in keys]].astype(float)
