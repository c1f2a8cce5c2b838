"""The basis functions of a network's value: splines of the post-decision state, along directions.

The directions come from the network's own numbers: single positions, echelons, stretches of a
pipeline, the work that waits for a resource, pairs that meet, and small whole vectors. A *term* is
a direction with a *gate*: it counts always, or only while a resource or an event is in one state.
During a long changeover, gates pass from one to the next by degrees.
"""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ...baselines.network.echelons import contents
from ...envs.network.exogenous import channels
from ...envs.network.model import NetworkModel
from ...envs.network.tables import NONE
from ...support.errors import TooLargeError
from ...support.jit import scan

_MOST = 400  # positions, and gates
_FEW = 6  # positions, up to which short whole vectors are listed
_JOINT = 12  # combinations of exogenous states and set-ups, up to which each has a gate
_GATED = 1_200  # features for all gates together, where they change the shape of the value
_STAGES = 3  # gates for the periods of a changeover that are left


class Terms(NamedTuple):
    """The first are the single positions. A term's features are z, z², and one for each knot."""

    directions: np.ndarray  # (items, terms)
    gate: np.ndarray  # (terms,) a column of `gates`
    first: np.ndarray  # (terms + 1,) of its features; the gates' own come before all


def few_positions(model: NetworkModel) -> bool:
    return model.n_items <= _FEW


def for_demand(model: NetworkModel) -> np.ndarray:
    """(stocks,) Whether a stock, or one that is made from it, has a demand."""
    return contents(model)[0] @ model.mean_demand > 0


def _reshaped(model: NetworkModel) -> bool:
    """Whether set-ups or seasons give the value another shape in each of their states."""
    return bool(model.setups) or not model.draws.unseen.all()


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.hstack([column[:, None] * second for column in first.T])


def gates(model: NetworkModel, states: np.ndarray) -> np.ndarray:
    """(batch, gates) A 1, then a mark for each state of a channel or a set-up but its usual one.

    A channel counts if its state lasts, or sets a demand.
    """
    events, marks = model.tables.events[model.tables.events["shown"] != NONE], []
    sets_demand = [False] * model.n_machines + list(events["drawn"] != NONE)
    for channel, sets in zip(channels(model), sets_demand, strict=True):
        if channel.remembers or sets:
            unusual = np.arange(len(channel.first)) != channel.first.argmax()
            marks.append(channel.read(states)[:, None] == np.argsort(unusual, kind="stable"))
    for setup in model.setups:
        fields, stages = states[:, setup.fields], np.arange(np.clip(setup.time, 1, _STAGES))
        stage = fields[:, -1:] * stages[-1] / max(setup.time - 1, 1)
        marks.append(_products(fields[:, :-1], (1 - abs(stage - stages)).clip(0)))
    if _reshaped(model) and few_positions(model) and math.prod(x.shape[1] for x in marks) <= _JOINT:
        marks = [reduce(_products, marks)]
    return np.hstack([np.ones((len(states), 1)), *(x[:, 1:] for x in marks)])


def _structural(model: NetworkModel) -> Iterator[np.ndarray]:
    """List the single positions, the workloads, the echelons, kits and the pipelines."""
    yield from np.eye(model.n_items)
    downstream = contents(model)[0] > 0
    waiting = (model.needs @ model.takes.T).toarray() > 0
    workloads = *waiting, *(waiting @ downstream.T), np.ones(model.n_stocks)
    for stocks in (*workloads, *downstream, *downstream.T):
        yield 1.0 * stocks[model.stock_of]
    for parts in model.takes.T.toarray():  # an assembly waits for its scarcest part
        for i, j in itertools.combinations(np.flatnonzero(parts), 2):
            ahead = np.zeros(model.n_items)
            ahead[[i, j]] = parts[j], -parts[i]
            yield from (ahead, ahead[model.stock_of])
    for stock in range(model.n_stocks):
        line = np.flatnonzero(model.stock_of == stock)
        for first, last in itertools.combinations(range(len(line)), 2):
            if first == 0 or last == len(line) - 1:
                yield 1.0 * np.isin(np.arange(model.n_items), line[first : last + 1])


