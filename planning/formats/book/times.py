"""An order book's times in whole periods: their units, time 0, and the length of a period."""

import math
import re
from datetime import datetime, timedelta
from itertools import chain
from statistics import median
from typing import Any

from ....envs.instance import MAX_TIME
from ....sheets.cells import DAY, HOUR, MINUTE, SECOND, UNITS, show_length
from ....sheets.columns import Columns, listed
from ....sheets.headers import spaced
from ....sheets.questions import either, ignore, units, use
from ....sheets.values import Values
from ....support.errors import quote
from ..calendar import Calendar
from ..hours import shift_edges
from ..options import OrderOptions
from .work import Work, in_seconds

SMALL_SHARE = 0.05  # of the shortest duration; only a period that the user gives rounds by more
_PERIODS = (DAY, HOUR, *(k * unit for unit in (MINUTE, SECOND) for k in (30, 15, 10, 6, 5, 1)))
_NO_UNIT = r"date|time|end|est|plan|by|on|at|\d+"
Times = dict[str, list[Any]]  # by role, with the work first


def _by_job(table: Columns, column: list[Any], kind: type) -> dict[str, Any]:
    return {table.cells["job"][k]: x for k, x in enumerate(column) if isinstance(x, kind)}


def _time_zero(table: Columns, times: Times, start: datetime | None) -> datetime | None:
    releases, dues = ([x for x in times[k] if isinstance(x, datetime)] for k in ("release", "due"))
    if start is None and releases + dues:
        start = min(releases or dues, key=lambda date: date.replace(tzinfo=None))
        if not releases:
            doubt = "holds dates, so say when time 0 is; the first of them is only an example"
            raise table.ask(table.headers["due"], doubt, either("start", f"{start:%Y-%m-%d}"))
    zone = next((date.tzinfo for date in releases + dues if date.tzinfo), None)
    return start and start.replace(tzinfo=start.tzinfo or zone)


def _bare_dates(table: Columns, dues: list[Any]) -> list[int]:
    """List the rows whose due date has no time of day."""
    dated = [k for k, due in enumerate(dues) if isinstance(due, datetime)]
    bare = [k for k in dated if dues[k].time() == datetime.min.time()]
    # Among other times of day, a midnight that is written out is meant.
    return [k for k in bare if len(bare) == len(dated) or ":" not in table.cells["due"][k]]


def _question_due_time(table: Columns, times: Times, start: datetime, in_days: bool) -> None:
    """Ask if a job is due on the day of its release, which 00:00 would leave no time for."""
    releases, jobs = _by_job(table, times["release"], datetime), table.cells["job"]
    for index in (bare := _bare_dates(table, times["due"])):
        begin = max(x.replace(tzinfo=None) for x in (start, releases.get(jobs[index], start)))
        due = times["due"][index].replace(tzinfo=None)
        if begin.date() == due.date() and (begin > due or not in_days):
            doubt = "has no time of day, and at 00:00 the job would be due before it can start"
            raise table.error("due", index, doubt, either("due_time", "24:00", "00:00"))
    table.notes += ["A job is due at 00:00 of its due date; --due-time changes that."] * bool(bare)


def _unit_word(table: Columns, role: str) -> str | None:
    """Find a short word in a header that may be an unknown unit, as in "Czas_godz"."""
    form = r"[(\[](\w{3,6})[)\]]$" if table.fit(role) else r"\w[\W_]+([^\W_]{1,6})\W*$"
    word = re.search(form, spaced(table.headers[role]))
    return word[1] if word and not re.fullmatch(_NO_UNIT, word[1]) else None


def _question_units(values: Values, work: Work, times: Times, unit: timedelta | None) -> None:
    """Ask for the unit of plain numbers if the file speaks against their counting `unit`."""
    table, roles = values.table, values.table.cells.keys() & {*times, "setup"}
    plain = [role for role, own in times.items() if any(x and isinstance(x, float) for x in own)]
    named = {values.unit(role) or _unit_word(table, role) for role in roles} - {None} | work.units
    due_in = values.unit("due") or unit
    shares = [
        in_seconds(length, unit) / in_seconds(due, due_in)
        for length, due in zip(work.times, times.get("due", ()), strict=False)
        if isinstance(due, float | timedelta) and in_seconds(due, due_in) > 0
    ]
    sure = plain == ["release"] or (unit is None and all(map(table.fit, roles)))
    if plain and (len(named) > 1 or (not sure and median(shares or [0]) > 1.5)):
        why = "the times have several units" if len(named) > 1 else "most jobs cannot be on time"
        likeliest = "hours" if plain[0] == work.role or (unit or HOUR) < HOUR else "days"
        doubt = f"names no unit that is known, and it seems that {why}"
        raise table.ask(table.headers[plain[0]], doubt, units(plain[0], likeliest))


