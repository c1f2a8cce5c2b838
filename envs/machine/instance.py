"""The single machine as frozen, validated data."""

from typing import Literal, Self

from pydantic import model_validator

from ...support.fields import Cost, Distribution, Units
from ..instance import Instance, Reliability


class SingleMachine(Reliability, Instance):
    """An unreliable machine that makes one item to stock (equations 34 and 35 of the paper)."""

    format: Literal[1] = 1
    model: Literal["single-machine"] = "single-machine"
    demand: Distribution
    holding_cost: Cost
    backorder_cost: Cost
    regular_cost: Cost
    regular_capacity: Units
    overtime_cost: Cost | None = None
    overtime_capacity: Units = 0
    vendor_cost: Cost | None = None

    @model_validator(mode="after")
    def _convex(self) -> Self:
        if self.regular_capacity + self.overtime_capacity == 0:
            raise ValueError("regular_capacity and overtime_capacity are both 0")
        if self.overtime_cost is not None and "overtime_capacity" not in self.model_fields_set:
            raise ValueError(f"overtime_cost = {self.overtime_cost:g} needs an overtime_capacity")
        if self.overtime_capacity and self.overtime_cost is None:
            raise ValueError(f"overtime_capacity = {self.overtime_capacity} needs an overtime_cost")
        if self.overtime_capacity and (self.overtime_cost or 0) < self.regular_cost:
            raise ValueError(
                f"overtime_cost = {self.overtime_cost:g} is below regular_cost = "
                f"{self.regular_cost:g}, so the cost of production is not convex"
            )
        return self
