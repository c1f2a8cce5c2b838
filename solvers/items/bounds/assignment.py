"""One machine's window program, solved as an assignment of units of work to periods.

Unit ``k`` of an item may be made once the ceiling admits it, and is due when the item's ``k``-th
unit falls due. The method is successive shortest paths: units are added one at a time, each along a
shortest augmenting path. Those paths stay inside one busy spell of the machine, so the time is
linear in the window's length.

With the search for Lagrange multipliers on shared resources, it solves a window of ``plant`` 30
times as fast as HiGHS, to 99.97% of its value (``benchmarks/bound_scale.py``).

References
----------
Ahuja, Magnanti and Orlin (1993).
"""

import numpy as np

from ....support.jit import compiled

Array = np.ndarray
Units = tuple[Array, Array, Array]
# Each item's weight and holding cost, and (items, periods) a further cost of a unit made then.
Costs = tuple[Array, Array, Array]
_TIE = 1e-10  # of the largest weight


@compiled
def list_units(members: Array, ceiling: Array, due: Array) -> Units:
    """List each unit's item (as an index into `members`), first period and due period."""
    count = 0
    for i in members:
        count += int(due[i].sum(dtype=np.float64))
    item, first, due_at = np.empty((3, count), np.int64)
    k = 0
    for member, i in enumerate(members):
        begin = k
        for t in range(due.shape[1]):
            for _ in range(int(due[i, t])):
                item[k], due_at[k] = member, t
                k += 1
        admitted, fallen = begin, float(begin)
        for t in range(due.shape[1]):
            fallen += due[i, t]
            while admitted < min(k, fallen + ceiling[i, t]):
                first[admitted] = t
                admitted += 1
    return item, first, due_at


@compiled
def assign_units(
    item: Array, first: Array, due_at: Array, early: Array, late: Array, shift: Array, tie: float
) -> tuple[Array, Array, float]:
    """Return each unit's period and dual value, and the least total cost.

    Unit ``k`` costs ``early[item, t] + shift[k]`` up to its due period, then ``late[item, t]``.
    The last period stands for "never", and has room for all.
    """
    never = late.shape[1] - 1
    floor = late.copy()  # the least that a late unit costs from a period on
    for i in range(len(late)):
        for t in range(never - 1, -1, -1):
            floor[i, t] = min(floor[i, t], floor[i, t + 1])
    period, value = np.full(len(item), -1), np.zeros(len(item))
    owner, rent = np.full(never + 1, -1), np.zeros(never + 1)
    distance, through = np.full(never + 1, np.inf), np.empty(never + 1, np.int64)
    reached = np.empty(never + 1, np.int64)  # those settled come first
    settled_at = np.empty(never + 1)
    scanned, scanned_from = np.empty(len(late)), np.empty(len(late), np.int64)
    lot, seen = np.arange(len(item)), np.full(len(item), -1)
    for k in range(1, len(item)):
        if item[k] == item[k - 1] and first[k] == first[k - 1] and due_at[k] == due_at[k - 1]:
            lot[k] = lot[k - 1]
    for new in range(len(item)):
        k, offset, settled, count = new, 0.0, 0, 0
        best, free, last, least = np.inf, never, new, -np.inf
        scanned[:] = np.inf
        while True:
            i, due = item[k], due_at[k]
            if offset + late[i, never] < best:
                best, free, last = offset + late[i, never], never, k
            # An order's units are alike, and so are all late units of an item: scan them once.
            stop = max(scanned_from[i], due + 1) if offset > scanned[i] - tie else never
            if offset < scanned[i] + (tie if due < scanned_from[i] else -tie):
                scanned[i], scanned_from[i] = offset, due + 1
            if seen[lot[k]] == new:
                stop = 0
            seen[lot[k]] = new
            for t in range(first[k], stop):
                if t > due and offset + floor[i, t] >= best:
                    break
                cost = offset + rent[t] + (late[i, t] if t > due else early[i, t] + shift[k])
                if cost < best and cost < distance[t] - tie:
                    if owner[t] < 0:
                        best, free, last = cost, t, k
                        continue
                    if distance[t] == np.inf:
                        reached[count] = t
                        count += 1
                    distance[t], through[t] = cost, k
            nearest, least, lowest = -1, best - tie, least + tie
            for index in range(settled, count):
                if distance[reached[index]] < least:
                    nearest, least = index, distance[reached[index]]
                    if least < lowest:
                        break
            if nearest < 0:
                break
            t = reached[nearest]
            reached[nearest], reached[settled] = reached[settled], t
            settled += 1
            settled_at[t], distance[t] = least, -np.inf  # so that rounding cannot reopen it
            k = owner[t]
            offset = least - value[k]
        value[new] = best
        for t in reached[:settled]:
            rent[t] += best - settled_at[t]
            value[owner[t]] += best - settled_at[t]
        for t in reached[:count]:
            distance[t] = np.inf
        while True:
            vacated = period[last]
            period[last], owner[free] = free, last
            if last == new:
                break
            free, last = vacated, through[vacated]
    return period, value, value.sum() - rent.sum()


