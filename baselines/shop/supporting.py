"""Where it pays to look for one price for each place of a shop's turnpike."""

import numpy as np

from ...envs.shop.model import ShopModel
from ..prices.supporting import PriceSearch


class ShopSearch(PriceSearch):
    model: ShopModel

    def by_place_first(self) -> bool:
        """That seldom suffices where a breakdown lasts, or machines share a resource."""
        machines = self.model.tables.machines
        return len(machines) == 1 and np.allclose(machines["survive"], machines["repair"])
