"""The windows of the machine and the shop: their paths, their values and a policy's losses."""

from collections.abc import Callable, Iterator

import numpy as np

from ....envs.items.model import ItemModel
from ....envs.shop.model import ShopModel
from ....envs.simulator import Stretch
from ....support.threads import in_order
from ...interfaces import Priced
from ...relaxation.price_cache import PriceCache
from ..prices.value_loss import Quote, period_loss
from ..prices.work_minima import work_minimum
from .duality import certified_value, path_of, perfect_information, price_drift, relax, sample_paths
from .inputs import MachineInputs, ShopInputs
from .paths import Path, item_multipliers

ROUNDS = 24  # of the search for the resources' Lagrange multipliers, on each measured window


def _episode_loss(
    model: ItemModel,
    states: np.ndarray,
    work: np.ndarray,
    slope_of: Callable[[Path], np.ndarray],
    kept: PriceCache,
) -> Priced:
    """Return the loss by item and the distance in all but the first and last period of a run.

    `states`, (periods, fields), and `work`, (periods, items), begin with a cycle.
    """
    run = path_of(model, states.T, work[:-1].T)

    def find() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slope = slope_of(run)
        solved = relax(model, run.events, slope, ROUNDS)
        return slope, solved.prices, solved.multipliers

    events = np.delete(run.states, model.position, axis=0), *run.events
    slope, prices, multipliers = kept.prices(events, find)
    drift = price_drift(prices, slope)
    net = prices - item_multipliers(model, multipliers.astype(float))
    quote = Quote(drift.T[:-1], ceiling=run.events.ceiling.T[:-1].astype(float), price=net.T[1:])
    states, work = states[1:-1], work[1:-1]
    loss, distance = period_loss(perfect_information(model).unshared(), states, work, quote)
    # An idle resource with a positive shadow price is booked to the items that could have used it.
    passed_over = np.maximum(model.limits(states) - work, 0) + 1e-9
    resources = zip(model.needs, model.capacity, multipliers[:, 1:], strict=True)
    for users, capacity, multiplier in resources:
        idle = np.maximum(capacity - work @ users, 0) * (multiplier > 0)
        blame = passed_over[:, users]
        loss[:, users] += (multiplier * idle)[:, None] * blame / blame.sum(axis=1, keepdims=True)
        distance += idle
    return loss, distance


class ItemWindows:
    """A *path* holds the events of one window."""

    def __init__(self, model: ItemModel) -> None:
        self.model = model
        self.inputs = ShopInputs(model) if isinstance(model, ShopModel) else MachineInputs(model)

    def size(self) -> float:
        """Return the work of solving a cycle, counted in periods times items of a shop."""
        return perfect_information(self.model).size()

    def binds(self) -> bool:
        """Tell whether shared resources can run short, so that Lagrange multipliers can help."""
        return bool(self.model.scarce().any())

    def paths(self, seeds: np.ndarray, periods: int) -> Iterator[Path]:
        return sample_paths(self.model, seeds, periods)

    def value(self, path: Path, slope: np.ndarray, rounds: int) -> float:
        """Return a cost that no plan beats if positions cost `slope` more a unit."""
        solved = relax(self.model, path.events, slope, rounds)
        return certified_value(self.model, path.events, slope, solved)

    def plan(self, path: Path, slope: np.ndarray, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions under a good plan, and its cost without `slope` by item."""
        model = self.model
        position = relax(model, path.events, slope, rounds).position
        cost = model.position_cost(position.T).T
        if model.tables.activities["cost"].any():
            work = np.diff(position, prepend=0) + path.events.due
            cost += work_minimum(model).cost(path.states[:, :-1].T, work.T)
        return position, cost

    def losses(
        self, run: Stretch, slope: Callable[[Path], np.ndarray], kept: PriceCache
    ) -> Iterator[Priced]:
        episodes = zip(run.states.swapaxes(0, 1), run.work.swapaxes(0, 1), strict=True)
        return in_order(lambda episode: _episode_loss(self.model, *episode, slope, kept), episodes)
