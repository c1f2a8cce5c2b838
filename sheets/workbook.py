"""The worksheets of an xlsx file, as rows of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string
from openpyxl.utils.escape import unescape

from ..support.errors import InputError, TooLargeError
from .cells import Number
from .rows import MAX_CELLS, MAX_COLUMNS, Row, Sheet, clean

MAX_UNPACKED_BYTES = 64 * 2**20
MAX_PARTS = 1_000
_EXCEL_ROWS = 2**20


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Report a damaged workbook as bad input: openpyxl raises errors of every kind for one."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool | str):
        return clean(unescape(str(value)))  # a line break is stored as _x000D_
    if isinstance(value, int | float):
        if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
            return str(value).zfill(len(cell.number_format))
        return Number(f"{value:.15g}" if isinstance(value, float) else value)
    if isinstance(value, datetime):
        value += timedelta(milliseconds=500)  # a workbook keeps times as fractions of a day
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def _rows(path: Path, data: bytes, sheet: Any) -> Iterator[Row]:
    with _reading(path):
        xml = zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path)
        ranges = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', xml)
        merged = {
            (int(top), column_index_from_string(column.decode()) - 1): int(bottom)
            for column, top, bottom in ranges
        }
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
        formulas: Iterator[Any] = repeat(())
        if re.search(rb"<(\w+:)?f[ >]", xml):
            twin: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
            twin.reset_dimensions()
            formulas = twin.iter_rows(values_only=True)
        carried: dict[int, tuple[int, str]] = {}  # by column: a merged cell's last row and text
        rows = islice(zip(sheet.iter_rows(), formulas, strict=False), _EXCEL_ROWS)
        seen = 0
        for number, (row, written) in enumerate(rows, 1):
            if (seen := seen + len(row)) > MAX_CELLS:
                raise TooLargeError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
            if any(cell.value is not None for cell in row[MAX_COLUMNS:]):
                raise TooLargeError(f"{path}: row {number}: more than {MAX_COLUMNS:,} columns")
            cells = [_text(cell) for cell in row[:MAX_COLUMNS]]
            for column, formula in enumerate(written[:MAX_COLUMNS]):
                if formula and not cells[column] and row[column].data_type == "n":
                    cells[column] = clean(str(formula))  # it was saved without its value
            if not any(cells):
                continue
            for column, (last, text) in carried.items():
                if number <= last:
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = text
            for column, text in enumerate(cells if merged else ()):
                if (number, column) in merged:
                    carried[column] = merged[number, column], text
            yield number, cells


def read_workbook(path: Path, data: bytes) -> list[Sheet]:
    """Open each worksheet, once the archive is known to unpack to a bounded size."""
    with _reading(path):
        stream = io.BytesIO(data)
        archive = zipfile.ZipFile(stream)
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > MAX_UNPACKED_BYTES or len(parts) > MAX_PARTS:
            raise TooLargeError(
                f"{path}: unpacks to {size / 2**20:,.0f} MB in {len(parts):,} parts, past the "
                f"limit of {MAX_UNPACKED_BYTES // 2**20} MB and {MAX_PARTS:,} parts"
            )
        if damaged := archive.testzip():  # which also finds a part that is larger than it says
            raise zipfile.BadZipFile(f"the part {damaged} is damaged")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        return [
            Sheet(_rows(path, data, sheet), sheet.title, hidden=sheet.sheet_state != "visible")
            for sheet in book.worksheets
        ]
