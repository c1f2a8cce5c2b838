"""An order book has a shop's spaces, with a period that runs on."""

import numpy as np
from gymnasium import spaces as gym_spaces

from ...support.errors import InputError
from ..shop.spaces import ShopSpaces
from .model import BookModel


class BookSpaces(ShopSpaces):
    model: BookModel

    def continuous_actions(self) -> gym_spaces.Box:
        if self.model.whole_jobs:
            raise InputError('continuous actions on an order book need objective="convex"')
        return super().continuous_actions()

    def field_scale(self) -> np.ndarray:
        model, scale = self.model, super().field_scale()
        scale[model.phase] = max(model.mean_work.sum() / model.n_machines, 1)
        return scale

    def cost_scale(self, units: np.ndarray | None = None) -> float:
        return super().cost_scale(np.ones(1) if self.model.whole_jobs else units)
