"""From a spreadsheet, a CSV export or an OR-Library file to an order book."""

import logging
import math
import os
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from ...envs.instance import MAX_ITEMS, Reliability
from ...envs.orders.instance import MAX_TIME, OrderBook
from ...sheets.cells import (
    BLANKS,
    DAY,
    HOUR,
    MINUTE,
    UNITS,
    name_key,
    parse_clock,
    parse_length,
    plain,
)
from ...sheets.headers import unit_of, words
from ...sheets.table import Columns, read_table
from ...sheets.values import Time, parse_time
from ...support.errors import InputError, quote
from ...support.fields import validate
from .calendar import Calendar
from .machines import read_machines
from .options import OrderOptions
from .or_library import is_library_file, read_library, split_number
from .roles import ORDER_ROLES, PRIORITY
from .values import ShopValues

_PERIODS = (DAY, HOUR, *(k * MINUTE for k in (30, 15, 10, 6, 5, 1)))
_URGENCY = {"low": 1, "medium": 2, "normal": 2, "high": 3, "urgent": 4, "rush": 4, "critical": 5}


class Orders(NamedTuple):
    """An order book, with its calendar and an account of how its file was read."""

    book: OrderBook
    calendar: Calendar
    notes: list[str]
    date_order: str | None = None
    lowest_priority: float | None = None


def _duration_unit(table: Columns, options: OrderOptions) -> timedelta | None:
    """The unit that durations are written in; hours where they mix units."""
    if unit := unit_of(table.headers["duration"]) or options.unit:
        return unit
    cells = [
        plain(cell) for cell in table.cells["duration"] if parse_length(cell.replace(",", "."))
    ]
    named = {UNITS.get(word, HOUR) for cell in cells for word in re.findall("[a-z]+|:", cell)}
    return None if not named else named.pop() if len(named) == 1 else HOUR


def _start(options: OrderOptions, order: str | None) -> datetime | None:
    start = None if options.start is None else parse_time(options.start, "--start", order)
    if start is not None and not isinstance(start, datetime):
        raise InputError(
            f"--start: {quote(options.start)} is not a date such as '2026-03-02 08:00'"
        )
    return start


def _calendar(
    values: ShopValues, times: dict[str, list[Time | None]], options: OrderOptions
) -> Calendar:
    table, period = values.table, options.period
    start = _start(options, values.date_order)
    dates = [time for time in times["release"] + times["due"] if isinstance(time, datetime)]
    if releases := [time for time in times["release"] if isinstance(time, datetime)]:
        start = start or min(releases, key=lambda time: time.replace(tzinfo=None))
    if start and not start.tzinfo:  # then it is meant in the file's own time zone
        start = start.replace(tzinfo=next((date.tzinfo for date in dates if date.tzinfo), None))
    unit = _duration_unit(table, options)
    lengths = [time for time in times["duration"] if isinstance(time, timedelta)]
    counted = [role for role, column in times.items() if any(isinstance(t, float) for t in column)]
    if period is None and unit and dates and not counted:
        fitting = [p for p in _PERIODS if p <= max(unit, HOUR) and not any(t % p for t in lengths)]
        period = fitting[0] if fitting else MINUTE
    if not dates:  # then "Due (days)" tells the period too
        unit = unit or unit_of(table.headers["due"]) or unit_of(table.headers.get("release", ""))
    period = period or unit
    if period is None and (start or dates):
        raise InputError(
            f"{table.source}: there are dates, but {quote(table.headers['duration'])} names no "
            f"unit, as in {quote(str(table.cells['duration'][0]))}; give it as --period 1h or "
            "--period day"
        )
    for index, time in enumerate(times["duration"] if period and period < HOUR else ()):
        if isinstance(time, float) and not time.is_integer():
            raise table.error("duration", index, "names no unit; give one, as in --unit hours")
    if period and counted:
        listed = ", ".join(quote(table.headers[role]) for role in counted)
        table.notes.append(f"Plain numbers in {listed} count periods; --unit changes that.")
    return Calendar(period, start)


