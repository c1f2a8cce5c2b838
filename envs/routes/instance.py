"""An order book whose jobs have routes, as an instance."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from ...support.errors import suggest
from ...support.fields import Amounts, Cost, Name, Record, Whole, refuse_duplicates, validate
from ..instance import MAX_ITEMS, MAX_MACHINES, MAX_TIME, Instance, Machine
from ..orders.instance import OrderBook
from .hours import Hours

MAX_STEPS = 50_000
MAX_OPTIONS = 200_000  # pairs of a step and a machine that can do it


class Durations(Amounts):
    """A table from machines to periods."""

    _value = TypeAdapter(Annotated[Whole, Field(ge=1, le=MAX_TIME)])
    _expected = f"whole numbers from 1 to {MAX_TIME:,}"


class Step(Record):
    """One step of a route. It runs on one of the machines in `durations`."""

    number: Annotated[Whole, Field(ge=0, le=10**9)]
    durations: Durations

    @model_validator(mode="after")
    def _has_a_machine(self) -> Self:
        if not self.durations:
            raise ValueError(f"step {self.number} has no machine")
        return self


class RoutedJob(Record):
    """One order. Its steps follow each other, and it is late by the end of the last."""

    name: Name
    steps: tuple[Step, ...] = Field(min_length=1, max_length=MAX_STEPS)
    release: Annotated[Whole, Field(ge=0, le=MAX_TIME)] = 0
    due: Annotated[Whole, Field(ge=-MAX_TIME, le=MAX_TIME)] | None = None
    weight: Cost = 1

    @property
    def route(self) -> dict[int, dict[str, int]]:
        """The periods that each step takes on each of its machines, by the step's number."""
        return {step.number: dict(step.durations) for step in self.steps}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for before, after in pairwise(step.number for step in self.steps):
            if after <= before:
                raise ValueError(f"steps: the numbers must rise, but {after} follows {before}")
        return self


class JobShop(Instance):
    """Jobs with routes, all known at the start. An episode ends when the last one is done.

    A job costs its weight for each period by which it ends late, whether the shop is open or not. A
    step that has begun stays on its machine, and pauses only for a breakdown or outside `hours`.
    With `skip`, a step of the environment runs on to the next decision.
    """

    format: Literal[1] = 1
    model: Literal["job-shop"] = "job-shop"
    objective: Literal["classic"] = "classic"
    machines: tuple[Machine, ...] = Field(min_length=1, max_length=MAX_MACHINES)
    jobs: tuple[RoutedJob, ...] = Field(min_length=1, max_length=MAX_ITEMS)
    hours: Hours | None = None
    skip: bool = False

    has_steps: ClassVar = True

    if TYPE_CHECKING:

        def __hash__(self) -> int: ...

    @model_validator(mode="after")
    def _cross_references(self) -> Self:
        refuse_duplicates("machine", (machine.name for machine in self.machines))
        refuse_duplicates("job", (job.name for job in self.jobs))
        steps = [(job, step) for job in self.jobs for step in job.steps]
        options = sum(len(step.durations) for _, step in steps)
        if len(steps) > MAX_STEPS or options > MAX_OPTIONS:
            raise ValueError(
                f"{len(steps):,} steps with {options:,} choices of machine are past the limits of "
                f"{MAX_STEPS:,} and {MAX_OPTIONS:,}"
            )
        known = dict.fromkeys(machine.name for machine in self.machines)
        for job, step in steps:
            for name in (name for name, _ in step.durations if name not in known):
                raise ValueError(
                    f"job {job.name!r}, step {step.number}: unknown machine {name!r}; "
                    f"{suggest(name, known)}"
                )
        return self


def as_job_shop(book: OrderBook | JobShop) -> JobShop:
    """Write an order book's jobs as routes of one step."""
    if isinstance(book, JobShop):
        return book
    jobs = [
        job.model_dump(exclude={"machine", "duration"})
        | {"steps": [{"number": 1, "durations": job.route[1]}]}
        for job in book.jobs
    ]
    fields = {"objective": book.objective, "machines": book.machines, "jobs": jobs}
    return validate(JobShop, fields, "an order book with routes")
