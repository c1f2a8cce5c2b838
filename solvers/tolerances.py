"""How closely costs are solved for, and the scales that those tolerances are shares of.

References
----------
Odoni (1969).
"""

from functools import lru_cache

import numpy as np

from ..envs.interfaces import Model
from ..support.rounding import plain

TOLERANCE = 1e-7  # relative to the optimal cost
GOOD_ENOUGH = 1e-4  # a result this precise is returned when the grid can grow no further
BRACKET = 4  # tolerances, by which the optimistic cut may stay below the pessimistic one

VALUE_ROUNDING = 1e-14  # of a value, relatively


def unit_charges(model: Model) -> np.ndarray:
    """Return what a unit can cost or earn, from the least that is not 0 to the most."""
    charges = np.unique(np.abs(model.charges()))
    return charges[charges > 0] if charges.any() else charges


@lru_cache(maxsize=64)
def cost_floor(model: Model) -> float:
    """Return a cost so small, for this model, that tolerances are not scaled below it.

    It follows the least charge, since a large one may be a penalty that no good policy pays.
    """
    return 1e-4 * float(unit_charges(model)[0]) + 1e-100


def cost_size(cost: float, model: Model) -> float:
    """Return what tolerances on a cost are shares of. Revenues can make a cost negative."""
    return max(abs(cost), cost_floor(model))


def price_unit(model: Model) -> float:
    """Return the smallest positive cost of holding a unit or of being late with one."""
    costs = np.concatenate([model.weight, model.holding_cost])
    return float(costs[costs > 0].min()) if costs.any() else 1.0


def price_tolerance(model: Model) -> float:
    return 1e-3 * price_unit(model)


def bracket(change: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Return Odoni's bounds on the optimum: the least and the greatest change in a sweep.

    Each is taken net of the rounding in its own state's value. So a state whose value holds a
    huge penalty says little, and does not blur what the others say.
    """
    rounding = VALUE_ROUNDING * np.abs(values)
    low, high = float((change + rounding).min()), float((change - rounding).max())
    return min(low, high), max(low, high)


def narrowing(low: float, high: float, allowed: float) -> tuple[float, str]:
    """Return the share of the wanted digits that a bracket has settled, and its two ends."""
    size = max(abs(low), abs(high), 2 * allowed)
    share = np.log(size / max(high - low, allowed)) / np.log(size / allowed) if allowed > 0 else 0
    return float(np.nan_to_num(share).clip(0)), f"from {plain(low)} to {plain(high)}"
