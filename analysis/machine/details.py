"""The single machine's turnpike, its prices, and the paper's classes."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...baselines.machine.rules import machine_turnpike
from ...envs.machine.model import MachineModel
from ...solvers.items.prices.supporting import supporting_prices
from ...solvers.optimum import solve_optimum
from ...support.rounding import plain
from ..interfaces import Details
from ..reports.text_table import Table
from .classes import SHOWN, best_classes

_ROWS = 24


def _fraction(value: Fraction | float) -> str | None:
    """Write a closed form's figure, unless it is too long to be of use."""
    return str(value) if isinstance(value, Fraction) and value.denominator < 10**12 else None


class MachineDetails(Details):
    model: MachineModel

    def line_up(self) -> list[str]:
        """The paper's classes are compared at their best levels."""
        stems = {"E2": "base-stock", "E1": "e1"}
        best = [f"{stems[each.policy_class]}:{each.level}" for each in best_classes(self.model)]
        return ["optimal", "match-up", *best, "myopic", "random"]

    def data(self) -> dict[str, Any]:
        model, optimum = self.model, solve_optimum(self.model)
        turnpike, (prices,) = machine_turnpike(model), supporting_prices(model)
        positions, rows = prices.chain.position[:, 0], []
        inventories = turnpike.inventory.tolist()
        for inventory, chance in zip(inventories, turnpike.probability, strict=True):
            if chance >= SHOWN:
                down, up = optimum.work(np.array([[inventory, 0.0], [inventory, 1]]))[:, 0]
                here = prices.chain.distribution * (positions == inventory)
                price = float(here @ prices.values[:, 0] / here.sum()) if here.any() else None
                row = {"inventory": inventory, "probability": float(chance), "price": price}
                rows.append(row | {"make_when_up": int(up), "buy_when_down": int(down)})
        details = {
            "level": turnpike.level,
            "vendor_threshold": turnpike.vendor_threshold,
            "prices_by_position": prices.by_place and len(prices.chain.events.post_decisions) == 1,
            "turnpike": rows,
        }
        details["classes"] = [
            {
                "class": best.policy_class,
                "level": best.level,
                "average_cost": float(best.cost),
                "fraction": _fraction(best.cost),
                "law": [
                    {"inventory": x, "probability": float(chance), "fraction": _fraction(chance)}
                    for x, chance in best.distribution.items()
                ],
            }
            for best in best_classes(model)
        ]
        return details

    def account(self, data: dict[str, Any]) -> Iterator[str | Table]:
        yield f"The turnpike, at level {data['level']}:"
        header = ["inventory", "probability", "make when up", "buy when down"]
        rows = [
            [str(row["inventory"]), f"{row['probability']:.5f}"]
            + [str(row[name]) for name in ("make_when_up", "buy_when_down")]
            + ["-" if row["price"] is None else plain(round(row["price"], 6))]
            for row in data["turnpike"][:_ROWS]
        ]
        yield Table([*header, "price" if data["prices_by_position"] else "mean price"], rows)
        if data["vendor_threshold"] is not None:
            yield f"Buy from the vendor at an inventory of {data['vendor_threshold']} or less."
        for form in data["classes"]:
            cost = plain(form["average_cost"], 7) + f" = {form['fraction']}" * bool(
                form["fraction"]
            )
            yield f"Class {form['class']} is best at level {form['level']}: {cost}"
