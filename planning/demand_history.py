"""Each product's demand in each period, from a sheet of past demand."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median_low
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ..envs.network.fields import MAX_HISTORY
from ..sheets.cells import BLANKS, DAY, name_key, parse_date, parse_number, plain, show_length
from ..sheets.columns import Columns
from ..sheets.headers import Role, Roles, fold, rank
from ..sheets.questions import OpenQuestions
from ..sheets.rows import MAX_CELLS, Row
from ..sheets.table import HEADER_SEARCH_ROWS, read_table
from ..sheets.text import open_file
from ..sheets.values import Values, parse_time
from ..support.errors import InputError, TooLargeError, quote
from ..support.fields import MAX_UNITS, Real, validate
from .formats.options import LogOptions
from .formats.roles import LOG_ROLES

MAX_ROWS = 500_000
_ASK_BLANKS = "say if that is no demand (--blanks zero) or was not recorded (--blanks skip)"
_SOLD = "demand|sales|sold|bedarf|nachfrage|absatz"
_ROLES: Roles = {
    "date": Role(
        kind="moment",
        likely=r"(\w+ )?(date|datum)|date ?time|timestamp|fecha",
        marked=r"^(day|week|month|period|tag|woche|monat)( ?(no|number|start|end|of)(ing)?)?\W*$",
        possible="time|t|ds",
    ),
    "product": Role(
        kind="name",
        likely="(product|item|sku|part|article|material|artikel)( ?(id|no|nr|number|code))?",
        possible="(product|item|part) name|name|description",
    ),
    "quantity": Role(
        kind="amount",
        likely=r"((order|sales) )?(qty|quantity|units|demand|menge)( (sold|ordered|per))?",
        possible=f"({_SOLD}|orders|pieces|pcs|usage)( per)?",
    ),
}


class HistoryOptions(LogOptions):
    """How to read past demand. `start` and `end` are the first and the last day to count."""

    monthly: bool = False
    blanks: Literal["zero", "skip"] | None = None
    returns: Literal["net", "skip"] | None = None
    lot: Annotated[Real, Field(ge=1e-9)] | None = None


class Histories(NamedTuple):
    """The demands of each product, what a period is, and an account of how the file was read."""

    demands: dict[str, list[int]]
    period: str | None
    notes: list[str]


def _tops(path: Path, options: dict[str, Any]) -> list[tuple[list[Row], Any]]:
    """Return the first rows, and the rest, of each sheet or delimiter that may be meant."""
    tops, wanted = [], str(options.get("sheet", "")).casefold()
    for number, sheet in enumerate(open_file(path, options.get("encoding")).sheets, start=1):
        if wanted in ("", str(number), str(sheet.name).casefold()):
            top: list[Row] = []
            with suppress(InputError):  # the reader reports it, if this is the one that is meant
                top.extend(islice(sheet.rows, HEADER_SEARCH_ROWS))
            tops += [(top, sheet.rows)] * bool(top)
    return tops


def _roles_in(cells: list[str], roles: Roles, least: float = 0.5) -> set[str]:
    return {x for x, role in roles.items() if any(rank(cell, x, role) >= least for cell in cells)}


def holds_demand(path: Path, options: dict[str, Any]) -> bool:
    """Tell a sheet of past demand from a downtime log, by its options or else by its headers."""
    if named := set(validate(LogOptions, {"columns": options.get("columns", {})}, path).columns):
        return bool(named & _ROLES.keys())
    rows = [cells for top, _ in _tops(path, options) for _, cells in top]
    for cells in rows:
        found, sure = _roles_in(cells, LOG_ROLES), _roles_in(cells, LOG_ROLES, least=2)
        if "machine" in sure or not any(re.search(_SOLD, fold(cell)) for cell in cells):
            stops = "start" in found and found & {"end", "duration"}
            if stops or (len(found) > 1 and sure and "quantity" not in _roles_in(cells, _ROLES)):
                return False
    return bool(rows)


def _read(path: Path, options: HistoryOptions) -> tuple[Columns, set[int]]:
    """Return the table, and the numbers of the empty rows in one that has no dates."""
    ignored, headers = set(map(fold, options.ignore)), []
    for top, rest in _tops(path, options.model_dump(exclude_none=True)):
        least = min(2, median_low(sum(map(bool, cells)) for _, cells in top))  # unlike a title
        for number, cells in top:
            if len(filled := [cell for cell in cells if cell]) >= least:
                found = _roles_in([x for x in filled if fold(x) not in ignored], _ROLES)
                headers.append((found, filled, number, chain(top, rest)))
    found, header, number, rows = max(
        headers, key=lambda x: (len(x[0]), len(x[1])), default=(set(), [], 0, ())
    )
    found = {name for name in found | options.columns.keys() if options.columns.get(name) != ""}
    data = (parse_number(x) is not None or parse_date(x) or plain(x) in BLANKS for x in header)
    if not found and any(data):
        numbers, cells = zip(*((k, row) for k, row in rows), strict=True)
        if any(sum(map(bool, row)) > 1 for row in cells):
            raise InputError(
                f"{path}: row {number}: {quote(header)} is no header; give every column one, such "
                "as date, product and quantity, or put the demands in one column"
            )
        column = {"quantity": [max(row) for row in cells]}
        table = Columns(str(path), _ROLES, {"quantity": "demand"}, list(numbers), column, None, [])
        return table, set(range(numbers[0], numbers[-1])) - set(numbers)
    roles = {
        name: role._replace(required=True) if name in found else role._replace(unless="")
        for name, role in _ROLES.items()
    }
    if "product" in found:
        roles = {name: role._replace(required=True) for name, role in _ROLES.items()}
    table = read_table(open_file(path, options.encoding), roles, options, MAX_ROWS)
    if twice := [x for x in table.unused if header.count(x) > 1 and "quantity" not in found]:
        raise InputError(f"{table.source}: row {number}: two columns are called {quote(twice[0])}")
    if "date" in found:
        return table, set()
    written = (k for k, cells in rows if {*map(plain, cells)} - BLANKS)
    return table, set(range(number + 1, table.numbers[-1])) - {*table.numbers, *written}


def _column(values: Values, role: str, advice: str) -> list[Any]:
    try:
        return values.column(role)
    except OpenQuestions:
        raise
    except InputError as error:
        raise InputError(f"{error}; {advice}".rstrip("; ")) from None


def _numbered(values: Values, times: list[Any], names: list[str], advice: str) -> list[int]:
    table, last = values.table, {}
    unit = values.unit("date") or values.options.unit.get("") or DAY
    times = [x / unit if isinstance(x, timedelta) else x for x in times]
    for index, (name, time) in enumerate(zip(names, times, strict=True)):
        # Weeks that begin again each year, or that are written as 202601, cannot be counted.
        if time % 1 or not last.get(name, 0) <= time < MAX_HISTORY:
            raise table.error("date", index, f"does not count the periods upwards; {advice}")
        last[name] = time
    return [int(time) for time in times]


def _usual_period(source: str, days: list[date]) -> timedelta | None:
    """Return the period that the dates show beyond doubt. None is a calendar month."""
    gaps = {(later - day).days for day, later in pairwise(days)}
    if 1 in gaps or gaps == {7}:
        return min(gaps) * DAY
    if not gaps or not gaps <= {28, 29, 30, 31} or gaps == {28}:
        raise InputError(
            f"{source}: the dates do not show how long a period is, and one with no row counts "
            "as a demand of 0; give --period day, week or month"
        )
    return None


def _periods(values: Values, names: list[str], options: HistoryOptions) -> tuple[Any, range, Any]:
    """Return each row's period, the periods to count, and their length in words."""
    table = values.table
    by_row = (
        f"give dates, or take each row as a period with --ignore {quote(table.headers['date'])}"
    )
    times = _column(values, "date", by_row)
    if None in times:
        raise table.error("date", times.index(None), "is blank; give a date, or delete the row")
    dated, bounds = isinstance(times[0], datetime), []
    for option, text in (("--start", options.start), ("--end", options.end)):
        bounds.append(text and parse_time(text, option, values.date_order))
        if text and not isinstance(bounds[-1], datetime if dated else float):
            raise InputError(f"{option}: {quote(text)} must be a {'date' if dated else 'number'}")
    if odd := [k for k, time in enumerate(times) if isinstance(time, datetime) != dated]:
        raise table.error("date", odd[0], "is not of the same kind as the first row's")
    if not dated:
        if options.period or options.monthly:
            raise InputError(f"{table.source}: --period needs a column of dates")
        places = _numbered(values, times, names, by_row)
        first, last = (
            y if x is None else int(x)
            for x, y in zip(bounds, (min(places), max(places)), strict=True)
        )
        return places, range(first, last + 1), None
    days = sorted({time.date() for time in times})
    length = None if options.monthly else options.period or _usual_period(table.source, days)
    if length and length % DAY:
        raise InputError(f"--period: expected whole days or month, got {show_length(length)}")
    first, last = (x.date() if x else y for x, y in zip(bounds, (days[0], days[-1]), strict=True))

    def place(day: date, shift: int = 0) -> int:
        day = date.fromordinal(min(max(day.toordinal() + shift, 1), date.max.toordinal()))
        return (day - first) // length if length else 12 * day.year + day.month

    span = range(place(first), place(last) + 1)
    if len(set(map(place, days))) < len(days):  # a period that is covered in part would be too low
        span = range(place(first, -1) + 1, place(last, 1))
    return [place(x.date()) for x in times], span, show_length(length) if length else "1 month"


