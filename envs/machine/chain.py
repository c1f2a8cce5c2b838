"""Besides failures, the single machine's only event is its demand."""

import numpy as np

from ..chain import EventLaw


class MachineEventLaw(EventLaw):
    def demand(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.law(0, "work")
