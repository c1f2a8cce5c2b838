"""How deep into a backlog cuts are followed.

Cuts are sparse far out, and the steepest of them decides there even if it neglects a whole stage.
So a backlog past some reach is scaled down to it before deciding. Simulation chooses the reach, on
the training streams, which no evaluation uses.
"""

from collections.abc import Callable

import numpy as np

from ...envs.network.model import NetworkModel
from ...envs.simulator import Simulator, stream_seeds
from ..cache import CacheEntry
from ..load import settling_time

Decide = Callable[[np.ndarray], np.ndarray]

_REACHES = 1.0, 0.5, 0.25  # as shares of the far start
_TIMES_AS_FAR = 4  # the start from which they are tried
_EPISODES, _SEED, _LONGEST = 32, 28, 1_500
_LEAST_GAIN, _MOST_LOSS = 0.02, 0.001  # on the way back, and in the long run


def _within(model: NetworkModel, decide: Decide, reach: float) -> Decide:
    """Scale all backlogs and queues by one factor, so that the longest stays the longest."""
    far = model.far_starts()["backlog"]
    side, limit = np.sign(far), np.ceil(reach * np.abs(far)).clip(1)

    def scaled(states: np.ndarray) -> np.ndarray:
        depth = (states[:, model.position] * side).clip(0)
        over = (depth / limit).max(axis=1, keepdims=True)
        kept = np.where(over > 1, np.ceil(depth / over.clip(1) - 1e-9), depth)
        nearer = states.copy()
        nearer[:, model.position] += side * (kept - depth)
        return decide(nearer)

    return scaled


def _total_cost(model: NetworkModel, decide: Decide, start: np.ndarray, periods: int) -> float:
    simulator = Simulator(model, stream_seeds("training", _SEED, _EPISODES), threads=1)
    states = simulator.states.copy()
    states[:, model.position] = start
    simulator.place(states)
    return float(sum(simulator.work(decide(simulator.states)).cost.mean() for _ in range(periods)))


def _best_reach(model: NetworkModel, decide: Decide) -> float:
    start = model.disturbed(_TIMES_AS_FAR)["backlog"].clip(model.lowest, model.highest)
    if not start.any():
        return np.inf
    periods = int(min(2 * settling_time(model, -start) + 100, _LONGEST))
    best, least, usual = np.inf, _total_cost(model, decide, start, periods), None
    for reach in _REACHES:
        rival = _within(model, decide, reach)
        cost = _total_cost(model, rival, start, periods)
        if cost < least - _LEAST_GAIN * abs(least):
            usual = _total_cost(model, decide, 0 * start, _LONGEST) if usual is None else usual
            if _total_cost(model, rival, 0 * start, _LONGEST) <= usual + _MOST_LOSS * abs(usual):
                best, least = reach, cost
    return best


def with_best_reach(model: NetworkModel, decide: Decide, name: str) -> Decide:
    """Limit the reach if that makes the way back cheaper, and the long run no dearer.

    The choice is kept in the user's cache folder, under the `name` of the policy.
    """
    entry = CacheEntry(model, "rule", "reach", name)
    if (kept := entry.read()) is None:
        entry.write(kept := {"reach": np.array(_best_reach(model, decide))})
    reach = float(kept["reach"])
    return decide if reach == np.inf else _within(model, decide, reach)
