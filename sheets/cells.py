"""Numbers, lengths of time and dates, as people write them.

A parser returns None for text that is not of its kind.
"""

import re
import time
import unicodedata
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache, partial

from dateutil import parser as dates
from dateutil import tz

SECOND, MINUTE, HOUR, DAY = (timedelta(seconds=count) for count in (1, 60, 3600, 86_400))
UNITS = {
    word: length
    for words, length in (
        ("s sec secs second seconds sek", SECOND),
        ("m min mins minute minutes minuten minutos", MINUTE),
        ("h hr hrs hour hours std stunde stunden heure heures hora horas", HOUR),
        ("d day days tag tage jour jours dia dias", DAY),
        ("w wk wks week weeks woche wochen", 7 * DAY),
    )
    for word in words.split()
}
BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "none", "null", "nan", "nat", "tbd", "\\n"}

_GROUPED = r"[1-9]\d{0,2}(%s\d{3})+"
_CLOCK = r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
_TERM = r"([\d.,]*\d) ?([a-z]+)\.?"  # an amount and its unit
_MONTHS = "JAN|FEB|MAR|APR|MAY|JU[NL]|AUG|SEP|OCT|NOV|DEC"
_NUMERIC_DATE = re.compile(r"(?<![\d:])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])")


class Number(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Fold case, full-width digits and typographic signs, and drop a leading text marker."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return folded.replace("\u2212", "-").replace("\u2019", "'").lstrip("'").strip()


def name_key(name: str) -> str:
    """Reduce a name to what all its spellings share."""
    return plain(name).rstrip(".")


def _digits(text: str) -> str:
    text = re.sub(r"^(?:[$€£¥]|usd|eur|gbp|chf) ?| ?(?:[$€£¥]|usd|eur|gbp|chf)$", "", plain(text))
    return re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", text)


def parse_number(text: str, decimal: str = ".") -> float | None:
    """Read a finite number whose decimal mark is `decimal`, with or without grouped thousands."""
    if isinstance(text, Number):
        decimal = "."
    group, text = "," if decimal == "." else ".", _digits(text)
    if re.fullmatch(rf"[+-]?{_GROUPED % re.escape(group)}({re.escape(decimal)}\d*)?", text):
        text = text.replace(group, "")
    if group in text:
        return None
    text = text.replace(decimal, ".")
    if not re.fullmatch(r"[+-]?(\d{1,30}(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?", text):
        return None
    return float(text)


def parse_length(text: str, decimal: str = ".") -> timedelta | None:
    """Read ``8 hours``, ``1h 30m``, ``1h30``, ``1:30``, ``2 days 01:30:00`` or ``PT8H``."""
    text = _digits(text)
    if re.fullmatch(r"p(\d+[wd])*(t([\d.]+[hms])+)?", text):
        text = text[1:].replace("t", "")
    text = re.sub(r"(\d ?h) ?([0-5]\d)$", r"\1 \2 min", text)
    if clock := re.search(rf"(?<![\d:.]){_CLOCK}( ?h)?$", text):
        text = f"{text[: clock.start()]}{clock[1]} h {clock[2]} min {round(float(clock[3] or 0))} s"
    if len(text) > 60 or not re.fullmatch(rf"(?:{_TERM},? ?(?:and )?)+", text):
        return None
    total = timedelta()
    for amount, unit in re.findall(_TERM, text):
        number = parse_number(amount, decimal)
        if number is None or unit not in UNITS or number * UNITS[unit].total_seconds() > 1e12:
            return None
        total += number * UNITS[unit]
    return total


def parse_clock(text: str, dotted: bool = False) -> timedelta | None:
    """Read a time of day, such as ``14:30`` or ``2 pm``, and ``14.30`` if it may be `dotted`."""
    text = re.sub(r"^(1899-12-3[01]|1900-01-01) ", "", plain(text))  # a workbook's day zero
    form = r"(\d\d?)(?:[:.h]([0-5]\d))?(?::([0-5]\d)(?:\.\d+)?)? ?(?:([ap])\.?m\.?|uhr|h)?"
    match = re.fullmatch(form, text)
    if not match or int(match[1]) > (12 if match[4] else 24):
        return None
    if not (match[4] or ":" in text or (dotted and match[2])):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return timedelta(hours=hours, minutes=int(match[2] or 0), seconds=int(match[3] or 0))


def date_orders(text: str) -> list[str]:
    """List the orders of day, month and year that a date's form leaves open, if any."""
    match = _NUMERIC_DATE.search(plain(text))
    if not match:
        return []
    return ["dmy", "mdy", "ymd"] if len(match[4]) == 2 and match[2] == "-" else ["dmy", "mdy"]


@lru_cache(maxsize=4096)  # many rows share a date
def parse_date(text: str, order: str = "dmy") -> datetime | None:
    """Read a date with its year, and perhaps a time. `order` settles ``03/04/2026``."""
    text = plain(text).upper().removesuffix(" UHR")
    if match := _NUMERIC_DATE.search(text):
        part = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
        year = part["y"] + 2000 * (part["y"] < 100)
        text = f"{year:04}-{part['m']:02}-{part['d']:02} " + text.replace(match[0], "").strip(", ")
    text = _respell(r"^(\d{4}) ?[./年-] ?(\d\d?) ?[./月-] ?(\d\d?)[.日]?", "{}-{:0>2}-{:0>2}", text)
    dotted = r"(?<=[ T])(\d\d?)[.H]([0-5]\d)(?:\.([0-5]\d))?(?![\d.:])"
    text = _respell(dotted, "{:0>2}:{}:{:0>2}", text.strip())
    # dateutil reads UTC+1 as POSIX does, an hour behind.
    text = _respell(r" ?\(?(?:UTC|GMT) ?([+-])(\d\d?):?([0-5]\d)?\)?$", "{}{:0>2}:{:0>2}", text)
    text, midnight = re.subn(r"(?<=[ T])24:00(:00)?$", "00:00", text)
    try:
        if re.match(r"\d{4}-\d\d-\d\d|(19|20)\d{6}($|T)", text):
            try:
                return datetime.fromisoformat(text) + midnight * DAY
            except ValueError:
                datetime.fromisoformat(text[:10])  # or dateutil would swap day and month
        elif len(text) > 60 or not re.search(_MONTHS, text):
            return None
        parse = partial(dates.parse, text, yearfirst=order == "ymd", tzinfos=_zone)
        # What differs under two defaults was not in the text.
        one, other = (parse(default=datetime(2000 + k, k, k)) for k in (1, 3))
        return one + midnight * DAY if one == other else None
    except (ValueError, ArithmeticError):
        return None


def _zone(name: str | None, offset: int | None) -> tzinfo | int | None:
    """Refuse a time zone that is not understood, which dateutil would drop with a warning."""
    if name is None or offset is not None:
        return offset
    if name not in time.tzname:
        raise ValueError(f"unknown time zone {name}")
    return tz.tzlocal()


def _respell(pattern: str, form: str, text: str) -> str:
    """Replace what a pattern matches by `form`, filled with its groups."""
    return re.sub(pattern, lambda match: form.format(*match.groups("0")), text)


def filled(cells: list[str]) -> list[str]:
    """Return the cells that are not blank, in their `plain` form."""
    return [text for text in map(plain, cells) if text not in BLANKS]


def are_numbers(cells: list[str]) -> bool:
    """Tell whether most cells begin as a number does."""
    texts = filled(cells)
    return 2 * sum(text.lstrip("-.")[:1].isdigit() for text in texts) > len(texts)


def are_dates(cells: list[str]) -> bool:
    """Tell whether most of a column's first cells are dates, in either order of day and month."""
    texts = filled(cells)[:50]
    return 2 * sum(bool(parse_date(x) or parse_date(x, "mdy")) for x in texts) > len(texts)


def show_length(length: timedelta) -> str:
    """Write a length of time in the largest unit that divides it."""
    for name in ("day", "hour", "minute", "second"):
        if not length % UNITS[name]:
            count = length // UNITS[name]
            return f"{count} {name}{'s' * (count != 1)}"
    return f"{length.total_seconds():.15g} seconds"
