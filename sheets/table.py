"""Finding the table in a file: its sheet, its header and its columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from ..support.errors import InputError, TooLargeError, quote, suggest
from .cells import BLANKS, parse_clock, plain
from .headers import Roles, fold, rank, words
from .options import FileOptions
from .rows import MAX_CELLS, Row, Sheet
from .text import read_sheets

HEADER_SEARCH_ROWS = 50
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt)")


@dataclass
class Columns:
    """The cells of each role that has a column, and where they came from.

    A role whose columns are added has the further ones under its name with ``+``, ``++`` and so on.
    `unused` holds the cells of all other columns, by header.
    """

    source: str
    roles: Roles
    headers: dict[str, str]
    numbers: list[int]  # of the rows, as an editor shows them
    cells: dict[str, list[str]]
    delimiter: str | None
    notes: list[str]
    unused: dict[str, list[str]] = field(default_factory=dict)

    def keep(self, indices: list[int]) -> None:
        """Drop all rows but these."""
        self.numbers = [self.numbers[k] for k in indices]
        for columns in (self.cells, self.unused):
            columns |= {name: [cells[k] for k in indices] for name, cells in columns.items()}

    def release(self, role: str) -> None:
        """Count a role's column among the unused."""
        self.unused[self.headers.pop(role)] = self.cells.pop(role)

    def adopt(self, role: str, header: str) -> None:
        """Give an unused column a role."""
        self.headers[role], self.cells[role] = header, self.unused.pop(header)

    def account(self) -> list[str]:
        """Say which columns were used, and then give the notes."""
        used = ", ".join(f"{role} = {quote(header)}" for role, header in self.headers.items())
        unused = [f"Columns not used: {', '.join(map(quote, self.unused))}."] * bool(self.unused)
        first = sum(note.startswith(("Not UTF-8", "Read the sheet")) for note in self.notes)
        return [*self.notes[:first], f"Columns: {used}.", *unused, *self.notes[first:]]

    def error(self, role: str, index: int, problem: str) -> InputError:
        """Word an error about one cell."""
        value = quote(str(self.cells[role][index]))
        where = f"row {self.numbers[index]}, column {quote(self.headers[role])}"
        return InputError(f"{self.source}: {where}: {value} {problem}")

    def note(self, indices: list[int], what: str) -> None:
        """Note what was done with some rows, if there are any."""
        if indices:
            self.notes.append(f"{what}: {_list_rows([self.numbers[i] for i in indices])}.")


