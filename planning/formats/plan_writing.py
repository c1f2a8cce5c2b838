"""Plans as CSV, TSV, xlsx and JSON."""

import csv
import io
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...sheets.cells import show_length
from ...sheets.rows import defused
from ...support.errors import InputError
from ...support.files import to_json, write_atomic
from ..plan import Plan
from .calendar import Calendar

SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")


def calendar_fields(calendar: Calendar) -> dict[str, str | None]:
    """Describe a calendar as JSON plans do."""
    return {
        "period": show_length(calendar.period) if calendar.period else None,
        "time_zero": calendar.show(0) if calendar.date(0) else None,
    }


def plan_format(plan: Plan) -> int:
    """Format 2 adds the step. A plan that needs none stays in format 1."""
    return 2 if plan.book.has_steps else 1


def plan_record(plan: Plan, calendar: Calendar) -> dict[str, Any]:
    """Return a plan as JSON-compatible data, with times in periods."""
    return {
        "format": plan_format(plan),
        "objective": plan.book.objective,
        "total_cost": plan.total_cost,
        "late_jobs": len(plan.lateness),
        "makespan": plan.makespan,
        **calendar_fields(calendar),
        "schedule": [run._asdict() for run in plan.runs],
    }


def shown_record(plan: Plan, calendar: Calendar) -> dict[str, Any]:
    """Return a plan's record as the commands print it, with a step in every entry."""
    schedule = [{"job": run.job, "step": run.step} | run._asdict() for run in plan.runs]
    return plan_record(plan, calendar) | {"schedule": schedule}


def plan_table(
    plan: Plan, time: Callable[[int], Any], name: Callable[[str], str] = str
) -> tuple[list[str], list[list[Any]]]:
    """Return a header, and each run with its job's due time and the periods by which that is late.

    `time` and `name` write times and names.
    """
    dues = {job.name: None if job.due is None else time(job.due) for job in plan.book.jobs}
    steps = plan.book.has_steps
    rows = []
    for run in plan.runs:
        what = name(run.job), *[run.step] * steps, name(run.machine)
        late = plan.lateness.get(run.job, 0)
        rows.append([*what, time(run.start), time(run.end), dues[run.job], late])
    return ["job", *["step"] * steps, "machine", "start", "end", "due", "periods_late"], rows


def _as_table(plan: Plan, calendar: Calendar, suffix: str) -> bytes:
    as_cells, as_text = (lambda time: calendar.date(time) or time, str), (calendar.show, defused)
    header, rows = plan_table(plan, *(as_cells if suffix == ".xlsx" else as_text))
    header, rows = [*header, "plan_format"], [[*row, plan_format(plan)] for row in rows]
    if suffix == ".xlsx":
        from ...sheets.export import workbook_bytes

        return workbook_bytes("Plan", header, rows)
    buffer, delimiter = io.StringIO(), "," if suffix == ".csv" else "\t"
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows([header, *rows])
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def check_suffix(path: Path) -> None:
    """Refuse a name whose ending is not that of a plan."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a plan's name must end in {', '.join(SUFFIXES)}")


def _same_content(path: Path, content: bytes) -> bool:
    """Compare files. A workbook also records when it was saved, so compare its worksheets."""
    try:
        if path.suffix.lower() != ".xlsx":
            return path.stat().st_size == len(content) and path.read_bytes() == content
        with zipfile.ZipFile(path) as old, zipfile.ZipFile(io.BytesIO(content)) as new:
            sums = [
                {part.filename: part.CRC for part in each.infolist() if "xl/" in part.filename}
                for each in (old, new)
            ]
        return sums[0] == sums[1]
    except (OSError, zipfile.BadZipFile):
        return False


def write_new(path: Path, content: bytes, overwrite: bool) -> None:
    """Write a file, but not over another one's content unless asked to."""
    if os.path.exists(path) and not overwrite and not _same_content(path, content):
        raise InputError(f"{path}: exists, with other content; choose another name or give --force")
    write_atomic(path, content)


def write_plan(
    plan: Plan, path: str | Path, calendar: Calendar | None = None, overwrite: bool = False
) -> None:
    """Write a plan in the format that the name's ending gives."""
    path, calendar = Path(path).expanduser(), calendar or Calendar()
    check_suffix(path)
    if (suffix := path.suffix.lower()) == ".json":
        return write_new(path, to_json(plan_record(plan, calendar)).encode(), overwrite)
    write_new(path, _as_table(plan, calendar, suffix), overwrite)
