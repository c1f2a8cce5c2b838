"""When one more unit would be needed, and how likely capacity is to fall short by then.

A network that serves many shops cannot learn each one's laws by heart, so it is given these too.
A *risk* is the work that falls due within a horizon, less the capacity, in standard deviations.
"""

from typing import NamedTuple

import numpy as np

from ....envs.shop.model import ShopModel
from ....support.jit import compiled, kernel
from .arrays import Layout, expected_supply

RISKS = 22
_HORIZONS = 14  # up to two cycles
_ORDERS = 3  # that are looked ahead to
_STOCKS = 32  # levels at which the laws are tabulated
_BEYOND, _SHORT, _SQUARE = range(3)  # P(W > k), E[(W - k)+] and its second moment


class Outlook(NamedTuple):
    """The constants that risks are computed from."""

    horizons: np.ndarray  # (horizons,)
    supply: np.ndarray  # (machines, 2, horizons) the mean, if down or up now
    variance: np.ndarray  # (machines, horizons) of that supply
    lots: np.ndarray  # (items,) units of stock from one level of `tails` to the next
    tails: np.ndarray  # (items, orders, stocks, 3) of the work W of the next few orders
    dates: np.ndarray  # (items, 4) the first and last release, and the first and last due period
    resource: np.ndarray  # (items,) the busiest one that it needs, or -1
    rate: np.ndarray  # (resources,) the work that each can serve in a period


def _tails(values: np.ndarray, chances: np.ndarray, lot: float) -> np.ndarray:
    law = np.bincount(np.rint(values / lot).astype(int), chances)
    total, tails = np.ones(1), []
    for _ in range(_ORDERS):
        total = np.convolve(total, law)
        short = lot * np.maximum(np.arange(len(total)) - np.arange(_STOCKS)[:, None], 0)
        tails.append(np.column_stack([(short > 0) @ total, short @ total, short**2 @ total]))
    return np.array(tails)


def build_outlook(model: ShopModel, shop: Layout) -> Outlook:
    steps, items = np.arange(_HORIZONS), range(model.n_items)
    horizons = np.maximum(steps, np.rint(2 * model.cycle * (steps / steps[-1]) ** 1.5))
    uptime = model.uptime[:, None]
    memory = (shop.machines["survive"] - shop.machines["repair"]).clip(0, 0.999)[:, None]
    spread = np.minimum(horizons * (1 + memory) / (1 - memory), horizons**2)
    laws = [model.law(i, "work") for i in items]
    lots = np.ceil(np.array([_ORDERS * values[-1] + 1 for values, _ in laws]) / _STOCKS)
    users = np.array([shop.needs[members].any(axis=0) for members in model.members])
    rate = np.minimum(shop.capacity * model.uptime.mean() ** 0.5, model.uptime @ users)
    load = shop.needs * (1e-9 + model.mean_work @ shop.needs / (rate + 1e-9))
    ends = [[model.law(i, field)[0][[0, -1]] for field in ("release", "due")] for i in items]
    return Outlook(
        horizons=horizons,
        supply=expected_supply(model, horizons),
        variance=uptime * (1 - uptime) * spread + 0.1,
        lots=lots,
        tails=np.array([_tails(*law, lot) for law, lot in zip(laws, lots, strict=True)]),
        dates=np.reshape(ends, (-1, 4)),
        resource=np.column_stack([np.zeros(model.n_items), load]).argmax(axis=1) - 1,
        rate=rate,
    )


@kernel
def _squashed(value: float) -> float:
    return value / np.sqrt(1 + 0.5 * abs(value))


@kernel
def _fall_due(shop: Layout, ahead: Outlook, state: np.ndarray, i: int, due: np.ndarray) -> None:
    """Write the mean and the variance of item `i`'s work that falls due within each horizon."""
    n, m = len(shop.items), len(shop.machines)
    position = max(state[i], -shop.items[i].deepest)
    late, open_work = max(-position, 0.0), state[n + m + i] - position
    level = min(int(max(-open_work, 0.0) / ahead.lots[i]), _STOCKS - 1)
    wait, first = state[3 * n + m + i] * shop.cycle - state[-1], ahead.dates[i, 2]
    width, one, two = (
        ahead.dates[i, 3] + 1 - first,
        ahead.tails[i, 0, level],
        ahead.tails[i, 1, level],
    )
    for k in range(_HORIZONS):
        reach = ahead.horizons[k] + 1 - wait - first
        both = min(max((reach - shop.cycle) / width, 0.0), 1.0)
        only = min(max(reach / width, 0.0), 1.0) - both
        mean = only * one[_SHORT] + both * two[_SHORT]
        known = max(open_work, 0.0) if state[2 * n + m + i] <= ahead.horizons[k] else late
        due[0, k] = known + mean
        due[1, k] = only * one[_SQUARE] + both * two[_SQUARE] - mean * mean


