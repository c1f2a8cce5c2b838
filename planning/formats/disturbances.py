"""Outages, late orders and rush orders, as they are typed on the command line."""

import math
import os
import re
from collections.abc import Callable
from contextlib import nullcontext, suppress
from datetime import datetime
from typing import Any

from ...envs.routes.instance import as_job_shop
from ...sheets.cells import UNITS, name_key, parse_clock
from ...sheets.questions import ask, either
from ...sheets.values import Time, parse_time
from ...support.errors import InputError, blaming, quote, suggest
from ...support.fields import validate
from .order_books import Orders, open_orders


def _split_name(text: str, names: list[str], option: str, form: str) -> tuple[str, str]:
    """Cut ``NAME:TIME``, where both the name and the time may hold colons."""
    colons = [colon.start() for colon in re.finditer(":", text)][::-1]
    for same in (str, name_key):
        known = {same(name): name for name in names}
        for colon in colons:
            if name := known.get(same(text[:colon].strip())):
                return name, text[colon + 1 :].strip()
    if not colons:
        raise InputError(f"{option}: expected {form}, got {quote(text)}")
    name, kind = text[: colons[-1]], form.partition(":")[0].lower()
    hint = suggest(name, names)
    raise InputError(f"{option} {quote(text)}: unknown {kind} {quote(name)}; {hint}")


def _period(orders: Orders, time: Time, given: str, way: Callable[..., int], rounds: bool) -> int:
    with blaming(given):
        exact = orders.calendar.periods(time)
    if exact % 1 and not rounds:
        doubt = f"falls inside a period, and would be rounded to {orders.calendar.show(way(exact))}"
        raise ask(f"{given}: {doubt}; a shorter --period avoids that", either("round_times", True))
    if exact % 1:
        orders.notes.append(f"{given}: rounded {exact:g} to {way(exact)} periods.")
    return way(exact)


def read_moment(orders: Orders, text: str, option: str, rounds: bool) -> int:
    """Read a time. One inside a period is rounded up if `rounds`, and else asked about."""
    time = parse_time(text, option, orders.date_order)
    return _period(orders, time, f"{option} {quote(text)}", math.ceil, rounds)


def read_outage(orders: Orders, text: str, rounds: bool) -> tuple[str, int, int]:
    """Read ``Lathe:10-14`` or ``Lathe:2026-03-02 10:00..14:00``. Rounding only widens it."""
    form, given = "MACHINE:FROM-TO", f"--down {quote(text)}"
    machine, span = _split_name(text, [m.name for m in orders.book.machines], "--down", form)
    cuts = list(re.finditer(r"\.\.|–| to | - ", span)) or list(re.finditer("-", span[:200]))
    readings = []
    for cut in cuts:  # dates hold hyphens too, so try each
        with suppress(InputError) if len(cuts) > 1 else nullcontext():
            halves = span[: cut.start()].strip(), span[cut.end() :].strip()
            start = parse_time(halves[0], given, orders.date_order)
            if isinstance(start, datetime) and (clock := parse_clock(halves[1])) is not None:
                end = start.replace(hour=0, minute=0, second=0) + clock
            else:
                end = parse_time(halves[1], given, orders.date_order)
            if isinstance(start, datetime) == isinstance(end, datetime):
                readings.append((start, end))
    if len(readings) != 1:
        raise InputError(f"{given}: expected {form}, as in Lathe:10-14; join dates with '..'")
    first = _period(orders, readings[0][0], given, math.floor, rounds)
    last = _period(orders, readings[0][1], given, math.ceil, rounds)
    if last <= max(first, 0):
        raise InputError(f"{given}: the outage must end after it starts, and after time 0")
    return machine, max(first, 0), last


def read_late(orders: Orders, text: str, rounds: bool) -> tuple[str, int]:
    """Read ``WO-1004:20``: a job and the time at which it can now start."""
    job, time = _split_name(text, [job.name for job in orders.book.jobs], "--late", "JOB:TIME")
    return job, read_moment(orders, time, "--late", rounds)


def add_rush(orders: Orders, text: str, options: dict[str, Any]) -> tuple[Orders, list[str]]:
    """Read the name of a job or a file of new orders. Return the whole book and the new names."""
    book, calendar = orders.book, orders.calendar
    names = [job.name for job in book.jobs]
    if text in names:
        return orders, [text]
    if not os.path.exists(text):
        hint = suggest(text, names)
        raise InputError(f"--rush: {quote(text)} is neither a file nor a job; {hint}")
    own = {"sheet": None, "weights": (), "lowest_priority": orders.lowest_priority}
    rush = open_orders(text, calendar, **(options | own | {"date_order": orders.date_order}))
    if rush.calendar.start != calendar.start and calendar.start is None:
        raise InputError(f"{text}: holds dates, so say when time 0 is with --start")
    if not calendar.period and rush.calendar.period not in (None, *UNITS.values()):
        raise InputError(f"{text}: has fractions of a unit, so name the order book's with --unit")
    for note in (x for x in rush.notes if x.startswith("Has no column") and x in orders.notes):
        raise InputError(f"{text}: {note} Nor has the order book, though an option names it")
    orders.notes.extend(f"{text}: {note}" for note in rush.notes if note not in orders.notes)
    machines = {name_key(machine.name): machine.name for machine in book.machines}
    if len(machines) == 1:
        machines.setdefault("machine", book.machines[0].name)
    both = [book, rush.book]
    if book.has_steps or rush.book.has_steps:
        both = [as_job_shop(each) for each in both]
    added = [job.model_dump() for job in both[1].jobs]
    for job in added:  # spell their machines as the book does
        if "machine" in job:
            job["machine"] = machines.get(name_key(job["machine"]), job["machine"])
        for step in job.get("steps", ()):
            times = step["durations"].items()
            step["durations"] = {machines.get(name_key(name), name): time for name, time in times}
    joined = validate(type(both[0]), dict(both[0]) | {"jobs": (*both[0].jobs, *added)}, text)
    return orders._replace(book=joined), [job["name"] for job in added]
