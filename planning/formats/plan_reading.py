"""Reading a plan back, perhaps after the user has edited it, and checking that it can be run."""

import os
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from ...envs.orders.instance import OrderBook
from ...sheets.cells import name_key
from ...sheets.rows import MAX_FILE_BYTES, clean, defused
from ...sheets.table import read_table
from ...support.errors import InputError, quote, suggest
from ...support.fields import Whole, validate
from ...support.files import read_document
from ..plan import Outage, Plan, Run, join_runs
from .calendar import Calendar
from .options import TimedOptions
from .plan_writing import calendar_fields
from .roles import PLAN_ROLES
from .values import ShopValues

MAX_RUNS = 100_000
MAX_PLAN_TIME = 10**12


class _Entry(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    job: str
    machine: str | None = None
    start: Whole
    end: Whole | None = None


class _Document(BaseModel):
    format: Literal[1] = 1
    period: str | None = None
    time_zero: str | None = None
    schedule: list[_Entry]


class _Row(NamedTuple):
    where: str
    run: Run


def _json_entries(path: Path, calendar: Calendar) -> list[tuple[str, _Entry]]:
    document = validate(_Document, read_document(path, MAX_FILE_BYTES), path)
    for key, option in ("period", "--period"), ("time_zero", "--start"):
        written = getattr(document, key)
        if written is not None and written != calendar_fields(calendar)[key]:
            raise InputError(
                f"{path}: {key}: the plan counts time differently from the order book; "
                f"give {option} {quote(written)}"
            )
    return [(f"entry {number}", entry) for number, entry in enumerate(document.schedule, 1)]


def _table_entries(
    path: Path, calendar: Calendar, options: dict[str, Any], notes: list[str]
) -> list[tuple[str, _Entry]]:
    settings = validate(TimedOptions, options | {"start": calendar.start}, path)
    values = ShopValues(table := read_table(path, PLAN_ROLES, settings, MAX_RUNS), settings)
    for index, version in enumerate(values.column("plan_format")):
        if version not in (None, 1):
            raise table.error("plan_format", index, "is not format 1, which this version reads")
    times: dict[str, list[Any]] = {}
    for role in ("start", "end"):
        times[role] = values.periods(role, values.column(role), calendar)
        for index, time in enumerate(times[role]):
            if (role == "start" and time is None) or (time and (time % 1 or time > MAX_PLAN_TIME)):
                raise table.error(role, index, "is not the start of a period")
    machines = table.cells.get("machine", [""] * len(table.numbers))
    notes += [note for note in table.notes if not note.startswith("Columns")]
    rows = zip(table.numbers, table.cells["job"], machines, *times.values(), strict=True)
    return [
        (f"row {number}", _Entry.model_construct(job=job, machine=machine, start=start, end=end))
        for number, job, machine, start, end in rows
    ]


def _spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each name, and what writing it or a spreadsheet program makes of it, to the name."""
    names, known = list(names), {}
    for respell in (lambda name: name.lstrip("0"), name_key, clean, defused, str):
        counts = Counter(map(respell, names))
        known |= {respell(name): name for name in names if counts[respell(name)] == 1}
    return known


def _rows(path: Path, entries: list[tuple[str, _Entry]], book: OrderBook) -> list[_Row]:
    jobs = {job.name: job for job in book.jobs}
    job_names, machine_names = _spellings(jobs), _spellings(m.name for m in book.machines)
    rows = []
    for where, entry in entries:
        name = job_names.get(entry.job) or job_names.get(name_key(clean(entry.job)))
        if name is None:
            raise InputError(
                f"{path}: {where}: the order book has no job {quote(entry.job)}; "
                f"{suggest(entry.job, jobs)}"
            )
        job, start, given = jobs[name], int(entry.start), entry.machine or jobs[name].machine
        end = start + job.duration if entry.end is None else int(entry.end)
        problem = None
        if (machine_names.get(given) or machine_names.get(name_key(clean(given)))) != job.machine:
            problem = f"is on {quote(given)}, but the order book has it on {quote(job.machine)}"
        elif not start < end <= MAX_PLAN_TIME:
            problem = f"cannot run from period {start} to {end}"
        elif start < job.release:
            problem = f"starts in period {start}, before its release in period {job.release}"
        if problem:
            raise InputError(f"{path}: {where}: {quote(name)} {problem}")
        rows.append(_Row(where, Run(name, job.machine, start, end)))
    return rows


def _check_machine(
    path: Path, rows: list[_Row], whole_jobs: bool, calendar: Calendar
) -> list[Outage]:
    """Refuse clashes on one machine, and return the outages that its interrupted jobs imply."""

    def show(row: _Row) -> str:
        times = " to ".join(calendar.show(time) for time in (row.run.start, row.run.end))
        return f"{quote(row.run.job)} ({row.where}, {times})"

    outages, begun = [], {}
    for before, after in pairwise(rows):
        machine = after.run.machine
        if after.run.start < before.run.end:
            raise InputError(
                f"{path}: {show(before)} and {show(after)} overlap on {quote(machine)}"
            )
        if whole_jobs and after.run.job == before.run.job and before.run.end < after.run.start:
            outages.append(Outage(machine, before.run.end, after.run.start))
        elif whole_jobs and after.run.job in begun and after.run.job != before.run.job:
            raise InputError(
                f"{path}: {show(before)} interrupts {show(after)} on {quote(machine)}; under the "
                "classic objective only an outage interrupts a job"
            )
        begun[before.run.job] = before
    return outages


def read_plan(
    path: str | os.PathLike[str],
    book: OrderBook,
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
    by_machine: dict[str, list[_Row]] = {machine.name: [] for machine in book.machines}
    by_job: dict[str, list[_Row]] = {job.name: [] for job in book.jobs}
    for row in sorted(_rows(path, entries, book), key=lambda row: row.run.start):
        by_machine[row.run.machine].append(row)
        by_job[row.run.job].append(row)
    runs, outages = [], []
    for rows in by_machine.values():
        outages += _check_machine(path, rows, book.objective == "classic", calendar)
        runs += join_runs(row.run for row in rows)
    for job in book.jobs:
        rows = by_job[job.name]
        if not rows and job.name not in rush:
            raise InputError(
                f"{path}: the job {quote(job.name)} is missing; if it is a new order, "
                f"give --rush {quote(job.name)}"
            )
        if rows and (work := sum(row.run.end - row.run.start for row in rows)) != job.duration:
            raise InputError(
                f"{path}: {', '.join(row.where for row in rows[:8])}: {quote(job.name)} runs for "
                f"{work} periods, but its duration is {job.duration}"
            )
    return Plan(book, tuple(runs), tuple(outages))
