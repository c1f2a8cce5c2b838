"""From a spreadsheet, a CSV export or a research file to an order book."""

import logging
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ...envs.instance import MAX_ITEMS, Reliability
from ...envs.orders.instance import OrderBook
from ...envs.routes.instance import MAX_STEPS, JobShop
from ...sheets.cells import filled, name_key, parse_number, plain
from ...sheets.columns import listed
from ...sheets.headers import words
from ...sheets.questions import ask, ask_once, either
from ...sheets.table import read_table
from ...sheets.text import File, open_file
from ...sheets.values import Values
from ...support.errors import InputError, TooLargeError, quote
from ...support.fields import validate
from ..plan import Book
from .book import finished, scrutiny
from .book.routes import gather_jobs, machine_choices, settle_jobs
from .book.times import read_times
from .book.work import Work, choose_work
from .calendar import Calendar
from .hours import hours_in_periods, read_closed
from .machines import read_machines
from .options import OrderOptions
from .research.job_shop_text import read_job_shop
from .research.or_library import NAMED_SIZE, read_library
from .roles import ORDER_ROLES, PRIORITY

_DUE_FACTORS = either("due_factor", 1.3, 0)
_LOSSY = "Left out as a", "Left out as fin", "Left out as tak", "Rounded", "Not "
_NUMBERED = r"(?<=.):(-?\d{1,9})$"  # an instance, as in wt40.txt:7
_LABEL = r"\D*(\d+)(?![.,]?\d).*|[a-f]"  # a rank such as "3-Routine", "P1" or "B"
# Jobs with steps, the names of the machines, and the fields of `Orders` after the book.
_Found = tuple[list[dict[str, Any]], list[str], Calendar, list[str], str | None, float | None]
_URGENCY = {"low": 1, "medium": 2, "normal": 2, "high": 3, "urgent": 4, "rush": 4, "critical": 5}


class Orders(NamedTuple):
    """An order book, with its calendar and an account of how its file was read."""

    book: Book
    calendar: Calendar
    notes: list[str]
    date_order: str | None = None
    lowest_priority: float | None = None


def _weights(values: Values, options: OrderOptions) -> tuple[list[Any], float | None]:
    """Return the weights and, if they come from ranks, the least urgent rank."""
    table = values.table
    if "weight" not in table.cells:
        return [None] * len(table.numbers), None
    header, cells = table.headers["weight"], table.cells["weight"]
    if (texts := set(filled(cells))) and texts <= _URGENCY.keys():
        scale = ", ".join(f"{word} = {rank}" for word, rank in _URGENCY.items() if word in texts)
        table.notes.append(f"Weights from {quote(header)}: {scale}.")
        return [_URGENCY.get(plain(cell)) for cell in cells], None
    ranked = re.fullmatch(PRIORITY, words(header)) and not words(header).endswith("weight")
    labels = [label for text in texts if (label := re.fullmatch(_LABEL, text))]
    worded = any(parse_number(x) is None and parse_number(x, ",") is None for x in texts)
    if worded and (options.priority or table.fit("weight") < 2):
        ranks = {x[0]: float(x[1] or "abcdef".index(x[0]) + 1) for x in labels}
        for index in (k for k, cell in enumerate(cells) if {*filled([cell])} - ranks.keys()):
            raise table.error("weight", index, "is not a number, or a rank such as '1-Urgent'")
        given, unsure = [ranks.get(plain(cell)) for cell in cells], True
    else:
        given, unsure = values.column("weight"), ranked and "weight" not in table.named
    numbers = [weight for weight in given if weight is not None]
    for index in (k for k, weight in enumerate(given) if not 0 <= (weight or 0) <= 1e12):
        raise table.error("weight", index, "is not a weight from 0 to 1e12")
    if unsure and not options.priority and len(set(numbers)) > 1:
        doubt = "could rank either way; say whether low or high numbers are the urgent ones"
        raise table.ask(header, doubt, either("priority", "low", "high"))
    if options.priority != "low" or not numbers:
        return given, None
    lowest = max(numbers) if options.lowest_priority is None else options.lowest_priority
    table.notes.append(f"Weight is {lowest + 1:g} minus {quote(header)}.")
    return [None if rank is None else max(lowest - rank, 0) + 1 for rank in given], lowest


def _read_table(file: File, options: OrderOptions, known: Calendar) -> _Found:
    """Settle what each column is and which rows are work, and then read their values."""
    table = read_table(file, ORDER_ROLES, options, MAX_STEPS)
    scrutiny.settle_roles(table)
    settle_jobs(table)
    finished.leave_out_finished(table, options)
    role = choose_work(table)
    scrutiny.question_rivals(table, _DUE_FACTORS if options.due_factor is None else [])
    scrutiny.question_unused(table)
    values = Values(table, options, dated=bool(options.start or known.start))
    work = Work(values, role)
    finished.leave_out(table, [not time for time in work.times], "taking no time")
    work.times = list(filter(None, work.times))
    if len(set(values.names("job"))) > MAX_ITEMS:
        raise TooLargeError(f"{table.source}: more than the limit of {MAX_ITEMS:,} jobs")
    calendar, columns = read_times(values, work, options, known)
    columns["weight"], lowest = _weights(values, options)
    choices = machine_choices(table)
    jobs = gather_jobs(table, choices, columns, options.same_step)
    machines = list(dict.fromkeys(name for own in choices for name in own))
    return jobs, machines, calendar, table.account(), values.date_order, lowest


