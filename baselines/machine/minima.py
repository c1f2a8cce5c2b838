"""The single machine's best work under a price: every source that costs less than that."""

import numpy as np

from ...envs.machine.model import MachineModel
from ..prices.minima import WorkMinimum, WorkTerms, price_tolerance


class MachineMinimum(WorkMinimum):
    model: MachineModel

    def nearest(
        self, states: np.ndarray, price: np.ndarray, work: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        tolerance, limits = price_tolerance(self.model), self.model.activity_limits(states)
        margin = price - self.model.tables.activities["cost"]
        least = (limits * (margin > tolerance)).sum(axis=1, keepdims=True)
        most = (limits * (margin >= -tolerance)).sum(axis=1, keepdims=True)
        return np.clip(work, least, most), -(limits * np.maximum(margin, 0)).sum(axis=1)

    def cost(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        return self.model.perform(states * [0, 1], work)[1]

    def terms(self, states: np.ndarray) -> WorkTerms:
        limits = self.model.activity_limits(states)
        return WorkTerms(uses=np.eye(limits.shape[1]), limits=limits, usable=limits > 0)
