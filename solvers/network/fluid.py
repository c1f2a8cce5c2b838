"""The fluid model of a network: linear programs over the mean rate of each activity.

They give the load (the static planning problem), the time to work off a disturbance, and a cost
that no policy beats. Where there are few exogenous states, each has its own rates. Elsewhere
capacities hold only on average, which is necessary for stability and, where an activity needs
several resources, not sufficient.

References
----------
Harrison (2000).
"""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...envs.network.exogenous import channels, count_exogenous_states, exogenous_states
from ...envs.network.model import NetworkModel
from ...support.highs import Solver

_MAX_RATES = 4_000  # exogenous states times activities


class Flow(NamedTuple):
    """A solution, whose totals are over `periods`."""

    periods: float
    work: np.ndarray  # (work,)
    cost: float  # of that work, and of its goods while they are under way
    sales: np.ndarray  # (stocks,) of those that lose what they cannot sell
    prices: np.ndarray  # (stocks,) what one more unit takes off the objective
    pressures: np.ndarray  # by resource, activity and demand: its limit's share in the objective


def _spare_chance(model: NetworkModel, resource: int) -> float:
    """Return the share of periods in which a resource can give anything."""
    record, share, first = model.tables.machines[resource], 1.0, 0
    idle = model.outcome_shares * (model.adds[[resource]].toarray().ravel() == 0)
    for event in model.instance.events if record["capacity"] == 0 else ():
        share = share * idle[first : first + len(event.outcomes)].sum()
        first = first + len(event.outcomes)
    return float(record["uptime"] * (1 - share * (record["capacity"] == 0)))


