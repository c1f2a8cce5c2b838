"""Opening a file as sheets, and the rows of CSV and TSV, however they were saved."""

import csv
import re
from collections.abc import Iterator
from itertools import tee
from pathlib import Path
from typing import NamedTuple

from ..support.errors import InputError, TooLargeError, quote
from ..support.files import decode, read_bytes
from .rows import MAX_COLUMNS, MAX_FILE_BYTES, Row, Sheet, clean

_WRAPPED = re.compile(r'^="([^"]*)"$')  # exports write ="007" to keep leading zeros
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old .xls file or a workbook with a password",
    b"%PDF": "a PDF file",
    b"\x1f\x8b": "a gzip archive",
}


class File(NamedTuple):
    """An opened file. A `copy` of a sheet's rows reads them again without parsing them again."""

    path: Path
    sheets: list[Sheet]
    text: str  # empty for a workbook
    notes: list[str]


def _text_rows(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first = 0
    try:
        for cells in reader:
            if reader.line_num > first + 1:  # an unclosed quote would swallow the rows below it
                record = lines[first : reader.line_num]
                next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
            if any(cells[MAX_COLUMNS:]):
                raise TooLargeError(f"{path}: row {first + 1}: more than {MAX_COLUMNS:,} columns")
            row = [cell and clean(cell) for cell in cells[:MAX_COLUMNS]]
            row = [_WRAPPED.sub(r"\1", cell) if "=" in cell else cell for cell in row]
            if any(row):
                yield first + 1, row
            first = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}: row {first + 1}: a quote is not closed, or a cell is too long ({error}): "
            f"{quote(lines[first].rstrip())}"
        ) from None


def open_file(path: Path, encoding: str | None) -> File:
    """Open a file. Its content, not its name, decides whether it is a workbook."""
    data = read_bytes(path, MAX_FILE_BYTES)
    for mark, kind in _NOT_TABLES.items():
        if data.startswith(mark):
            raise InputError(f"{path}: this is {kind}; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        sheets, text, notes = read_workbook(path, data), "", []
    else:
        try:
            "".encode("utf-8" if encoding is None else encoding)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {quote(encoding)}; try cp1252 or utf-8") from None
        text, notes = decode(data, path, encoding, "name the code page, as in --encoding cp1251")
        # A workbook's escaped line break survives in what pandas exports from it.
        lines = re.findall(r"[^\n]*\n|[^\n]+", text.replace("_x000D_", " "))
        delimiters = [mark for mark in ",;\t|" if mark in text] or [","]
        if declared := re.match(r'"?sep=(.)"?\n', text):
            delimiters, lines[0] = [declared[1]], "\n"
        sheets = [Sheet(_text_rows(path, lines, mark), delimiter=mark) for mark in delimiters]
    return File(path, [sheet._replace(rows=tee(sheet.rows, 1)[0]) for sheet in sheets], text, notes)
