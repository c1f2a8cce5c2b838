"""A price process that a recurrent neural network steers, and the gradient of the bound it proves.

The state is the price of each position. In a period, a position's price becomes the least of
holding on to it, less a *drop*, and of being supplied, plus a *rent*. Then it moves by a *slope*
that is linear in the period's innovations, and so has mean 0. The network reads the prices and a
reference policy's state, and gives the drops, the rents and the slopes. With no drops or rents, the
prices are the lengths of shortest paths.

Any such prices prove a bound by weak duality: what demand pays at those prices, less the profits
that activities could make. That is differentiated through time. Minima are rounded off over a
width of `blur`, which is 0 once the bound is measured.

Arrays are (periods, rows, episodes), in single precision, so that inner loops run over episodes.
"""

from typing import NamedTuple

import numpy as np

from ....support.jit import fast, inlined

Array = np.ndarray
FAR = np.float32(1e30)
_0, _1, _HALF, _QUARTER = np.array([0, 1, 0.5, 0.25], np.float32)
_PROBES = 2
_LEAK = np.float32(0.02)
_SQUASH = np.float32(0.25)  # the network reads a price as at most 1 over this, however far out


class Links(NamedTuple):
    """A network's numbers, as the kernels read them."""

    usual: Array  # (items,) the mean price
    unit: Array  # (slopes,) about the size of each
    span: Array  # (2, items) that the prices are held to, as the network knows no others
    holding: Array  # (items,)
    rise: Array  # (items,) about how fast a price can recover
    ceiling: Array  # (items,) of a price before its slope; `FAR` where it leads to a demand
    onward: Array  # (items,) the position that it becomes
    backorder: Array  # (stocks,) `FAR` where demand does not wait
    lost: Array  # (stocks,) `FAR` where it is not lost
    takes: Array  # (work, items)
    gives: Array  # (work, items)
    cost: Array  # (work,) of the first piece
    offers: Array  # (offers, 2) an activity that is sure to complete, and a position that it gives
    unsure: Array  # the other activities, which have a slope of their own
    chance: Array  # (work,)
    pieces: Array  # (pieces,) the activity of each
    extra: Array  # (pieces,) what it costs above the first
    size: Array  # (pieces,)
    needs: Array  # (work, most) its resources, and then -1


class Events(NamedTuple):
    """What no price changes."""

    features: Array
    innovations: Array
    capacity: Array  # (resources,)
    closed: Array  # (work,) `FAR` where it lacks a resource, and 0 elsewhere
    demand: Array  # (stocks,)
    seen: Array  # (stocks,) the arrivals from seen events
    unseen: Array  # (stocks,)
    completed: Array  # (unsure,)
    reference: Array  # (slopes,) the post-decision state
    following: Array  # (items,) the reference's positions in the next period


class Trace(NamedTuple):
    """A run. All but its first two fields may have one row, which each period overwrites."""

    price: Array  # (items,) at the start of each period, and after the last
    slope: Array
    given: Array  # the features, and then the prices
    lower: Array
    hidden: Array
    mixed: Array
    steer: Array  # (items + work,) the derivative of each drop and rent
    chosen: Array  # (items + offers,) the weight of each candidate against those before it


@inlined
def _least(first: float, second: float, blur: float) -> tuple[float, float]:
    """Return the minimum, and its derivative in the first."""
    near = max(blur - abs(first - second), _0)
    weight = min(max(_HALF + _HALF * (second - first) / blur, _0), _1)
    return min(first, second) - _QUARTER * near * near / blur, weight


