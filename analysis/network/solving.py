"""A network's mean flows and, where it is solved, how the optimal policy spends its time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...baselines.exact.optimum import try_optimum
from ...baselines.network.fluid import fluid
from ...baselines.network.optimum import solve_network
from ...baselines.network.supporting import network_prices
from ...envs.network.model import NetworkModel
from ...support.text_table import Table
from ..scoring.solving import Details

_ROWS = 24


def _by_name(names: list[str], **columns: np.ndarray) -> dict[str, dict[str, float]]:
    return {
        name: {key: float(values[k]) + 0.0 for key, values in columns.items()}
        for k, name in enumerate(names)
    }


class NetworkDetails(Details):
    model: NetworkModel

    def data(self) -> dict[str, Any]:
        model, own, stocks = self.model, fluid(self.model), {}
        if solved := try_optimum(model) is not None:
            states, work, chance = solve_network(model).chain.visits()
            runs, levels, prices = chance @ work, states[:, : model.n_stocks], network_prices(model)
            stocks = _by_name(
                model.stock_names,
                mean=chance @ levels,
                share_empty=chance @ (levels <= 0),
                mean_price=(prices.law[prices.origin] * prices.chance) @ prices.ahead,
            )
        else:
            assert own.busiest is not None
            runs = own.busiest.work
        return {
            "flows_of": "optimal" if solved else "balanced",
            "stocks": stocks,
            "activities": _by_name(model.activity_names, runs_per_period=runs),
            "resources": _by_name(
                model.machine_names, share_used=model.needs @ runs / own.capacity.clip(1e-300)
            ),
        }

    def account(self, data: dict[str, Any]) -> Iterator[str | Table]:
        solved = data["flows_of"] == "optimal"
        if self.model.loses.any():
            yield "The load leaves out demand that may be lost."
        yield (
            "Under the optimal policy:" if solved else "Mean flows that spare the bottleneck most:"
        )
        for kind, key in (
            ("stock", "stocks"),
            ("activity", "activities"),
            ("resource", "resources"),
        ):
            if entries := data[key]:
                header = [name.replace("_", " ") for name in next(iter(entries.values()))]
                rows = [
                    [name, *(f"{round(x, 9):.4g}" for x in row.values())]
                    for name, row in entries.items()
                ]
                yield Table([kind, *header], rows[:_ROWS])
                if len(rows) > _ROWS:
                    yield f"... and {len(rows) - _ROWS:,} more; --json holds them all."
