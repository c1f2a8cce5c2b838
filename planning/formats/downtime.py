"""Machines' mean spells up and down, from a log of their stops."""

import math
import os
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from ...envs.instance import MAX_MACHINES, Machine
from ...sheets.cells import DAY, HOUR
from ...sheets.columns import Columns
from ...sheets.questions import units, use
from ...sheets.table import read_table
from ...sheets.text import open_file
from ...sheets.values import Time, Values, parse_time
from ...support.errors import InputError, TooLargeError, blaming, quote
from ...support.fields import validate
from ..timeline import merge_spans
from .book.routes import one_spelling
from .calendar import Calendar
from .machines import spells
from .options import LogOptions
from .roles import LOG_ROLES

MAX_STOPS = 100_000
Spans = list[tuple[float, float]]


class MachineFit(NamedTuple):
    """What a log says about one machine. Times are in periods."""

    machine: Machine  # with spells of at least a period
    stops: int  # after merging
    mean_up: float
    mean_down: float


class Fit(NamedTuple):
    """Every machine of a log, and an account of how the log was read."""

    machines: list[MachineFit]
    period: timedelta | None
    notes: list[str]


def _calendar(table: Columns, times: dict[str, list[Time | None]], options: LogOptions) -> Calendar:
    dates = [time for time in times["start"] + times["end"] if isinstance(time, datetime)]
    for index, (start, length) in enumerate(zip(times["start"], times["duration"], strict=True)):
        if dates and isinstance(start, float | timedelta):
            raise table.error("start", index, "has no date")
        if dates and isinstance(length, float) and not (options.period or times["end"][index]):
            raise table.error("duration", index, "names no unit", units("duration", "minutes"))
    given = times["start"] + times["duration"]
    counted = not any(isinstance(time, datetime | timedelta) for time in given)
    return Calendar(options.period or (None if counted else HOUR), dates[0] if dates else None)


def _one_after_another(spans: Spans) -> Spans:
    """Push back each stop that would overlap the one before it."""
    placed, free = [], -math.inf
    for start, end in sorted(spans, key=lambda span: span[0]):
        placed.append((max(start, free), max(start, free) + end - start))
        free = placed[-1][1]
    return placed


def _read_stops(values: Values, options: LogOptions) -> tuple[dict[str, Spans], Calendar]:
    """Return each machine's stops, in order and without overlaps."""
    table = values.table
    if "duration" in table.named and "end" in table.cells.keys() - table.named:
        table.release("end")
    if not table.cells.keys() & {"end", "duration"}:
        lengths = use("duration", *table.candidates("duration"))
        raise table.missing("end", table.candidates("end"), lengths)
    times = {role: values.column(role) for role in ("start", "end", "duration")}
    calendar = _calendar(table, times, options)
    columns = [calendar.column(table, role, column) for role, column in times.items()]
    # With one date for both times of day, an earlier end is on the next day.
    day_of = [table.headers.get(role, "").partition(" + ") for role in ("start", "end")]
    one_date = day_of[0][:2] == day_of[1][:2] and bool(day_of[0][1])
    stops: dict[str, Spans] = {}
    unfinished, empty, overnight = [], [], []
    moments = [time for time in times["start"] + times["end"] if time is not None]
    by_day = all(isinstance(x, datetime) and x.time() == datetime.min.time() for x in moments)
    if by_day := by_day and "duration" in table.cells:
        table.notes.append("The stops have dates but no times, so each counts as one of its own.")
        columns[1] = [None] * len(table.numbers)
    names = one_spelling(table, [[name] for name in values.names("machine", "machine")])
    for index, ((name,), start, end, length) in enumerate(zip(names, *columns, strict=True)):
        if start is None:
            raise table.error("start", index, "is blank, and a stop needs a start")
        if end is not None and end < start and one_date:
            end += calendar.periods(DAY)
            overnight.append(index)
        if end is not None and end < start:
            began = quote(table.cells["start"][index])
            raise table.error("end", index, f"is before the start, {began}")
        if end is None and length is not None:
            if length < 0:
                raise table.error("duration", index, "is negative")
            end = round(start + length, 6)
        if end is None or end == start:
            (unfinished if end is None else empty).append(index)
        else:
            stops.setdefault(name, []).append((start, end))
    table.note(overnight, "Took an end before its start to be on the next day")
    table.note(unfinished, "Left out, with no end")
    table.note(empty, "Left out, with no length")
    if len(stops) > MAX_MACHINES:
        raise TooLargeError(f"{table.source}: more than the limit of {MAX_MACHINES:,} machines")
    if not stops:
        raise InputError(f"{table.source}: no stop has both a start and a later end")
    for name, spans in stops.items():
        stops[name] = _one_after_another(spans) if by_day else merge_spans(spans)
        if (n := len(stops[name])) < len(spans):
            table.notes.append(f"{name}: merged {len(spans)} stops that overlap or touch into {n}.")
    return stops, calendar


def _bound(given: str | None, option: str, values: Values, calendar: Calendar) -> float | None:
    if given is None:
        return None
    time = parse_time(given, option, values.date_order)
    if isinstance(time, datetime) != (calendar.start is not None):
        kind = "a date" if calendar.start else "a number"
        raise InputError(f"{option}: {quote(given)} must be {kind}, as the log's times are")
    with blaming(f"{option} {quote(given)}"):
        return calendar.periods(time)


def fit_machines(path: str | os.PathLike[str], **options: Any) -> Fit:
    """Estimate each machine's `mean_up` and `mean_down` from a downtime log.

    `mean_down` is the mean length of a stop, after merging stops that overlap or touch.
    `mean_up` is the mean time between stops. With the options `start` or `end`, which bound the
    time that the log covers, it is all the time up in that span, divided by the failures in it.
    """
    settings = validate(LogOptions, options, path)
    file = open_file(Path(path).expanduser(), settings.encoding)
    table = read_table(file, LOG_ROLES, settings, MAX_STOPS)
    values = Values(table, settings, dated=bool(settings.start))
    logged, calendar = _read_stops(values, settings)
    source, notes = table.source, table.account()
    opens = _bound(settings.start, "--start", values, calendar)
    closes = _bound(settings.end, "--end", values, calendar)
    earliest = min(start for spans in logged.values() for start, _ in spans)
    latest = max(end for spans in logged.values() for _, end in spans)
    if (opens is not None and opens > earliest) or (closes is not None and closes < latest):
        raise InputError(f"{source}: some stops lie outside the time from --start to --end")
    fits = []
    for name, stops in logged.items():
        first = stops[0][0] if opens is None else opens
        last = stops[-1][1] if closes is None else closes
        failures = len(stops) - (first == stops[0][0])
        if not failures:
            first, last, failures = min(first, earliest), max(last, latest), 1
            notes.append(f"{name} stopped once, so its mean_up is its time up over the whole log.")
        down = sum(end - start for start, end in stops)
        if last - first <= down:
            advice = "say what time the log covers with --start and --end"
            raise InputError(f"{source}: {quote(name)} is never up in the log; {advice}")
        mean_up, mean_down = (last - first - down) / failures, down / len(stops)
        if min(mean_up, mean_down) < 1:
            why = f"{name}: a spell lasts at least a period, so both means are stretched"
            notes.append(f"{why}, which keeps the availability. A shorter --period avoids that.")
        machine = spells(name, mean_up, mean_down)
        fits.append(MachineFit(machine, stops=len(stops), mean_up=mean_up, mean_down=mean_down))
    return Fit(fits, period=calendar.period, notes=notes + Calendar(calendar.period).describe())
