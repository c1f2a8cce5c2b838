"""Giving machines to items by value, and tracing what one more unit of an item would change."""

import numpy as np

from ....support.jit import compiled, kernel
from .arrays import Layout

IDLE = -1


@kernel
def _fill(
    shop: Layout, gain: np.ndarray, bids: np.ndarray, lead: int, taken: np.ndarray, free: np.ndarray
) -> float:
    """Grant bid `lead`, then every other bid that still fits, and return the total gain."""
    taken[:] = IDLE
    for r in range(len(free)):
        free[r] = shop.capacity[r]
    total = 0.0
    for k in range(-1, len(bids)):
        i = bids[lead if k < 0 else k]
        fits = taken[shop.items[i].machine] == IDLE
        for r in range(len(free)):
            fits &= free[r] >= shop.needs[i, r]
        if fits:
            taken[shop.items[i].machine] = i
            total += gain[i]
            for r in range(len(free)):
                free[r] -= shop.needs[i, r]
    return float(total)


@kernel
def _choose(shop: Layout, values: np.ndarray, chosen: np.ndarray, scratch: tuple) -> None:
    """Put each machine's item in `chosen`.

    A machine falls back on its best item that needs no resource. The others bid what they gain
    over that. Granting bids in falling order is optimal for one resource; with more, each bid
    is also tried first.
    """
    gain, bids, taken, free = scratch
    count = 0
    for j in range(len(chosen)):
        first, last = shop.machines[j].first, shop.machines[j].last
        chosen[j], fallback = IDLE, 0.0
        for place in range(first, last):
            i = shop.order[place]
            if values[i] > fallback and not shop.items[i].shares:
                chosen[j], fallback = i, values[i]
        for place in range(first, last):
            i = shop.order[place]
            if values[i] > fallback:
                gain[i], slot = values[i] - fallback, count
                while slot > 0 and gain[bids[slot - 1]] < gain[i]:
                    bids[slot] = bids[slot - 1]
                    slot -= 1
                bids[slot] = i
                count += 1
    if count == 0:
        return
    lead, best = 0, 0.0
    for k in range(min(count, 16) if len(free) > 1 else 0):
        total = _fill(shop, gain, bids[:count], k, taken, free)
        if total > best * (1 + 1e-12):
            lead, best = k, total
    _fill(shop, gain, bids[:count], lead, taken, free)
    for j in range(len(chosen)):
        if taken[j] != IDLE:
            chosen[j] = taken[j]


@compiled
def _scratch(shop: Layout) -> tuple:
    n, m = len(shop.items), len(shop.machines)
    return np.empty(n), np.empty(n, np.int64), np.empty(m, np.int64), shop.capacity.copy()


@compiled
def assign(shop: Layout, values: np.ndarray) -> np.ndarray:
    """(batch, items) Mark a feasible set of items of high total value, all of them positive."""
    marked = np.zeros(values.shape, np.bool_)
    chosen, scratch = np.empty(len(shop.machines), np.int64), _scratch(shop)
    for b in range(len(values)):
        _choose(shop, values[b], chosen, scratch)
        for i in chosen:
            if i != IDLE:
                marked[b, i] = True
    return marked


@compiled
def pass_on(
    shop: Layout, worked: np.ndarray, before: np.ndarray, after: np.ndarray, contests: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Follow one unit that was done earlier through this period's decision.

    If its item is not worked on, the item stays one unit ahead. Otherwise the machine is free
    for another item, and its resources for other machines.

    Parameters
    ----------
    worked
        (batch, items) The assignment that was made.
    before, after
        (batch, items) Values before and after the work of the item's own machine, given that of
        the others; 0 where no work is possible.
    contests
        (items,) A unit affects only the items that have the same number as its own.

    Returns
    -------
    heir
        (batch, items) The item that ends the period one unit ahead, or `IDLE`.
    elsewhere
        (batch, items) What the other machines gain.
    """
    heir, elsewhere = np.empty(worked.shape, np.int64), np.zeros(worked.shape)
    chosen, scratch = np.empty(len(shop.machines), np.int64), _scratch(shop)
    values, totals = np.empty(len(shop.items)), np.empty(len(shop.items))
    for b in range(len(worked)):
        totals[:] = 0.0
        for i in range(len(values)):
            heir[b, i], values[i] = i, before[b, i]
            totals[contests[i]] += worked[b, i] * before[b, i]
        for i in range(len(values)):
            if not worked[b, i]:
                continue
            j = shop.items[i].machine
            members = shop.order[shop.machines[j].first : shop.machines[j].last]
            for k in members:
                values[k] = after[b, k]
            _choose(shop, values, chosen, scratch)
            heir[b, i], elsewhere[b, i] = chosen[j], before[b, i] - totals[contests[i]]
            for other in range(len(chosen)):
                if other != j and chosen[other] != IDLE and contests[chosen[other]] == contests[i]:
                    elsewhere[b, i] += values[chosen[other]]
            for k in members:
                values[k] = before[b, k]
    return heir, elsewhere
