"""The values of a table's columns, read under the conventions that the whole file shows."""

import re
from datetime import datetime, timedelta
from typing import Any

from ..support.errors import InputError, quote
from .cells import BLANKS, DAY, Number, date_orders, parse_date, parse_length, parse_number, plain
from .columns import Columns
from .headers import fold, unit_of
from .options import FileOptions
from .questions import either, units

Time = float | timedelta | datetime

_SERIAL_DAYS = (36_526, 73_051)  # the years 2000 to 2099, as spreadsheets count days
_SERIAL_TIME = r"[3-7]\d{4}[.,]0*[1-9]\d*"  # such a day with its time, in any column
_DAY_ZERO = datetime(1899, 12, 30)
_EXPECTED = {
    "number": "is not a number",
    "amount": "is not a number",
    "length": "is not a number or a length of time such as '8 hours'",
    "moment": "is not a number or a date such as '2026-03-02 14:00'",
}


def _amount(text: str, decimal: str) -> float | timedelta | None:
    number = parse_number(text, decimal)
    return parse_length(text, decimal) if number is None else number


def parse_time(text: str, option: str, order: str | None) -> Time:
    """Read a time that was typed as an option: a number, a length of time or a date."""
    orders = [order] if order else date_orders(text) or ["dmy"]
    readings = {parse_date(text, each) for each in orders} - {None}
    if len(readings) > 1:
        raise InputError(f"{option}: {quote(text)} may have day and month swapped; use YYYY-MM-DD")
    time = readings.pop() if readings else _amount(text, ".")
    if time is None:
        raise InputError(f"{option}: {quote(text)} {_EXPECTED['moment']}")
    return time


