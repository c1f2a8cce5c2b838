"""The window program in hindsight, with a penalty, split over machines by tolls on resources.

A model's solver only proposes prices. `certified_value` turns any prices into a lower bound on the
program by weak duality, so an inexact solution loosens the bound and cannot make it wrong.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...envs.items import ItemModel
from ...envs.kinds import Aspect
from ...support.jit import compiled
from ..prices.minima import WorkMinimum, position_cost, position_minimum
from .paths import Events, Hindsight, Relaxed, sample_paths


def binds(model: ItemModel) -> bool:
    """Tell whether any resource can run short."""
    machines = [len(np.unique(model.machine_of[users])) for users in model.needs]
    return bool((np.array(machines) > model.capacity).any())


def item_tolls(model: ItemModel, tolls: np.ndarray) -> np.ndarray:
    """(items, periods) What a unit of work pays to the resources that it needs."""
    toll = np.zeros((model.n_items, tolls.shape[1]), tolls.dtype)
    for users, charged in zip(model.needs, tolls, strict=True):
        toll[users] += charged
    return toll


@compiled
def _repair(
    prices: np.ndarray, slope: np.ndarray, weight: np.ndarray, holding: np.ndarray
) -> np.ndarray:
    """Move prices so that no backlog pays, nor any stock of an item whose `holding` is finite."""
    for i in range(len(prices)):
        after = 0.0
        for t in range(prices.shape[1] - 1, -1, -1):
            after -= slope[i, t]
            prices[i, t] = after = min(max(prices[i, t], after - holding[i]), after + weight[i])
        most = 0.0
        for t in range(prices.shape[1] if holding[i] < np.inf else 0):
            prices[i, t] = min(prices[i, t], most)
            most = prices[i, t] + slope[i, t] + holding[i]
    return prices


def relax(model: ItemModel, events: Events, slope: np.ndarray, rounds: int) -> Relaxed:
    """Solve a window whose positions cost `slope` more a unit, with `rounds` rounds of tolls."""
    own = Hindsight.of(model)
    solved = own.solve(events, slope, rounds if binds(model) else 1)
    holding = np.where(own.unreached_stock() > 0, model.holding_cost, np.inf)
    _repair(solved.prices, slope, np.ascontiguousarray(model.weight), holding)
    return solved


def price_drift(prices: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """(items, periods) What a unit of position earns from one period's price to the next."""
    return np.diff(prices, axis=1, append=0.0) - slope


def certified_value(model: ItemModel, events: Events, slope: np.ndarray, solved: Relaxed) -> float:
    """Return the dual value of `relax`'s prices: no plan, from any start, costs less."""
    own, prices = Hindsight.of(model), solved.prices
    start = np.maximum(prices[:, 0], 0) @ own.highest_start(slope.shape[1])
    value = np.vdot(prices, events.due) - start
    drift = price_drift(prices, slope)
    value += position_minimum(model, drift.T, events.ceiling.T).sum()
    return float(value - own.work_value(events, solved))


class Relaxation(Aspect):
    """What the sampled bound asks of a model. By default, of its `Hindsight`."""

    more_steps = 1  # of training, where one network has to learn about the whole model
    longer_windows = 1  # and so many times fewer, where the ends of a window cost much

    def size(self) -> float:
        """Return the work of solving a cycle, counted in periods times items of a shop."""
        return Hindsight.of(self.model).size()

    def binds(self) -> bool:
        """Tell whether rounds of tolls can add anything."""
        return binds(self.model)

    def floor(self) -> float:
        """Return a cost per period that plainly no policy can beat."""
        return 0.0

    def paths(self, seeds: np.ndarray, periods: int) -> Iterator[Any]:
        """Yield a path for each seed."""
        return sample_paths(self.model, seeds, periods)

    def reference(self, path: Any) -> np.ndarray:
        """(items, periods) The positions that a penalty is charged on, under a rule."""
        return Hindsight.of(self.model).reference(path)

    def value(self, path: Any, slope: np.ndarray, rounds: int) -> float:
        """Return a cost that no plan beats if those positions cost `slope` more a unit."""
        return certified_value(
            self.model, path.events, slope, relax(self.model, path.events, slope, rounds)
        )

    def plan(self, path: Any, slope: np.ndarray, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """Return those positions under a good plan, and its cost without `slope` by item."""
        model = self.model
        position = relax(model, path.events, slope, rounds).position
        cost = position_cost(model, position.T).T
        if model.tables.activities["cost"].any():
            work = np.diff(position, prepend=0) + path.events.due
            cost += WorkMinimum.of(model).cost(path.states[:, :-1].T, work.T)
        return position, cost
