"""The optimum and the prices of a network, as the other layers ask for them.

Each independent part gets the first method that applies: Clark and Scarf's recursion, value
iteration on the inventory position, or value iteration on a box of all the positions.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...envs.network.exogenous import count_exogenous_states, count_settings
from ...envs.network.model import NetworkModel
from ...envs.simulator import Stretch
from ...support import deadline
from ...support.errors import within_limits
from ..interfaces import PartOptimum, Priced, PriceTracker, Proof, Solver
from ..listing import Listing
from ..tolerances import cost_size
from .exact.box import Box
from .exact.lattice import check_box
from .exact.listing import list_box
from .exact.optimum import NetworkOptimum, solve_network
from .prices.supporting import NetworkPrices, enough_slack, network_prices
from .prices.tracker import NetworkTracker
from .structure.bounds import structure_bound
from .structure.moments import moment_bound
from .structure.position import Position, PositionOptimum
from .structure.reduced import PartPrices, ReducedOptimum
from .structure.series import solve_series

_SMALL = 20_000  # cells, up to which a box is as quick as any other method
_PRECISE = (
    1e-6  # of the optimum. With a larger error, the limits of a series are worth solving for.
)


class _BoxPrices(PartPrices):
    """They are searched for when first needed, and again if a time limit cut the search short."""

    def __init__(self, optimum: NetworkOptimum) -> None:
        self.model, self._optimum, self._kept = optimum.model, optimum, None

    @property
    def _found(self) -> NetworkPrices:
        found = self._kept or network_prices(self._optimum)
        self._kept = self._kept if deadline.passed() else found
        return found

    @property
    def bound(self) -> float:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self._found.bound

    def tracker(self, batch: int) -> PriceTracker:
        return NetworkTracker(self._found)

    def columns(self) -> dict[str, np.ndarray]:
        if not self.model.convex:
            return {}
        prices = self._found
        worth = (prices.distribution[prices.origin] * prices.chance) @ prices.ahead
        return {"mean_price": worth[: self.model.n_stocks]}


class SolvedPart(NamedTuple):
    optimum: NetworkOptimum | ReducedOptimum
    prices: PartPrices


def _method(model: NetworkModel) -> Callable[[], SolvedPart]:
    """Choose a part's method, or raise `TooLargeError`, before much work is spent on any part."""
    series, box = solve_series(model), Box.first(model)
    if series and series.error <= _PRECISE * cost_size(series.cost, model):
        return lambda: SolvedPart(series, series)
    if Position.suffices(model) and box.size > _SMALL:
        undelayed = _method((position := Position(model)).undelayed)
        return lambda: SolvedPart(*[PositionOptimum(position, *undelayed())] * 2)
    if series and not (box.size <= _SMALL and within_limits(check_box, box)):
        return lambda: SolvedPart(series, series)
    check_box(box)
    return lambda: SolvedPart(boxed := solve_network(model), _BoxPrices(boxed))


@lru_cache(maxsize=8)
def solve_parts(model: NetworkModel) -> list[SolvedPart]:
    """Solve each of the `parts` of a network that can be stable."""
    return [solve() for solve in [_method(part.model) for part in model.parts]]


class _PartsTracker(PriceTracker):
    def __init__(self, model: NetworkModel, batch: int) -> None:
        trackers = [solved.prices.tracker(batch) for solved in solve_parts(model)]
        self.model, self._pairs = model, list(zip(model.parts, trackers, strict=True))
        self.exact = all(tracker.exact for tracker in trackers)

    def follow(self, stretch: Stretch) -> list[Any]:
        return [tracker.follow(stretch.of_part(part)) for part, tracker in self._pairs]

    def judge(self, stretch: Stretch, followed: list[Any], chosen: np.ndarray) -> Priced:
        s, count = self.model.n_stocks, int(chosen.sum())
        loss, distance = np.zeros((count, s + self.model.n_work)), np.zeros(count)
        for (part, tracker), own in zip(self._pairs, followed, strict=True):
            accounts = np.append(part.items[: part.model.n_stocks], s + part.work)
            loss[:, accounts], far = tracker.judge(stretch.of_part(part), own, chosen)
            distance += far
        return loss, distance


class NetworkSolver(Solver):
    """A value loss is booked to the stocks, and then to the activities."""

    model: NetworkModel

    def solve(self) -> tuple[PartOptimum, ...]:
        return tuple(solved.optimum for solved in solve_parts(self.model))

    def first_states(self) -> float:
        parts = (part.model for part in self.model.parts)
        return sum(Box.first(x).size * count_exogenous_states(x) * count_settings(x) for x in parts)

    def enough_slack(self) -> float:
        return max(enough_slack(solved.optimum) for solved in solve_parts(self.model))

    def listing(self) -> Listing:
        return list_box(self.model)

    def price_bound(self) -> float:
        return sum(solved.prices.bound for solved in solve_parts(self.model))

    def structure_bound(self) -> Proof | None:
        return structure_bound(self.model)

    def whole_unit_bound(self, effort: float) -> Proof | None:
        bound = moment_bound(self.model, effort)
        return None if bound is None else Proof(bound, "the moments of the queues, in whole units")

    def turnpike_start(self) -> np.ndarray:
        start = np.zeros(self.model.n_items)
        for part, solved in zip(self.model.parts, solve_parts(self.model), strict=True):
            start[part.items] = solved.optimum.likeliest
        return start

    def tracker(self, batch: int) -> PriceTracker:
        return _PartsTracker(self.model, batch)

    def accounts(self) -> int:
        return self.model.n_stocks + self.model.n_work

    def split(self, loss: np.ndarray) -> dict[str, Any]:
        model, figures = self.model, loss.tolist()
        return {
            "by_stock": dict(zip(model.stock_names, figures[: model.n_stocks], strict=True)),
            "by_activity": dict(zip(model.activity_names, figures[model.n_stocks :], strict=True)),
        }
