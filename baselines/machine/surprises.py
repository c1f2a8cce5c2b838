"""The single machine's surprise is its demand."""

import numpy as np

from ..bounds.paths import Path
from ..bounds.surprises import ItemInputs, column
from .paths import STOCK_PERIODS


class MachineInputs(ItemInputs):
    drawn = ("work",)

    def _surprises(self, path: Path) -> dict[str, np.ndarray]:
        return {"work": (path.events.due - column(self.model.mean_work)) / self._unit}

    def _queues(self, path: Path, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        made = (reference + path.events.due) / self._unit  # the period's demand is not yet known
        return np.maximum(STOCK_PERIODS - made, 0), np.maximum(-made, 0)
