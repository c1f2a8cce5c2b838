"""A network's value loss is booked to its stocks, and then its activities."""

from typing import Any

import numpy as np

from ..facet.verdict import Accounts


class NetworkAccounts(Accounts):
    def count(self) -> int:
        return self.model.n_stocks + self.model.n_work

    def split(self, loss: np.ndarray) -> dict[str, Any]:
        model, figures = self.model, loss.tolist()
        return {
            "by_stock": dict(zip(model.stock_names, figures[: model.n_stocks], strict=True)),
            "by_activity": dict(zip(model.activity_names, figures[model.n_stocks :], strict=True)),
        }
