"""The values of a table's columns, read under the conventions that the whole file shows."""

import re
from datetime import datetime, timedelta
from typing import Any

from ..support.errors import InputError, quote
from .cells import BLANKS, DAY, Number, date_orders, parse_date, parse_length, parse_number, plain
from .headers import fold, unit_of
from .options import FileOptions
from .table import Columns

Time = float | timedelta | datetime

_SERIAL_DAYS = (36_526, 73_051)  # the years 2000 to 2099, as spreadsheets count days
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
        raise InputError(
            f"{option}: in {quote(text)} day and month could be swapped; write it as YYYY-MM-DD"
        )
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
        self._cells = [
            (role, index, cell)
            for role, cells in table.cells.items()
            if self._kind(role) not in ("name", "word")
            for index, cell in enumerate(cells)
        ]
        self.date_order = options.date_order or self._find_date_order()
        self._decimals = self._find_decimals()

    def _kind(self, role: str) -> str:
        return self.table.roles[role.rstrip("+")].kind

    def _find_date_order(self) -> str | None:
        dated = [(role, index, cell) for role, index, cell in self._cells if date_orders(cell)]
        if not dated:
            return None
        orders = date_orders(dated[0][2])
        for role, index, cell in dated:
            fitting = [order for order in orders if parse_date(cell, order)]
            if not fitting:
                raise self.table.error(
                    role, index, f"is not a date in the order {' or '.join(orders)}, as those above"
                )
            orders = fitting
        for role, index, cell in dated if len(orders) > 1 else ():
            readings = {order: str(parse_date(cell, order))[:10] for order in orders}
            if len(set(readings.values())) > 1:
                ways = " or ".join(f"{day} (--date-order {way})" for way, day in readings.items())
                raise self.table.error(role, index, f"could be {ways}; say which")
        return orders[0]

    def _find_decimals(self) -> list[str]:
        if self.options.decimal:
            return ["." if self.options.decimal == "point" else ","]
        shown = set()
        for _, _, cell in self._cells:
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
            raise self.table.error(
                role,
                index,
                f"could be {readings[0]} (--decimal point) or {readings[1]} (--decimal comma); "
                "say which",
            )
        if not readings or (kind in ("number", "amount") and isinstance(readings[0], timedelta)):
            unsaved = "; if it is a formula, save the file from a spreadsheet program"
            raise self.table.error(role, index, _EXPECTED[kind] + unsaved * cell.startswith("="))
        return readings[0]

    def column(self, role: str, units: list[timedelta | None] | None = None) -> list[Time | None]:
        """Read a column, with None for each blank and for a column that is not there.

        `units` holds, row by row, what a plain number counts if the header does not say.
        """
        values = self._term(role, units)
        if f"{role}+" in self.table.cells:
            return self.added(role, values, f"{role}+", self.column(f"{role}+", units))
        return values

    def added(self, role: str, first: list[Any], other: str, second: list[Any]) -> list[Any]:
        """Add two roles' values. A blank counts as 0, unless both are blank."""
        for index, pair in enumerate(zip(first, second, strict=True)):
            if all(pair) and isinstance(pair[0], float) != isinstance(pair[1], float):
                bare = role if isinstance(pair[0], float) else other
                raise self.table.error(
                    bare, index, "names no unit, and is added to a time that does; give --unit"
                )
        pairs = zip(first, second, strict=True)
        return [a + b if a and b else a if a or b is None else b for a, b in pairs]

    def _term(self, role: str, units: list[timedelta | None] | None) -> list[Time | None]:
        table = self.table
        if role not in table.cells:
            return [None] * len(table.numbers)
        values = [self._read(role, index) for index in range(len(table.numbers))]
        kind, header = self._kind(role), table.headers[role]
        named = unit_of(header)
        numbers = [value for value in values if isinstance(value, float)]
        if kind in ("number", "amount") or not numbers:
            return values
        if kind == "moment" and self._are_serial_days(header, numbers):
            table.notes.append(f"Read the numbers in {quote(header)} as a spreadsheet's dates.")
            return [
                _DAY_ZERO + timedelta(seconds=round(value * DAY.total_seconds()))
                if isinstance(value, float)
                else value
                for value in values
            ]
        dated = any(isinstance(value, datetime) for value in values)
        for index, value in enumerate(values):
            if isinstance(value, float) and dated:
                raise table.error(role, index, "is a number in a column of dates")
            unit = named or (units[index] if units else None) or self.options.unit
            if isinstance(value, float) and unit:
                if abs(value) * unit.total_seconds() > 1e12:
                    raise table.error(role, index, "is too large")
                values[index] = value * unit
        return values

    def _are_serial_days(self, header: str, numbers: list[float]) -> bool:
        if not _SERIAL_DAYS[0] <= min(numbers) <= max(numbers) < _SERIAL_DAYS[1]:
            return False
        return not unit_of(header) and bool(
            self._dated
            or any(number % 1 for number in numbers)
            or any(re.search("date|datum", fold(each)) for each in self.table.headers.values())
            or any(parse_date(cell, self.date_order or "dmy") for _, _, cell in self._cells)
        )

    def names(self, role: str, default: str = "") -> list[str]:
        """Read a column of names, none of which may be blank."""
        names = self.table.cells.get(role, [default] * len(self.table.numbers))
        for index, name in enumerate(names):
            if not 0 < len(name) <= 200:
                raise self.table.error(
                    role, index, f"is not a {role}'s name of 1 to 200 characters"
                )
        return list(map(str, names))
