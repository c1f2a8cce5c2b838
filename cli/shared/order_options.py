"""The options and the output that ``schedule``, ``reschedule`` and ``fit`` share."""

import os
from collections.abc import Callable, Iterable, Sequence
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ...support.errors import InputError
from .common import say, show_table

if TYPE_CHECKING:
    from ...planning.formats.calendar import Calendar
    from ...planning.plan import Plan

MAX_ROWS_SHOWN = 60
_COLUMN_HELP = 'Name a column: due="Needed on".'
_OBJECTIVE_HELP = "Charge per late job (default) or per late unit of work."


def _text(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


OrdersFile = Annotated[
    str, typer.Argument(metavar="ORDERS", help="CSV, TSV, xlsx, a job-shop file, or wt40.txt:7.")
]
Effort = Annotated[float, typer.Option(help="Scales the length of the search.")]
Out = Annotated[Path | None, _text("Write the plan here, as .csv, .tsv, .xlsx or .json.", "FILE")]
Chart = Annotated[
    Path | None, _text("Draw the Gantt chart here: .png, .svg or .pdf. Default: by --out.", "FILE")
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]

# The options that say how to read a file, by the names that `read_orders` takes.
_READING: dict[str, tuple[Any, Any]] = {
    "columns": (list[str], typer.Option("--column", metavar="FIELD=HEADER", help=_COLUMN_HELP)),
    "sheet": (str, _text("The worksheet to read.", "NAME")),
    "period": (str, _text("The length of a period: 15min, 1h, day.", "LENGTH")),
    "unit": (list[str], _text("What plain numbers count: hours, or due=days.", "[FIELD=]UNIT")),
    "start": (str, _text("The date of time 0. Default: the first release.", "DATE")),
    "due_time": (str, _text("The time of day of due dates that have none.", "HH:MM")),
    "date_order": (str, _text("How to read 03/04/2026.", "dmy|mdy|ymd")),
    "decimal": (str, _text("How to read 1,250.", "point|comma")),
    "encoding": (str, _text("The code page of a text file: cp1251.", "NAME")),
    "priority": (str, _text("Which priority numbers are the urgent ones.", "high|low")),
    "jobs": (int, _text("Jobs per instance of an unusual OR-Library file.", "N")),
    "objective": (str, _text(_OBJECTIVE_HELP, "classic|convex")),
    "ignore": (list[str], _text("A column that does not change the plan.", "HEADER")),
    "leave_out": (list[str], _text("A status, or a column, of finished rows.", "TEXT")),
    "cancelled": (str, _text("What one cancelled row of a job cancels.", "step|job")),
    "same_step": (str, _text("What rows with one job and step are.", "choice|route")),
    "hours": (str, _text('When the shop works: "Mon-Fri 06:00-22:00".', "HOURS")),
    "closed": (list[str], _text("A closed day, or several: FIRST..LAST.", "DATE")),
    "due_factor": (float, _text("Make each job due at this many times its work.", "F")),
    "weights": (str, _text("Weights for equal shares of the jobs: 4,2,2,2,1.", "LIST")),
}


def with_reading(*names: str, before: str) -> Callable[[Any], Any]:
    """Offer some options of reading, or all, to a command that takes them as ``**reading``."""

    def offer(command: Any) -> Any:
        *own, _ = signature(command).parameters.values()
        place = [parameter.name for parameter in own].index(before)
        for name in reversed(names or _READING):
            kind, option = _READING[name]
            hint: Any = Annotated[kind | None, option]
            own.insert(place, Parameter(name, own[place].kind, default=None, annotation=hint))
        command.__signature__ = Signature(own)
        return command

    return offer


def given(**options: Any) -> dict[str, Any]:
    """Keep the options that the user gave."""
    return {name: value for name, value in options.items() if value not in (None, (), [])}


def open_book(path: str, options: dict[str, Any], known: "Calendar | None" = None) -> Any:
    """Read an order book with its calendar and notes, from a table or a saved instance."""
    from ...envs.loading import load_instance, preset_names
    from ...planning.formats.calendar import Calendar
    from ...planning.formats.order_books import Orders, open_orders
    from ...planning.plan import Book

    if path not in preset_names() and not path.lower().endswith((".json", ".toml")):
        return open_orders(path, known, **options)
    book = load_instance(path, **options)
    if not isinstance(book, Book):
        raise InputError(f"{path}: is a {book.model} instance, not an order book; use solve")
    return Orders(book, Calendar(), [])


def plan_by_policy(name: str, book: Any, seed: int) -> "Plan":
    """An agent may have been trained on the same jobs with breakdowns, or with ``skip``."""
    from ...analysis.orders.recording import plan_of, reliable
    from ...api import load_policy

    def work(instance: Any) -> Any:
        jobs = [(j.name, j.route, j.release, j.due, j.weight) for j in instance.jobs]
        return jobs, instance.hours, instance.objective

    policy = load_policy(name) if os.path.isfile(os.path.join(name, "run.json")) else None
    own: Any = policy and policy.model.instance
    if not hasattr(own, "jobs") or work(own) != work(book):
        policy = load_policy(name, reliable(book))
    assert policy is not None
    return plan_of(policy, seed)


def show_notes(notes: Iterable[str], as_json: bool) -> None:
    """Print how files were read, where it does not mix with JSON."""
    for note in notes:
        say(note, stderr=as_json)


def refuse_input_as_output(path: Path | None, source: str | Path) -> None:
    """Keep even ``--force`` from replacing the user's data."""
    if path and os.path.exists(path) and os.path.exists(source) and path.samefile(source):
        raise InputError(f"{path}: is the input; choose another name")


class Outputs(NamedTuple):
    """Where a plan and its chart go."""

    plan: Path | None
    chart: Path | None
    force: bool

    @classmethod
    def checked(cls, orders: str, out: Path | None, chart: Path | None, force: bool) -> "Outputs":
        """Refuse wrong names before the work is done."""
        from ...planning.formats.plan_writing import check_suffix

        if out:
            check_suffix(out)
            refuse_input_as_output(out, orders)
            chart = chart or out.with_suffix(".png")
        if chart:
            from ...analysis.reports.plan_chart import check_chart

            check_chart(chart, force)
        return cls(out, chart, force)

    def write(self, panels: Sequence[tuple[Any, ...]], calendar: "Calendar") -> list[str]:
        """Write the last panel's plan and the chart of all, and say what was written."""
        from ...planning.formats.plan_writing import write_plan

        if self.plan:
            write_plan(panels[-1][1], self.plan, calendar, self.force)
        if self.chart:
            from ...analysis.reports.plan_chart import Panel, write_chart

            write_chart([Panel(*panel) for panel in panels], self.chart, calendar, self.force)
        return [f"Wrote {path}." for path in (self.plan, self.chart) if path]


def show_cost(cost: float) -> str:
    """Write a cost in full, without the noise of floating point."""
    return f"{cost:.12g}"


def show_runs(plan: "Plan", calendar: "Calendar", only: Iterable[str] | None = None) -> None:
    """Print a plan, or some of its jobs, up to a screenful."""
    from ...planning.formats.plan_writing import plan_table

    wanted = set(plan.by_job if only is None else only)
    header, listed = plan_table(plan, calendar.show)
    rows = [[*row, due or "", late or ""] for *row, due, late in listed if row[0] in wanted]
    show_table([title.replace("_", " ") for title in header], rows[:MAX_ROWS_SHOWN])
    if len(rows) > MAX_ROWS_SHOWN:
        say(f"... and {len(rows) - MAX_ROWS_SHOWN:,} more rows; --out and --json hold them all.")
