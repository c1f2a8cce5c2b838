"""Which round's cuts of stochastic dual dynamic programming (SDDP) are followed, and how far out.

Where the pool of cuts is full before they have converged, or where work comes in batches, the
cost swings from round to round. And a backlog past some reach is scaled down to it before deciding.
Simulation chooses the round and the reach, on the training streams, which no evaluation uses.
"""

import numpy as np

from ...envs.network.model import NetworkModel
from ...envs.simulator import Simulator, stream_seeds
from ...solvers.cache import CacheEntry
from ...solvers.interfaces import Decide
from ...solvers.load import settling_time
from ..lookahead import within_reach
from ..trials import play_out

_REACHES = 1.0, 0.5, 0.25  # as shares of the far start
_TIMES_AS_FAR = 4  # the start from which they are tried
_EPISODES, _SEED, _LONGEST = 32, 28, 1_500
_CLEAR = 3  # standard errors
_LEAST_GAIN, _MOST_LOSS = 0.02, 0.001  # on the way back, and in the long run


def _reaches(model: NetworkModel) -> list[np.ndarray]:
    """Return the depths to try, by position. They are signed, and 0 leaves a position as it is."""
    far = model.far_starts()["backlog"]
    shapes = [far]
    between = (far == 0) & (np.arange(len(far)) < model.n_stocks)
    if far.max() > 0 and between.any():  # work that arrives may pile up at a later stage too
        shapes.append(np.where(between, far.max(), far))
    return [np.sign(x) * np.ceil(share * np.abs(x)) for x in shapes for share in _REACHES]


def _total_cost(model: NetworkModel, decide: Decide, start: np.ndarray, periods: int) -> float:
    simulator = Simulator(model, stream_seeds("training", _SEED, _EPISODES), threads=1)
    states = simulator.states.copy()
    states[:, model.position] = start
    simulator.place(states)
    return float(play_out(decide, simulator, periods)[0].mean())


def _best_reach(model: NetworkModel, decide: Decide) -> np.ndarray:
    start = model.disturbed(_TIMES_AS_FAR)["backlog"].clip(model.lowest, model.highest)
    if not start.any():
        return start
    periods = int(min(2 * settling_time(model, -start) + 100, _LONGEST))
    best, least, usual = 0 * start, _total_cost(model, decide, start, periods), None
    for reach in _reaches(model):
        limited = within_reach(model, decide, reach)
        cost = _total_cost(model, limited, start, periods)
        if cost < least - _LEAST_GAIN * abs(least):
            usual = _total_cost(model, decide, 0 * start, _LONGEST) if usual is None else usual
            long_run = _total_cost(model, limited, 0 * start, _LONGEST)
            if long_run <= usual + _MOST_LOSS * abs(usual):
                best, least = reach, cost
    return best


def _long_run(model: NetworkModel, decide: Decide, seed: int, periods: int) -> np.ndarray:
    """(episodes,) The cost of some periods, after a quarter as many of warm-up."""
    simulator = Simulator(model, stream_seeds("training", seed, _EPISODES), threads=1)
    play_out(decide, simulator, periods // 4)
    return play_out(decide, simulator, periods)[0]


def _best_round(model: NetworkModel, rounds: list[Decide]) -> int:
    periods = int(np.clip(4 * settling_time(model), 400, _LONGEST))
    best = int(np.argmin([_long_run(model, each, _SEED + 1, periods).mean() for each in rounds]))
    if best == 0:
        return 0
    last, other = (_long_run(model, rounds[k], _SEED + 2, 4 * periods) for k in (0, best))
    gain = last - other
    return best if gain.mean() > _CLEAR * gain.std(ddof=1) / len(gain) ** 0.5 else 0


def best_round(model: NetworkModel, rounds: list[Decide], name: str) -> Decide:
    """Return the first of some ways to decide, unless another is clearly cheaper on new events too.

    The choice is kept in the user's cache folder, under the `name` of the policy.
    """
    if len(rounds) == 1:
        return rounds[0]
    entry = CacheEntry(model, "rule", "round", name)
    if (kept := entry.read()) is None:
        entry.write(kept := {"round": np.array(_best_round(model, rounds))})
    return rounds[int(kept["round"])]


def with_best_reach(model: NetworkModel, decide: Decide, name: str) -> Decide:
    """Limit the reach if that makes the way back cheaper, and the long run no dearer.

    The choice is kept in the user's cache folder, under the `name` of the policy.
    """
    entry = CacheEntry(model, "rule", "reach", name)
    if (kept := entry.read()) is None:
        entry.write(kept := {"reach": _best_reach(model, decide)})
    return within_reach(model, decide, kept["reach"]) if kept["reach"].any() else decide
