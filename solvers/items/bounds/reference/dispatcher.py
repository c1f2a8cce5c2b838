"""A dispatching rule for a shop: apparent tardiness cost (ATC), corrected by a neural network.

Each machine has a network of its own, which reads that machine's items and the period of the cycle.
It adds to each item's score, and idling scores 0. With weights of 0 the rule is much like ATC, and
builds nothing ahead that costs to hold. `rollouts` fits the weights.

References
----------
Vepsalainen and Morton (1987).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .....envs.shop.model import ShopModel
from .....support.jit import compiled, fast, scanning_stage
from ..paths import Path, heaviest_first

Array = np.ndarray
FEATURES = 6  # of an item
BARRED = -1e30  # the score of an item that cannot be worked on
_CYCLES_AHEAD = 4  # of work, the most that is built ahead
_DEEP = 8  # orders of backlog, past which the longest queue outgrows all other scores
_SLIGHT = 1e-3  # the highest score of work that is done only because it does no harm


def most_ahead(model: ShopModel) -> Array:
    """(items,) The most stock that a plan or the rule builds. It keeps the search short."""
    return np.minimum(model.build_ahead, np.ceil(_CYCLES_AHEAD * (model.mean_work + 1)))


class Layout(NamedTuple):
    """A shop for compiled code. Arrays by *place* list one machine's items after another's."""

    parts: Array  # (parts + 1,) the first machine of each group that shares resources
    first: Array  # (machines + 1,) the first place of each
    item: Array  # (places,)
    fields: Array  # (places, 4) where a state holds `up`, `order_work`, `due_in` and `released`
    numbers: Array  # (places, 5) as `_describe` names them
    charges: Array  # (places, 2) for a late unit, and for one in stock
    first_need: Array  # (places + 1,)
    need: Array  # a scarce resource
    capacity: Array

    @classmethod
    def of(cls, model: ShopModel) -> "Layout":
        queues, scarce = heaviest_first(model), model.scarce()
        parts = [np.unique(model.machine_of[part.items]) for part in model.parts]
        members = [queues[j] for j in np.concatenate(parts)]
        item, sizes = np.concatenate(members), [len(own) for own in members]
        typical = np.repeat([max(model.mean_work[own].mean(), 1) for own in members], sizes)
        weight = np.log(np.maximum(model.weight / (model.weight.max() or 1), 1e-6))
        numbers = weight, np.maximum(model.mean_work, 1), most_ahead(model), model.strict_release
        orders = (x.start + item for x in (model.order_work, model.due_in, model.released))
        needs = sparse.csr_array(model.needs[scarce].T[item])
        return cls(
            parts=np.cumsum([0, *map(len, parts)]),
            first=np.cumsum([0, *sizes]),
            item=item,
            fields=np.column_stack([model.up.start + model.machine_of[item], *orders]),
            numbers=np.column_stack([*(x[item] for x in numbers), typical]).astype(np.float32),
            charges=np.column_stack([model.weight, model.holding_cost])[item].astype(np.float32),
            first_need=needs.indptr.astype(np.int64),
            need=needs.indices.astype(np.int64),
            capacity=model.capacity[scarce].astype(np.float32),
        )


class Layers(NamedTuple):
    """All machines' weights, with a row for each input."""

    first: Array  # (places times FEATURES, width)
    calendar: Array  # (machines, cycle, width) what the period adds to the first layer
    second: Array  # (machines, width, width)
    read: Array  # (places, width)


class Workspace(NamedTuple):
    seen: Array  # (places times FEATURES,)
    hidden: Array  # (2, width)
    gain: Array  # (machines,) of each one's best item over its best that needs no resource
    free: Array  # (resources,)


@compiled
def new_workspace(shop: Layout, layers: Layers) -> Workspace:
    seen, gain = np.empty(len(layers.first), np.float32), np.empty(len(layers.second), np.float32)
    hidden = np.empty((2, layers.read.shape[1]), np.float32)
    return Workspace(seen, hidden, gain, shop.capacity.copy())


@scanning_stage
def _describe(shop: Layout, j: int, state: Array, now: Array, seen: Array, score: Array) -> bool:
    """Write a machine's features and ATC scores, by place. Tell whether it can work at all."""
    ahead, able = np.float32(0), False
    for k in range(shop.first[j], shop.first[j + 1]):
        weight, unit, most = shop.numbers[k, 0], shop.numbers[k, 1], shop.numbers[k, 2]
        strict, typical = shop.numbers[k, 3], shop.numbers[k, 4]
        x, due_in, released = now[k], state[shop.fields[k, 2]], state[shop.fields[k, 3]]
        left, row = state[shop.fields[k, 1]] - x, FEATURES * k
        slack = max(due_in + 1 - left, 0) if x >= 0 else 0
        ahead += max(left, 0)
        seen[row] = min(max(left / unit, -1.5), 1.5)
        seen[row + 1] = min(max(x / unit, 0), 1.5)
        seen[row + 2] = min(max(-x, 0), 2) / 2
        seen[row + 3] = 3 * ahead / (ahead + 6 * typical)
        seen[row + 4] = 2 / (2 + slack) if left > 0 else 0
        seen[row + 5] = released
        can = state[shop.fields[k, 0]] > 0 and left + most > 0 and (released > 0 or strict == 0)
        urgency = weight - min(slack / typical, 12) + max(-x / unit - _DEEP, 0)
        score[k] = BARRED if not can else 4 + urgency if left > 0 else -2
        able |= can
    return bool(able)


