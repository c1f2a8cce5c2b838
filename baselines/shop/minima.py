"""A shop's best work under prices: an assignment of machines and resources to items."""

from typing import Any

import numpy as np
from scipy import sparse

from ...envs.shop.model import ShopModel
from ...support.highs import solve_linear
from ..prices.minima import WorkMinimum, WorkTerms, price_tolerance, price_unit, supply_matrix

_BLOCK_VARIABLES = 6_000  # per linear program


def supply_limits(model: ShopModel) -> np.ndarray:
    """(machines + resources,) The capacities that go with `supply_matrix`, all machines up."""
    return np.concatenate([np.ones(model.n_machines), model.capacity])


def _nearest_by_machine(
    model: ShopModel, price: np.ndarray, allowed: np.ndarray, work: np.ndarray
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
    model: ShopModel, price: np.ndarray, allowed: np.ndarray, work: np.ndarray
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


class ShopMinimum(WorkMinimum):
    model: ShopModel

    def nearest(
        self, states: np.ndarray, price: np.ndarray, work: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        model = self.model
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

    def cost(self, states: np.ndarray, work: np.ndarray) -> float:
        return 0.0

    def terms(self, states: np.ndarray) -> WorkTerms:
        limits = np.tile(supply_limits(self.model), (len(states), 1))
        usable = self.model.capacities(states) > 0
        return WorkTerms(uses=supply_matrix(self.model), limits=limits, usable=usable)