def _list_rows(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"


class _Header(NamedTuple):
    fit: tuple[int, int, int]  # required roles found, all roles found, width
    sheet: Sheet
    row: Row
    below: Iterator[Row]
    above: list[Row]


def _named(header: list[str], wanted: str) -> list[int]:
    """Find the columns that ``--column`` names: one, or several joined by ``+``."""
    for same in (str, fold):
        key = same(wanted)
        if key and (found := [k for k, cell in enumerate(header) if same(cell) == key]):
            return found[:1]
    terms = [_named(header, term) for term in wanted.split("+")] if "+" in wanted else []
    return [term[0] for term in terms] if all(terms) else []


def _find_header(sheet: Sheet, roles: Roles, named: dict[str, str]) -> _Header | None:
    top: list[Row] = []
    rest = sheet.rows
    try:
        top.extend(islice(rest, HEADER_SEARCH_ROWS))
    except InputError as error:  # it counts only if this is the sheet or delimiter that is meant
        if sheet.delimiter is None or not top:
            raise
        rest = _failing(error)
    best = None
    for index, row in enumerate(top):
        cells = [cell for cell in row[1] if cell]
        found = [
            role.required
            for name, role in roles.items()
            if _named(cells, named.get(name, "")) or any(rank(cell, name, role) for cell in cells)
        ]
        fit = (sum(found), len(found), len(cells))
        if best is None or fit[:2] > best.fit[:2] or (not best.fit[1] and fit > best.fit):
            below = chain(top[index + 1 :], rest)
            best = _Header(fit=fit, sheet=sheet, row=row, below=below, above=top[:index])
    return best


def _failing(error: InputError) -> Iterator[Row]:
    yield from ()
    raise error


def _choose_sheet(path: Path, roles: Roles, options: FileOptions, notes: list[str]) -> _Header:
    sheets = read_sheets(path, options.encoding, notes)
    names = [sheet.name for sheet in sheets if sheet.name]
    if options.sheet is not None:
        if not names:
            raise InputError(f"{path}: --sheet {quote(options.sheet)} needs a workbook, not text")
        sheets = [s for s in sheets if str(s.name).casefold() == options.sheet.casefold()] or [
            s for number, s in enumerate(sheets, 1) if str(number) == options.sheet
        ]
        if not sheets:
            hint = suggest(options.sheet, names)
            raise InputError(f"{path}: no sheet is named {quote(options.sheet)}; {hint}")
    found, failures = [], []
    for sheet in sheets:
        try:
            found += filter(None, [_find_header(sheet, roles, options.columns)])
        except InputError as error:
            failures.append(error)
    if not found or (failures and names):
        raise failures[0] if failures else InputError(f"{path}: holds no rows")
    best = max(found, key=lambda header: (header.fit[0], not header.sheet.hidden, header.fit))
    needed = sum(role.required for role in roles.values())
    rivals = [h.sheet.name for h in found if h.fit[0] == needed and not h.sheet.hidden]
    if names and len(rivals) > 1:
        listed = ", ".join(map(quote, rivals))
        raise InputError(f"{path}: the sheets {listed} could each be meant; choose with --sheet")
    if len(names) > 1:
        notes.append(f"Read the sheet {quote(best.sheet.name)}, one of {len(names)}.")
    return best


def _holds_clocks(rows: list[Row], column: int, dotted: bool = False) -> bool:
    cells = [row[column] for _, row in rows[:200] if plain(row[column]) not in BLANKS]
    return 2 * sum(parse_clock(cell, dotted) is not None for cell in cells) > len(cells)


def _with_partner(header: list[str], rows: list[Row], column: int, taken: set[int]) -> list[int]:
    """Pair a date with a column of times right after it, or a time with the row's date."""
    after = column + 1
    if _holds_clocks(rows, column):
        days = [k for k, cell in enumerate(header) if fold(cell) in ("date", "day", "datum")]
        before = [k for k in days if k < column]
        return (before[-1:] or days[:1]) + [column]
    if after < len(header) and after not in taken:
        stem, named = fold(header[column]).split()[:1], fold(header[after]).split()
        rest = " ".join(word for word in named if word not in stem)
        is_time = re.fullmatch(r"(time|at|hour|uhrzeit|zeit|heure|hora|)( \d)?", rest)
        # Under a plain "Time", 1.30 may be a length.
        if is_time and _holds_clocks(rows, after, dotted=named not in (["time"], ["zeit"], [])):
            return [column, after]
    return [column]


def _assign(
    source: str, header: list[str], rows: list[Row], roles: Roles, named: dict[str, str]
) -> dict[str, list[int]]:
    chosen: dict[str, list[int]] = {}
    for name, wanted in named.items():
        if name not in roles:
            raise InputError(f"{source}: --column: unknown field {name!r}; {suggest(name, roles)}")
        chosen[name] = _named(header, wanted)
        if wanted and not chosen[name]:
            hint = suggest(wanted, filter(None, header))
            raise InputError(f"{source}: --column {name}: no column is {quote(wanted)}; {hint}")
    # Times come first, so that the "Time" beside a date is not taken for a duration.
    for name, role in sorted(roles.items(), key=lambda pair: pair[1].kind != "moment"):
        taken = {column for columns in chosen.values() for column in columns}
        ranks = [0 if k in taken else rank(cell, name, role) for k, cell in enumerate(header)]
        if name not in named:
            chosen[name] = [k for k, value in enumerate(ranks) if value == max(ranks) > 0]
        if role.kind == "moment" and chosen[name] and "+" not in named.get(name, ""):
            alike = sorted({*chosen[name], *(k for k, value in enumerate(ranks) if value > 1)})
            alike.sort(key=lambda k: _holds_clocks(rows, k, dotted=True))
            stems = {words(header[k])[:3] for k in alike}
            if [_holds_clocks(rows, k, True) for k in alike] == [False, True] and len(stems) == 1:
                chosen[name] = alike
                continue
            if len(chosen[name]) == 1:
                chosen[name] = _with_partner(header, rows, chosen[name][0], taken)
                continue
        if name not in named and len(chosen[name]) > 1:
            rivals = [header[k] for k in chosen[name]]
            raise InputError(
                f"{source}: the columns {' and '.join(map(quote, rivals))} could each be the "
                f'{name}; choose with --column {name}="{rivals[0]}"'
            )
    return {name: chosen[name] for name in roles if chosen[name]}


def _is_total(cells: list[str], names: list[int], is_last: bool) -> bool:
    """Tell a row of sums from an entry that is called "Total", which has its other names too."""
    filled = [cell for cell in cells if cell]
    named = [bool(cells[k]) for k in names]
    sparse = not all(named) or (len(named) < 2 and (is_last or 2 * len(filled) <= len(cells)))
    return bool(_TOTAL.fullmatch(fold(filled[0]))) and sparse


def _holds_units(cells: list[str], names: list[int]) -> bool:
    """Tell a second header row, such as ``,,hours,,``, from a row of data."""
    unnamed = all(cells[k].strip("()[]") in ("", "-") for k in names)
    return unnamed and not any(character.isdigit() for cell in cells for character in cell)


def _is_remark(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    ruled = all(re.fullmatch(r"[-=_+: ]{3,}|```\w*", cell) for cell in filled)
    return ruled or (len(filled) == 1 and bool(re.match(r"#\D|//|\S+ \S+ ", filled[0])))


def _without(source: str, header: list[str], ignored: tuple[str, ...]) -> list[str]:
    """Blank the headers that ``--ignore`` names."""
    for wanted in ignored:
        if not any(fold(cell) == fold(wanted) for cell in header if cell):
            hint = suggest(wanted, filter(None, header))
            raise InputError(f"{source}: --ignore: no column is {quote(wanted)}; {hint}")
    return ["" if fold(cell) in map(fold, ignored) else cell for cell in header]


def _split_sums(source: str, chosen: dict[str, list[int]], roles: Roles) -> dict[str, list[int]]:
    """Keep the columns apart that are to be added, and not joined as text."""
    split = {}
    for name, columns in chosen.items():
        if roles[name].kind in ("number", "amount", "length"):
            split |= {name + "+" * k: [column] for k, column in enumerate(columns)}
        elif roles[name].kind == "moment" and len(columns) > 2:
            raise InputError(f"{source}: --column {name}: joins a date and a time, and no more")
        else:
            split[name] = columns
    return split


def read_table(path: Path, roles: Roles, options: FileOptions, max_rows: int) -> Columns:
    """Read the columns that `roles` describes. Every row that is left out gets a note."""
    notes: list[str] = []
    found = _choose_sheet(path, roles, options, notes)
    source = str(path) if found.sheet.name is None else f"{path}, sheet {quote(found.sheet.name)}"
    number, header = found.row
    rows = list(islice(found.below, 2 * max_rows + 1))
    _refuse_long(source, len(rows), 2 * max_rows, max_rows)
    width = max([len(header), *(len(cells) for _, cells in rows)])
    if width * len(rows) > MAX_CELLS:
        raise TooLargeError(f"{source}: more than the limit of {MAX_CELLS:,} cells")
    for row_number, cells in rows:
        if found.sheet.delimiter and any(cells[len(header) :]) and found.fit[0]:
            if not cells[0].startswith("#"):
                raise InputError(
                    f"{source}: row {row_number}: {quote(cells)} has more cells than the header's "
                    f"{len(header)}; put quotes around a value that holds {found.sheet.delimiter!r}"
                )
            cells[:] = [" ".join(cells)]
        cells += [""] * (width - len(cells))
    header += [""] * (width - len(header))
    shown = _without(source, header, options.ignore)
    chosen = _assign(source, shown, rows, roles, options.columns)
    for name, role in roles.items():
        if role.required and name not in chosen:
            listed = ", ".join(quote(cell) for cell in header[:30] if cell)
            raise InputError(
                f"{source}: found no {name} column among {listed} (row {number}); "
                f'name it with --column {name}="HEADER"'
            )

    names = [columns[0] for name, columns in chosen.items() if roles[name].kind == "name"]
    skipped = {"above the header": [row[0] for row in found.above]}
    labels = header
    if rows and _holds_units(rows[0][1], names):
        skipped["as the header's units"] = [rows[0][0]]
        units = (unit.strip("()[]") for unit in rows.pop(0)[1])
        labels = [f"{a} ({b})" if b and b != "-" else a for a, b in zip(header, units, strict=True)]
    kept = []
    for row_number, cells in rows:
        if cells == header:
            skipped.setdefault("as a repeated header", []).append(row_number)
        elif _is_total(cells, names, row_number == rows[-1][0]):
            skipped.setdefault("as a total", []).append(row_number)
        elif _is_remark(cells):
            skipped.setdefault("as a remark", []).append(row_number)
        else:
            kept.append((row_number, cells))
    _refuse_long(source, len(kept), max_rows, max_rows)
    if not kept:
        raise InputError(f"{source}: holds no rows below the header in row {number}")

    chosen = _split_sums(source, chosen, roles)
    headers = {name: " + ".join(labels[k] for k in columns) for name, columns in chosen.items()}
    used = {column for columns in chosen.values() for column in columns}
    unused = [k for k, cell in enumerate(shown) if cell and k not in used]
    notes += [f"Left out {why}: {_list_rows(left)}." for why, left in skipped.items() if left]
    cells_of = {
        name: [_join(row, columns, roles[name.rstrip("+")].kind) for _, row in kept]
        for name, columns in chosen.items()
    }
    numbers = [row_number for row_number, _ in kept]
    return Columns(
        source=source,
        roles=roles,
        headers=headers,
        numbers=numbers,
        cells=cells_of,
        delimiter=found.sheet.delimiter,
        notes=notes,
        unused={labels[k]: [row[k] for _, row in kept] for k in unused},
    )


def _join(row: list[str], columns: list[int], kind: str) -> str:
    if len(columns) == 1:
        return row[columns[0]]
    filled = ["" if plain(row[k]) in BLANKS else row[k] for k in columns]
    if kind != "moment":
        return " ".join(filled).strip()
    day, time = filled
    clock = parse_clock(time, dotted=True)
    if day and clock is not None:
        minutes, seconds = divmod(int(clock.total_seconds()), 60)
        day = re.sub(r"[ T]00?:00(:00)?$", "", day)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return f"{day} {time}".strip()


def _refuse_long(source: str, count: int, allowed: int, max_rows: int) -> None:
    if count > allowed:
        raise TooLargeError(f"{source}: more than the limit of {max_rows:,} rows")
