"""A dispatching rule for a shop: apparent tardiness cost (ATC), corrected by a neural network.

Each machine has a network of its own, which reads that machine's items and the period of the cycle.
It adds to each item's score, and idling scores 0. With weights of 0 the rule is ATC, and builds
nothing ahead. `imitation` fits the weights.

References
----------
Vepsalainen and Morton (1987).
"""

from typing import NamedTuple

import numpy as np

from ....envs.shop.model import ShopModel
from ....support.jit import compiled, fast, scanning_stage
from .paths import Path, heaviest_first

Array = np.ndarray
FEATURES = 7  # of an item
BARRED = -1e30  # the score of an item that cannot be worked on
_CYCLES_AHEAD = 4  # of work, the most that is built ahead
_DEEP = 8  # orders of backlog, past which the longest queue outgrows all other scores


def most_ahead(model: ShopModel) -> Array:
    """(items,) The most stock that a plan or the rule builds. It keeps the search short."""
    return np.minimum(model.build_ahead, np.ceil(_CYCLES_AHEAD * (model.mean_work + 1)))


class Layout(NamedTuple):
    """A shop for compiled code. Arrays by *place* list one machine's items after another's."""

    first: Array  # (machines with items + 1,) of each one's places
    item: Array  # (places,)
    fields: Array  # (places, 4) where a state holds `up`, `order_work`, `due_in` and `released`
    numbers: Array  # (places, 6) as `_describe` names them
    needs: Array  # (places, scarce resources)
    capacity: Array

    @classmethod
    def of(cls, model: ShopModel) -> "Layout":
        members = list(heaviest_first(model).values())
        item, scarce = np.concatenate(members), model.scarce()
        sizes, unit = [len(own) for own in members], np.maximum(model.mean_work, 1)
        typical = np.repeat([max(model.mean_work[own].mean(), 1) for own in members], sizes)
        weight = np.log(np.maximum(model.weight / (model.weight.max() or 1), 1e-6))
        numbers = weight, unit, most_ahead(model), model.strict_release, model.holding_cost == 0
        orders = (x.start + item for x in (model.order_work, model.due_in, model.released))
        return cls(
            first=np.cumsum([0, *sizes]),
            item=item,
            fields=np.column_stack([model.up.start + model.machine_of[item], *orders]),
            numbers=np.column_stack([*(x[item] for x in numbers), typical]).astype(np.float32),
            needs=np.ascontiguousarray(model.needs[scarce].T[item], np.float32),
            capacity=model.capacity[scarce].astype(np.float32),
        )


class Layers(NamedTuple):
    """All machines' weights, with a row for each input."""

    first: Array  # (places times FEATURES, width)
    calendar: Array  # (machines, cycle, width) what the period adds to the first layer
    second: Array  # (machines, width, width)
    read: Array  # (places, width)
    bias: Array  # (places,)


@scanning_stage
def _describe(shop: Layout, j: int, state: Array, now: Array, seen: Array, score: Array) -> bool:
    """Write a machine's features and ATC scores, by place. Tell whether it can work at all."""
    ahead, able = np.float32(0), False
    for k in range(shop.first[j], shop.first[j + 1]):
        weight, unit, most = shop.numbers[k, 0], shop.numbers[k, 1], shop.numbers[k, 2]
        strict, typical = shop.numbers[k, 3], shop.numbers[k, 5]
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
    return able


@scanning_stage
def _add_contention(shop: Layout, seen: Array, score: Array) -> None:
    """Tell each item that can be worked on how much urgent work vies for its resources."""
    for k in range(len(score)):
        seen[FEATURES * k + 6] = 0
    for r in range(len(shop.capacity)):
        pull = np.float32(0)
        for k in range(len(score)):
            row = FEATURES * k
            pull += shop.needs[k, r] * seen[row] * seen[row + 4] * (score[k] > BARRED)
        pull = 3 * pull / (pull + 2 * shop.capacity[r] + 1)
        for k in range(len(score)):
            seen[FEATURES * k + 6] += shop.needs[k, r] * pull * (score[k] > BARRED)


@scanning_stage
def _correct(
    layers: Layers, places: tuple, j: int, phase: int, seen: Array, score: Array, hidden: Array
) -> None:
    """Add the network's output to one machine's scores."""
    width = hidden.shape[1]
    for w in range(width):
        hidden[0, w], hidden[1, w] = layers.calendar[j, phase, w], 0
    for row in range(FEATURES * places[0], FEATURES * places[1]):
        value = seen[row]
        if value != 0:
            for w in range(width):
                hidden[0, w] += value * layers.first[row, w]
    for row in range(width):
        value = hidden[0, row]
        if value > 0:
            for w in range(width):
                hidden[1, w] += value * layers.second[j, row, w]
    for w in range(width):
        hidden[0, w] = max(hidden[0, w], np.float32(0)) + max(hidden[1, w], np.float32(0))
    for k in range(places[0], places[1]):
        total = layers.bias[k]
        for w in range(width if score[k] > BARRED else 0):
            total += hidden[0, w] * layers.read[k, w]
        score[k] += total