def _amounts(values: Values, role: str, options: HistoryOptions) -> np.ndarray:
    """Read a column of quantities. NaN is one that was not recorded."""
    advice = "" if role == "quantity" else "if this column is no product, give --ignore HEADER"
    amounts = np.array(_column(values, role, advice), float)
    blank, negative = np.isnan(amounts), amounts < 0
    if blank.any() and not options.blanks:
        raise values.table.error(role, int(blank.argmax()), f"is blank; {_ASK_BLANKS}")
    if negative.any() and not options.returns:
        ask = "take it off its period's demand (--returns net), or leave it out (--returns skip)"
        raise values.table.error(role, int(negative.argmax()), f"is negative; {ask}")
    amounts[(blank & (options.blanks == "zero")) | (negative & (options.returns == "skip"))] = 0
    return amounts


def _in_units(where: str, sums: np.ndarray, lot: float | None) -> list[int]:
    # Rounding the running total keeps the mean, which rounding each period would not.
    units = np.diff(np.floor((sums / (lot or 1)).cumsum() + 0.5), prepend=0)
    if not len(sums):
        raise InputError(f"{where} has no recorded period")
    if lot is None and (broken := abs(sums - sums.round()) > 1e-6).any():
        raise InputError(
            f"{where} has a demand of {sums[broken][0]:g}, and stocks are whole; give the size of "
            "a unit, as in --lot 0.5, or round with --lot 1"
        )
    if units.max() > MAX_UNITS:
        raise InputError(
            f"{where} has a demand of {sums.max():,.12g}, past the limit of {MAX_UNITS:,} units; "
            "count in larger ones, as in --lot 1000"
        )
    return units.astype(int).tolist()


