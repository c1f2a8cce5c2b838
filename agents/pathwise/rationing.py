"""Rationing a stock or a capacity that several activities ask for.

The environment would serve them in their listed order. Here, all requests are lowered by one shadow
price until they fit, so the largest request keeps the most. That projection has a gradient.
"""

from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from ...support.jit import compiled
from ..differentiable.dynamics import Dynamics
from ..differentiable.sharing import Sharing
from ..rows import Rows, rows_of

_HALVINGS = 20
_BLUR = 1e-3  # of single precision


@compiled
def _find_prices(
    uses: Rows, unit: np.ndarray, wanted: np.ndarray, limit: np.ndarray, supplies: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find each supply's price by bisection.

    Returns by how much the prices lower each request, the `unit` of those that they still move, and
    the rise in each price for a unit of excess.
    """
    lowered, moved, rise = np.zeros_like(wanted), np.zeros_like(wanted), np.zeros_like(supplies)
    for b in range(len(wanted)):
        last = np.full(len(unit), -1)  # the supply that lowered each request last
        for row in range(supplies.shape[1]):
            users = range(uses.first[row], uses.first[row + 1])
            low = high = price = 0.0
            for k in users:
                a = uses.column[k]
                high = max(high, (wanted[b, a] - lowered[b, a]) / (unit[a] * uses.value[k]))
            for _ in range(_HALVINGS):
                used = 0.0
                for k in users:
                    a = uses.column[k]
                    asked = wanted[b, a] - lowered[b, a] - price * unit[a] * uses.value[k]
                    used += uses.value[k] * min(max(asked, 0.0), limit[b, a])
                if used > supplies[b, row]:
                    low = price
                else:
                    high = price
                price = (low + high) / 2
                if price == 0:
                    break
            slope = 0.0
            for k in range(uses.first[row], uses.first[row + 1] if high > 0 else 0):
                a = uses.column[k]
                lowered[b, a] += high * unit[a] * uses.value[k]
                if last[a] >= 0:  # that one is no longer used up
                    rise[b, last[a]] = 0.0
                last[a], moved[b, a] = row, 0.0
                if 0 < wanted[b, a] - lowered[b, a] < limit[b, a]:
                    moved[b, a], slope = unit[a], slope + unit[a] * uses.value[k] ** 2
            rise[b, row] = 1 / slope if slope else 0.0
    return lowered, moved, rise


@compiled
def _round_up(
    needs: Rows, work: np.ndarray, order: np.ndarray, most: np.ndarray, left: np.ndarray
) -> None:
    """Give each activity in turn one more unit, if it stays within its `most` and fits."""
    for b in range(len(work)):
        for a in order[b]:
            fits, own = work[b, a] < most[b, a], range(needs.first[a], needs.first[a + 1])
            for k in own:
                fits &= needs.value[k] <= left[b, needs.column[k]] + _BLUR
            work[b, a] += fits
            for k in own:
                left[b, needs.column[k]] -= fits * needs.value[k]


class Rationing:
    """`unit`, (work,), says how strongly a price lowers each request."""

    def __init__(self, dynamics: Dynamics, unit: np.ndarray) -> None:
        self._dynamics, self._unit, uses = dynamics, unit, dynamics.sharing.uses
        contested, place = np.diff(uses.indptr) > 1, dynamics.place
        self._uses: Any = sparse.csr_array(sparse.diags_array(1.0 * contested) @ uses)
        self._alone = Sharing(uses - self._uses, np.arange(len(unit)), 0, place)
        self._used, self._back = place.times(self._uses.T), place.times(self._uses)
        self._by_supply, self._by_work = rows_of(self._uses), rows_of(self._uses.T)

    def _room(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        position = observation[:, self._dynamics.model.position]
        limit, supplies = self._dynamics.room(position, observation.detach().numpy())
        return self._alone.cut_back(limit.expand(len(position), -1), supplies), supplies

    def fractions(self, wanted: Tensor, observation: Tensor) -> Tensor:
        """(batch, work) Return requests that share out what is short."""
        if not self._uses.nnz:
            return wanted
        limit, supplies = self._room(observation)
        plain = (x.detach().contiguous().numpy() for x in (wanted, limit, supplies))
        found = _find_prices(self._by_supply, self._unit, *plain)
        lowered, moved, rise = map(torch.from_numpy, found)
        work = (wanted - lowered).relu().clamp(max=limit)
        # A step of Newton's method changes next to nothing, but carries the prices' gradient.
        return work - moved * self._back(rise * (self._used(work) - supplies))

    def whole_units(self, wanted: Tensor, observation: Tensor) -> np.ndarray:
        """Round to the nearest unit. Where that does not fit, the largest remainders get one."""
        nearest = (wanted + 0.5).floor().clamp(min=0).clamp(max=self._dynamics.most)
        if not self._uses.nnz:
            return nearest.double().numpy()
        limit, supplies = self._room(observation)
        fractions = self.fractions(wanted, observation).double().numpy()
        work = np.floor(fractions + _BLUR).clip(0)
        most = nearest.clamp(max=(limit + _BLUR).floor()).numpy()
        order = np.lexsort((-wanted.numpy(), work - fractions))
        _round_up(self._by_work, work, order, most, supplies.numpy() - work @ self._uses.T)
        return work
