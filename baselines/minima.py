"""The two minimisations that define the value loss, the facet and the lower bound.

With ``s`` the drift of the prices and ``q`` the price of the next period, they are

    min over x of  c(x) - s·x      x up to what released work allows
    min over u of  g(u) - q·u      u within this period's capacities

Each function returns the minimiser nearest to a given point, and that point's excess over the
minimum. Prices closer than `price_tolerance` are taken as equal.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..envs.model import Model
from .highs import solve_linear

_BLOCK_VARIABLES = 6_000  # per linear program


def price_unit(model: Model) -> float:
    """Return the smallest positive cost of holding a unit or of being late with one."""
    costs = np.concatenate([model.weight, model.holding_cost])
    return float(costs[costs > 0].min()) if costs.any() else 1.0


def price_tolerance(model: Model) -> float:
    return 1e-3 * price_unit(model)


def position_cost(model: Model, position: np.ndarray) -> np.ndarray:
    """(batch, items) The cost ``c`` of step 1, by item."""
    return model.holding_cost * np.maximum(position, 0) + model.weight * np.maximum(-position, 0)


def position_minimum(model: Model, drift: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """(batch, items) The first minimum, for a drift at which it is finite."""
    return np.minimum(model.holding_cost - drift, 0) * np.where(np.isfinite(ceiling), ceiling, 0)


def nearest_position(
    model: Model, drift: np.ndarray, ceiling: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest best position and the excess, both (batch, items)."""
    tolerance, upward = price_tolerance(model), model.holding_cost - drift
    lowest = np.where(upward < -tolerance, ceiling, 0)
    lowest = np.where(drift <= tolerance - model.weight, -np.inf, lowest)
    nearest = np.clip(position, lowest, np.where(upward <= tolerance, ceiling, 0))
    excess = position_cost(model, position) - drift * position
    excess -= position_minimum(model, drift, ceiling)
    return nearest, np.maximum(excess, 0)


def supply_matrix(model: Model) -> np.ndarray:
    """(machines + resources, items) Which of a shop's capacities each item uses."""
    return np.vstack([np.arange(model.n_machines)[:, None] == model.machine_of, model.needs]) * 1.0


def supply_limits(model: Model) -> np.ndarray:
    """(machines + resources,) The capacities that go with `supply_matrix`, all machines up."""
    return np.concatenate([np.ones(model.n_machines), model.capacity])


def activity_limits(model: Model, states: np.ndarray) -> np.ndarray:
    """(batch, activities) What the single machine's sources can give."""
    activities = model.tables.activities
    return np.where(states[:, model.up] > 0, activities["limit_up"], activities["limit_down"])


def _nearest_output(
    model: Model, states: np.ndarray, price: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    tolerance, limits = price_tolerance(model), activity_limits(model, states)
    margin = price - model.tables.activities["cost"]
    least = (limits * (margin > tolerance)).sum(axis=1, keepdims=True)
    most = (limits * (margin >= -tolerance)).sum(axis=1, keepdims=True)
    return np.clip(work, least, most), -(limits * np.maximum(margin, 0)).sum(axis=1)


def _nearest_by_machine(
    model: Model, price: np.ndarray, allowed: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where nothing is shared, each machine goes to its items of the highest price."""
    tolerance = price_tolerance(model)
    nearest, minimum = np.zeros_like(work), np.zeros(len(work))
    for items in (items for items in model.members if len(items)):
        worth = np.where(allowed[:, items] > 0, price[:, items], -np.inf)
        best = np.maximum(worth.max(axis=1), 0)
        kept = work[:, items] * (worth >= best[:, None] - tolerance)
        kept[np.arange(len(work)), worth.argmax(axis=1)] += (best > tolerance) * (
            1 - kept.sum(axis=1)
        )
        nearest[:, items], minimum = kept, minimum - best
    return nearest, minimum


def _solve_blocks(
    cost: np.ndarray, matrix: Any, right: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    bounds = np.column_stack([np.zeros(upper.size), upper.ravel()])
    best = solve_linear(
        "the projection onto the facet",
        cost.ravel(),
        A_ub=matrix,
        b_ub=right.ravel(),
        bounds=bounds,
    )
    return best.reshape(cost.shape)


def _nearest_by_program(
    model: Model, price: np.ndarray, allowed: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve many small linear programs as one: for the minimum, then for the nearest point."""
    rows, scale = len(work), price_unit(model)
    supply = sparse.kron(sparse.identity(rows), sparse.csr_array(supply_matrix(model)))
    limits = np.tile(supply_limits(model), rows)
    best = (price * _solve_blocks(-price / scale, supply, limits, allowed)).sum(axis=1)
    shortfall = best - (price * work).sum(axis=1) - price_tolerance(model)
    # The variables are the work added and the work removed.
    worth = sparse.csr_array(
        (price.ravel() / scale, np.arange(price.size), np.arange(rows + 1) * model.n_items)
    )
    change = sparse.vstack([supply, -worth])
    moved = _solve_blocks(
        np.ones((2, *work.shape)),
        sparse.hstack([change, -change]),
        np.concatenate([np.maximum(limits - supply @ work.ravel(), 0), -shortfall / scale]),
        np.stack([np.maximum(allowed - work, 0), work]),
    )
    return work + moved[0] - moved[1], -best


def _nearest_assignment(
    model: Model, states: np.ndarray, price: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    allowed = model.capacities(states)
    nearest, minimum = _nearest_by_machine(model, price, allowed, work)
    clashing = np.flatnonzero((nearest @ model.needs.T > model.capacity + 1e-9).any(axis=1))
    if len(clashing):
        rows = np.hstack([price, allowed, work])[clashing]
        fingerprint = rows @ np.random.default_rng(0).random(rows.shape[1])
        _, distinct, copies = np.unique(fingerprint, return_index=True, return_inverse=True)
        chunks = np.array_split(
            clashing[distinct], 1 + len(distinct) * model.n_items // _BLOCK_VARIABLES
        )
        solved = [
            _nearest_by_program(model, price[c], allowed[c], work[c]) for c in chunks if len(c)
        ]
        nearest[clashing], minimum[clashing] = (
            np.concatenate(x)[copies] for x in zip(*solved, strict=True)
        )
    return nearest, minimum


def nearest_work(
    model: Model, states: np.ndarray, price: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nearest best work, (batch, items), the excess and the second minimum, (batch,)."""
    value = -(price * work).sum(axis=1)
    if model.has_orders:
        nearest, minimum = _nearest_assignment(model, states, price, work)
    else:
        nearest, minimum = _nearest_output(model, states, price, work)
        value += model.perform(states * [0, 1], work)[1]
    return nearest, np.maximum(value - minimum, 0), minimum
