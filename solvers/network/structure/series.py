"""The exact optimum and the facet of a series or an assembly, where no limit gets in the way.

The lower end of the optimum is the bound of `echelons`. The upper end is the cost of its levels
under the real limits. A limit can leave an echelon short of its level, but by no more than the
queue that the demand would build at a server with the least of the limits. That queue is the most
by which the demand of the last n periods has passed their capacity. Its cost is bounded by a sum
over n, with the first term exact and the others by Chernoff's bound.

References
----------
Glasserman and Tayur (1994).
"""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ....envs.network.costs import Distribution
from ....envs.network.model import NetworkModel
from ....envs.simulator import Stretch
from ...interfaces import Priced, PriceTracker
from ...tolerances import GOOD_ENOUGH, cost_size
from ..fluid import supply_prices
from .convex import Convex, Total, shared_out
from .echelons import Echelons, solve_echelons
from .reduced import PartPrices, ReducedOptimum

_SURPLUS = 64  # periods of demand above a level, up to which the cost of waiting it out is listed


def longer_queues(demand: Distribution, capacity: float) -> float:
    """Bound the sum over n >= 2 of the mean amount by which n periods' demand passes a capacity."""
    (values, chances), tilts = demand, np.geomspace(1e-4, 40, 400)
    if values[-1] <= capacity:
        return 0.0
    logs = np.asarray(logsumexp(np.outer(tilts, values - capacity), b=chances, axis=1))
    moments = np.exp(logs.clip(max=0))
    return float((moments**2 / (np.e * tilts * (1 - moments).clip(1e-200))).min())


def is_plain(model: NetworkModel) -> bool:
    """Tell whether a tree's losses hold all its costs."""
    bent = len(model.dearer.entry) or not model.waits[model.above.entry].all()
    return model.convex and not bent


def _cost_of_limits(own: Echelons) -> float:
    """Bound what the levels cost above the bound. Infinite if the network has more in it."""
    model, tree, machines = own.model, own.tree, own.model.tables.machines
    if model.waits.sum() > 1 or not is_plain(model):
        return np.inf
    (store,), needs = own.members[0], model.needs.tocoo()
    (values, chances), most = model.demands[store], model.most.copy()
    runs = (lot := np.gcd.reduce(values)) / tree.per_run
    shared = len(set(needs.row)) < needs.nnz or (machines["uptime"][needs.row] < 1).any()
    if shared or np.abs(runs - np.rint(runs)).max() > 1e-9:
        return np.inf
    np.minimum.at(most, needs.col, machines["capacity"][needs.row])
    capacity = ((most[tree.supplier] * tree.per_run).min() + 1e-9) // lot * lot
    queue, longer = (values - capacity).clip(0), longer_queues((values, chances), capacity)
    # Less stock costs more only at the store, and where goods are dearer to hold upstream.
    falling = -tree.holding[~model.waits].clip(max=0).sum()
    extra = falling * len(own.levels) * (queue @ chances + longer)
    short = shared_out([own.below[0].tilted(tree.holding[store])], 0.0)
    for level, lead in zip(own.levels, tree.lead, strict=True) if queue.any() else ():
        short = short.after(Total.of((values, chances)).times(lead))
        if level < np.inf:
            extra += (short(level - queue) - short(level)) @ chances - short.left * longer
    return float(extra)


