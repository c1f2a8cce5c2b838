"""A network's windows in hindsight, and the lower bound that any prices prove for one.

The penalty is charged on the positions before demand. A window buys its first positions and sells
its last ones at one fixed price, which sums to nothing in the long run.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...envs.network.model import NetworkModel
from ...envs.simulator import Simulator, stream_seeds
from ...support.jit import compiled
from ..bounds.relaxation import Relaxation
from ..prices.minima import position_cost
from . import losses
from .fluid import fluid
from .tuning import plain_rule
from .windows import Windows

_SAMPLED_CELLS = 2**24  # values recorded at once
_TRAINING_STEPS, _STEPS = 1_500, 4_000  # of the solver
_BALANCES = 3.0 ** np.arange(-2, 4)
_TRIAL_PERIODS = 500


class Path(NamedTuple):
    """The events of a window, with time as the first axis."""

    states: np.ndarray  # (periods + 1, fields) of any policy; the positions are not used
    demand: np.ndarray  # (periods, stocks)
    reference: np.ndarray  # (periods, items) a rule's positions before demand


def paths_of(model: NetworkModel, states: np.ndarray, demand: np.ndarray) -> Iterator[Path]:
    """Run the rule from an empty start on events that begin with (periods, episodes)."""
    rule, position = plain_rule(model), np.zeros((states.shape[1], model.n_items))
    reference = np.empty((len(demand), *position.shape), np.float32)
    for t, drawn in enumerate(demand):
        now = np.hstack([position, states[t, :, model.n_items :]])
        reference[t] = levels = model.before_demand(now, rule.work(now))
        position = model.after_demand(levels, drawn)
    for k in range(len(position)):
        yield Path(states=states[:, k], demand=demand[:, k], reference=reference[:, k])


@compiled
def _repair(
    after: np.ndarray, scarcity: np.ndarray, slope: np.ndarray, usual: float, up: float, down: float
) -> None:
    """Move a stock's prices so that its drift is at most `up` and at least minus `down`."""
    after[-1] = usual
    for t in range(len(after) - 1, 0, -1):
        worth = after[t] - slope[t] + scarcity[t]
        after[t - 1] = min(max(after[t - 1], worth - up), worth + down)
    before = usual
    for t in range(len(after)):
        excess = max(after[t] - slope[t] + scarcity[t] - before - up, 0.0)
        spared = min(excess, scarcity[t])
        scarcity[t] -= spared
        before = after[t] = max(after[t] - excess + spared, before + slope[t] - scarcity[t] - down)


def _prices(own: Windows, path: Path, slope: np.ndarray, steps: int) -> tuple[losses.Quote, float]:
    """Return each period's prices, and what a plan can gain from the last positions."""
    model, s = own.model, own.model.n_stocks
    solved = own.solve(own.right_side(path.states[:-1], path.demand), steps, slope=slope)
    after, scarcity, usual = solved.after, solved.scarcity, own.usual_price
    for i in range(s):
        down = model.weight[i] if model.waits[i] else np.inf
        _repair(after[i], scarcity[i], slope[i], usual[i], model.holding_cost[i], down)
    for i, onward in list(enumerate((model.shift.T @ np.arange(len(usual))).astype(int)))[s:]:
        after[i] = np.append(
            np.maximum(after[i, :-1], (after[onward] - slope[onward])[1:]), usual[i]
        )
    ahead = after - slope
    drift = model.shift.T @ ahead - np.column_stack([usual, after[:, :-1]])
    drift[:s] += scarcity
    quote = losses.Quote(
        drift=drift.T, ahead=ahead.T, after=after[:s].T, scarcity=scarcity.T, tolls=solved.tolls.T
    )
    # No good start is further out than the window can work off, which bounds the last positions.
    largest = np.array([values[-1] for values, _ in model.demands])
    moved = (
        (model.joined @ model.gives + model.takes) @ model.most + largest + model.brings.sum(axis=1)
    )
    reach = 2 * (len(path.demand) + model.delay.max()) * moved
    gain = (usual - after[:, -1])[:s]
    return quote, float(np.where(model.waits, np.abs(gain), gain.clip(0)) @ reach)


def _value(own: Windows, path: Path, slope: np.ndarray, steps: int) -> float:
    model, (quote, gain) = own.model, _prices(own, path, slope, steps)
    least = losses.work_minimum(model, path.states[:-1], quote.ahead, quote.scarcity, quote.tolls)
    least += losses.demand_minimum(model, quote.after, path.demand)
    return float(least.sum() + losses.position_minimum(model, quote.drift).sum() - gain)


@lru_cache(maxsize=16)
def _windows(model: NetworkModel) -> Windows:
    """Return the solver that proves most on a trial. Queues need long steps in their prices."""
    path = next(NetworkRelaxation(model).paths(stream_seeds("training", 0, 1), _TRIAL_PERIODS))
    noise = np.random.default_rng(0).normal(size=(model.n_items, _TRIAL_PERIODS))
    slope = noise * price_jumps(model)[:, None]
    solvers = (Windows(model, balance) for balance in _BALANCES)
    return max(solvers, key=lambda own: _value(own, path, slope, _TRAINING_STEPS))


def price_jumps(model: NetworkModel) -> np.ndarray:
    """(items,) About what a surprise does to each price."""
    charge = (model.holding_cost + model.weight)[: model.n_stocks] + model.lost_cost
    return 0.3 * np.sqrt((charge + 0.3 * charge.mean()) * charge.mean())[model.stock_of]


def hindsight_prices(model: NetworkModel, path: Path, slope: np.ndarray) -> losses.Quote:
    return _prices(_windows(model), path, slope, _STEPS)[0]


class NetworkRelaxation(Relaxation):
    model: NetworkModel
    more_steps, longer_windows = 2, 2

    def size(self) -> float:
        return max(2 * (self.model.n_items + self.model.n_work), 60)

    def binds(self) -> bool:
        return False  # capacities are rows of the program itself

    def floor(self) -> float:
        return fluid(self.model).floor[0]

    def paths(self, seeds: np.ndarray, periods: int) -> Iterator[Path]:
        model = self.model
        lanes = max(1, _SAMPLED_CELLS // (periods * model.n_fields))
        for first in range(0, len(seeds), lanes):
            simulator = Simulator(model, seeds[first : first + lanes], threads=1)
            idle = np.zeros((simulator.size, model.n_work))  # events do not depend on the work
            states = np.empty((periods + 1, simulator.size, model.n_fields), np.float32)
            demand = np.empty((periods, simulator.size, model.n_stocks), np.float32)
            states[0] = simulator.states
            for t in range(periods):
                states[t + 1], demand[t] = simulator.work(idle).observations, simulator.demand
            yield from paths_of(model, states, demand)

    def reference(self, path: Path) -> np.ndarray:
        return np.ascontiguousarray(path.reference.T)

    def value(self, path: Path, slope: np.ndarray, rounds: int) -> float:
        return _value(_windows(self.model), path, slope, _STEPS)

    def plan(self, path: Path, slope: np.ndarray, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        model, own, s = self.model, _windows(self.model), self.model.n_stocks
        solved = own.solve(
            own.right_side(path.states[:-1], path.demand), _TRAINING_STEPS, slope=slope
        )
        levels = solved.position[:, 1:].astype(float)
        cost = position_cost(model, levels.T).T
        cost[0] += model.cost @ solved.work + model.lost_cost @ solved.lost
        levels[:s] += path.demand.T - solved.lost
        return levels, cost
