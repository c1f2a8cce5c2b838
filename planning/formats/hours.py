"""A shop's working hours and closed days, as they are typed."""

import math
import re
from datetime import datetime, timedelta
from typing import Any

from ...envs.instance import MAX_TIME
from ...sheets.cells import DAY, parse_clock, plain, show_length
from ...sheets.values import parse_time
from ...support.errors import InputError, quote
from ..timeline import merge_spans
from .calendar import Calendar

WEEK = 7 * DAY
Span = tuple[timedelta, timedelta]  # from the start of a Monday

_NAMES = (
    "mo mon monday montag",
    "tu tue tues tuesday di dienstag",
    "we wed wednesday mi mittwoch",
    "th thu thur thurs thursday do donnerstag",
    "fr fri friday freitag",
    "sa sat saturday samstag",
    "su sun sunday so sonntag",
)
_DAYS = {name: day for day, names in enumerate(_NAMES) for name in names.split()}
_GROUPS = {"daily": "mon-sun", "every day": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun"}
_EXAMPLE = "write it as 'Mon-Fri 06:00-22:00'"
_TO = r" ?(?:-|–|—|\.\.|to|bis) ?"
_TIME = r"\d\d?(?:[:.]\d\d)? ?(?:[ap]m)?"
_TOKEN = re.compile(rf"([a-z]+)\.?(?:{_TO}([a-z]+)\.?)?:?|({_TIME}){_TO}({_TIME})|[ ,;&]+")


def _clock(text: str) -> timedelta | None:
    return parse_clock(f"{text.strip()}:00" if text.strip().isdigit() else text, dotted=True)


def read_week(text: str) -> list[Span]:
    """Read ``Mon-Fri 06:00-14:00, 14:30-22:00; Sat 8-12``. A shift may run past midnight."""
    wrong = f"--hours: {quote(text)}"
    rest = re.sub("|".join(_GROUPS), lambda word: _GROUPS[word[0]], plain(text))
    rest = rest.replace(" and ", ",")
    groups: list[tuple[list[int], list[Span]]] = [([], [])]
    while rest:
        token = _TOKEN.match(rest)
        days: Any = token and [_DAYS.get(name) for name in token.group(1, 2) if name]
        times: Any = token and [_clock(time) for time in token.group(3, 4) if time]
        if token is None or None in days or None in times:
            raise InputError(f"{wrong}: cannot read {quote(rest)}; {_EXAMPLE}")
        if days:
            groups += [([], [])] * bool(groups[-1][1])
            groups[-1][0].extend((days[0] + k) % 7 for k in range((days[-1] - days[0]) % 7 + 1))
        elif times:
            (first, last), shift = times, f"{wrong}: {quote(token[0])}"
            if first == last:
                raise InputError(f"{shift} never opens; a whole day is 00:00-24:00")
            if last < first < DAY / 2 and not re.search("[:m]", token[0]):
                raise InputError(f"{shift} could end that day or the next; write it as 08:00-17:00")
            groups[-1][1].append((first, last + DAY * (last < first)))
        rest = rest[token.end() :]
    if groups == [([], [])]:
        raise InputError(f"{wrong}: the shop never opens; {_EXAMPLE}")
    return [
        (day * DAY + opens, day * DAY + closes)
        for days, shifts in groups
        for day in days or range(7)
        for opens, closes in shifts or [(timedelta(), DAY)]
    ]


def read_closed(texts: tuple[str, ...], order: str | None) -> list[tuple[datetime, datetime]]:
    """Read days such as ``2026-12-25``, and spans such as ``2026-12-24..2026-12-27``."""
    spans = []
    for text in filter(str.strip, re.split(r";|,\s*(?=\d+[./-])", ";".join(texts))):
        halves = re.split(r"\.\.|–| to | - ", text)
        dates: list[Any] = [parse_time(half.strip(), "--closed", order) for half in halves]
        if len(dates) > 2 or not all(isinstance(date, datetime) for date in dates):
            raise InputError(f"--closed: expected a date, or two joined by '..', got {quote(text)}")
        whole_day = not re.search(r"\d:\d\d", halves[-1])
        spans.append((dates[0], dates[-1] + DAY * whole_day))
        if spans[-1][0].replace(tzinfo=None) >= spans[-1][1].replace(tzinfo=None):
            raise InputError(f"--closed: {quote(text)} must end after it starts")
    return spans


def _since_monday(start: datetime) -> timedelta:
    return start - start.replace(hour=0, minute=0, second=0, microsecond=0) + start.weekday() * DAY


def shift_edges(hours: str | None, start: datetime | None, unit: timedelta | None) -> set[float]:
    """Return the seconds from time 0 at which shifts begin or end. `unit` is that of the work."""
    edges = [edge for span in read_week(hours) for edge in span] if hours else []
    if start and unit and unit >= DAY and any(edge % DAY for edge in edges):
        raise InputError("--hours: a duration in days may be 24 hours or a shift; use hours")
    return {(edge - _since_monday(start)).total_seconds() for edge in edges} if start else set()


def hours_in_periods(
    hours: str | None, closed: list[tuple[datetime, datetime]], calendar: Calendar, notes: list[str]
) -> dict[str, Any]:
    """Return the fields of `Hours`. A period counts as open only if all of it is."""
    week = read_week("daily" if hours is None else hours)
    if calendar.start is None or calendar.period is None:
        option = "time 0 with --start" if calendar.period else "a period's length with --period"
        raise InputError(f"working hours and closed days need a calendar, so give {option}")
    size = show_length(calendar.period)
    if WEEK % calendar.period:
        raise InputError(f"a week is not a whole number of periods of {size}")
    length, offset = WEEK // calendar.period, _since_monday(calendar.start)
    weeks = ([edge + k * WEEK - offset for edge in span] for span in week for k in (-1, 0, 1))
    edges = ([min(max(calendar.periods(x), 0.0), length) for x in span] for span in weeks)
    merged = merge_spans((first, last) for first, last in edges)
    whole = [(math.ceil(first), math.floor(last)) for first, last in merged]
    spans = [(first, last) for first, last in whole if first < last]
    if not spans:
        raise InputError(f"--hours: the shop never opens for a period of {size}; shorten --period")
    if any(time % 1 for span in merged for time in span):
        notes.append("Rounded the working hours inwards, to whole periods.")
    times = ([min(max(calendar.periods(x), 0), MAX_TIME) for x in span] for span in closed)
    shut = [(math.floor(first), math.ceil(last)) for first, last in times if first < last]
    return {"week": length, "open": spans, "closed": shut}
