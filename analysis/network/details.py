"""A network's mean stocks and flows, under the optimal policy or the best one known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...envs.network.model import NetworkModel
from ...solvers.network.fluid import fluid
from ...solvers.network.solver import solve_parts
from ...solvers.optimum import try_optimum
from ...support.rounding import plain
from ..interfaces import Details
from ..reports.text_table import Table
from ..running.costs import Sample

_ROWS = 24


def _by_name(names: list[str], **columns: np.ndarray) -> dict[str, dict[str, float]]:
    return {
        name: {key: float(values[k]) + 0.0 for key, values in columns.items()}
        for k, name in enumerate(names)
    }


def _shown(figure: float, simulated: bool) -> str:
    """A level is whole and is shown in full. A simulated mean is good to about three digits."""
    return plain(round(figure, 9), 3 if simulated else 4)


def _means(
    model: NetworkModel,
    states: np.ndarray,
    work: np.ndarray,
    chance: np.ndarray,
    **more: np.ndarray,
) -> dict[str, Any]:
    levels, runs = states[:, : model.n_stocks], chance @ model.start(states, work).runs
    used, empty = model.needs @ runs / fluid(model).capacity.clip(1e-300), chance @ (levels <= 0)
    return {
        "stocks": _by_name(model.stock_names, mean=chance @ levels, share_empty=empty, **more),
        "activities": _by_name(model.activity_names, runs_per_period=runs * model.chance),
        "resources": _by_name(model.machine_names, share_used=used),
    }


class NetworkDetails(Details):
    model: NetworkModel

    def data(self) -> dict[str, Any]:
        if try_optimum(model := self.model) is None:
            return {}
        data: dict[str, Any] = {
            "stocks": dict.fromkeys(model.stock_names),
            "activities": dict.fromkeys(model.activity_names),
            "resources": _by_name(model.machine_names, share_used=np.zeros(model.n_machines)),
        }
        for part, (optimum, prices) in zip(model.parts, solve_parts(model), strict=True):
            states, chance = optimum.visits()
            work = part.model.perform(states, optimum.work(states))[0]
            for key, own in _means(part.model, states, work, chance, **prices.columns()).items():
                data[key] |= own
        simulated = not all(solved.optimum.listed for solved in solve_parts(model))
        return {"flows_of": "optimal", "flows_simulated": simulated, **data}

    def of_run(self, name: str, sample: Sample) -> dict[str, Any]:
        chance = np.full(len(sample.states), 1 / len(sample.states))
        means = _means(self.model, sample.states, sample.work, chance)
        return {"flows_of": name, "flows_simulated": True, **means}

    def account(self, data: dict[str, Any]) -> Iterator[str | Table]:
        if self.model.loses.any():
            yield "The load leaves out demand that may be lost."
        name = "the optimal policy" if data["flows_of"] == "optimal" else data["flows_of"]
        yield f"Under {name}{', as simulated' * data['flows_simulated']}:"
        kinds = {"stock": "stocks", "activity": "activities", "resource": "resources"}
        for kind, key in kinds.items():
            if entries := data[key]:
                columns = dict.fromkeys(column for row in entries.values() for column in row)
                header = [column.replace("_", " ") for column in columns]
                rows = [
                    [
                        name,
                        *(
                            _shown(row[x], data["flows_simulated"]) if x in row else ""
                            for x in columns
                        ),
                    ]
                    for name, row in entries.items()
                ]
                yield Table([kind, *header], rows[:_ROWS])
                if len(rows) > _ROWS:
                    yield f"... and {len(rows) - _ROWS:,} more; --json holds them all."
