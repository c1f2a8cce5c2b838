"""An order book ends, however much work it holds."""

import numpy as np

from ...support.errors import NoLongRunError
from ..shop.load import ShopLoad


class BookLoad(ShopLoad):
    def charges(self) -> np.ndarray:
        return np.append(self.model.weight, self.model.holding_cost)

    def check(self) -> None:
        raise NoLongRunError("an order book is finite and has no long run; use `turnpike schedule`")
