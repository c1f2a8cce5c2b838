"""The options that settle what a file leaves open."""

from datetime import date, timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..support.errors import quote
from ..support.fields import Record
from .cells import SECOND, UNITS, parse_length, plain


def _length(given: Any) -> timedelta:
    length = given
    if not isinstance(given, timedelta):
        length = UNITS.get(plain(str(given))) or parse_length(str(given))
    if length is None or length < SECOND:
        raise ValueError(f"expected a length of time such as 15min, 1h or day, got {quote(given)}")
    return length


def phrases(given: Any) -> Any:
    """Cut a text at its semicolons, take a date as its text, and leave a list as it is."""
    if not isinstance(given, str | date):
        return given
    return tuple(filter(None, map(str.strip, str(given).split(";"))))


def pairs(given: Any) -> dict[str, Any]:
    """Read ``due=days;release=hours``, or a list of such pairs. A lone value gets the name ""."""
    if isinstance(given, dict):
        return given
    entries = given if isinstance(given, list | tuple) else phrases(str(given or ""))
    cut = (str(entry).split("=", 1) if "=" in str(entry) else ("", str(entry)) for entry in entries)
    return {name.strip(): value.strip().strip('"') for name, value in cut}


def _columns(given: Any) -> dict[str, Any]:
    if "" in (named := pairs(given)):
        raise ValueError(f'expected a pair such as due="Needed on", got {quote(named[""])}')
    return {str(name).lower(): header for name, header in named.items()}


Words = Annotated[tuple[str, ...], BeforeValidator(phrases)]
Length = Annotated[timedelta, BeforeValidator(_length)]


class FileOptions(Record):
    """How to read any table. `unit` is by role or header, and under "" for all other columns."""

    columns: Annotated[dict[str, str], BeforeValidator(_columns)] = Field(default_factory=dict)
    ignore: Words = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    unit: Annotated[dict[str, Length], BeforeValidator(pairs)] = Field(default_factory=dict)
    shared: bool = False  # among several files, so one may lack a column that they name
