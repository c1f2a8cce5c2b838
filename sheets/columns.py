"""A table as columns with roles, and the wording of notes, errors and questions about them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..support.errors import InputError, quote
from .cells import are_dates, are_numbers
from .headers import Roles, fold, rank, unit_of
from .questions import Options, ask, use


def listed(values: Iterable[object], most: int = 8) -> str:
    """Quote the first few different values."""
    texts = [str(value) for value in dict.fromkeys(values) if value]
    return ", ".join(map(quote, texts[:most])) + ", ..." * (len(texts) > most)


@dataclass
class Columns:
    """The cells of each role that has a column, and where they came from.

    A role whose columns are added has the further ones under its name with ``+``, ``++`` and so on.
    """

    source: str
    roles: Roles
    headers: dict[str, str]
    numbers: list[int]  # of the rows, as an editor shows them
    cells: dict[str, list[str]]
    delimiter: str | None
    notes: list[str]
    unused: dict[str, list[str]] = field(default_factory=dict)  # the other columns, by header
    named: set[str] = field(default_factory=set)  # the roles that the user has settled

    def drop(self, indices: list[int], why: str) -> None:
        """Leave out some rows, with a note."""
        self.note(indices, f"Left out as {why}")
        kept = sorted(set(range(len(self.numbers))).difference(indices))
        for column in (self.numbers, *self.cells.values(), *self.unused.values()):
            column[:] = [column[k] for k in kept]  # pyright: ignore

    def release(self, role: str) -> None:
        """Count a role's column among the unused."""
        self.unused[self.headers.pop(role)] = self.cells.pop(role)

    def adopt(self, role: str, header: str) -> None:
        """Give an unused column a role."""
        self.headers[role], self.cells[role] = header, self.unused.pop(header)

    def fit(self, role: str) -> float:
        """Return the `rank` of a role's header, which is 0 in a language that is not known."""
        return rank(self.headers[role].split(" + ")[0], role, self.roles[role])

    def matching(self, pattern: str) -> list[str]:
        """List the unused headers in whose words a pattern is found."""
        return [header for header in self.unused if re.search(pattern, fold(header))]

    def candidates(self, role: str) -> list[str]:
        """List the unused columns whose cells could fill a role, the likeliest first."""
        kind, akin = self.roles[role].kind, self.matching(self.roles[role].akin)
        dates = [header for header, cells in self.unused.items() if are_dates(cells)]
        numbers = [h for h, cells in self.unused.items() if are_numbers(cells) and h not in dates]
        fitting = {"name": self.unused, "moment": dates + numbers}.get(kind, numbers)
        return sorted(fitting, key=lambda h: (h not in akin, kind != "length" or not unit_of(h)))

    def account(self) -> list[str]:
        """Say which columns were used, and then give the notes."""
        used = ", ".join(f"{role} = {quote(header)}" for role, header in self.headers.items())
        unused = [f"Columns not used: {', '.join(map(quote, self.unused))}."] * bool(self.unused)
        return [f"Columns: {used}.", *unused, *self.notes]

    def note(self, indices: list[int], what: str) -> None:
        """Note what was done with some rows, if there are any."""
        rows = ", ".join(str(self.numbers[k]) for k in indices[:8])
        more = f" and {len(indices) - 8:,} more" * (len(indices) > 8)
        self.notes += [f"{what}: row{'s' * (len(indices) > 1)} {rows}{more}."] * bool(indices)

    def shown(self, *headers: str) -> str:
        """Name the first few of some columns, each with a few of its values."""
        cells = {self.headers[role]: own for role, own in self.cells.items()} | self.unused
        return " and ".join(f"{quote(x)} ({listed(cells[x], 3)})" for x in headers[:8])

    def ask(self, header: str, doubt: str, answers: Sequence[Options]) -> InputError:
        """Word a question about a column."""
        return ask(f"{self.source}: column {self.shown(header)} {doubt}", answers)

    def error(self, role: str, row: int, what: str, answers: Sequence[Options] = ()) -> InputError:
        """Word an error about one cell, or a question if there are answers."""
        where = f"row {self.numbers[row]}, column {quote(self.headers[role])}"
        return ask(f"{self.source}: {where}: {quote(str(self.cells[role][row]))} {what}", answers)

    def missing(self, role: str, headers: list[str], other: Sequence[Options] = ()) -> InputError:
        """Ask which of some columns has a role. `other` are the answers if none does."""
        some = "; it may be " + " or ".join(map(self.shown, headers[:8]))
        among = f" among {listed([*self.headers.values(), *self.unused], 30)}"
        text = f"{self.source}: found no {role} column{some if headers else among}"
        return ask(text, [*use(role, *headers), *other])
