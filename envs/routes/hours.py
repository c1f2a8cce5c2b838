"""A shop's working hours, and *working time*: its clock with the closed periods cut out."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...support.errors import TooLargeError
from ...support.fields import Record, Whole
from ..instance import MAX_TIME

MAX_SPANS = 2_000
_MAX_OPENINGS = 2_000_000  # that a plan may need
_NEVER = 2**62

Span = tuple[Annotated[Whole, Field(ge=0, le=MAX_TIME)], Annotated[Whole, Field(le=MAX_TIME)]]


class Hours(Record):
    """When a shop works. A span is its first period and the first one after it.

    The spans in `open` repeat every `week` periods, from time 0. Those in `closed` occur once.
    """

    week: Annotated[Whole, Field(ge=1, le=MAX_TIME)]
    open: tuple[Span, ...] = Field(max_length=MAX_SPANS)
    closed: tuple[Span, ...] = Field((), max_length=MAX_SPANS)

    @model_validator(mode="after")
    def _opens(self) -> Self:
        if not self.open:
            raise ValueError("open: the shop never opens")
        for name, spans in ("open", self.open), ("closed", self.closed):
            for start, end in (span for span in spans if span[0] >= span[1]):
                raise ValueError(f"{name}: the span from {start} to {end} is empty")
        if (last := max(end for _, end in self.open)) > self.week:
            raise ValueError(f"open: a span ends at {last}, after the week of {self.week} periods")
        return self

    def breaks(self, until: int) -> list[tuple[int, int]]:
        """List the spans before a time in which the shop is closed."""
        time = WorkingTime(self, until, 0)
        times = [0, *(x for span in time.spans(0, int(time.working(until))) for x in span), until]
        return [(a, b) for a, b in zip(times[::2], times[1::2], strict=True) if a < b]


def edges(spans: Iterable[tuple[int, int]] | np.ndarray) -> np.ndarray:
    """Return the times at which the union of some spans begins and ends, in turn."""
    listed = spans if isinstance(spans, np.ndarray) else list(spans)
    starts, ends = np.sort(np.array(listed, np.int64).reshape(-1, 2), axis=0).T
    gap = starts[1:] > ends[:-1]
    return np.sort(np.concatenate([starts[:1], starts[1:][gap], ends[:-1][gap], ends[-1:]]))


def _inside(bounds: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted(bounds, times, "right") % 2 == 1


class WorkingTime:
    """Converts between the clock and working time, for `work` periods after the time `since`.

    Attributes
    ----------
    opens, before
        For each stretch in which the shop is open, its start on the clock and in working time.
    """

    def __init__(self, hours: Hours | None, since: int, work: int) -> None:
        self.opens, self._closes = np.zeros(1, np.int64), np.array([_NEVER])
        if hours is not None:
            week, closed = edges(hours.open), edges(hours.closed)
            weekly = int(np.diff(week)[::2].sum())
            weeks = max(since, int(closed.max(initial=0))) // hours.week + work // weekly + 2
            if weekly == hours.week:
                repeated = np.array([0, _NEVER])
            elif weeks * len(week) > 2 * _MAX_OPENINGS:
                raise TooLargeError(
                    f"the shop may have to open more than {_MAX_OPENINGS:,} times to do this work; "
                    "check its hours and the unit of the durations"
                )
            else:
                repeated = edges(week + hours.week * np.arange(weeks)[:, None])
            times = np.union1d(repeated, closed)
            is_open = _inside(repeated, times) & ~_inside(closed, times)
            changes = times[np.diff(is_open, prepend=False)]
            self.opens, self._closes = changes[::2].copy(), changes[1::2].copy()
        lengths = self._closes - self.opens
        self.before = lengths.cumsum() - lengths

    def working(self, time: np.ndarray | int) -> np.ndarray:
        """Count the open periods before a time."""
        k = np.maximum(np.searchsorted(self.opens, time, "right") - 1, 0)
        return self.before[k] + np.clip(time, self.opens[k], self._closes[k]) - self.opens[k]

    def spans(self, start: int, end: int) -> list[tuple[int, int]]:
        """Return the spans of the clock that a span of working time takes."""
        spans, k = [], int(np.searchsorted(self.before, start, "right")) - 1
        while start < end:
            first = int(self.opens[k] - self.before[k]) + start
            length = min(end - start, int(self._closes[k]) - first)
            spans.append((first, first + length))
            start, k = start + length, k + 1
        return spans
