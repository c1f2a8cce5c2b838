"""Rows of text from CSV, TSV and xlsx files, however they were saved."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, TooLargeError, quote
from ..files import decode, detect_encoding, read_bytes

MAX_FILE_BYTES = 16 * 2**20
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000  # empty ones included

Row = tuple[int, list[str]]  # the row's number as an editor shows it, and its cells

_INVISIBLE = re.compile(
    "\x1b\\[[0-9;]*m|"  # a terminal's colours
    "[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u2060\ufeff\ufffe\uffff]|"
    r"[\ud800-\udfff]"  # halves of a character, which no file can hold
)
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old .xls file or a workbook with a password",
    b"%PDF": "a PDF file",
    b"\x1f\x8b": "a gzip archive",
}


class Sheet(NamedTuple):
    """One way to see a file as rows: a worksheet, or a text cut at one delimiter."""

    rows: Iterator[Row]  # without empty rows
    name: str | None = None
    delimiter: str | None = None
    hidden: bool = False


def clean(text: str) -> str:
    """Drop invisible characters, join accents to their letters, and tidy white space."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def decode_text(data: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    """Decode Unicode, or the Western European code page where nothing speaks against it."""
    for mark, kind in _NOT_TABLES.items():
        if data.startswith(mark):
            raise InputError(f"{path}: this is {kind}; save it as .xlsx or .csv")
    if encoding is not None:
        try:
            "".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {quote(encoding)}; try cp1252 or utf-8") from None
        return decode(data, path, encoding)
    try:
        return decode(data, path)
    except InputError as error:
        if detect_encoding(data) != "utf-8" or data.startswith(codecs.BOM_UTF8):
            raise
        # Other alphabets come as runs of high bytes; Western text has them one or two at a time.
        text = data.decode("utf-8", "surrogateescape")  # parts of the file may be UTF-8
        other = "[\udc80-\udcff][^\x00-\x7f]{3}|[^\x00-\x7f]{3}[\udc80-\udcff]"
        if re.search(f"{other}|[\udc81\udc8d\udc8f\udc90\udc9d\x00]", text):
            raise InputError(f"{error}, or name its code page, as in --encoding cp1251") from None
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") for byte in range(128, 256)}
    text = decode(text.translate(western).encode(), path)
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    notes.append(
        f"Not UTF-8, so read as Windows-1252. If {word and word[0]!r} looks wrong, give --encoding."
    )
    return text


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
            if any(cells) and any(cells := [_unwrap(clean(cell)) for cell in cells[:MAX_COLUMNS]]):
                yield first + 1, cells
            first = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}: row {first + 1}: a quote is not closed, or a cell is too long ({error}): "
            f"{quote(lines[first].rstrip())}"
        ) from None


def _unwrap(cell: str) -> str:
    """Undo ``="007"``, which exports write to keep leading zeros."""
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell


def read_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    """Open a file. Its content, not its name, decides whether it is a workbook."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(path, data)
    text = decode_text(data, path, encoding, notes)
    lines = re.findall(r"[^\n]*\n|[^\n]+", text)
    delimiters = [mark for mark in ",;\t|" if mark in text] or [","]
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiters, lines[0] = [declared[1]], "\n"
    return [Sheet(_text_rows(path, lines, mark), delimiter=mark) for mark in delimiters]
