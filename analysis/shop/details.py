"""A shop's nominal cyclic schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...baselines.shop.nominal import nominal_schedule
from ...envs.shop.model import ShopModel
from ...support.rounding import plain
from ..interfaces import Details
from ..reports.text_table import Table

_ROWS = 24


class ShopDetails(Details):
    model: ShopModel

    def data(self) -> dict[str, Any]:
        model = self.model
        schedule = nominal_schedule(model)
        by_item = {
            name: {"periods": np.flatnonzero(work).tolist(), "prices": (prices + 0.0).tolist()}
            for name, work, prices in zip(
                model.item_names, schedule.work.T, schedule.prices.T, strict=True
            )
        }
        return {"nominal_cost": schedule.cost, "nominal_schedule": by_item}

    def account(self, data: dict[str, Any]) -> Iterator[str | Table]:
        cost = plain(data["nominal_cost"])
        yield f"The cyclic schedule of the nominal shop, at {cost} a period:"
        rows = [
            [name, ", ".join(map(str, entry["periods"])) or "-", plain(max(entry["prices"]), 4)]
            for name, entry in data["nominal_schedule"].items()
        ]
        yield Table(["item", "worked on in periods", "highest price"], rows[:_ROWS])
        if len(rows) > _ROWS:
            yield f"... and {len(rows) - _ROWS:,} more items; --json holds them all."
