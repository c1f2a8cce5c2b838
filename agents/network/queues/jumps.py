"""A multi-class queueing network as a chain of jumps, under a softmax policy.

One thing happens in a tick of its clock, and in most ticks nothing does. So the learner plays only
the ticks that change a queue, and counts each state for the mean number of ticks that it lasts.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....envs.network.model import NetworkModel
from ....support.jit import fast


def is_queueing(model: NetworkModel) -> bool:
    """Tell whether single servers, which never fail, choose among classes, on one clock."""
    events, stations = model.instance.events, model.tables.machines
    if len(events) != 1 or events[0].seen or not model.convex or not model.draws.unsure.all():
        return False
    return bool(
        model.n_fields == model.n_stocks + model.n_machines
        and not (model.waits | model.loses).any()
        and (stations["capacity"] == 1).all()
        and (stations["uptime"] == 1).all()
        and (model.most > 0).all()
        and all((x.sum(axis=0) == 1).all() for x in (model.takes, model.needs))
        and (model.takes.sum(axis=1) <= 1).all()
        and ((model.draws.completes.sum(axis=0) + (model.brings.sum(axis=0) > 0)) <= 1).all()
    )


class Jumps(NamedTuple):
    """What can happen: each service, and then each kind of arrival."""

    first: np.ndarray  # (jumps + 1,) of the queues that it changes
    queue: np.ndarray
    change: np.ndarray
    chance: np.ndarray  # (jumps,) in a tick; that of a service holds while it is chosen
    source: np.ndarray  # (work,) the queue that is served
    station: np.ndarray  # (work,)
    may_idle: np.ndarray  # (stations,) 1 where a service can raise the cost, and otherwise 0

    @classmethod
    def of(cls, model: NetworkModel) -> "Jumps":
        arriving = np.flatnonzero(model.brings.sum(axis=0))
        changes = sparse.csc_array(sparse.hstack([model.effect, model.brings[:, arriving]]))
        added = model.steepest[1] @ model.gives - model.holding_cost @ model.takes
        return cls(
            first=changes.indptr,
            queue=changes.indices,
            change=changes.data.astype(np.int64),
            chance=np.append(model.chance, model.outcome_shares[arriving]).astype(np.float32),
            source=model.takes.argmax(axis=0),
            station=model.needs.argmax(axis=0),
            may_idle=1.0 * (model.needs @ ((added > 0) | (model.cost > 0)) > 0),
        )


@fast
def features(table: np.ndarray, queues: np.ndarray) -> np.ndarray:
    """(batch, features) Each queue's row of a `table` by length, and last a 1."""
    kinds = table.shape[1]
    found = np.ones((len(queues), kinds * queues.shape[1] + 1), np.float32)
    for b in range(len(queues)):
        for i in range(queues.shape[1]):
            row = min(queues[b, i], len(table) - 1)
            for kind in range(kinds):
                found[b, kinds * i + kind] = table[row, kind]
    return found


@fast
def play(
    jumps: Jumps, table: np.ndarray, weights: np.ndarray, now: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Make a jump for each of the `draws`, from the queues `now`, which move on in place.

    The services' scores are the `features` times the `weights`, and idling scores 0. Returns the
    queues before each jump, the share of each service (1 for an arrival), and the jump made.
    """
    work, kinds, longest = len(jumps.source), table.shape[1], len(table) - 1
    queues, made = np.empty((len(draws), len(now)), np.int64), np.empty(len(draws), np.int64)
    shares, totals = np.ones((len(draws), len(jumps.chance)), np.float32), jumps.may_idle.copy()
    scores = (features(table, now.reshape(1, -1))[0].reshape(-1, 1) * weights).sum(axis=0)
    for t in range(len(draws)):
        share, pace = shares[t], 0.0
        for i in range(len(now)):
            queues[t, i] = now[i]
        for station in range(len(totals)):
            totals[station] = jumps.may_idle[station]
        for a in range(work):
            share[a] = np.exp(min(max(scores[a], -40.0), 40.0)) if now[jumps.source[a]] else 0.0
            totals[jumps.station[a]] += share[a]
        for a in range(len(share)):
            share[a] /= totals[jumps.station[a]] if a < work and share[a] else 1.0
            pace += share[a] * jumps.chance[a]
        left, jump = draws[t] * pace, 0
        for a in range(len(share)):
            jump = a if left >= 0 and share[a] > 0 else jump
            left -= share[a] * jumps.chance[a]
        made[t] = jump
        for k in range(jumps.first[jump], jumps.first[jump + 1]):
            i = jumps.queue[k]
            before, after = min(now[i], longest), min(now[i] + jumps.change[k], longest)
            now[i] += jumps.change[k]
            for kind in range(kinds):
                by = table[after, kind] - table[before, kind]
                for a in range(work):
                    scores[a] += by * weights[kinds * i + kind, a]
    return queues, shares, made


@fast
def serve_highest(jumps: Jumps, queues: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """(batch, work) Let each station serve its class of the highest score that has a job."""
    work, stations = np.zeros(scores.shape), len(jumps.may_idle)
    best, chosen = np.empty(stations), np.empty(stations, np.int64)
    for b in range(len(queues)):
        for station in range(stations):
            best[station], chosen[station] = 0.0 if jumps.may_idle[station] else -1e30, -1
        for a in range(len(jumps.source)):
            if queues[b, jumps.source[a]] > 0 and scores[b, a] > best[jumps.station[a]]:
                best[jumps.station[a]], chosen[jumps.station[a]] = scores[b, a], a
        for a in chosen:
            if a >= 0:
                work[b, a] = 1
    return work
