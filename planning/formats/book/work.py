"""How long each row's work takes: a duration, or a quantity at a pace, and a set-up."""

import re
from datetime import timedelta
from functools import partial
from typing import Any

from ....sheets.cells import BLANKS, HOUR, UNITS, filled, parse_length, plain
from ....sheets.columns import Columns
from ....sheets.headers import fold, spaced, unit_of
from ....sheets.questions import ignore, units, use
from ....sheets.values import Values
from ....support.errors import quote
from ..roles import PER_PIECES, PER_TIME

_WHOLE_ORDER = r"\b(total|gesamt\w*|order|lot|batch|job)\b"
_ONE = r"1([.,]0{1,2})? ?[^\W\d]*"
_MOST_SECONDS = 1e12


def choose_work(table: Columns) -> str:
    """Return the role that gives the time of the work itself."""
    counts, timed = set(filled(table.cells.get("quantity", []))), table.candidates("duration")
    if not (found := [role for role in ("duration", "per_piece", "rate") if role in table.cells]):
        raise table.missing("duration", timed, use("per_piece", *timed) * bool(counts))
    named = [role for role in found if role in table.named]
    role, header = (named or found)[0], table.headers[(named or found)[0]]
    settled = named or (role == "duration" and re.search(_WHOLE_ORDER, fold(header)))
    if not settled and found[1:] and counts:
        ways = [way for other in found for way in use(other, table.headers[other])]
        raise table.ask(header, "is one of several that give the time of the work", ways)
    if not settled and role == "duration" and not all(re.fullmatch(_ONE, x) for x in counts):
        doubt = f"may be for all the pieces in {table.shown(table.headers['quantity'])}, or for one"
        ways = use(role, header) + use("per_piece", header) + use(role, *filter(unit_of, timed))
        raise table.ask(header, doubt, ways)
    if counts and "unit" not in table.named and "m" in filled(table.cells.get("unit", [])):
        header = table.headers["unit"]
        raise table.ask(header, "may hold metres or minutes", ignore(header) + use("unit", header))
    return role


def _row_units(values: Values) -> list[timedelta | None]:
    table, named = values.table, values.unit("duration")
    texts = [plain(cell).rstrip(".") for cell in table.cells.get("unit", ())]
    for index, text in enumerate(texts):
        if text not in UNITS and (text not in BLANKS or not (named or "" in values.options.unit)):
            raise table.error("unit", index, "is not a unit of time, as others in its column are")
        if named and UNITS.get(text, named) != named:
            ways = ignore(table.headers["unit"])
            raise table.error("unit", index, "is not the unit of the durations", ways)
    return [UNITS.get(text) for text in texts]


def _rate_unit(values: Values) -> timedelta:
    header = values.table.headers["rate"]
    per, default = re.search(PER_TIME, spaced(header)), values.options.unit.get("")
    unit = UNITS.get(per[1]) if per else HOUR if fold(header) in ("pph", "uph") else default
    if unit := values.unit("rate", by_header=False) or unit:
        return unit
    raise values.table.ask(header, "does not say in what time so many are made", units("rate"))


def _at_pace(values: Values, role: str, row_units: list[Any]) -> list[Any]:
    table, header, times, last = values.table, values.table.headers[role], [], {}
    if "quantity" not in table.cells:
        ways = use("quantity", *table.candidates("quantity")) + use("duration", header)
        raise table.ask(header, "needs a quantity, unless it is the time of the whole row", ways)
    per = re.search(PER_PIECES, spaced(header))
    pieces = max(int(re.sub(r"\D", "", per[1])), 1) if per and per[1] else 1
    rate_unit = _rate_unit(values) if role == "rate" else None
    columns = table.cells["job"], values.column(role, row_units), values.column("quantity")
    for index, (job, pace, quantity) in enumerate(zip(*columns, strict=True)):
        quantity = last[job] = last.get(job) if quantity is None else quantity
        if quantity is None or quantity < 0:
            raise table.error("quantity", index, "is not a quantity of 0 or more")
        if pace is None or (rate_unit and pace <= 0):
            raise table.error(role, index, "is not a pace at which anything is made")
        if rate_unit:
            pace, quantity = rate_unit, quantity / pace
        if abs(in_seconds(pace) * quantity) > _MOST_SECONDS:
            raise table.error("quantity", index, "takes too long to make")
        times.append(pace * (quantity / pieces))
    return times


def in_seconds(time: Any, unit: timedelta | None = None) -> Any:
    """Convert a length, or a number of units. With no unit, a number stays as it is."""
    if isinstance(time, float):
        return round(time * unit.total_seconds(), 6) if unit else time
    return None if time is None else time.total_seconds()


class Work:
    """The time of each row, from the column of `role` and those that go with it."""

    def __init__(self, values: Values, role: str) -> None:
        table, row_units, self.role = values.table, _row_units(values), role
        spare = {"per_piece", "rate", "quantity" if role == "duration" else "duration"} - {role}
        for other in sorted(table.cells.keys() & spare):
            table.release(other)
        read = values.column if role == "duration" else partial(_at_pace, values)
        self.times: list[Any] = read(role, row_units)
        for index in (k for k, x in enumerate(self.times) if x is None or in_seconds(x) < 0):
            raise table.error(role, index, "is not a duration of 0 or more")
        if "setup" in table.cells.keys() - table.named and "total" in fold(table.headers[role]):
            table.release("setup")
            table.notes.append(f"Took {quote(table.headers[role])} to include the set-up.")
        if header := table.headers.get("setup"):
            setups = values.column("setup", row_units)
            for index in (k for k, setup in enumerate(setups) if setup and in_seconds(setup) < 0):
                raise table.error("setup", index, "is negative")
            self.times = values.added(role, self.times, "setup", setups)
            table.notes.append(f"Added {quote(header)} to each duration, whatever ran before it.")
        # Whether the times were worked out from several cells.
        self.derived = role != "duration" or {"setup", "unit", "duration+"} & table.cells.keys()
        own = _rate_unit(values) if role == "rate" else values.unit(role)
        self.units = {own} if own else set(filter(None, row_units))
        # What they are written in: the shortest in a column of units, and hours if cells mix them.
        lengths = (plain(x) for x in {*table.cells[role]} if parse_length(x.replace(",", ".")))
        written = {UNITS.get(x, HOUR) for cell in lengths for x in re.findall("[a-z]+|:", cell)}
        usual = HOUR if len(written) > 1 else min(written, default=None)
        self.unit = min(self.units, default=values.options.unit.get("", usual))