def _whole(
    table: Columns, role: str, times: list[float | None], rounding: Callable[[float], int]
) -> list[int | None]:
    for index, time in enumerate(times):
        if time is not None and abs(time) > MAX_TIME:
            raise table.error(role, index, f"is past the limit of {MAX_TIME:,} periods")
    rounded = [(k, time) for k, time in enumerate(times) if time is not None and time % 1]
    if rounded:
        index, time = rounded[0]
        table.note(
            [k for k, _ in rounded],
            f"Rounded {role} {'up' if rounding is math.ceil else 'down'} to whole periods, as "
            f"{quote(str(table.cells[role][index]))} to {rounding(time)} (a shorter --period "
            "rounds less)",
        )
    return [None if time is None else rounding(time) for time in times]


def _weights(values: ShopValues, options: OrderOptions) -> tuple[list[float], float | None]:
    """Return the weights and, if they come from ranks, the least urgent rank."""
    table, lowest = values.table, None
    if "weight" not in table.cells:
        return [1.0] * len(table.numbers), None
    header, cells = table.headers["weight"], [plain(cell) for cell in table.cells["weight"]]
    worded = set(cells) - BLANKS and set(cells) - BLANKS <= _URGENCY.keys()
    if worded:
        given: list[Any] = [_URGENCY.get(cell) for cell in cells]
        scale = ", ".join(
            f"{word} = {weight}" for word, weight in _URGENCY.items() if word in cells
        )
        table.notes.append(f"Weights from {quote(header)}: {scale}.")
    else:
        given = values.column("weight")
    numbers = [weight for weight in given if weight is not None]
    for index, weight in enumerate(given):
        if weight is not None and not 0 <= weight <= 1e12:
            raise table.error("weight", index, "is not a weight from 0 to 1e12")
    ranked = re.fullmatch(PRIORITY, words(header)) and not words(header).endswith("weight")
    settled = worded or options.priority or "weight" in options.columns
    if ranked and not settled and len(set(numbers)) > 1:
        low, high = f"{min(numbers):g}", f"{max(numbers):g}"
        raise InputError(
            f"{table.source}: column {quote(header)} could rank either way. Give --priority high "
            f"if {high} is the most urgent, or --priority low if {low} is"
        )
    if options.priority == "low" and numbers and not worded:
        lowest = max(numbers) if options.lowest_priority is None else options.lowest_priority
        given = [None if rank is None else max(lowest - rank, 0) + 1 for rank in given]
        table.notes.append(f"Weight is {lowest + 1:g} minus {quote(header)}.")
    table.note([k for k, weight in enumerate(given) if weight is None], "Took a blank weight as 1")
    return [1.0 if weight is None else weight for weight in given], lowest


def _due_times(table: Columns, dues: list[Time | None], given: str | None) -> list[Time | None]:
    """Move due dates that have no time of day to `given`."""
    clock = timedelta() if given is None else parse_clock(given)
    if clock is None:
        raise InputError(f"--due-time: {quote(given)} is not a time of day such as 17:00")
    # Planning systems write the year 9999 for "no date".
    dues = [None if isinstance(due, datetime) and due.year == 9999 else due for due in dues]
    dates = [due for due in dues if isinstance(due, datetime)]
    if not dates or any(date.time() != datetime.min.time() for date in dates):
        return dues
    if given is None:
        table.notes.append("A job is due at 00:00 of its due date; --due-time 24:00 adds that day.")
    return [due + clock if isinstance(due, datetime) else due for due in dues]


