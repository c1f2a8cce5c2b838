"""The single machine's load, with its vendor."""

import numpy as np

from ..load import ItemLoad


class MachineLoad(ItemLoad):
    def demands(self) -> dict[str, tuple[float, float]]:
        sources, up = self.model.tables.activities, self.model.uptime[0]
        supply = up * sources["limit_up"].sum() + (1 - up) * sources["limit_down"].sum()
        return {"the machine": (float(self.model.mean_work[0]), float(supply))}

    def queue_moments(self, item: int, competing: np.ndarray) -> tuple[float, float]:
        ((asked, given),), sources = self.demands().values(), self.model.tables.activities
        swing = (sources["limit_up"] - sources["limit_down"]).sum()
        variance = self.model.work_variance[0] + swing**2 * self.supply_variance(0)
        return given - asked, float(variance)