def _others(model: NetworkModel) -> Iterator[np.ndarray]:
    """List the shortest whole vectors if positions are few, and otherwise pairs that meet."""
    n = model.n_items
    if n <= _FEW:
        entries = range(-3, 4) if n <= 3 else range(-1, 3)
        vectors = np.array(list(itertools.product(entries, repeat=n)))
        mixed = np.where(vectors.min(axis=1) < 0, 1.5 if n <= 3 else 4, 1)
        length = (vectors**2).sum(axis=1) * mixed
        yield from 1.0 * vectors[np.argsort(length, kind="stable")]
        return
    moved = abs(model.effect)
    served = moved @ model.needs.T
    near = (moved @ moved.T + served @ served.T + model.joined.T @ model.joined).toarray()
    one = np.eye(n)
    pairs = np.argwhere(np.triu(near, 1))
    for sign in (1, -1):
        for i, j in pairs[np.argsort(-near[tuple(pairs.T)], kind="stable")]:
            yield one[i] + sign * one[j]


def _size(positions: int) -> tuple[int, int]:
    """Return about the most features, and the knots of a term. More positions need more terms."""
    if positions <= _FEW:
        return {1: (1_200, 24), 2: (1_200, 24), 3: (700, 12)}.get(positions, (1_200, 6))
    return min(max(60 * positions, 1_000), 2_400), 4


@lru_cache(maxsize=16)
def _gate_count(model: NetworkModel) -> int:
    return gates(model, np.zeros((1, model.n_fields))).shape[1]


def has_basis(model: NetworkModel) -> bool:
    return model.n_items <= _MOST and _gate_count(model) <= _MOST