class SeriesOptimum(ReducedOptimum, PartPrices):
    def __init__(self, echelons: Echelons) -> None:
        self.model, self.echelons = echelons.model, echelons
        self.low = self.bound = echelons.bound
        self.cost = self.low + 1e-9 * abs(self.low)
        self.high = self.cost + _cost_of_limits(echelons)
        self.method = "Clark and Scarf's recursion"
        self.method += " on Rosling's equivalent series" * echelons.tree.assembles

    @property
    def states(self) -> int:
        return 0

    def work(self, states: np.ndarray) -> np.ndarray:
        return self.echelons.work(states)

    @cached_property
    def _until_worked_off(self) -> list[Convex]:
        """For each stage, what a position costs above the least, until demand has lowered it."""
        from scipy.signal import lfilter  # which takes a third of a second to import

        demand, found = Total.of(self.model.demands[self.echelons.members[0][0]]), []
        chances = np.pad(demand.chances, (demand.first, 0))
        for charge, level in zip(self.echelons.charges, self.echelons.levels, strict=True):
            reach = len(charge.values) + int(_SURPLUS * self.model.mean_demand.sum()) + 1
            values = charge(levels := charge.first + np.arange(reach))
            if (over := levels > level).any():
                excess, least = values[over] - charge(level), charge(level)
                values[over] = least + lfilter([1], np.eye(1, len(chances))[0] - chances, excess)
            found.append(Convex(charge.first, values, charge.left, values[-1] - values[-2]))
        return found

    def action_value(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """The cost that goods under way have already fixed is left out: no decision changes it."""
        reached = self.echelons.effective(states, self.model.perform(states, work)[0])[1]
        return np.sum([x(y) for x, y in zip(self._until_worked_off, reached.T, strict=True)], 0)

    def regret(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """In an assembly, what parts that came early will cost is not known state by state."""
        return super().regret(states, work) * (not self.echelons.tree.assembles)

    def known_regret(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        return self.echelons.loss(states, work).sum(axis=1)

    def value_loss(self, states: np.ndarray, work: np.ndarray, due: np.ndarray) -> np.ndarray:
        return self.known_regret(states, work)

    def covers(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        return np.ones(len(states), bool)

    def columns(self) -> dict[str, np.ndarray]:
        own, tree = self.echelons, self.echelons.tree
        # A stage gets no higher than the one above it, whatever its own level is.
        levels = np.minimum.accumulate(own.levels[::-1])[::-1]
        return {"mean_price": supply_prices(self.model), "level": levels[tree.stage] * tree.content}

    def tracker(self, batch: int) -> PriceTracker:
        return SeriesTracker(self.echelons, batch)


class SeriesTracker(PriceTracker):
    """Books the loss by stage, and measures the distance to the facet of the turnpike's prices.

    Those prices are the slopes of the charges at the turnpike's positions. They ask for two things.
    Where the turnpike passes on all that a stage has, so must the policy. And the store must be on
    the same linear piece of its cost. A level that is as good as the next counts as half way to it,
    so that both lie on the facet.
    """

    exact = True

    def __init__(self, echelons: Echelons, batch: int) -> None:
        self.echelons, self.model, own = echelons, echelons.model, echelons
        self._store, model = int(own.members[0][0]), own.model
        # A price that is a trifle beside the optimum asks for nothing.
        trifle = GOOD_ENOUGH * cost_size(own.bound, model) / (1 + model.mean_demand.sum())
        pairs = list(zip(own.charges, own.levels, strict=True))
        self._levels = own.levels + [0.5 * (x.slope_above(y) <= own.slight) for x, y in pairs]
        self._wanted = [np.inf if x.right < -trifle else x.level_at(-trifle) for x in own.charges]
        self._earlier = np.full((own.tree.lead.sum(), batch), np.rint(model.mean_demand.sum()))
        below, above = (np.array(x.within(self._store)) for x in (model.below, model.above))
        kinks = -below.reshape(-1, 2)[::-1, 0], [0], above.reshape(-1, 2)[:, 0]
        self._kinks = np.concatenate([[-np.inf], *kinks, [np.inf]])

    def follow(self, stretch: Stretch) -> list[np.ndarray]:
        """Return whether the turnpike passes on all that it has to each stage, and its store."""
        demand = np.vstack([self._earlier, stretch.due[:, :, self._store]])
        self._earlier, periods = demand[-len(self._earlier) :], len(stretch.due)
        before = demand.cumsum(axis=0) - demand
        available, short = np.full(before.shape, np.inf), []
        for k in reversed(range(len(self._levels))):
            short.insert(0, (available <= self._wanted[k])[-periods:] & (self._wanted[k] < np.inf))
            short[0] |= (self._wanted[k] == np.inf) & (k < len(self._levels) - 1)
            lead, reached = self.echelons.tree.lead[k], np.minimum(available, self._levels[k])
            available = (reached + before)[:-lead] - before[lead:]
            before = before[lead:]
        return [np.stack(short, axis=2), available[-periods:]]

    def judge(self, stretch: Stretch, followed: list[np.ndarray], chosen: np.ndarray) -> Priced:
        own, (short, turnpike) = self.echelons, (x[chosen] for x in followed)
        states, work, stock = stretch.states[chosen], stretch.work[chosen], self._store
        position, reached, available = own.effective(states, work)
        distance = (short[:, :-1] * (available[:, 1:] - reached[:, :-1])).sum(axis=1)
        distance += (position - reached[:, own.tree.stage]) @ (own.tree.holding > own.slight)
        low = self._kinks[np.searchsorted(self._kinks, turnpike, "right") - 1]
        high = self._kinks[np.searchsorted(self._kinks, turnpike)]
        distance += np.abs(states[:, stock] - states[:, stock].clip(low, high))
        return np.pad(own.loss(states, work), [(0, 0), (0, self.model.n_work)]), distance


def solve_series(model: NetworkModel) -> SeriesOptimum | None:
    """Return the optimum, if the levels are proven to be close enough to the bound."""
    if own := solve_echelons(model):
        found = SeriesOptimum(own)
        return found if found.error <= GOOD_ENOUGH * cost_size(found.cost, model) else None
    return None
