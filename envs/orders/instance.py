"""A finite list of jobs, as an instance."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ...support.fields import Cost, Name, Record, Whole
from ..instance import MAX_ITEMS, MAX_MACHINES, MAX_TIME, Instance, Machine, check_placed


class Job(Record):
    """One order. Times count periods from 0: a job that ends at its `due` time is on time."""

    name: Name
    machine: Name
    duration: Annotated[Whole, Field(ge=1, le=MAX_TIME)]
    release: Annotated[Whole, Field(ge=0, le=MAX_TIME)] = 0
    due: Annotated[Whole, Field(ge=-MAX_TIME, le=MAX_TIME)] | None = None
    weight: Cost = 1

    @property
    def route(self) -> dict[int, dict[str, int]]:
        """The periods that each step takes on each of its machines, by the step's number."""
        return {1: {self.machine: self.duration}}


class OrderBook(Instance):
    """Jobs that are all known at the start. An episode ends when the last one is done.

    The ``"classic"`` objective charges a job's weight for each period by which it ends late, and
    only a breakdown interrupts a started job. The ``"convex"`` objective is the paper's: weight
    per late unit of work and period, with free interruption.
    """

    format: Literal[1] = 1
    model: Literal["order-book"] = "order-book"
    objective: Literal["classic", "convex"] = "classic"
    machines: Annotated[tuple[Machine, ...], Field(min_length=1, max_length=MAX_MACHINES)]
    jobs: Annotated[tuple[Job, ...], Field(min_length=1, max_length=MAX_ITEMS)]

    hours: ClassVar[None] = None  # its machines work round the clock
    has_steps: ClassVar = False  # whether plans name the step of each run

    @model_validator(mode="after")
    def _cross_references(self) -> Self:
        check_placed("job", self.jobs, self.machines)
        return self
