"""The options of order books, plans and logs, beyond those of any table."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ...envs.instance import Reliability
from ...sheets.cells import parse_clock
from ...sheets.options import FileOptions, Length, Words, phrases
from ...sheets.values import parse_time
from ...support.errors import InputError
from ...support.fields import Cost, Real, Whole

Moment = Annotated[str, BeforeValidator(str)]  # typed, or one of Python's dates


def _clock(given: Any) -> timedelta:
    if (clock := parse_clock(str(given))) is None:
        raise ValueError(f"expected a time of day such as 17:00, got {given!r}")
    return clock


def _numbers(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else str(given).replace(",", " ").split()


class TimedOptions(FileOptions):
    """How a table's times map to periods. `start` is time 0."""

    period: Length | None = None
    start: Moment | None = None

    def time_zero(self, date_order: str | None) -> datetime | None:
        """Read `start`, where it has to be a date."""
        start = None if self.start is None else parse_time(self.start, "--start", date_order)
        if start is not None and not isinstance(start, datetime):
            raise InputError(f"--start: {self.start!r} is not a date such as '2026-03-02 08:00'")
        return start


class LogOptions(TimedOptions):
    """How to read a downtime log. `start` and `end` bound the time that it covers."""

    end: Moment | None = None


class OrderOptions(TimedOptions, Reliability):
    """How to read an order book, and how its machines fail."""

    objective: Literal["classic", "convex"] = "classic"
    priority: Literal["high", "low"] | None = None
    lowest_priority: Real | None = None  # by default the largest number in the column
    due_time: Annotated[timedelta, BeforeValidator(_clock)] | None = None
    jobs: Annotated[Whole, Field(ge=1)] | None = None
    machines: Path | None = None
    leave_out: Words | None = None  # statuses, and columns that mark finished rows
    cancelled: Literal["step", "job"] | None = None
    same_step: Literal["choice", "route"] | None = None
    hours: str | None = None
    closed: Annotated[tuple[Moment, ...], BeforeValidator(phrases)] = ()
    due_factor: Annotated[Real, Field(ge=0, le=1e6)] | None = None
    weights: Annotated[tuple[Cost, ...], BeforeValidator(_numbers)] = ()
    skip: bool = False
    round_times: bool = False  # to the period of the book that these orders join
