"""Training in a job shop charges lateness as soon as it can no longer be avoided."""

import numpy as np

from ...envs.routes.model import RouteModel
from ...envs.tables import REWARD
from ..orders.training_env import BookTrainingEnv


class RouteTrainingEnv(BookTrainingEnv):
    model: RouteModel  # pyright: ignore[reportIncompatibleVariableOverride]

    def _still_to_pay(self, states: np.ndarray) -> np.ndarray:
        """(batch,) The cost to come if no job had to wait again."""
        model = self.model
        return (model.open_work(states) - states[:, model.due_in].clip(0)).clip(0) @ model.weight

    def _caused_cost(self, before: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self._still_to_pay(self._simulator.states) - self._still_to_pay(before) - out[REWARD]