def _read_text(file: File, number: int | None, options: OrderOptions) -> _Found | None:
    """Read one of the formats of research, if the file is in one."""

    def choose(count: int) -> int:
        if not 1 <= (chosen := int(count == 1) if number is None else number) <= count:
            first = either("path", f"{file.path}:1") * (number is None)
            raise ask(f"{file.path}: holds {count} instances; choose from 1 to {count}", first)
        return chosen - 1

    notes, sized = list(file.notes), options.jobs or NAMED_SIZE.match(file.path.name)
    if shop := None if sized else read_job_shop(file, choose, notes):
        if options.due_factor is None:
            raise ask(f"{file.path}: has no due dates; set them by each job's work", _DUE_FACTORS)
    elif number is not None or re.fullmatch(r"\s*[0-9][0-9\s]*", file.text[:2000]):
        shop = read_library(file, options.jobs, choose, notes), ["machine"]
    calendar = Calendar(options.period, shop and options.time_zero(options.date_order))
    return shop and (*shop, calendar, notes, options.date_order, None)


def _set_by_options(jobs: list[dict[str, Any]], options: OrderOptions, notes: list[str]) -> None:
    if options.due_factor is not None:
        for job in jobs:
            work = sum(min(step["durations"].values()) for step in job["steps"])
            job["due"] = job["release"] + math.floor(round(options.due_factor * work, 6))
        notes.append(f"A job is due {options.due_factor:g} times its least work after its release.")
    if weights := options.weights:
        if len(weights) > len(jobs):
            raise InputError(f"--weights: got {len(weights)} weights for {len(jobs)} jobs")
        for index, job in enumerate(jobs):
            job["weight"] = weights[index * len(weights) // len(jobs)]


def _machines(
    names: list[str], options: OrderOptions, calendar: Calendar, notes: list[str]
) -> list[dict[str, Any]]:
    shared = options.model_dump(include=set(Reliability.model_fields), exclude_none=True)
    if options.machines is None:
        return [shared | {"name": name} for name in names]
    machines = read_machines(options.machines, calendar.period)
    fitted = {name_key(machine.name): machine.model_dump() for machine in machines}
    missing = [name for name in names if name_key(name) not in fitted]
    if len(missing) == len(names):
        raise InputError(f"{options.machines}: has none of the machines {listed(names)}")
    notes += [f"Not in {options.machines}: {listed(missing)}."] * bool(missing)
    return [fitted.get(name_key(name), shared) | {"name": name} for name in names]


def _orders(found: _Found, options: OrderOptions, source: str) -> Orders:
    """Make a plain order book where that can say it all, and otherwise a job shop."""
    jobs, names, calendar, notes, date_order, lowest = found
    _set_by_options(jobs, options, notes)
    machines = _machines(names, options, calendar, notes)
    kind, fields = JobShop, {"objective": options.objective, "machines": machines, "jobs": jobs}
    if options.hours is not None or options.closed:
        closed = read_closed(options.closed, date_order)
        fields["hours"] = hours_in_periods(options.hours, closed, calendar, notes)
    choices = sum(len(step["durations"]) for job in jobs for step in job["steps"])
    if choices == len(jobs) and "hours" not in fields and not options.skip:
        kind = OrderBook
        for job in jobs:
            ((job["machine"], job["duration"]),) = job.pop("steps")[0]["durations"].items()
    elif options.objective == "convex":
        allows = "allows no routes, choice of machine, hours or skip"
        raise InputError(f"{source}: the convex objective {allows}; use the classic one")
    book = validate(kind, fields | ({"skip": True} if options.skip else {}), source)
    return Orders(book, calendar, notes + calendar.describe(), date_order, lowest)


def open_orders(path: str | Path, known: Calendar | None = None, /, **given: Any) -> Orders:
    """Read an order book as `read_orders` does, and keep its calendar and the notes.

    If the options serve several files, `known` holds what the earlier ones have settled.
    """
    name = Path(re.sub(_NUMBERED, "", os.fspath(path))).expanduser()
    file = open_file(name, validate(OrderOptions, given, path).encoding)

    def read(path: str, **answered: Any) -> Orders:
        options = validate(OrderOptions, answered | {"shared": known is not None}, path)
        number = re.search(_NUMBERED, path)
        found = _read_text(file, int(number[1]) if number else None, options)
        return _orders(found or _read_table(file, options, known or Calendar()), options, path)

    return ask_once(read, {"path": os.fspath(path)} | given, "read_orders")


def read_orders(path: str | os.PathLike[str], **options: Any) -> Book:
    """Read an order book from CSV, TSV or xlsx, a job-shop text file, or as ``wt40.txt:7``.

    With routes, a choice of machine or hours the result is a `JobShop`, and else an `OrderBook`.
    How the file was read is logged; rounding and rows that were left out, as warnings.

    Parameters
    ----------
    path
        The file.
    **options
        ``columns``, ``sheet``, ``encoding``, ``decimal``, ``date_order``, ``period``, ``unit``,
        ``start``, ``due_time``, ``priority``, ``lowest_priority``, ``jobs``, ``ignore``,
        ``leave_out``, ``cancelled``, ``same_step``, ``due_factor`` and ``weights`` settle what the
        file leaves open. One `InputError` lists all such questions, and a call that answers them.
        ``hours`` and ``closed`` say when the shop works. ``skip`` runs a step to the next decision.
        ``objective`` is ``"classic"`` or ``"convex"``. ``availability``, ``mean_up`` with
        ``mean_down``, or ``machines`` (a file from ``turnpike fit``) make machines fail at random.
    """
    orders = open_orders(os.fspath(path), **options)
    for note in orders.notes:
        level = logging.WARNING if note.startswith(_LOSSY) else logging.INFO
        logging.getLogger(__name__).log(level, "%s: %s", path, note)
    return orders.book
