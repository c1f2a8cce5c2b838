"""A small network in linear form, for stochastic dual dynamic programming.

One stage does the work, and the other loses sales and charges. A point holds the positions, the
work of each activity, a 0 for each bend in a stock's cost, and 1. A bend is charged as a position
of its own: the stock, less the units before the bend. Arrivals are added when they are seen, and
cannot be taken until the next period. A sale is lost by buying it from a vendor.

Set-ups are left out and fixed costs are spread, which can only lower the cost.
"""

import numpy as np

from ....envs.network import exogenous
from ....envs.network.branching import Branches
from ....envs.network.model import NetworkModel
from ....envs.network.spaces import NetworkSpaces
from ...cuts.stages import JOLTED, Ring, Stage, join_stages
from ...interfaces import Stages
from ..fluid import fluid

MAX_POSITIONS, MAX_ACTIVITIES, MAX_EXOGENOUS_STATES, MAX_ACTIONS = 10, 10, 16, 1_024
MAX_BENDS, MAX_OUTCOMES = 32, 128  # in all costs; exogenous states times unseen outcomes
_BRANCHES = 48  # exogenous states times groups of demands
_NO_CEILING = 1e9
_LONG_DELAY = 6
_DEEP = 0.04  # the share of passes that begin far out, since cuts from near by mislead there


def _usual_charge(model: NetworkModel) -> float:
    """Return about the most that a good policy pays for a unit: to hold it, or to supply it."""
    usual = max(model.steepest[1].max(), np.abs(fluid(model).floor[1].prices).max())
    return float(usual or model.dearest or 1.0)


def cost_unit(model: NetworkModel) -> float:
    """Return the unit of a linear program's costs. A penalty that is seldom paid cannot set it."""
    return min(model.dearest or 1.0, 100 * _usual_charge(model))