@fast
def run(
    weights: tuple, links: Links, events: Events, trace: Trace, blur: float, left: float
) -> None:
    """Fill a trace, from its first prices.

    The prices must be back at their usual level in `left` periods. So an episode goes without
    slopes, drops and rents, once it needs all the time that remains.
    """
    first, second, mix, read, steering = weights
    periods, count, batch = events.features.shape
    n, scale = len(links.usual), links.unit.mean()
    node, held = np.empty((n, batch), np.float32), np.empty((n, batch), np.float32)
    free = np.empty(batch, np.float32)
    for t in range(periods):
        free[:] = left > t
        k = t % len(trace.given)
        given, lower, hidden, mixed = (
            trace.given[k],
            trace.lower[k],
            trace.hidden[k],
            trace.mixed[k],
        )
        steer, chosen, price, slope = (
            trace.steer[k],
            trace.chosen[k],
            trace.price[t],
            trace.slope[t],
        )
        for i in range(count):
            for b in range(batch):
                given[i, b] = events.features[t, i, b]
        for i in range(n):
            for b in range(batch):
                size = (price[i, b] - links.usual[i]) / links.unit[i]
                given[count + i, b] = size / (_1 + _SQUASH * abs(size))
                held[i, b], node[i, b] = price[i, b] + links.holding[i], links.ceiling[i]
                free[b] *= links.usual[i] - price[i, b] <= (left - t) * links.rise[i]
        flat = np.dot(first, given, lower).ravel()
        for j in range(len(flat)):
            flat[j] = max(flat[j], _0)
        upper = np.dot(second, lower, hidden).ravel()
        for j in range(len(flat)):
            upper[j] = max(upper[j], _0) + flat[j]
        hidden[0] = 1
        np.dot(read, hidden * np.dot(mix, events.innovations[t], mixed), slope)
        amounts, supply = np.dot(steering, hidden), np.dot(links.takes, held)
        for i in range(len(amounts)):
            for b in range(batch):
                amounts[i, b], steer[i, b] = _least(-scale * free[b] * amounts[i, b], _0, blur)
        for i in range(n):
            to = node[links.onward[i]]
            for b in range(batch):
                to[b], chosen[i, b] = _least(held[i, b] + amounts[i, b], to[b], blur)
        for j, (a, i) in enumerate(links.offers):
            for b in range(batch):
                offer = links.cost[a] + supply[a, b] - amounts[n + a, b]
                # A position that nothing else leads to needs a price, even while it is shut off.
                offer = offer / links.gives[a, i] + events.closed[t, a, b] * (node[i, b] < FAR / 2)
                node[i, b], chosen[n + j, b] = _least(offer, node[i, b], blur)
        # Far from its training the network can give absurd slopes, which a planner would exploit.
        # A slope must not depend on what is drawn, so the network is tried on earlier draws.
        for lag in range(1, 1 + min(t, _PROBES) * (links.span[0, 0] > -FAR)):
            tried = np.dot(read, hidden * np.dot(mix, events.innovations[t - lag]))
            for i in range(n):
                for b in range(batch):
                    low = node[i, b] + links.unit[i] * tried[i, b] < links.span[0, i]
                    free[b] = -1 if low and free[b] else free[b]
        for i in range(len(slope)):
            for b in range(batch):
                slope[i, b] *= links.unit[i] * max(free[b], _0)
        for i in range(n):
            for b in range(batch):
                trace.price[t + 1, i, b] = min(node[i, b] + slope[i, b], links.span[1, i])
                free[b] = -1 if trace.price[t + 1, i, b] < links.span[0, i] else free[b]
        for b in range(batch):
            if free[b] < 0:  # a low price recovers slowly, and the network may keep it low
                trace.price[t + 1, :, b] = links.usual


@inlined
def _profitable_work(links: Links, profit: Array, room: Array, blur: float, work: Array) -> None:
    """Fill the capacities with the most profitable pieces first. It uses both arrays up."""
    while True:
        best = 0
        for p in range(len(profit)):
            best = p if profit[p] > profit[best] else best
        if not profit[best] > -blur:
            return
        a, units = links.pieces[best], links.size[best]
        for r in links.needs[a]:
            units = min(units, room[r]) if r >= 0 else units
        units *= _least(-profit[best], _0, blur)[1]
        for r in links.needs[a]:
            room[r] -= units * (r >= 0)
        work[a], profit[best] = work[a] + units, -FAR


@fast
def worth(links: Links, events: Events, trace: Trace, blur: float) -> tuple[Array, Array]:
    """Return the bound's derivatives in the prices and in the slopes, each with the others fixed.

    The last prices are worth what the reference then holds. Where demand waits, a price is first
    lowered to that of meeting it later.
    """
    (periods, s, batch), n, slope = events.demand.shape, len(links.usual), trace.slope
    after, later = trace.price[1:].copy(), np.zeros(events.demand.shape, np.float32)
    for t in range(periods - 2, -1, -1):
        for i in range(s):
            for b in range(batch if links.backorder[i] < FAR else 0):
                waited = after[t + 1, i, b] - slope[t + 1, i, b] + links.backorder[i]
                after[t, i, b], later[t, i, b] = _least(waited, after[t, i, b], blur)
    by_price, by_slope = np.zeros_like(trace.price), -events.reference
    by_price[-1], effect = events.following[-1], links.gives - links.takes
    work = np.empty((batch, len(links.cost)), np.float32)
    profit, room = np.empty(len(links.pieces), np.float32), np.zeros(events.capacity.shape[1] + 1)
    for t in range(periods):
        ahead, own = after[t] - slope[t, :n], by_price[t + 1]
        gross, moved = np.dot(effect, ahead), np.dot(effect, slope[t, :n])
        scarcity = np.dot(links.takes, trace.price[t] + links.holding.reshape(-1, 1) - ahead)
        for j, a in enumerate(links.unsure):
            for b in range(batch):
                sure = links.chance[a] * gross[a, b] + (1 - links.chance[a]) * links.cost[a]
                gross[a, b] = sure + events.completed[t, j, b] * moved[a, b] - slope[t, n + j, b]
        work[:] = 0
        for b in range(batch):
            for p, a in enumerate(links.pieces):
                net = gross[a, b] - scarcity[a, b] - links.cost[a]
                profit[p] = net - links.chance[a] * links.extra[p]
            for r in range(len(room) - 1):
                room[r] = events.capacity[t, r, b]
            _profitable_work(links, profit, room, blur, work[b])
        taken, done = np.dot(links.takes.T, work.T), np.zeros_like(gross)
        for j, a in enumerate(links.unsure):
            for b in range(batch):
                done[a, b] = work[b, a] * events.completed[t, j, b]
                by_slope[t, n + j, b] += work[b, a]
        by_ahead = -np.dot(effect.T, (work * links.chance).T) - taken
        by_moved = np.dot(effect.T, done)
        for i in range(n):
            for b in range(batch):
                if i < s:
                    by_ahead[i, b] -= events.seen[t, i, b]
                    sold = _least(after[t, i, b], links.lost[i], blur)[1] * events.demand[t, i, b]
                    own[i, b] += sold - events.unseen[t, i, b]
                own[i, b] += by_ahead[i, b]
                by_price[t, i, b] += taken[i, b]
                by_slope[t, i, b] -= by_ahead[i, b] + by_moved[i, b]
    for t in range(periods - 1):
        for i in range(s):
            for b in range(batch):
                put_off = by_price[t + 1, i, b] * later[t, i, b]
                by_price[t + 1, i, b] -= put_off
                by_price[t + 2, i, b] += put_off
                by_slope[t + 1, i, b] -= put_off
    return by_price, by_slope


