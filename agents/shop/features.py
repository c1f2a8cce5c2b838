"""A shop's features: thresholds of each item's work and time, and of the period."""

from functools import cached_property

import numpy as np

from ...envs import spaces
from ...envs.shop.model import ShopModel
from ..features import Features, thresholds

_ITEM_FEATURES = 160  # thresholds of work and of time, over all of a shop's items
_PERIODS = 24  # thresholds of the period in the cycle


class ShopFeatures(Features):
    model: ShopModel
    masked = True

    @cached_property
    def low(self) -> np.ndarray:
        """(items,) The lowest position that training should cover."""
        return -np.ceil(2 * np.maximum(self.model.mean_work, 1) + 3 * self.shortfall())

    @cached_property
    def _due(self) -> np.ndarray:
        return spaces.observation_space(self.model).high[self.model.due_in]

    def __call__(self, states: np.ndarray) -> np.ndarray:
        columns = [1 - states[:, self.model.up], states[:, self.model.released]]
        return np.hstack(columns + self._of_work(states), dtype=np.float32, casting="same_kind")

    def _of_work(self, states: np.ndarray) -> list[np.ndarray]:
        model, zero = self.model, np.zeros(1)
        count = min(max(_ITEM_FEATURES // (3 * model.n_items), 1), 6)
        open_work, position = model.open_work(states), states[:, model.position]
        largest = np.maximum(np.ceil(model.mean_work), 1)
        return [
            thresholds(open_work, -model.build_ahead, 2 * largest, count),
            thresholds(-position, zero, largest, max(count // 2, 1)),
            np.maximum(position / self.low, 0).clip(max=1),
            thresholds(states[:, model.due_in], zero - 1, self._due, min(count, model.cycle)),
            thresholds(
                states[:, [model.phase]], zero, zero + model.cycle - 1, min(model.cycle, _PERIODS)
            ),
        ]

    def useful_choices(self, states: np.ndarray) -> np.ndarray:
        """Forbid idling while work waits that takes no shared resource and adds no holding cost."""
        model, masks = self.model, super().useful_choices(states)
        harmless = (states[:, model.position] < 0) | (model.holding_cost == 0)
        free = (model.limits(states) > 0) & ~model.needs.any(axis=0) & harmless
        sizes = model.choices
        for idle, items in zip(sizes.cumsum() - sizes, model.members, strict=True):
            masks[:, idle] &= ~free[:, items].any(axis=1)
        return masks