class Fluid:
    """The columns are the totals of each piece of work, then each stock's sales, then the periods.

    Work is what is started, and has its mean effect. Set-ups are left out, as long runs make them
    as rare as one likes.
    """

    def __init__(self, model: NetworkModel) -> None:
        self.model, machines, work = model, model.tables.machines, model.n_work
        pieces, of = model.pieces, model.pieces.activity
        transit = np.array([x.transit_cost * x.delay for x in model.instance.activities])
        self._cost = (pieces.cost + transit[of]) * model.chance[of]
        self.effect: Any = model.joined @ model.effect @ sparse.diags_array(model.chance)
        while_up = machines["capacity"] + model.adds @ model.outcome_shares
        self.capacity = machines["uptime"] * while_up
        if count_exogenous_states(model) * len(of) <= _MAX_RATES:
            listed = exogenous_states(model)
            capacity = listed.shares[:, None] * listed.capacities
            most = listed.shares[:, None] * pieces.size
        else:
            chances = np.array([_spare_chance(model, r) for r in range(model.n_machines)])
            needs, runs = model.needs.tocoo(), np.ones(work)
            np.minimum.at(runs, needs.col, chances[needs.row])
            capacity, most = self.capacity[None], (pieces.size * runs[of])[None]
        self._copies, s = len(most), model.n_stocks
        each = sparse.eye_array(self._copies)
        sales = model.mean_demand * model.loses
        self._most = np.concatenate([capacity.ravel(), most.ravel(), sales])
        used = sparse.vstack([sparse.kron(each, model.needs[:, of]), sparse.eye_array(most.size)])
        self._uses: Any = sparse.block_diag([used, sparse.eye_array(s)])
        moves = sparse.kron(np.ones((1, self._copies)), self.effect[:, of])
        self._moves: Any = sparse.hstack([moves, -sparse.eye_array(s)])
        self.inflow = model.mean_arrivals - model.mean_demand * model.waits  # (stocks,)
        self._solver = Solver("the mean flows of the network", {"presolve": "off"})

    def _solve(
        self,
        change: np.ndarray,
        inflow: np.ndarray,
        cost: np.ndarray | None = None,
        may_grow: np.ndarray | bool = False,
    ) -> Flow | None:
        """Bring a `change` about against an `inflow`: soonest, or cheaply in one period."""
        model, height, width = self.model, *self._uses.shape
        blocks = [[self._moves, inflow[:, None]], [self._uses, -self._most[:, None]]]
        matrix = sparse.block_array(blocks, format="csc")
        objective = np.eye(1, width + 1, width)[0]
        lower, upper = np.zeros(width + 1), np.full(width + 1, np.inf)
        if cost is not None:
            objective = np.concatenate([np.tile(cost, self._copies), -model.lost_cost, [0]])
            lower[-1] = upper[-1] = 1
        rows = (
            np.append(change, np.full(height, -np.inf)),
            np.append(np.where(may_grow, np.inf, change), np.zeros(height)),
        )
        solution = self._solver.solve(objective, matrix, columns=(lower, upper), rows=rows)
        if solution is None:
            return None
        totals, duals = np.array(solution.col_value), np.array(solution.row_dual)
        s, split = model.n_stocks, self._copies * model.n_machines
        explained, sales = np.split(-duals[s:] * self._most, [-s])
        by_limit = [x.reshape(self._copies, -1).sum(axis=0) for x in np.split(explained, [split])]
        by_limit[1] = model.pieces.total(by_limit[1])
        by_piece = totals[: width - s].reshape(self._copies, -1).sum(axis=0)
        return Flow(
            periods=float(totals[-1]),
            work=model.pieces.total(by_piece),
            cost=float(self._cost @ by_piece),
            sales=totals[width - s : width],
            prices=duals[:s],
            pressures=np.concatenate([*by_limit, sales]),
        )

    def quickest(self, change: np.ndarray, may_grow: np.ndarray | bool = False) -> Flow | None:
        """Return the quickest way to change the stocks while nothing arrives or falls due."""
        return self._solve(change, 0 * change, may_grow=may_grow)

    @cached_property
    def busiest(self) -> Flow | None:
        """The quickest way to do a period's work. Its `periods` are the load."""
        return self.quickest(-self.inflow)

    def time_for(self, change: np.ndarray) -> float:
        """Return the least periods in which the stocks can change by so much, on average."""
        flow = self._solve(change, self.inflow)
        return math.inf if flow is None else flow.periods

    def cheapest(self, may_grow: np.ndarray | bool = False) -> tuple[float, Flow]:
        """Return the least cost of a period's activities and lost sales, in a stable network."""
        model = self.model
        flow = self._solve(0 * self.inflow, self.inflow, self._cost, may_grow)
        assert flow is not None
        lost = model.mean_demand * model.loses - flow.sales
        lost[lost < 1e-12 * model.mean_demand] = 0  # rounding, which a penalty would magnify
        return float(flow.cost + model.lost_cost @ lost), flow

    @cached_property
    def floor(self) -> tuple[float, Flow]:
        """`cheapest`, if free storage may fill without end. No policy costs less."""
        return self.cheapest(may_grow=self.model.steepest[1, : self.model.n_stocks] == 0)

    def variances(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Return about the long-run variance of each inflow and capacity, and the longest spell."""
        model, machines = self.model, self.model.tables.machines
        seen = [True] * model.n_machines + [event.seen for event in model.instance.events]
        memory = np.zeros(len(seen))
        memory[seen] = [channel.memory for channel in channels(model)]
        factor = (1 + memory) / (1 - memory)
        counts = [len(event.outcomes) for event in model.instance.events]
        event_of, shares = np.repeat(np.arange(len(counts)), counts), model.outcome_shares
        places = np.arange(len(shares)), event_of
        by_event = sparse.csr_array((shares, places), shape=(len(shares), len(counts)))

        def spread(amounts: Any) -> np.ndarray:
            within = amounts.power(2) @ by_event - (amounts @ by_event).power(2)
            return within @ factor[model.n_machines :]

        up = machines["uptime"]
        outages = self.capacity**2 * (1 - up) / up.clip(1e-9) * factor[: model.n_machines]
        spell = 1 / (1 - memory.max(initial=0))
        inflow = spread(model.brings) + spread(model.draws.mean_shifts) + model.demand_variance
        return inflow, spread(model.adds) + outages, float(spell)


fluid = lru_cache(maxsize=16)(Fluid)


def supply_prices(model: NetworkModel) -> np.ndarray:
    """(stocks,) The least cost of bringing a unit to each stock, if nothing has to wait.

    What an activity takes has been held for one period. By-products count as worthless.
    """
    gives, price = (model.joined @ model.gives).tocoo(), np.full(model.n_stocks, np.inf)
    cost = model.cost + model.delay * [own.transit_cost for own in model.instance.activities]
    for _ in range(model.n_stocks):
        before, run = price.copy(), cost + (price + model.holding_cost[: len(price)]) @ model.takes
        np.minimum.at(price, gives.row, run[gives.col] / gives.data)
        if np.array_equal(price, before):
            break
    return price


def usual_prices(model: NetworkModel) -> np.ndarray:
    """(items,) What a unit of each position is worth on average: its price in the mean flows."""
    return fluid(model).floor[1].prices[model.stock_of]
