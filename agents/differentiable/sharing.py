"""Serving requests in their listed order, by a few matrix products.

The environment cuts each request in turn to what the earlier ones have left of each stock and
capacity, here called a *supply*. One torch operation for each of those cuts would be slow. But a
request can as well be cut to the supply less all earlier *requests* for it: if one of those does
not fit, nothing is left either way. So it only has to wait for cuts by supplies that it does not
use itself, and all cuts that wait for nothing are made in one pass. A depot takes a single pass,
however many stores it has.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from ...envs.lanes import CRUMB
from .tensors import Place


class _Pass(NamedTuple):
    """At most one cut of each request. The tensors are (work,)."""

    left: Callable[[Tensor], Tensor]  # from the supplies and the requests, side by side
    spared: Tensor  # infinite for a request that is not cut
    amount: Tensor  # of the supply, for a unit of work
    begins: Tensor  # marks the first cut by a stock, of an activity that takes a batch
    batched: Tensor  # marks every such cut


def _schedule(uses: Any, order: np.ndarray, stocks: int) -> list[list[tuple]]:
    """List the cuts of each pass: activity, supply, amount, earlier users, and the two marks."""
    users = np.diff(sparse.csr_array(uses).indptr)
    uses, passes = sparse.csc_array(uses), []
    earlier: list[list[tuple[int, float]]] = [[] for _ in users]
    cuts: dict[int, dict[int, int]] = {}  # by activity and supply: the pass
    batches = uses.max(axis=0).toarray().ravel() > 1
    for a in order.tolist():
        span = slice(uses.indptr[a], uses.indptr[a + 1])
        amounts = dict(zip(uses.indices[span].tolist(), uses.data[span], strict=True))
        batched = {row: bool(batches[a]) and row < stocks for row in amounts}
        cuts[a], turn, begun = {}, -1, False
        for row in sorted(amounts, key=lambda row: (batched[row], users[row])):
            # A batch that does not fit can leave some of a supply unused.
            waits = (
                other_turn
                for b, _ in earlier[row]
                for other, other_turn in cuts[b].items()
                if batches[b] or other not in amounts
            )
            cuts[a][row] = turn = max([turn, *waits]) + 1
            passes += [[] for _ in range(turn + 1 - len(passes))]
            marks = batched[row] and not begun, batched[row]
            passes[turn].append((a, row, amounts[row], earlier[row].copy(), *marks))
            earlier[row].append((a, amounts[row]))
            begun = batched[row]
    return passes


class Sharing:
    """Cuts requests back as the compiled dynamics do.

    Parameters
    ----------
    uses
        (supplies, work) What a unit of work uses. The first `stocks` rows are stocks.
    order
        That in which requests are served.
    """

    def __init__(self, uses: Any, order: np.ndarray, stocks: int, place: Place) -> None:
        self.uses: Any = sparse.csr_array(uses, dtype=float)
        self.batches = bool((self.uses.data > 1).any())
        (supplies, work), self._passes = self.uses.shape, []
        for cuts in _schedule(self.uses, order, stocks):
            left: Any = sparse.lil_array((supplies + work, work))
            spared, amounts, marks = np.full(work, np.inf), np.ones(work), np.zeros((2, work))
            for a, row, amount, earlier, *own in cuts:
                left[row, a], spared[a], amounts[a], marks[:, a] = 1, 0, amount, own
                for b, used in earlier:
                    left[supplies + b, a] = -used
            tensors = place.tensor(spared), place.tensor(amounts), *place.tensor(marks).bool()
            self._passes.append(_Pass(place.times(left), *tensors))

    def cut_back(self, work: Tensor, supplies: Tensor) -> Tensor:
        """(batch, work) Return what is done of requests that keep to their own limits."""
        whole = work == 0 if self.batches else work
        for own in self._passes:
            enough = left = (own.left(torch.cat([supplies, work], 1)) + own.spared).clamp(min=0)
            if self.batches:
                # A whole request is met from a whole stock in whole units: a batch is not split.
                whole = torch.where(own.begins, work == work.floor(), whole)
                enough, rounded = left / own.amount, own.batched & whole & (left == left.floor())
                unused = torch.where(rounded, enough - (enough + CRUMB).floor(), 0)
                enough = enough - unused.detach()
            work = work.clamp(max=enough)
        return work
