"""The optimum and the prices of the machine and the shop, as the other layers ask for them."""

from typing import Any

import numpy as np

from ...envs.items.chain import count_events
from ...envs.items.model import ItemModel
from ..interfaces import PartOptimum, PriceTracker, Solver
from ..listing import Listing
from ..tolerances import TOLERANCE
from .exact.listing import list_grid
from .exact.methods import grid_method
from .exact.optimum import solve_items
from .prices.supporting import supporting_prices
from .prices.value_loss import ItemTracker


class ItemSolver(Solver):
    model: ItemModel

    def solve(self) -> tuple[PartOptimum, ...]:
        return solve_items(self.model)

    def first_states(self) -> float:
        parts = [part.model for part in self.model.parts]
        digits = (np.log10(grid_method(x).first_extent(TOLERANCE)[0] + 1.0).sum() for x in parts)
        return sum(
            min(count_events(x), 10**30) * 10 ** min(n, 30)
            for x, n in zip(parts, digits, strict=True)
        )

    def listing(self) -> Listing:
        return list_grid(self.model)

    def price_bound(self) -> float:
        return sum(prices.bound for prices in supporting_prices(self.model))

    def turnpike_start(self) -> np.ndarray:
        position = np.zeros(self.model.n_items)
        for part, prices in zip(self.model.parts, supporting_prices(self.model), strict=True):
            position[part.items] = prices.chain.position[prices.start]
        return position

    def tracker(self, batch: int) -> PriceTracker:
        return ItemTracker(self.model, batch)

    def accounts(self) -> int:
        return self.model.n_items

    def split(self, loss: np.ndarray) -> dict[str, Any]:
        model = self.model
        by_machine = np.bincount(model.machine_of, loss, model.n_machines)
        return {
            "by_item": dict(zip(model.item_names, loss.tolist(), strict=True)),
            "by_machine": dict(zip(model.machine_names, by_machine.tolist(), strict=True)),
        }


class MachineSolver(ItemSolver):
    may_be_too_large = False