@compiled
def plan_machine(
    members: Array, units: Units, costs: Costs, limit: Array, multiplier: Array, work: Array
) -> tuple[Array, float]:
    """Fill the rows `members` of `work`, (items, periods), with an optimal plan.

    `members` are one machine's items, heaviest first for speed. `multiplier` is what each unit of
    work pays in shadow prices of resources. The window begins and ends with no stock. Returns the
    units' dual values, and the least cost plus a constant that does not depend on `multiplier`.
    """
    (item, first, due_at), (weight, holding_cost, carried), periods = units, costs, work.shape[1]
    early, late = np.empty((2, len(members), periods + 1))
    for member, i in enumerate(members):
        late[member, periods] = weight[i] * periods
        for t in range(periods):
            cost = carried[i, t] + multiplier[i, t] if limit[i, t] > 0 else np.inf
            early[member, t], late[member, t] = cost - holding_cost[i] * t, cost + weight[i] * t
            work[i, t] = 0
    shift = (weight + holding_cost)[members][item] * due_at
    tie = _TIE * weight.max()
    period, value, total = assign_units(item, first, due_at, early, late, shift, tie)
    for k in range(len(item)):
        if period[k] < periods:
            work[members[item[k]], period[k]] = 1
    return value, total


@compiled
def price_machine(
    members: Array, units: Units, costs: Costs, slope: Array, value: Array, prices: Array
) -> None:
    """Fill the rows `members` of `prices` with the most that any unit would pay for a period."""
    (item, first, due_at), (weight, holding_cost, carried), periods = units, costs, slope.shape[1]
    k = 0
    for member, i in enumerate(members):
        bids, overdue = np.full(periods, -np.inf), np.full(periods + 1, -np.inf)
        last_due = -1
        while k < len(item) and item[k] == member:
            shift = (weight[i] + holding_cost[i]) * due_at[k]
            for t in range(first[k], due_at[k] + 1):
                bids[t] = max(bids[t], value[k] - shift + holding_cost[i] * t)
            overdue[due_at[k] + 1] = max(overdue[due_at[k] + 1], value[k])
            k, last_due = k + 1, due_at[k]
        for t in range(periods):
            overdue[t + 1] = max(overdue[t + 1], overdue[t])
            prices[i, t] = max(bids[t], overdue[t] - weight[i] * t) - carried[i, t]
        after = 0.0
        for t in range(periods - 1, -1, -1):
            if prices[i, t] == -np.inf:  # before the first unit, any price that is low enough
                prices[i, t] = min(0.0, after - slope[i, t])
            elif t > last_due:  # nobody bids, and a low price would pay for stock at the end
                prices[i, t] = max(prices[i, t], min(0.0, after - slope[i, t] - holding_cost[i]))
            after = prices[i, t]