def fit_demand(path: Path, **given: Any) -> Histories:
    """Add up each product's quantities by period. A period with no row is a demand of 0."""
    if str(given.get("period")).lower() in ("month", "1 month"):
        given |= {"period": None, "monthly": True}
    options = validate(HistoryOptions, given, path)
    table, empty = _read(path, options)
    source, dates, columns = table.source, table.cells.get("date"), {"quantity": "demand"}
    if "quantity" not in table.cells:  # each column is a product, but for totals and other dates
        columns, table.roles = {}, dict(table.roles)
        for k, (header, cells) in enumerate(list(table.unused.items()), start=1):
            total = re.fullmatch("(grand )?totals?|sum|summe|gesamt", fold(header))
            if any(cells) and not total and not rank(header, "date", _ROLES["date"]):
                columns[f"product {k}"], table.roles[f"product {k}"] = header, _ROLES["quantity"]
                table.adopt(f"product {k}", header)
    elif (
        table.unused and "product" not in table.cells and len(set(dates or ())) < len(table.numbers)
    ):
        other, role = quote(next(iter(table.unused))), "product" if dates else "date"
        raise InputError(
            f"{source}: the column {other} may hold the {role}; give --column {role}={other} or "
            f"--ignore {other}"
        )
    if not columns:
        raise InputError(f'{source}: found no demand; name it with --column quantity="HEADER"')
    if empty and not options.blanks:
        raise InputError(f"{source}: row {min(empty)} is empty; {_ASK_BLANKS}")
    if dates:  # a month stands for its first day
        dates[:] = [re.sub(r"^(\d{4}-\d\d)$", r"\1-01", x) for x in dates]
        dates[:] = [re.sub(r"^([A-Za-z]{3,9})[ -](\d{4})$", r"1 \1 \2", x) for x in dates]
    values, spelled = Values(table, options), {}
    names = [spelled.setdefault(name_key(x), x) for x in values.names("product", "demand")]
    if dates:
        places, span, period = _periods(values, names, options)
    elif options.period or options.monthly or options.start or options.end:
        raise InputError(f"{source}: --period, --start and --end need a column of dates")
    else:
        lines = sorted({*table.numbers, *(empty if options.blanks == "zero" else ())})
        places, span, period = np.searchsorted(lines, table.numbers), range(len(lines)), None
    if len(span) > (most := min(MAX_HISTORY, MAX_CELLS // len(spelled))):
        raise TooLargeError(f"{source}: covers {len(span):,} periods, and the limit is {most:,}")
    places = np.array(places) - span.start
    inside = (places >= 0) & (places < len(span))
    table.note(np.flatnonzero(~inside).tolist(), "Left out, as outside the whole periods covered")
    products, demands = {name: k for k, name in enumerate(spelled.values())}, {}
    cells = np.array([products[name] for name in names])[inside], places[inside]
    for role, header in columns.items():
        amounts, sums = _amounts(values, role, options), np.zeros((len(products), len(span)))
        if (
            not dates
            and np.count_nonzero(amounts) > 4
            and np.isclose(amounts[-1], np.nansum(amounts[:-1]))
        ):
            raise table.error(role, -1, "is the sum of the rows above; delete it, or add dates")
        np.add.at(sums, cells, amounts[inside])
        for name, own in zip(products if role == "quantity" else [header], sums, strict=True):
            if (own < 0).any():
                table.notes.append(f"{name}: periods with more returns than sales count as 0.")
            known = own[~np.isnan(own)].clip(0)
            demands[name] = _in_units(f"{source}: {quote(name)}", known, options.lot)
    if gaps := len(products) * len(span) - len(set(zip(*cells, strict=True))):
        table.notes.append(f"Periods with no row count as a demand of 0: {gaps:,} in all.")
    return Histories(demands, period, table.account() + [f"A period is {period}."] * bool(period))
