"""How periods map to dates."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ...sheets.cells import DAY, show_length
from ...sheets.columns import Columns
from ...sheets.values import Time
from ...support.errors import InputError


@dataclass(frozen=True)
class Calendar:
    """The length of a period and the date of time 0, where they are known."""

    period: timedelta | None = None
    start: datetime | None = None

    def periods(self, time: Time) -> float:
        """Convert a time or a length to periods, not yet whole. A plain number counts periods."""
        if isinstance(time, datetime):
            if self.start is None:
                raise InputError("is a date, so say when time 0 is with --start")
            if time.tzinfo and self.start.tzinfo:
                time = time.astimezone(self.start.tzinfo)
            time = time.replace(tzinfo=None) - self.start.replace(tzinfo=None)
        if isinstance(time, timedelta):
            if self.period is None:
                raise InputError("is not in periods, so say how long one is with --period")
            time = time / self.period
        return round(time, 6)

    def column(self, table: Columns, role: str, times: list[Time | None]) -> list[float | None]:
        """Convert a column to periods, not yet whole."""
        converted: list[float | None] = []
        for index, time in enumerate(times):
            try:
                converted.append(None if time is None else self.periods(time))
            except InputError as error:
                raise table.error(role, index, str(error)) from None
        return converted

    def date(self, time: int) -> datetime | None:
        """Return the local date and time at which period `time` begins."""
        if self.start is None or self.period is None:
            return None
        try:
            return self.start.replace(tzinfo=None) + time * self.period
        except OverflowError:
            raise InputError(f"time {time:,} is past the year 9999; check --period") from None

    def show(self, time: int) -> str:
        """Write a time as a date if there are dates, and as a number otherwise."""
        date = self.date(time)
        if date is None or self.period is None:
            return str(time)
        text = date.isoformat(" ", "seconds").removesuffix(":00")
        return text if self.period % DAY else text.removesuffix(" 00:00")

    def describe(self) -> list[str]:
        """Say what is known, in sentences."""
        period = [f"A period is {show_length(self.period)}."] if self.period else []
        return period + ([f"Time 0 is {self.show(0)}."] if self.date(0) else [])