@kernel
def _describe_need(shop: Layout, ahead: Outlook, state: np.ndarray, i: int, row: np.ndarray) -> int:
    """Write when one more unit is needed, and return the first horizon that reaches so far."""
    n, m = len(shop.items), len(shop.machines)
    stock, wait = state[i] - state[n + m + i], state[3 * n + m + i] * shop.cycle - state[-1]
    level = min(int(max(stock, 0.0) / ahead.lots[i]), _STOCKS - 1)
    periods = 0.0 if state[i] < 0 else state[2 * n + m + i]
    if stock >= 0:
        periods = wait + ahead.dates[i, 2]
        for order in range(_ORDERS):
            chance = ahead.tails[i, order, level, _BEYOND]
            row[order] = 2 * (1 - chance)
            periods += shop.cycle * (chance == 0)
    periods = max(periods, 0.0)
    row[3], row[4] = np.log1p(periods) - 1, 2 / (1 + periods)
    row[5] = shop.items[i].build_ahead - stock <= 1
    row[6] = 2 / max(wait + ahead.dates[i, 0], 1.0)
    row[7] = _squashed(max(stock, -shop.items[i].deepest))
    k = 0
    while k < _HORIZONS - 1 and ahead.horizons[k] < periods:
        k += 1
    return k


@kernel
def _write_risks(
    total: np.ndarray, supply: np.ndarray, variance: np.ndarray, need: int, row: np.ndarray
) -> None:
    """Write the risk at the horizon `need`, and the greatest up to it and from it on."""
    before = after = -np.inf
    for k in range(_HORIZONS):
        risk = (total[0, k] - supply[k] + 0.5) / np.sqrt(total[1, k] + variance[k])
        if k == need:
            row[0] = _squashed(risk)
        before = max(before, risk) if k <= need else before
        after = max(after, risk) if k >= need else after
    row[1], row[2] = _squashed(before), _squashed(after)
    row[3] = 3 / (1 + np.exp(min(-1.7 * after, 30.0)))


@compiled
def risks(shop: Layout, ahead: Outlook, states: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(rows, RISKS) Describe the items `cells`, which are listed as `describe` lists them."""
    n, m, resources = len(shop.items), len(shop.machines), len(ahead.rate)
    rows = np.zeros((len(cells), RISKS), np.float32)
    due, heavier = np.empty((2, _HORIZONS)), np.empty((n, 2, _HORIZONS))
    shared, served = np.empty((resources, 2, _HORIZONS)), np.outer(ahead.rate, ahead.horizons)
    stock, room, done = np.empty(m), np.empty(m), -1
    for r in range(len(cells)):
        b, i = cells[r] // n, cells[r] % n
        state = states[b]
        if b != done:
            done, shared[:], stock[:], room[:] = b, 0.0, 0.0, 0.0
            for place in range(n):
                own = shop.order[place]
                j, open_work = shop.items[own].machine, state[n + m + own] - state[own]
                stock[j] += max(-open_work, 0.0)
                room[j] += min(open_work, 0.0) + shop.items[own].build_ahead
                _fall_due(shop, ahead, state, own, due)
                for moment in range(2):
                    for k in range(_HORIZONS):
                        heavier[own, moment, k] = due[moment, k]
                        if place > shop.machines[j].first:
                            heavier[own, moment, k] += heavier[shop.order[place - 1], moment, k]
                        for resource in range(resources):
                            shared[resource, moment, k] += (
                                due[moment, k] * shop.needs[own, resource]
                            )
        row, j, resource = rows[r], shop.items[i].machine, ahead.resource[i]
        need = _describe_need(shop, ahead, state, i, row)
        supply, variance = ahead.supply[j, int(state[n + j] > 0)], ahead.variance[j]
        _write_risks(heavier[i], supply, variance, need, row[8:12])
        everything = heavier[shop.order[shop.machines[j].last - 1]]
        _write_risks(everything, supply, variance, need, row[12:16])
        if resource >= 0:
            _write_risks(shared[resource], served[resource], variance, need, row[16:20])
        size = shop.machines[j].order_size
        row[20], row[21] = _squashed(stock[j] / size), _squashed(room[j] / size)
    return rows
