"""Learns the marginal value of the single machine's stock, by least-squares policy iteration.

The value of one more unit is piecewise linear in the post-decision stock. Each source of supply is
used while that value exceeds its unit cost, which gives it a base-stock level.

References
----------
Lagoudakis and Parr (2003).
"""

import numpy as np
import torch

from ...baselines.policy import Policy
from ...envs.items.model import ItemModel
from ...envs.lanes import OBSERVATION_LIMIT
from ...envs.simulator import Simulator, stream_seeds
from ...solvers.items.load import item_load
from ..interfaces import Form, Tensors, require_like
from ..settings import Settings

_KNOTS = 801
_EVEN = 50.0  # knots are evenly spaced this far from the mean demand, and spread out beyond
_DRAWS = 2**18  # periods simulated in a round
_IMPROVEMENTS = 10  # of the policy in a round, at most
_DISCOUNT = 1 - 1e-10  # keeps the equations regular where stock is never used up


def _supply(model: ItemModel) -> np.ndarray:
    """(2, sources) What each source can give when the machine is down, and up."""
    return np.stack([model.tables.activities[f"limit_{state}"] for state in ("down", "up")])


def _drift(model: ItemModel) -> float:
    """Return how fast a backlog shrinks at full effort."""
    capacity = float(np.dot([1 - model.uptime[0], model.uptime[0]], _supply(model).sum(axis=1)))
    return max(capacity - model.mean_work[0], 1e-3 * capacity, 1e-9)


def _knots(model: ItemModel) -> np.ndarray:
    """Span the stocks at which any source could start or stop paying."""
    variance = item_load(model).queues()[1, 0]
    drift, dearest = _drift(model), model.tables.activities["cost"].max()
    reach = 8 * variance / drift + model.distribution(0, "work")[0][-1] + model.most[0] + 4
    backorder = model.weight[0] or 1.0
    holding = max(model.holding_cost[0], 1e-4 * backorder)
    below = reach + dearest * drift / backorder + np.sqrt(4 * dearest * variance / backorder)
    above = reach + np.sqrt(4 * dearest * variance / holding)
    ends = np.arcsinh(np.minimum([below, above], OBSERVATION_LIMIT) / _EVEN)
    offsets = _EVEN * np.sinh(np.linspace(-ends[0], ends[1], _KNOTS))
    return np.unique(np.rint(model.mean_work[0] + offsets))


class StockPolicy(Policy):
    """Draws on each source, cheapest first, up to the stock at which it stops paying."""

    model: ItemModel
    separable = True

    def __init__(self, model: ItemModel, knots: np.ndarray, values: np.ndarray) -> None:
        super().__init__(model)
        self._supply = _supply(model)
        # The true value falls with the stock, as the cost is convex.
        falling = np.minimum.accumulate(values, axis=1)
        costs = model.tables.activities["cost"]
        self.levels = np.ceil([np.interp(-costs, -row, knots) - 1e-6 for row in falling])

    def purchases(self, stock: np.ndarray, up: np.ndarray | int) -> np.ndarray:
        """(..., sources) The units taken from each source."""
        supply = self._supply[up]
        cheaper = supply.cumsum(axis=-1) - supply
        return np.clip(self.levels[up] - stock[..., None] - cheaper, 0, supply)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self.purchases(states[:, 0], (states[:, 1] > 0).astype(int)).sum(1, keepdims=True)


class StockLearner(Form):
    """Replays all simulated periods from every knot, and solves the TD equations outright."""

    model: ItemModel

    def __init__(self, model: ItemModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self.knots = _knots(model)
        short = self.knots < np.rint(model.mean_work[0])
        self.values = np.tile(short * (1 + 2 * model.tables.activities["cost"].max()), (2, 1))
        # Periods seen, by the machine's state, its next state and the demand in between.
        self.seen = np.zeros((2, 2, int(model.distribution(0, "work")[0][-1]) + 1))

    def _observe(self, index: int) -> None:
        draws = 2 * max(1, round(self.settings.effort * _DRAWS / 2))
        seed = int(np.random.default_rng([self.seed, index]).integers(2**62))
        simulator = Simulator(self.model, stream_seeds("training", seed, draws), threads=1)
        up = np.arange(draws) % 2
        simulator.place(np.column_stack([np.zeros(draws), up]))
        simulator.work(np.zeros((draws, 1)))
        stock, next_up = simulator.states.T.astype(int)
        np.add.at(self.seen, (up, next_up, -stock), 1)
        self.steps += draws

    def _evaluate(self, policy: StockPolicy) -> np.ndarray:
        """(2, knots) What one more unit saves under `policy`.

        The unit changes the next charge. Then it either spares a purchase, or is carried on.
        """
        model, knots, size = self.model, self.knots, len(self.knots)
        chances = self.seen / self.seen.sum(axis=(1, 2), keepdims=True)
        carried, saved = np.zeros((2, size, 2, size)), np.zeros((2, size))
        every = np.arange(size)
        for next_up, demand in np.argwhere(chances.any(axis=0)):
            stock, chance = knots - demand, chances[:, next_up, demand, None]
            bought = policy.purchases(stock, next_up)
            spared = bought - policy.purchases(stock + 1, next_up)
            kept, after = 1 - spared.sum(axis=1), stock + bought.sum(axis=1)
            # Below the first knot, each further unit of backlog takes 1 / drift periods to clear.
            deeper = np.maximum(knots[0] - after, 0) * model.weight[0] / _drift(model)
            charge = np.where(stock < 0, model.weight[0], -model.holding_cost[0])
            saved += chance * (charge + spared @ model.tables.activities["cost"] + kept * deeper)
            place = np.interp(after, knots, every)
            left = np.minimum(place.astype(int), size - 2)
            carried[:, every, next_up, left] += chance * kept * (left + 1 - place)
            carried[:, every, next_up, left + 1] += chance * kept * (place - left)
        system = np.eye(2 * size) - _DISCOUNT * carried.reshape(2 * size, -1)
        solution = torch.linalg.solve(torch.from_numpy(system), torch.from_numpy(saved.ravel()))
        return solution.numpy().reshape(2, size)

    def train_round(self, index: int) -> None:
        self._observe(index)
        policy = StockPolicy(self.model, self.knots, self.values)
        for _ in range(_IMPROVEMENTS):
            self.values, levels = self._evaluate(policy), policy.levels
            policy = StockPolicy(self.model, self.knots, self.values)
            if np.array_equal(levels, policy.levels):
                break

    def weights(self) -> Tensors:
        return {"knots": torch.tensor(self.knots), "values": torch.tensor(self.values)}

    def state(self) -> Tensors:
        return {**self.weights(), "seen": torch.tensor(self.seen)}

    def load_state(self, state: Tensors) -> None:
        self.values, self.seen = state["values"].numpy().copy(), state["seen"].numpy().copy()

    @classmethod
    def check_weights(cls, model: ItemModel, settings: Settings, weights: Tensors) -> None:
        values = torch.empty(2, weights["knots"].numel(), dtype=torch.float64)
        require_like(weights, {"knots": values[0], "values": values})

    @classmethod
    def restore(cls, model: ItemModel, settings: Settings, weights: Tensors) -> Policy:
        return StockPolicy(model, weights["knots"].numpy(), weights["values"].numpy())