class NetworkStages(Stages):
    model: NetworkModel
    tilt = 0.85

    def __init__(self, model: NetworkModel) -> None:
        super().__init__(model)
        n, self._vendors = model.n_items, np.flatnonzero(model.loses)
        self._bends = len(model.above.entry) + len(model.below.entry)
        self.slots, self._size = slice(n, n + model.n_work), n + model.n_work + self._bends + 1
        self._constant = np.eye(1, self._size, self._size - 1)[0]

    def fits(self) -> bool:
        model, seen = self.model, exogenous.count_exogenous_states(self.model)
        small = model.n_items <= MAX_POSITIONS and model.n_work <= MAX_ACTIVITIES
        few = seen <= MAX_EXOGENOUS_STATES and seen * model.draws.count_unseen <= MAX_OUTCOMES
        plain = self._bends + len(model.pieces.cost) - model.n_work <= MAX_BENDS
        return small and few and plain and self._requests() is not None

    def converges(self) -> bool:
        """Cuts fill a long pipeline slowly, and where only demand is random a penalty does well."""
        model = self.model
        return model.delay.max() < _LONG_DELAY or model.n_fields > model.n_items

    def keeps_rounds(self) -> bool:
        return self.converges()  # or else the cuts are still getting better when the search ends

    def _requests(self) -> np.ndarray | None:
        return NetworkSpaces(self.model).feasible_requests(MAX_ACTIONS)

    def stages(self) -> tuple[list[Stage], np.ndarray]:
        """Return both stages, and each exogenous state's row of their chances."""
        model, n, s = self.model, self.model.n_items, self.model.n_stocks
        branches = Branches(model, _BRANCHES // len(exogenous.exogenous_states(model)))
        _, examples, kind = np.unique(branches.kind_of, True, True, axis=0)
        owner, own = branches.of(examples)
        moves = np.zeros((len(own), self._size, self._size))
        moves[:, :n, :n], moves[:, -1, -1] = model.shift.toarray(), 1
        moves[:, :n, self.slots] = model.effect.toarray() * branches.completed[own, None]
        moves[:, :s, -1] = branches.arrivals[own] - branches.demand[own]
        chances = branches.chance[own] * (owner == np.arange(len(examples))[:, None])
        largest, sizes = branches.demand.max(axis=0)[self._vendors], model.pieces.size
        limits = np.append(sizes, 0 * largest), np.append(0 * sizes, largest)
        work, vendor = (np.tile(np.outer(limit, self._constant), (2, 1, 1)) for limit in limits)
        nothing, due = np.zeros((2, self._size - 1, self._size))
        rows = np.arange(self.slots.stop, self._size - 1)
        due[rows, np.append(model.above.entry, model.below.entry)] = -1
        due[rows, -1] = np.append(model.above.units, -model.below.units)
        same, certain = np.eye(self._size)[None], np.ones((len(examples), 1))
        return [
            Stage(nothing, False, limit=work, ends_period=False, moves=moves, chances=chances),
            Stage(due, charged=True, limit=vendor, ends_period=True, moves=same, chances=certain),
        ], kind.ravel()

    def room(self) -> np.ndarray:
        return np.tile(_NO_CEILING * self._constant, (self._size - 1, 1))

    def last_points(self) -> np.ndarray:
        model, rows = self.model, np.eye(self._size)[:-1]
        lowest, highest = np.pad(
            [model.lowest, model.highest], [(0, 0), (0, len(rows) - model.n_items)]
        )
        highest[: model.n_stocks][~model.supplied] = 0
        capped = highest < np.inf
        room = np.outer(highest[capped], self._constant) - rows[capped]
        return np.vstack([rows[lowest == 0], room])

    def actions(self) -> np.ndarray:
        requests, pieces = np.array(self._requests()), self.model.pieces
        by_piece = (requests[:, pieces.activity] - pieces.first).clip(0, pieces.size)
        return np.ascontiguousarray(np.pad(by_piece, [(0, 0), (0, len(self._vendors))]))

    def cost_unit(self) -> float:
        return cost_unit(self.model)

    def disturb(self, position: np.ndarray, rng: np.random.Generator) -> None:
        """Tilted chances may overload the network, so a pass that has strayed far begins anew."""
        model = self.model
        starts = np.array(list(model.far_starts().values()))
        if np.abs(position).max() > 3 * np.abs(starts).max() + 10:
            position[:] = 0
        if rng.random() < JOLTED:
            position += np.rint(rng.exponential(0.15, len(position)) * rng.choice(starts))
        if rng.random() < _DEEP:
            position[:] = np.rint(rng.random() * rng.choice(starts))
        position[:] = position.clip(model.lowest, model.highest)

    def locate(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the stage, the exogenous state and the point of each state."""
        model, points = self.model, np.tile(self._constant, (len(states), 1))
        points[:, model.position] = states[:, model.position]
        points[:, : model.n_stocks] += model.arrivals(states)
        seen = exogenous.exogenous_states(model).index(states)
        return np.zeros(len(states), np.int64), seen, points

    def ring(self) -> Ring:
        model, (stages, kind), unit = self.model, self.stages(), self.cost_unit()
        pieces, of, ceiling = model.pieces, model.pieces.activity, 1e5 * _usual_charge(model)
        listed, s, vendors = exogenous.exogenous_states(model), model.n_stocks, self._vendors
        taken = np.flatnonzero(model.takes.sum(axis=1))
        capacity = np.zeros((2, len(listed), len(taken) + model.n_machines, self._size))
        capacity[0, :, np.arange(len(taken)), taken] = 1
        capacity[0, :, :, -1] = np.hstack([-listed.arrivals[:, taken], listed.capacities])
        entry = np.zeros((2, len(listed), self._size))
        entry[0, :, :s] = listed.arrivals
        # A stock that loses sales may go below 0 here, at a cost that makes the vendor cheaper.
        weight, holding = np.zeros((2, 2, self._size - 1))
        # Single precision cannot hold a huge penalty. A lower one still gives a valid bound.
        late, lost = np.minimum([model.weight[:s], model.lost_cost], ceiling)
        weight[1, :s] = late + model.loses * 2 * (lost + unit)
        holding[1, : model.n_items] = model.holding_cost
        above, below = model.above.rise.clip(max=ceiling), model.below.rise.clip(max=ceiling)
        holding[1, self.slots.stop :] = np.append(above, 0 * below)
        weight[1, self.slots.stop :] = np.append(0 * above, below)
        uses = np.vstack([model.takes.toarray()[taken], model.needs.toarray()])[:, of]
        cost = pieces.cost * model.chance[of]
        return join_stages(
            stages,
            weight=weight / unit,
            holding=holding / unit,
            switch=np.array([np.eye(len(listed)), listed.chances[listed.memory_of]]),
            room=self.room(),
            kind=kind,
            item=np.append(model.n_items + of, vendors),
            machine=np.zeros(len(of) + len(vendors), np.int64),
            cost=np.append(cost, lost[vendors]) / unit,
            uses=np.ascontiguousarray(np.pad(uses, [(0, 0), (0, len(vendors))])),
            capacity=capacity,
            entry=entry,
            forced=np.array([False, True]),
            actions=self.actions(),
            fixed=float(np.maximum(-cost, 0) @ pieces.size) / unit,
        )
