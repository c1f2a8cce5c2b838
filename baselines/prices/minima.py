"""The two minimisations that define the value loss, the facet and the lower bound.

With ``s`` the drift of the prices and ``q`` the price of the next period, they are

    min over x of  c(x) - s·x      x up to what released work allows
    min over u of  g(u) - q·u      u within this period's capacities

Each function returns the minimiser nearest to a given point, and that point's excess over the
minimum. Prices closer than `price_tolerance` are taken as equal.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...envs.items import ItemModel
from ...envs.kinds import Aspect
from ...envs.model import Model


def price_unit(model: Model) -> float:
    """Return the smallest positive cost of holding a unit or of being late with one."""
    costs = np.concatenate([model.weight, model.holding_cost])
    return float(costs[costs > 0].min()) if costs.any() else 1.0


def price_tolerance(model: Model) -> float:
    return 1e-3 * price_unit(model)


def supply_matrix(model: ItemModel) -> np.ndarray:
    """(machines + resources, items) Which capacities each item uses."""
    return np.vstack([np.arange(model.n_machines)[:, None] == model.machine_of, model.needs]) * 1.0


def position_cost(model: Model, position: np.ndarray) -> np.ndarray:
    """(batch, items) The cost ``c`` of step 1, by item."""
    return model.holding_cost * np.maximum(position, 0) + model.weight * np.maximum(-position, 0)


def position_minimum(model: ItemModel, drift: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """(batch, items) The first minimum, for a drift at which it is finite."""
    return np.minimum(model.holding_cost - drift, 0) * np.where(np.isfinite(ceiling), ceiling, 0)


def nearest_position(
    model: ItemModel, drift: np.ndarray, ceiling: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest best position and the excess, both (batch, items)."""
    tolerance, upward = price_tolerance(model), model.holding_cost - drift
    lowest = np.where(upward < -tolerance, ceiling, 0)
    lowest = np.where(drift <= tolerance - model.weight, -np.inf, lowest)
    nearest = np.clip(position, lowest, np.where(upward <= tolerance, ceiling, 0))
    excess = position_cost(model, position) - drift * position
    excess -= position_minimum(model, drift, ceiling)
    return nearest, np.maximum(excess, 0)


class WorkTerms(NamedTuple):
    """A period's work as activities that use capacities."""

    uses: np.ndarray  # (capacities, activities)
    limits: np.ndarray  # (batch, capacities)
    usable: np.ndarray  # (batch, activities)


class WorkMinimum(Aspect, ABC):
    """The second minimisation, for one model."""

    @abstractmethod
    def nearest(
        self, states: np.ndarray, price: np.ndarray, work: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best work that is nearest to `work`, (batch, items), and the minimum."""

    @abstractmethod
    def cost(self, states: np.ndarray, work: np.ndarray) -> np.ndarray | float:
        """(batch,) The cost ``g`` of step 3."""

    @abstractmethod
    def terms(self, states: np.ndarray) -> WorkTerms:
        """State the minimisation as a linear program."""


def nearest_work(
    model: ItemModel, states: np.ndarray, price: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nearest best work, (batch, items), the excess and the second minimum, (batch,)."""
    own = WorkMinimum.of(model)
    nearest, minimum = own.nearest(states, price, work)
    value = own.cost(states, work) - (price * work).sum(axis=1)
    return nearest, np.maximum(value - minimum, 0), minimum
