"""The single machine in linear form: a stage that works and meets demand, and one that charges."""

import numpy as np

from ..cuts.stages import Stage, Stages

_MAX_OUTCOMES = 100
_NO_CEILING = 1e15


class MachineStages(Stages):
    def stages(self) -> list[Stage]:
        activities, (demands, chances) = self.model.tables.activities, self.model.law(0, "work")
        if len(demands) > _MAX_OUTCOMES:
            return []
        limit = np.array([activities["limit_down"], activities["limit_up"]])[..., None] * [0.0, 1.0]
        moves = np.array([[[1, -demand], [0, 1]] for demand in demands], float)
        work = Stage(
            due=np.zeros((1, 2)),
            charged=False,
            limit=limit,
            ends_period=False,
            moves=moves,
            chances=chances,
        )
        certain = {"moves": np.eye(2)[None], "chances": np.ones(1)}
        return [work, work._replace(charged=True, limit=0 * limit, ends_period=True, **certain)]

    def room(self) -> np.ndarray:
        return np.array([[0, _NO_CEILING]])

    def last_points(self) -> np.ndarray:
        return np.zeros((0, 2))