@scanning_stage
def _choose(shop: Layout, score: Array, chosen: Array, free: Array) -> None:
    """Give each machine its best item, or -1. Scarce resources go to those that gain most."""
    for r in range(len(free)):
        free[r] = shop.capacity[r]
    for j in range(len(chosen)):
        chosen[j] = -2
    while True:
        turn, item, most = -1, -1, 0.0
        for j in range(len(chosen)):
            best, top, alone = -1, 0.0, 0.0
            for k in range(shop.first[j], shop.first[j + 1] if chosen[j] == -2 else 0):
                fits, shares = score[k] > 0, False
                for r in range(len(free) if fits else 0):
                    fits &= shop.needs[k, r] <= free[r]
                    shares |= shop.needs[k, r] > 0
                if fits and not shares:
                    alone = max(alone, score[k])
                if fits and score[k] > top:
                    best, top = k, score[k]
            if chosen[j] == -2 and top == alone:
                chosen[j] = best
            elif top - alone > most:
                turn, item, most = j, best, top - alone
        if turn < 0:
            return
        chosen[turn] = item
        for r in range(len(free)):
            free[r] -= shop.needs[item, r]


@fast
def _dispatch(shop: Layout, layers: Layers, states: Array, along: bool) -> Array:
    """(states, places) Mark the items to work on.

    If the states lie `along` a path, the rule begins at 0 and keeps its own positions. They are
    then the result, as they are after each period.
    """
    places = len(shop.item)
    after, now = np.empty((len(states), places), np.float32), np.zeros(places, np.float32)
    seen, score = np.empty(FEATURES * places, np.float32), np.empty(places, np.float32)
    hidden = np.empty((2, layers.read.shape[1]), np.float32)
    chosen, free = np.empty(len(shop.first) - 1, np.int64), shop.capacity.copy()
    for t in range(len(states)):
        state = states[t]
        phase = min(max(int(state[-1]), 0), layers.calendar.shape[1] - 1)  # a user's may be any
        for k in range(0 if along else places):
            now[k] = state[shop.item[k]]
        for j in range(len(chosen)):
            chosen[j] = _describe(shop, j, state, now, seen, score)
        _add_contention(shop, seen, score)
        for j in range(len(chosen)):
            if chosen[j]:
                own = shop.first[j], shop.first[j + 1]
                _correct(layers, own, j, phase, seen, score, hidden)
        for k in range(places):  # work that adds no holding cost always beats idling
            if BARRED < score[k] < 1e-3 and (now[k] <= -1 or shop.numbers[k, 4] > 0):
                score[k] = 1e-3 / (1 + 1e-3 - score[k])
        _choose(shop, score, chosen, free)
        for k in range(0 if along else places):
            now[k] = 0
        for k in chosen:
            if k >= 0:
                now[k] += 1
        for k in range(places):
            if along and state[shop.fields[k, 2]] == 0:
                now[k] -= state[shop.fields[k, 1]]
            after[t, k] = now[k]
    return after


@compiled
def describe(shop: Layout, states: Array, positions: Array) -> tuple[Array, Array]:
    """Return the features and the ATC scores of states with other `positions`, by place."""
    seen = np.empty((len(states), FEATURES * len(shop.item)), np.float32)
    scores = np.empty(positions.shape, np.float32)
    for t in range(len(states)):
        for j in range(len(shop.first) - 1):
            _describe(shop, j, states[t], positions[t], seen[t], scores[t])
        _add_contention(shop, seen[t], scores[t])
    return seen, scores


class Dispatcher:
    """The rule, with one set of weights."""

    def __init__(self, shop: Layout, layers: Layers) -> None:
        self._shop, self._layers, self._place = shop, layers, np.argsort(shop.item)

    def arrays(self) -> list[Array]:
        return list(self._layers)

    def chosen(self, states: Array) -> Array:
        """(batch, items) Mark the items to work on."""
        states = np.ascontiguousarray(states, np.float32)
        return _dispatch(self._shop, self._layers, states, False)[:, self._place]

    def positions(self, path: Path) -> Array:
        states = np.ascontiguousarray(path.states[:, :-1].T)
        return _dispatch(self._shop, self._layers, states, True).T[self._place]