def _question_releases(table: Columns, releases: list[Any], dues: list[Any]) -> None:
    jobs, header, due_of = table.cells["job"], table.headers["release"], _by_job(table, dues, float)
    for k in (k for k, x in enumerate(releases) if x and x > max(due_of.get(jobs[k], x), 0)):
        doubt = f"may hold no releases: in row {table.numbers[k]} it is after the due time"
        keep, drop = use("release", header), ignore(header)
        raise table.ask(header, doubt, keep + drop if table.fit("release") > 1 else drop + keep)


def _fitting_period(seconds: Times, edges: set[float], periods: list[timedelta]) -> Any:
    """Return the first period that divides all times, or a short one that rounds them little."""
    sizes = {x for role, own in seconds.items() for x in own if x and (x > 0 or role == "due")}
    longest, least = max(map(abs, sizes), default=0), min(next(iter(seconds.values())))
    periods = [x for x in periods if longest <= MAX_TIME * x.total_seconds()] or periods[:1]
    for period in periods:
        length, last = period.total_seconds(), period <= MINUTE or period == periods[-1]
        exact = not any(round(size / length, 6) % 1 for size in sizes | edges)
        if exact or (last and length <= SMALL_SHARE * least):
            return period


def _whole(table: Columns, role: str, seconds: list[Any], period: timedelta) -> list[int | None]:
    """Round to the safe side: a plan that is on time in periods is on time in fact."""
    times = [x and round(x / period.total_seconds(), 6) for x in seconds]
    rounding, way = (math.floor, "down") if role == "due" else (math.ceil, "up")
    for index in (k for k, time in enumerate(times) if abs(time or 0) > MAX_TIME):
        raise table.error(role, index, f"is past the limit of {MAX_TIME:,} periods")
    if rows := [k for k, time in enumerate(times) if (time or 0) % 1]:
        example = f"{quote(str(table.cells[role][rows[0]]))} to {rounding(times[rows[0]])}"
        table.note(rows, f"Rounded {quote(table.headers[role])} {way} to periods, as {example}")
    return [None if time is None else rounding(time) for time in times]


def read_times(
    values: Values, work: Work, options: OrderOptions, known: Calendar
) -> tuple[Calendar, Times]:
    """Return the calendar, and each row's duration, release and due time in periods.

    `known` holds what the calendar has to be, for orders that join another book.
    """
    table, header = values.table, values.table.headers[work.role]
    # Planning systems write the year 9999 for "no date".
    dues: list[Any] = [None if getattr(x, "year", 0) == 9999 else x for x in values.column("due")]
    times: Times = {work.role: work.times, "release": values.column("release"), "due": dues}
    start = _time_zero(table, times, known.start or options.time_zero(values.date_order))
    dated = any(isinstance(time, datetime) for time in times["release"] + dues)
    counted = [role for role, own in times.items() if any(isinstance(x, float) for x in own)]
    unit = work.unit or (None if dated else values.unit("due") or values.unit("release"))
    unit = unit or (known.period if known.period in UNITS.values() else None)
    plain = options.period or unit  # what plain numbers count
    ways = units(work.role) + either("period", show_length(known.period or HOUR))
    if not plain and (start or known.period or timedelta in map(type, chain(*times.values()))):
        raise table.ask(header, "names no unit, though other times do", ways)
    if options.due_factor is not None:
        times["due"] = [None] * len(dues)
    elif start and options.due_time is None:
        _question_due_time(table, times, start, in_days=(plain or DAY) >= DAY)
    for index in _bare_dates(table, dues) if options.due_time else ():
        dues[index] += options.due_time
    if options.period is None:
        _question_units(values, work, times, unit)
    elif options.period < HOUR and any(isinstance(x, float) and x % 1 for x in work.times):
        raise table.ask(header, "has fractions, and names no unit", units(work.role))
    if plain and counted:
        headers = listed(table.headers[role] for role in counted)
        table.notes.append(f"A plain 1 in {headers} is {show_length(plain)}; --unit changes that.")

    clock = Calendar(SECOND, start)
    seconds = {
        role: [clock.periods(x) if isinstance(x, datetime) else in_seconds(x, plain) for x in own]
        for role, own in times.items()
    }
    if "release" in table.cells.keys() - table.named:
        _question_releases(table, seconds["release"], seconds["due"])
    periods = [unit, *(x for x in _PERIODS if x < unit)] if unit else [SECOND]
    if unit and not counted and (dated or options.hours):
        periods = [x for x in _PERIODS if x <= max(unit, HOUR)]
    elif work.derived and not counted:
        periods = [x for x in periods if x == unit or x <= MINUTE]
    periods = [known.period] if known.period else periods
    edges = shift_edges(options.hours, start, work.unit)
    period = options.period or _fitting_period(seconds, edges, periods)
    if not (period := period or (known.period if options.round_times else None)):
        ways = either("period", show_length(min(unit, MINUTE))) if unit else ways
        ways = either("round_times", True) if known.period else ways
        raise table.ask(header, "or another time has fractions, which a period would round", ways)
    whole = {role: _whole(table, role, own, period) for role, own in seconds.items()}
    whole["duration"] = [max(time or 0, 1) for time in whole.pop(work.role)]
    return Calendar(plain and period, start), whole