@scanning_stage
def score_machine(
    shop: Layout, layers: Layers, j: int, state: Array, now: Array, score: Array, space: Workspace
) -> None:
    """Score one machine's items at the positions `now`."""
    seen, hidden, width = space.seen, space.hidden, space.hidden.shape[1]
    if not _describe(shop, j, state, now, seen, score):
        return
    phase = min(max(int(state[-1]), 0), layers.calendar.shape[1] - 1)  # a user's may be any
    for w in range(width):
        hidden[0, w], hidden[1, w] = layers.calendar[j, phase, w], 0
    for row in range(FEATURES * shop.first[j], FEATURES * shop.first[j + 1]):
        value = seen[row]
        for w in range(width if value != 0 else 0):
            hidden[0, w] += value * layers.first[row, w]
    for row in range(width):
        value = hidden[0, row]
        for w in range(width if value > 0 else 0):
            hidden[1, w] += value * layers.second[j, row, w]
    for w in range(width):
        hidden[0, w] = max(hidden[0, w], np.float32(0)) + max(hidden[1, w], np.float32(0))
    for k in range(shop.first[j], shop.first[j + 1]):
        if score[k] > BARRED / 2:
            total = score[k]
            for w in range(width):
                total += hidden[0, w] * layers.read[k, w]
            harmless = now[k] <= -1 or shop.charges[k, 1] == 0
            score[k] = _SLIGHT / (1 + _SLIGHT - total) if harmless and total < _SLIGHT else total


@scanning_stage
def _fits(shop: Layout, k: int, free: Array) -> bool:
    fits = True
    for n in range(shop.first_need[k], shop.first_need[k + 1]):
        fits &= free[shop.need[n]] >= 1
    return bool(fits)


@scanning_stage
def _bid(shop: Layout, j: int, score: Array, chosen: Array, space: Workspace) -> None:
    """Find a machine's best item that still fits. One that needs a resource has a gain above 0."""
    chosen[j], top, alone, shared = -1, np.float32(0), np.float32(0), -1
    for k in range(shop.first[j], shop.first[j + 1]):
        if shop.first_need[k] == shop.first_need[k + 1]:
            if score[k] > alone:
                chosen[j], alone = k, score[k]
        elif score[k] > top and _fits(shop, k, space.free):
            shared, top = k, score[k]
    chosen[j], space.gain[j] = shared if top > alone else chosen[j], top - alone


@scanning_stage
def work_period(
    shop: Layout, part: int, state: Array, score: Array, chosen: Array, now: Array, space: Workspace
) -> None:
    """Give each of a part's machines its best place, or -1, and move the positions `now` on.

    Scarce resources go to the machines that gain most from them.
    """
    first, last = shop.parts[part], shop.parts[part + 1]
    for r in range(len(space.free)):
        space.free[r] = shop.capacity[r]
    for j in range(first, last):
        _bid(shop, j, score, chosen, space)
    while True:
        turn = first
        for j in range(first, last):
            turn = j if space.gain[j] > space.gain[turn] else turn
        if not space.gain[turn] > 0:
            break
        if _fits(shop, chosen[turn], space.free):
            space.gain[turn] = 0
            for n in range(shop.first_need[chosen[turn]], shop.first_need[chosen[turn] + 1]):
                space.free[shop.need[n]] -= 1
        else:
            _bid(shop, turn, score, chosen, space)
    for j in range(first, last):
        for k in range(shop.first[j], shop.first[j + 1]):
            due = state[shop.fields[k, 1]] if state[shop.fields[k, 2]] == 0 else np.float32(0)
            now[k] += np.float32(k == chosen[j]) - due


@fast
def play(shop: Layout, layers: Layers, states: Array, along: bool) -> tuple[Array, Array, Array]:
    """Return the scores, each machine's chosen place, and the positions after each state's period.

    If the states lie `along` a path, the rule begins at 0 and keeps its own positions.
    """
    places, machines, space = len(shop.item), len(layers.second), new_workspace(shop, layers)
    after, scores = np.empty((2, len(states), places), np.float32)
    now, chosen = np.zeros(places, np.float32), np.empty((len(states), machines), np.int64)
    for t in range(len(states)):
        state, score = states[t], scores[t]
        for k in range(0 if along else places):
            now[k] = state[shop.item[k]]
        for j in range(machines):
            score_machine(shop, layers, j, state, now, score, space)
        for part in range(len(shop.parts) - 1):
            work_period(shop, part, state, score, chosen[t], now, space)
        for k in range(places):
            after[t, k] = now[k]
    return scores, chosen, after


@compiled
def describe(shop: Layout, j: int, states: Array, after: Array, periods: Array) -> Array:
    """Return a machine's features and then its ATC scores, a column for some periods of a run."""
    first, last = shop.first[j], shop.first[j + 1]
    seen, score = np.empty(FEATURES * last, np.float32), np.empty(last, np.float32)
    found = np.empty(((FEATURES + 1) * (last - first), len(periods)), np.float32)
    for n, t in enumerate(periods):
        _describe(shop, j, states[t], after[t - 1], seen, score)
        for row in range(FEATURES * (last - first)):
            found[row, n] = seen[FEATURES * first + row]
        for k in range(first, last):
            found[k - last, n] = score[k]
    return found


class Dispatcher(NamedTuple):
    """The rule, with one set of weights."""

    shop: Layout
    layers: Layers

    def arrays(self) -> list[Array]:
        return list(self.layers)

    def chosen(self, states: Array) -> Array:
        """(batch, items) Mark the items to work on."""
        places = play(*self, np.ascontiguousarray(states, np.float32), False)[1]
        marks = np.zeros((len(states), len(self.shop.item) + 1), bool)
        np.put_along_axis(marks, np.append(self.shop.item, -1)[places], True, axis=1)
        return marks[:, :-1]

    def positions(self, path: Path) -> Array:
        after = play(*self, np.ascontiguousarray(path.states[:, :-1].T), True)[2]
        return after.T[np.argsort(self.shop.item)]