def terms_of(model: NetworkModel) -> Terms:
    n, count = model.n_items, _gate_count(model)
    if not has_basis(model):
        raise TooLargeError(
            f"the method basis is limited to {_MOST} positions and as many lasting states of "
            f"resources and events, and this network has {n:,} and {count - 1:,}"
        )
    budget, knots = _size(n)
    everywhere = n <= _FEW and count <= 4  # whether every direction gets every gate
    seen, listed, size = set(), [], count
    room = budget if everywhere or count == 1 else 0.7 * budget
    if (reshaped := _reshaped(model) and not everywhere) and 1 < n <= _FEW:
        room, knots = budget / 4, min(knots, 8)
    for vector in itertools.chain(_structural(model), _others(model)):
        divisor = math.gcd(*vector.astype(int).tolist())
        if (
            divisor
            and (key := tuple(vector * np.sign(vector[vector != 0][0]) / divisor)) not in seen
        ):
            seen.add(key)
            listed.append((key, 0, knots))
            size += (2 + knots) * (count if everywhere else 1)
        if size > room and len(listed) >= n:
            break
    if everywhere:
        listed += [
            (key, gate, knots) for gate in range(1, count) for key, _, _ in listed[: len(seen)]
        ]
    else:
        each = (_GATED if reshaped else budget - int(room)) // max(count - 1, 1)
        knots = min(max(each // n - 2, 0), knots) * reshaped
        further = [key for key, _, _ in listed[n:]] * reshaped
        listed += [
            (key, gate, knots)
            for gate in range(1, count)
            for key in (_near_gate(model, gate, listed) + further)[: each // (2 + knots)]
        ]
    keys, gate, counts = zip(*listed, strict=True)
    return Terms(
        directions=np.transpose(keys),
        gate=np.array(gate),
        first=count + np.cumsum([0, *np.add(counts, 2)]),
    )


def _near_gate(model: NetworkModel, gate: int, listed: list[tuple]) -> list[tuple]:
    """Order the single positions by how directly a gate's resource, if it has one, moves them."""
    lasting = [
        r for r, channel in enumerate(channels(model)[: model.n_machines]) if channel.remembers
    ]
    moved, pull = abs(model.effect), np.zeros(model.n_items)
    if gate <= len(lasting):
        pull = moved @ model.needs[[lasting[gate - 1]]].toarray()[0]
        pull = 10 * pull + moved @ (moved.T @ pull)
    return [listed[i][0] for i in np.argsort(-pull, kind="stable")]


class Basis(NamedTuple):
    """Where features bend. All but a term's first two are ``max(side * (z - knot), 0) ** 2``."""

    knot: np.ndarray  # (features,)
    side: np.ndarray  # (features,)


def fit_basis(terms: Terms, along: np.ndarray, weight: np.ndarray) -> Basis:
    """Spread each term's knots over the values that were met, (samples, terms)."""
    knot, side = np.zeros((2, terms.first[-1]))
    for j, (first, last) in enumerate(itertools.pairwise(terms.first)):
        values, inverse = np.unique(along[:, j], return_inverse=True)
        counts = np.bincount(inverse, weight)
        # Rare values get more than their share of knots, and no value gets two.
        share = counts**0.5
        centre, count = values[np.searchsorted(counts.cumsum(), counts.sum() / 2)], last - first - 2
        wanted = (np.arange(count) + 0.5) / max(count, 1) * share.sum()
        places = np.unique(values[np.searchsorted(share.cumsum(), wanted)])
        places = places[(places > values[0]) & (places < values[-1])]
        knot[first : first + 2] = centre
        knot[first + 2 :][: len(places)] = places
        side[first + 2 :][: len(places)] = np.where(places < centre, -1, 1)
    return Basis(knot=knot, side=side)


@scan
def _add_features(
    terms: Terms,
    basis: Basis,
    along: np.ndarray,
    weight: np.ndarray,
    owner: np.ndarray,
    total: np.ndarray,
) -> None:
    """Add the features of some positions to their owners' rows, with a weight for each gate."""
    for b in range(len(along)):
        row = total[owner[b]]
        for g in range(weight.shape[1]):
            row[g] += weight[b, g]
        for j in range(len(terms.gate)):
            if weight[b, terms.gate[j]] != 0:
                first, z, g = terms.first[j], along[b, j], terms.gate[j]
                offset = z - basis.knot[first]
                row[first] += weight[b, g] * offset
                row[first + 1] += weight[b, g] * offset * offset
                for k in range(first + 2, terms.first[j + 1]):
                    past = max(basis.side[k] * (z - basis.knot[k]), 0.0)
                    row[k] += weight[b, g] * past * past


def features(
    model: NetworkModel, basis: Basis, states: np.ndarray, weight: np.ndarray, owner: np.ndarray
) -> np.ndarray:
    """(owners, features) Sum the weighted features of post-decision states, by sorted `owner`."""
    terms, total = terms_of(model), np.zeros((owner[-1] + 1, len(basis.knot)))
    along = np.ascontiguousarray(states[:, model.position] @ terms.directions)
    _add_features(terms, basis, along, weight[:, None] * gates(model, states), owner, total)
    return total


def ridge_penalty(model: NetworkModel) -> np.ndarray:
    """(features,) The ridge penalty on each weight's square: none on slopes, most on bends."""
    terms = terms_of(model)
    lengths = np.linalg.norm(terms.directions, axis=0)
    penalty = np.append(np.zeros(terms.first[0]), np.repeat(lengths**4, np.diff(terms.first)))
    penalty[terms.first[:-1]] = 0
    penalty[terms.first[:-1] + 1] *= 0.01
    return penalty * (1e-4 if few_positions(model) else 1e-3)


def spline(
    terms: Terms, basis: Basis, weights: np.ndarray, j: int, along: np.ndarray
) -> np.ndarray:
    """Return one term's value at some points along its direction."""
    first, last = terms.first[j : j + 2]
    offset, own = along - basis.knot[first], slice(first + 2, last)
    past = np.maximum(basis.side[own] * (along[:, None] - basis.knot[own]), 0)
    return weights[first] * offset + weights[first + 1] * offset**2 + past**2 @ weights[own]