class Values:
    """Reads a table's cells. A cell that two conventions read differently is asked about.

    `dated` says that the caller expects dates, which a spreadsheet may have saved as numbers.
    """

    def __init__(self, table: Columns, options: FileOptions, dated: bool = False) -> None:
        self.table, self.options, self._dated = table, options, dated
        roles = [role for role in table.cells if self._kind(role) not in ("name", "word")]
        self._cells = [(role, k, x) for role in roles for k, x in enumerate(table.cells[role])]
        self.date_order = options.date_order or self._find_date_order()
        self._decimals = self._find_decimals()

    def _kind(self, role: str) -> str:
        return self.table.roles[role.rstrip("+")].kind

    def unit(self, role: str, by_header: bool = True) -> timedelta | None:
        """Return the unit that the options give to this very column, or else that of its header."""
        header = self.table.headers.get(role, "")
        for name, unit in self.options.unit.items() if header else ():
            if name.lower() == role or (name[-1:] not in "+" and fold(name) == fold(header)):
                return unit
        return unit_of(header) if by_header else None

    def _find_date_order(self) -> str | None:
        dated = [(role, index, cell) for role, index, cell in self._cells if date_orders(cell)]
        if not dated:
            return None
        orders = date_orders(dated[0][2])
        for role, index, cell in dated:
            fitting = [order for order in orders if parse_date(cell, order)]
            if not fitting:
                problem = f"is not a date in the order {' or '.join(orders)}, as those above"
                raise self.table.error(role, index, problem)
            orders = fitting
        for role, index, cell in dated if len(orders) > 1 else ():
            readings = {order: str(parse_date(cell, order))[:10] for order in orders}
            if len(set(readings.values())) > 1:
                doubt = f"could be {' or '.join(readings.values())}"
                raise self.table.error(role, index, doubt, either("date_order", *orders))
        return orders[0]

    def _find_decimals(self) -> list[str]:
        if self.options.decimal:
            return ["." if self.options.decimal == "point" else ","]
        shown = set()
        for cell in {cell for _, _, cell in self._cells}:
            if ("." in cell or "," in cell) and not date_orders(cell):
                fitting = [mark for mark in ".," if _amount(cell, mark) is not None]
                shown.update(fitting if len(fitting) == 1 else ())
        return list(shown) if len(shown) == 1 else [".", ","]

    def _read(self, role: str, index: int) -> Time | None:
        cell, kind = self.table.cells[role][index], self._kind(role)
        if cell.isascii() and cell.isdigit() and len(cell) < 8:
            return float(cell)
        if plain(cell) in BLANKS:
            return None
        if kind == "moment" and (date := parse_date(cell, self.date_order or "dmy")):
            return date
        if kind == "amount":  # as in "100 pcs"
            cell = cell if isinstance(cell, Number) else re.sub(r"(?<=\d) ?[^\W\d]+\.?$", "", cell)
        readings = [_amount(cell, mark) for mark in self._decimals]
        readings = list(dict.fromkeys(value for value in readings if value is not None))
        if len(readings) > 1 and not (self.table.delimiter == "," and "," not in cell):
            doubt = f"could be {readings[0]} or {readings[1]}"
            raise self.table.error(role, index, doubt, either("decimal", "point", "comma"))
        if not readings or (kind in ("number", "amount") and isinstance(readings[0], timedelta)):
            unsaved = "; if it is a formula, save the file from a spreadsheet program"
            raise self.table.error(role, index, _EXPECTED[kind] + unsaved * cell.startswith("="))
        return readings[0]

    def column(self, role: str, by_row: list[timedelta | None] | None = None) -> list[Any]:
        """Read a column of `Time`s, with None for each blank and for a column that is not there.

        `by_row` holds, row by row, what a plain number counts if the header does not say.
        """
        values = self._term(role, by_row)
        if f"{role}+" in self.table.cells:
            return self.added(role, values, f"{role}+", self.column(f"{role}+", by_row))
        return values

    def added(self, role: str, first: list[Any], other: str, second: list[Any]) -> list[Any]:
        """Add two roles' values. A blank counts as 0, unless both are blank."""
        for index, pair in enumerate(zip(first, second, strict=True)):
            if all(pair) and isinstance(pair[0], float) != isinstance(pair[1], float):
                bare = role if isinstance(pair[0], float) else other
                doubt = "names no unit, and is added to a time that does"
                raise self.table.error(bare, index, doubt, units(bare, "minutes"))
        pairs = zip(first, second, strict=True)
        return [a + b if a and b else a if a or b is None else b for a, b in pairs]

    def _term(self, role: str, by_row: list[timedelta | None] | None) -> list[Time | None]:
        table, kind, named = self.table, self._kind(role), self.unit(role)
        if role not in table.cells:
            return [None] * len(table.numbers)
        values = [self._read(role, index) for index in range(len(table.numbers))]
        numbers = {k: value for k, value in enumerate(values) if isinstance(value, float)}
        if kind in ("number", "amount") or not numbers:
            return values
        dated = any(isinstance(value, datetime) for value in values)
        if serial := kind == "moment" and not named and self._are_serial_days([*numbers.values()]):
            table.notes.append(f"Read {quote(table.headers[role])} as a spreadsheet's dates.")
        for index, value in numbers.items():
            if serial:
                values[index] = _DAY_ZERO + timedelta(seconds=round(value * DAY.total_seconds()))
            elif dated:
                raise table.error(role, index, "is a number in a column of dates")
            elif unit := named or (by_row[index] if by_row else None) or self.options.unit.get(""):
                if abs(value) * unit.total_seconds() > 1e12:
                    raise table.error(role, index, "is too large")
                values[index] = value * unit
        return values

    def _are_serial_days(self, numbers: list[float]) -> bool:
        if not _SERIAL_DAYS[0] <= min(numbers) <= max(numbers) < _SERIAL_DAYS[1]:
            return False
        return bool(
            self._dated
            or any(number % 1 for number in numbers)
            or any(re.fullmatch(_SERIAL_TIME, cell) for _, _, cell in self._cells)
            or any(re.search("date|datum", fold(each)) for each in self.table.headers.values())
            or any(parse_date(cell, self.date_order or "dmy") for _, _, cell in self._cells)
        )

    def names(self, role: str, default: str = "") -> list[str]:
        """Read a column of names, none of which may be blank."""
        names = self.table.cells.get(role, [default] * len(self.table.numbers))
        for index in (k for k, name in enumerate(names) if not 0 < len(name) <= 200):
            raise self.table.error(role, index, f"is not a {role}'s name of 1 to 200 characters")
        return list(map(str, names))
