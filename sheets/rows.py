"""Rows of cleaned text, which is all that the readers of files hand on."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

MAX_FILE_BYTES = 16 * 2**20
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000  # empty ones included

Row = tuple[int, list[str]]  # the row's number as an editor shows it, and its cells

_INVISIBLE = re.compile(
    "\x1b\\[[0-9;]*m|"  # a terminal's colours
    "[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u2060\ufeff\ufffe\uffff]|"
    r"[\ud800-\udfff]"  # halves of a character, which no file can hold
)


class Sheet(NamedTuple):
    """One way to see a file as rows: a worksheet, or a text cut at one delimiter."""

    rows: Iterator[Row]  # without empty rows
    name: str | None = None
    delimiter: str | None = None
    hidden: bool = False


def clean(text: str) -> str:
    """Drop invisible characters, join accents to their letters, and tidy white space."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def defused(name: str) -> str:
    """Mark a name as text if a spreadsheet program would run it as a formula."""
    name = clean(name)
    return f"'{name}" if name.lstrip("'").startswith(("=", "+", "-", "@")) else name
