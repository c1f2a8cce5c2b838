"""Reading a plan back, perhaps after the user has edited it, and checking that it can be run."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ...sheets.cells import name_key
from ...sheets.rows import MAX_FILE_BYTES, clean, defused
from ...sheets.table import read_table
from ...sheets.text import open_file
from ...sheets.values import Values
from ...support.errors import InputError, blaming, quote, suggest
from ...support.fields import Whole, validate
from ...support.files import read_document
from ..checking import Checker, Row
from ..plan import Book, Plan, Run, StepRun, join_runs
from .book.routes import step_number
from .calendar import Calendar
from .options import TimedOptions
from .plan_writing import calendar_fields
from .roles import PLAN_ROLES

MAX_RUNS = 100_000
MAX_PLAN_TIME = 10**12


class _Entry(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    job: str
    step: Whole | None = None
    machine: str | None = None
    start: Whole
    end: Whole | None = None


class _Document(BaseModel):
    format: Literal[1, 2] = 1
    period: str | None = None
    time_zero: str | None = None
    schedule: list[_Entry]


def _json_entries(path: Path, calendar: Calendar) -> list[tuple[str, _Entry]]:
    document = validate(_Document, read_document(path, MAX_FILE_BYTES), path)
    for key, option in ("period", "--period"), ("time_zero", "--start"):
        written = getattr(document, key)
        if written is not None and written != calendar_fields(calendar)[key]:
            problem = "the plan counts time differently from the order book"
            raise InputError(f"{path}: {key}: {problem}; give {option} {quote(written)}")
    return [(f"entry {number}", entry) for number, entry in enumerate(document.schedule, 1)]


def _table_entries(
    path: Path, calendar: Calendar, options: dict[str, Any], notes: list[str]
) -> list[tuple[str, _Entry]]:
    settings = validate(TimedOptions, options | {"start": calendar.start}, path)
    table = read_table(open_file(path, settings.encoding), PLAN_ROLES, settings, MAX_RUNS)
    values = Values(table, settings, dated=bool(settings.start))
    for index in (k for k, x in enumerate(values.column("plan_format")) if x not in (None, 1, 2)):
        raise table.error("plan_format", index, "is not format 1 or 2, which this version reads")
    times: dict[str, list[Any]] = {}
    for role in ("start", "end"):
        times[role] = calendar.column(table, role, values.column(role))
        for index, time in enumerate(times[role]):
            if (role == "start" and time is None) or (time and (time % 1 or time > MAX_PLAN_TIME)):
                raise table.error(role, index, "is not the start of a period")
    machines = table.cells.get("machine", [""] * len(table.numbers))
    notes += table.notes
    steps = [step_number(cell) for cell in table.cells.get("step", [""] * len(table.numbers))]
    columns = {"job": table.cells["job"], "step": steps, "machine": machines, **times}
    return [
        (f"row {number}", _Entry.model_construct(**{key: own[k] for key, own in columns.items()}))
        for k, number in enumerate(table.numbers)
    ]


def _speller(names: Iterable[str]) -> Callable[[str], str]:
    """Map each name, and what writing it or a spreadsheet program makes of it, to the name."""
    names, known = list(names), {}
    for respell in (lambda name: name.lstrip("0"), name_key, clean, defused, str):
        counts = Counter(map(respell, names))
        known |= {respell(name): name for name in names if counts[respell(name)] == 1}
    return lambda text: known.get(text) or known.get(name_key(clean(text))) or text


def _run(entry: _Entry, route: dict[int, dict[str, int]], book: Book) -> Run | StepRun:
    """Fill in what an entry leaves blank. A step is the only one that the machine can do."""
    name, machine = entry.job, entry.machine
    fitting = [k for k in route if (machine in route[k] if entry.step is None else k == entry.step)]
    if len(steps := fitting if len(route) > 1 else list(route)) != 1:
        numbers = ", ".join(map(str, list(route)[:12]))
        raise InputError(f"names none of the steps {numbers} of {quote(name)}")
    durations, start = route[steps[0]], int(entry.start)
    if not machine and len(durations) > 1:
        raise InputError(f"{quote(name)} has a choice of machine, and names none")
    machine = machine or next(iter(durations))
    end = start + durations.get(machine, 1) if entry.end is None else int(entry.end)
    if end > MAX_PLAN_TIME or (entry.end is None and book.hours):
        raise InputError(f"{quote(name)} needs an end before period {MAX_PLAN_TIME:,}")
    slot = machine, start, end
    return StepRun(name, steps[0], *slot) if book.has_steps else Run(name, *slot)


def _rows(path: Path, entries: list[tuple[str, _Entry]], book: Book) -> Iterator[Row]:
    routes = {job.name: job.route for job in book.jobs}
    as_job, as_machine = _speller(routes), _speller(machine.name for machine in book.machines)
    for where, entry in entries:
        entry.job, entry.machine = as_job(entry.job), as_machine(entry.machine or "")
        with blaming(f"{path}: {where}"):
            if entry.job not in routes:
                hint = suggest(entry.job, routes)
                raise InputError(f"the order book has no job {quote(entry.job)}; {hint}")
            yield Row(where, _run(entry, routes[entry.job], book))


def read_plan(
    path: str | os.PathLike[str],
    book: Book,
    calendar: Calendar | None = None,
    rush: Collection[str] = (),
    notes: list[str] | None = None,
    **options: Any,
) -> Plan:
    """Read a plan from CSV, TSV, xlsx or JSON, and refuse it if it cannot be run.

    Parameters
    ----------
    path, book
        The plan, and the order book that it is for.
    calendar
        The order book's, if the plan holds dates.
    rush
        The jobs that need not be in the plan.
    notes
        Receives an account of the rows that were left out.
    **options
        ``date_order``, ``encoding`` or ``sheet``, as for `read_orders`.
    """
    path, calendar = Path(path).expanduser(), calendar or Calendar()
    if path.suffix.lower() == ".json":
        entries = _json_entries(path, calendar)
    else:
        entries = _table_entries(path, calendar, options, [] if notes is None else notes)
    rows, checker = list(_rows(path, entries, book)), Checker(book, calendar.show)
    for fault in checker.faults(rows):
        raise InputError(f"{path}: {fault}")
    planned = {row.run.job for row in rows}
    for job in (job for job in book.jobs if job.name not in planned and job.name not in rush):
        advice = f"if it is a new order, give --rush {quote(job.name)}"
        raise InputError(f"{path}: the job {quote(job.name)} is missing; {advice}")
    unsorted = Plan(book, tuple(row.run for row in rows))
    by_machine = [join_runs(runs) for runs in unsorted.by_machine.values()]
    outages = (outage for runs in by_machine for outage in checker.stops(runs))
    return Plan(book, tuple(run for runs in by_machine for run in runs), tuple(outages))
