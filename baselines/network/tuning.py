"""Tunes a rule's parameters, by pattern search on simulated costs.

All candidates are played on common random numbers, from streams that no evaluation uses.

References
----------
Hooke and Jeeves (1961).
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...envs.network.model import NetworkModel
from ...solvers.cache import CacheEntry
from ...solvers.load import check_load, settling_time
from ...support import progress
from ...support.errors import InputError
from ..policy import Policy
from ..trials import trial
from . import lot_sizing, rules
from .projected import ProjectedInventory
from .rules import BaseStock, Family, Rule

FAMILIES: dict[str, type[Family]] = {
    "base-stock": BaseStock,
    "capped-base-stock": rules.CappedBaseStock,
    "projected-inventory": ProjectedInventory,
    "dual-index": rules.DualIndex,
    "capped-dual-index": rules.CappedDualIndex,
    "priority": rules.Priority,
    "max-pressure": rules.MaxPressure,
    "c-mu": rules.CMu,
    "last-buffer-first": rules.LastBufferFirst,
    "s-S": lot_sizing.ReorderPoint,
    "base-stock-cycle": lot_sizing.BaseStockCycle,
    "clear-the-largest": lot_sizing.ClearTheLargest,
}
_TRIALS = 160
_SEED = 1_992
_COLUMNS = 6_000  # episodes times positions and activities
_LONGEST = 6_000  # periods


def mean_cost(policy: Policy) -> float:
    model = policy.model
    episodes = int(np.clip(_COLUMNS // (model.n_items + model.n_work), 4, 1_024))
    settling = int(min(settling_time(model), _LONGEST / 12))
    return float(trial(policy, _SEED, episodes, 4 * settling, max(8 * settling, 400))[0].mean())


def _moves(steps: np.ndarray) -> Iterator[np.ndarray]:
    """List a step in each parameter, in the whole first row and, where there are few, in pairs."""
    index = np.arange(steps.size).reshape(steps.shape)
    singles = [steps * (index == k) for k in np.flatnonzero(steps)]
    rows = [steps * (np.arange(len(steps)) == 0)[:, None]] * int(np.count_nonzero(steps[0]) > 1)
    yield from rows + singles
    for first, second in itertools.combinations(singles if len(singles) <= 4 else [], 2):
        yield from (first + second, first - second)


def _search(family: Family, name: str) -> np.ndarray:
    (best, steps), others = family.guess(), family.other_starts()
    costs: dict[bytes, float] = {}
    if not steps.any() and not any(family.swaps(best)):
        return best

    with progress.task(f"Tuning {name}", _TRIALS) as update:

        def cost(parameters: np.ndarray) -> float:
            if (key := parameters.tobytes()) not in costs and len(costs) < _TRIALS:
                costs[key] = mean_cost(family.rule(parameters))
                update(len(costs))
            return costs.get(key, np.inf)

        best = min(best, *others, best, key=cost)
        while True:
            before = cost(best)
            for first, second in list(family.swaps(best)):
                other = best.copy()
                other[first], other[second] = best[second], best[first]
                best = min(best, other, key=cost)
            for move in _moves(steps):
                step = move if cost(best + move) < cost(best) else -move
                while cost(best + step) < cost(best):
                    best = best + step
            if cost(best) == before and steps.max() <= 1:
                return best
            steps = np.ceil(steps / 2)


@lru_cache(maxsize=64)
def tuned_parameters(model: NetworkModel, name: str) -> np.ndarray:
    """Return the best parameters that were found. They are kept in the user's cache folder."""
    entry = CacheEntry(model, "rule", name)
    if (kept := entry.read()) is None:
        entry.write(kept := {"parameters": _search(FAMILIES[name](model), name)})
    return kept["parameters"]


def _family(model: NetworkModel, name: str) -> Family:
    check_load(model)
    if not (family := FAMILIES[name](model)).applies():
        raise InputError(f"{name} does not apply to this network: it needs {family.needs}")
    if model.setups and not family.minds_setups:
        raise InputError(
            f"{name} does not apply to this network: it takes no account of set-ups; use "
            "base-stock-cycle or clear-the-largest"
        )
    return family


def tuned_rule(model: NetworkModel, name: str, continuous: bool = False) -> Policy:
    """Return the best rule that was found in a family."""
    return _family(model, name).rule(tuned_parameters(model, name)).for_actions(continuous)


def base_stock(model: NetworkModel, level: int, continuous: bool = False) -> Policy:
    _family(model, "base-stock")
    return BaseStock(model).at_level(level).for_actions(continuous)


def plain_family(model: NetworkModel) -> str:
    """Name the family that gives a sensible rule on this network, whatever else it has."""
    return "base-stock-cycle" if model.setups else "priority" if model.convex else "s-S"


def plain_rule(model: NetworkModel) -> Rule:
    """Return that family's tuned rule."""
    return FAMILIES[name := plain_family(model)](model).rule(tuned_parameters(model, name))


def untuned_rule(model: NetworkModel) -> Rule:
    """Return its first guess, which takes no simulation."""
    family = FAMILIES[plain_family(model)](model)
    return family.rule(family.guess()[0])
