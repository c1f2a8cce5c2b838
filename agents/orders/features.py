"""An order book's features: each job's share left, and its slack."""

import numpy as np

from ..shop.features import ShopFeatures


class BookFeatures(ShopFeatures):
    def _of_work(self, states: np.ndarray) -> list[np.ndarray]:
        model = self.model
        left = model.open_work(states)
        slack = (states[:, model.due_in] + 1 - left) / (3 * model.mean_work.mean())
        return [left / model.mean_work, np.tanh(slack) * (left > 0)]

    def memory(self) -> float:
        return self.model.mean_work.mean() * 10  # pyright: ignore[reportReturnType]