@fast
def gradient(
    weights: tuple, links: Links, events: Events, trace: Trace, by_price: Array, by_slope: Array
) -> tuple:
    """Carry the derivatives that `worth` gives back through time, to the weights."""
    first, second, mix, read, steering = weights
    by_first, by_second, by_mix = np.zeros_like(first), np.zeros_like(second), np.zeros_like(mix)
    by_read, by_steering = np.zeros_like(read), np.zeros_like(steering)
    (periods, count, batch), n, scale = events.features.shape, len(links.usual), links.unit.mean()
    of_prices = np.ascontiguousarray(first[:, count:].T)
    for t in range(periods - 1, -1, -1):
        lower, hidden, mixed = trace.lower[t], trace.hidden[t], trace.mixed[t]
        node, slope, chosen = by_price[t + 1], by_slope[t], trace.chosen[t]
        for i in range(len(slope)):
            for b in range(batch):
                slope[i, b] = (slope[i, b] + (node[i, b] if i < n else _0)) * links.unit[i]
        amounts = np.zeros((len(steering), batch), np.float32)
        for j in range(len(links.offers) - 1, -1, -1):
            a, i = links.offers[j]
            for b in range(batch):
                amounts[n + a, b] += node[i, b] * chosen[n + j, b] / links.gives[a, i]
                node[i, b] *= _1 - chosen[n + j, b]
        held = np.dot(links.takes.T, amounts[n:])
        for i in range(n - 1, -1, -1):
            to = node[links.onward[i]]
            for b in range(batch):
                amounts[i, b] = -to[b] * chosen[i, b]
                held[i, b] -= amounts[i, b]
                to[b] += amounts[i, b]
        # A drop or a rent that is stuck at 0 still hears a little of the wish to raise it.
        amounts *= scale * np.maximum(trace.steer[t], _LEAK * (amounts > 0))
        product, by_hidden = np.dot(read.T, slope), np.dot(steering.T, amounts)
        by_read += np.dot(slope, (hidden * mixed).T)
        by_steering += np.dot(amounts, hidden.T)
        by_mix += np.dot(product * hidden, events.innovations[t].T)
        by_upper = np.empty_like(hidden)
        for j in range(len(hidden)):
            for b in range(batch):
                by_hidden[j, b] = (by_hidden[j, b] + product[j, b] * mixed[j, b]) * np.float32(
                    j > 0
                )
                by_upper[j, b] = by_hidden[j, b] if hidden[j, b] > lower[j, b] else _0
        by_second += np.dot(by_upper, lower.T)
        by_lower = np.dot(second.T, by_upper)
        for j in range(len(hidden)):
            for b in range(batch):
                by_lower[j, b] = by_lower[j, b] + by_hidden[j, b] if lower[j, b] > 0 else _0
        by_first += np.dot(by_lower, trace.given[t].T)
        by_given = np.dot(of_prices, by_lower)
        for i in range(n):
            for b in range(batch):
                bend = (_1 - _SQUASH * abs(trace.given[t, count + i, b])) ** 2 / links.unit[i]
                by_price[t, i, b] += held[i, b] + by_given[i, b] * bend
    return by_first, by_second, by_mix, by_read, by_steering
