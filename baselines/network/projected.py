"""The projected inventory level rule, for stocks that lose sales.

Base-stock counts all demand during the delay against the position, although some of it will be
lost. With little stock at hand it therefore orders too much. This rule adds the sales that it
expects to lose until the order arrives, over fixed, stratified futures, and so aims at a mean stock
on arrival. Steadier orders cost less still, so it orders the mean flow, and only a tuned share of
what is missing beyond that.

References
----------
Van Jaarsveld and Arts (2021).
"""

from typing import Any

import numpy as np

from ...envs.network.model import NetworkModel
from ...support.jit import fast
from .rules import BaseStock, Rule

_FUTURES = 64
_PARTS, _SHARES = 4, 16  # of a unit in which levels are tuned, and of the whole for shares


@fast
def _mean_lost(positions: np.ndarray, demands: np.ndarray) -> np.ndarray:
    """`positions` is a stock and what arrives in each period. `demands` is (periods, futures)."""
    lost, level = np.empty(len(positions)), np.empty(_FUTURES, np.float32)
    for b in range(len(positions)):
        level[:], total = positions[b, 0], np.float32(0)
        for t in range(len(demands)):
            for k in range(_FUTURES):
                left = level[k] + positions[b, t + 1] - demands[t, k]
                level[k] = max(left, np.float32(0))
                total += level[k] - left
        lost[b] = total / _FUTURES
    return lost


def _losing(model: NetworkModel) -> np.ndarray:
    """List the stocks that lose sales and have one pipeline."""
    pipelines = [len(own) for own in model.instance.pipelines.values()]
    return np.flatnonzero(model.loses & (np.array(pipelines) == 1) & (model.mean_demand > 0))


class _Projecting(Rule):
    def __init__(self, model: NetworkModel, **terms: Any) -> None:
        super().__init__(model, **terms)
        rng, self._stocks = np.random.default_rng(0), []
        middles = (np.arange(_FUTURES) + 0.5) / _FUTURES
        for i in _losing(model):
            fields, (values, chances) = np.flatnonzero(model.stock_of == i), model.demands[i]
            strata = values[np.searchsorted(chances.cumsum(), middles)]
            demands = rng.permuted(np.tile(strata.astype(np.float32), (len(fields) - 1, 1)), axis=1)
            self._stocks.append((fields, demands, self._form[i]))

    def wanted(self, states: np.ndarray) -> np.ndarray:
        wanted = super().wanted(states)
        for fields, demands, form in self._stocks:
            wanted -= np.outer(_mean_lost(states[:, fields].astype(np.float32, "C"), demands), form)
        return wanted


class ProjectedInventory(BaseStock):
    needs = "a stock that loses sales, and is supplied with a delay"

    def applies(self) -> bool:
        return super().applies() and len(_losing(self.model)) > 0

    def guess(self) -> tuple[np.ndarray, np.ndarray]:
        """The second row holds the share of the shortfall that is ordered, in place of a cap."""
        (first, steps), own = super().guess(), self._echelons
        smoothed = np.isin(own.stock, _losing(self.model)) & own.levelled
        first[0], steps[0] = _PARTS * first[0], _PARTS * steps[0]
        first[1], steps[1] = np.where(smoothed, 0.75, 1) * _SHARES, _SHARES / 4 * smoothed
        return first, steps

    def other_starts(self) -> list[np.ndarray]:
        return []

    def rule(self, parameters: np.ndarray) -> Rule:
        model, own, shares = self.model, self._echelons, (parameters[1] / _SHARES).clip(0.1, 1)
        terms = self._terms(np.array([parameters[0] / _PARTS, model.most, parameters[2]]))
        terms["form"] = terms["form"] * shares
        terms["offset"] = shares * terms["offset"] + (1 - shares) * own.flow * own.runs_per_unit
        for a in np.flatnonzero(shares < 1):
            terms["figures"][f"share[{model.activity_names[a]}]"] = float(shares[a])
        return _Projecting(model, **terms)
