"""The options of order books, plans and logs, beyond those of any table."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ...envs.instance import Reliability
from ...sheets.options import FileOptions, Length, Words
from ...support.fields import Cost, Real, Whole

Moment = Annotated[
    str, BeforeValidator(lambda given: str(given) if isinstance(given, date) else given)
]


def _days(given: Any) -> Any:
    listed = given if isinstance(given, list | tuple) else [given]
    return ";".join(map(str, listed))


def _numbers(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else str(given).replace(",", " ").split()


class TimedOptions(FileOptions):
    """How a table's times map to periods. `start` is time 0."""

    period: Length | None = None
    start: Moment | None = None


class LogOptions(TimedOptions):
    """How to read a downtime log. `start` and `end` bound the time that it covers."""

    end: Moment | None = None


class OrderOptions(TimedOptions, Reliability):
    """How to read an order book, and how its machines fail."""

    objective: Literal["classic", "convex"] = "classic"
    priority: Literal["high", "low"] | None = None
    lowest_priority: Real | None = None  # by default the largest number in the column
    due_time: str | None = None
    jobs: Annotated[Whole, Field(ge=1)] | None = None
    machines: Path | None = None
    leave_out: Words | None = None  # statuses
    hours: str | None = None
    closed: Annotated[Words, BeforeValidator(_days)] = ()
    due_factor: Annotated[Real, Field(ge=0, le=1e6)] | None = None
    weights: Annotated[tuple[Cost, ...], BeforeValidator(_numbers)] = ()
    skip: bool = False
