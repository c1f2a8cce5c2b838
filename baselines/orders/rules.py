"""What the dispatching rules read in an order book, whose dates are all known."""

import numpy as np

from ...envs.orders.model import BookModel
from ..shop.rules import Queue


class BookQueue(Queue):
    model: BookModel
    look_ahead = 2.0  # as is usual for whole jobs; cyclic shops do better with 1

    def due_in(self, states: np.ndarray) -> np.ndarray:
        return self.mean_due - states[:, [self.model.phase]]

    def remaining(self, states: np.ndarray) -> np.ndarray:
        if self.model.whole_jobs:
            return np.maximum(self.model.open_work(states), 1)
        return super().remaining(states)
