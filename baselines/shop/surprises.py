"""A shop's surprises: whether an order comes, its work, and its due period."""

import numpy as np

from ...envs.shop.model import ShopModel
from ..bounds.paths import Path
from ..bounds.surprises import ItemInputs, column


class ShopInputs(ItemInputs):
    model: ShopModel
    drawn = "release", "work", "due"

    def __init__(self, model: ShopModel) -> None:
        super().__init__(model)
        self._mean_due = column(model.means("due"))
        self._hazard = np.zeros((model.n_items, model.cycle), np.float32)
        for i, item in enumerate(model.tables.items):
            releases = model.tables.outcomes[item["release"] : item["release_end"]]
            self._hazard[i, releases["value"].astype(int)] = releases["hazard"]

    def _surprises(self, path: Path) -> dict[str, np.ndarray]:
        model, mean_work = self.model, column(self.model.mean_work)
        after = path.states[:, 1:]
        phase = after[model.phase]
        waiting = 1 - path.states[model.released, :-1] * (phase > 0)
        came = after[model.released] * waiting
        return {
            "release": came - waiting * np.take(self._hazard, phase.astype(int), axis=1),
            "work": came * (after[model.order_work] - mean_work),
            "due": came * (after[model.due_in] + phase - self._mean_due),
        }

    def _queues(self, path: Path, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ordered = path.states[self.model.order_work, :-1] - path.events.due
        return ordered - reference, np.maximum(-reference, 0)

    def _more_features(self, path: Path, own: np.ndarray) -> list[np.ndarray]:
        dated = own[self._random["due"][own] | self._random["release"][own]]
        return [np.minimum(path.states[self.model.due_in, :-1][dated], 7) / 4]