def _read_jobs(values: ShopValues, options: OrderOptions) -> tuple[list[dict[str, Any]], Calendar]:
    table = values.table
    names, first_row = values.names("job"), {}
    for index, name in enumerate(names):
        if first_row.setdefault(name, index) != index:
            row = table.numbers[first_row[name]]
            raise table.error("job", index, f"is also in row {row}; each job needs its own name")
    times = {role: values.column(role) for role in ("duration", "release", "due")}
    times["due"] = _due_times(table, times["due"], options.due_time)
    calendar = _calendar(values, times, options)
    exact = {role: values.periods(role, column, calendar) for role, column in times.items()}
    for index, duration in enumerate(exact["duration"]):
        if duration is None or duration <= 0:
            raise table.error("duration", index, "is not a duration above 0")
    # Each rounding is to the safe side: a plan that is on time in periods is on time in fact.
    durations = _whole(table, "duration", exact["duration"], math.ceil)
    releases = _whole(table, "release", exact["release"], math.ceil)
    dues = _whole(table, "due", exact["due"], math.floor)
    if "release" in table.cells:
        early = [k for k, release in enumerate(releases) if release is None or release < 0]
        table.note(early, "Released at time 0, for a blank or earlier release")
    table.note([k for k, due in enumerate(dues) if due is None], "No due date, so never late")
    columns = {
        "name": names,
        "machine": values.machines(),
        "duration": durations,
        "release": [max(release or 0, 0) for release in releases],
        "due": dues,
    }
    jobs = [dict(zip(columns, job, strict=True)) for job in zip(*columns.values(), strict=True)]
    return jobs, calendar


def _machines(
    names: list[str], options: OrderOptions, calendar: Calendar, notes: list[str]
) -> list[dict[str, Any]]:
    shared = options.model_dump(include=set(Reliability.model_fields), exclude_none=True)
    if options.machines is None:
        return [shared | {"name": name} for name in names]
    listed = read_machines(options.machines, calendar.period)
    fitted = {name_key(machine.name): machine.model_dump() for machine in listed}
    missing = [name for name in names if name_key(name) not in fitted]
    if len(missing) == len(names):
        raise InputError(
            f"{options.machines}: has none of the order book's machines, such as {quote(names[0])}"
        )
    if missing:
        notes.append(f"Not in {options.machines}: {', '.join(map(quote, missing))}.")
    return [fitted.get(name_key(name), shared) | {"name": name} for name in names]


def open_orders(path: str | os.PathLike[str], **options: Any) -> Orders:
    """Read an order book as `read_orders` does, and keep its calendar and the notes."""
    file, number = split_number(Path(path).expanduser())
    settings = validate(OrderOptions, options, path)
    if number is not None or is_library_file(file):
        notes: list[str] = []
        jobs = read_library(file, number, settings.jobs, settings.encoding, notes)
        order, lowest = settings.date_order, None
        calendar = Calendar(settings.period, _start(settings, order))
    else:
        values = ShopValues(read_table(file, ORDER_ROLES, settings, MAX_ITEMS), settings)
        jobs, calendar = _read_jobs(values, settings)
        weights, lowest = _weights(values, settings)
        jobs = [job | {"weight": weight} for job, weight in zip(jobs, weights, strict=True)]
        notes, order = values.table.notes, values.date_order
    names = list(dict.fromkeys(str(job["machine"]) for job in jobs))
    machines = _machines(names, settings, calendar, notes)
    fields = {"objective": settings.objective, "machines": machines, "jobs": jobs}
    book = validate(OrderBook, fields, path)
    notes += calendar.describe()
    return Orders(book, calendar=calendar, notes=notes, date_order=order, lowest_priority=lowest)


def read_orders(path: str | os.PathLike[str], **options: Any) -> OrderBook:
    """Read an order book from CSV, TSV or xlsx, or from an OR-Library file as ``wt40.txt:7``.

    How the file was read is logged; rounding and rows that were left out, as warnings.

    Parameters
    ----------
    path
        The file.
    **options
        ``columns``, ``sheet``, ``encoding``, ``decimal``, ``date_order``, ``period``, ``unit``,
        ``start``, ``due_time``, ``priority``, ``lowest_priority`` and ``jobs`` settle what the
        file leaves open.
        ``objective`` is ``"classic"`` or ``"convex"``. ``availability``, ``mean_up`` with
        ``mean_down``, or ``machines`` (a file from ``turnpike fit``) make machines fail at random.
    """
    orders = open_orders(path, **options)
    for note in orders.notes:
        lossy = note.startswith(("Left out as a", "Rounded", "Not "))
        logging.getLogger(__name__).log(
            logging.WARNING if lossy else logging.INFO, "%s: %s", path, note
        )
    return orders.book
