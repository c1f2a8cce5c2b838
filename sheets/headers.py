"""Which column is which, from the words of its header."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from .cells import UNITS


class Role(NamedTuple):
    """What a column can be. Its patterns match whole headers as `words` writes them."""

    kind: str  # "name", "word", "number", "amount" (in any unit), "length" or "moment"
    likely: str
    possible: str = "(?!)"  # taken only where no header is likely
    with_unit: str | None = None  # a possible header that counts only if it names a unit of time
    required: bool = False
    last_resort: str = "(?!)"  # taken only where no header is possible
    # These two are searched for in the header as `spaced` writes it.
    marked: str = "(?!)"  # makes it likely
    unless: str = "(?!)"  # rules it out
    akin: str = "(?!)"  # searched for in the folded header; such a column is asked about


Roles = Mapping[str, Role]

_MASSLESS = "number", "length", "moment"
_MASS = re.compile(r"\b(kg|g|t|lbs?|oz|tons?|tonnes?|mm|cm)\b")


def spaced(header: str) -> str:
    """Write a header in lower case, with spaces between its words, and keep its signs."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).casefold()


@lru_cache(maxsize=4096)
def fold(header: str) -> str:
    """Write a header in lower-case words without accents or punctuation."""
    decomposed = unicodedata.normalize("NFKD", spaced(header))
    letters = (c for c in decomposed if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def unit_of(header: str) -> timedelta | None:
    """Return the unit of time that a header names, as ``Run time (min)`` does."""
    parts = fold(header).split()
    named = [part for part in parts if part in UNITS and (len(part) > 1 or part != parts[0])]
    named = [part for part in named if part != "std" or part == parts[-1]]  # "standard"
    return UNITS[named[-1]] if named else None


def words(header: str) -> str:
    """Fold a header, without its remarks in brackets and its unit."""
    folded = fold(re.sub(r"[(\[].*[)\]]", " ", header) or header)
    unit = "|".join(name for name in UNITS if len(name) > 1 or name == "h")
    return re.sub(rf"(^| )(in )?({unit})$|^(hours|minutes|days) ", "", folded)


def rank(header: str, name: str, role: Role) -> float:
    """Say how well a header fits a role, from 0 (not at all) to 3 (its very name)."""
    if len(header) > 80 or (role.kind in _MASSLESS and _MASS.search(fold(header))):
        return 0
    if re.search(role.unless, spaced(header)):
        return 0
    if fold(header) == name.replace("_", " "):
        return 3
    text, unit = words(header), unit_of(header)
    if (role.kind == "name" and unit) or not (text or unit):
        return 0
    if re.fullmatch(role.likely, text) or re.search(role.marked, spaced(header)):
        return 2
    if re.fullmatch(role.possible, text) and (text != role.with_unit or unit):
        return 1
    return 0.5 * bool(re.fullmatch(role.last_resort, text))
