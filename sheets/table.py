"""Finding the table in a file: its sheet, its header and its columns."""

import re
from collections.abc import Sequence
from copy import copy
from itertools import islice, zip_longest
from typing import NamedTuple

from ..support.errors import InputError, TooLargeError, quote, suggest
from .cells import BLANKS, filled, parse_clock, plain
from .columns import Columns, listed
from .headers import Roles, fold, rank, words
from .options import FileOptions
from .questions import ask, either, use
from .rows import MAX_CELLS, Row, Sheet
from .text import File

HEADER_SEARCH_ROWS = 50
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt)")


class _Header(NamedTuple):
    fit: tuple[int, int, int]  # required roles found, all roles found, width
    sheet: Sheet
    place: int  # among the sheet's rows
    failure: InputError | None  # it counts only if this is the delimiter that is meant


def _named(wanted: str, *spellings: list[str]) -> list[int]:
    """Find the columns that an option names: one, or several joined by ``+``."""
    for same, header in ((same, header) for same in (str, fold) for header in spellings):
        key = same(wanted)
        if key and (found := [k for k, cell in enumerate(header) if same(cell) == key]):
            return found[:1]
    terms = [_named(term, *spellings) for term in wanted.split("+")] if "+" in wanted else []
    return [term[0] for term in terms] if all(terms) else []


def _find_header(sheet: Sheet, roles: Roles, named: dict[str, str]) -> _Header | None:
    top, failure, best = [], None, None
    try:
        top.extend(islice(copy(sheet.rows), HEADER_SEARCH_ROWS))
    except InputError as error:
        if sheet.delimiter is None or not top:
            raise
        failure = error
    for index, (_, row) in enumerate(top):
        cells = [cell for cell in row if cell]
        found = [
            role.required
            for name, role in roles.items()
            if _named(named.get(name, ""), cells) or any(rank(cell, name, role) for cell in cells)
        ]
        # A row of data may hold a known word too, under a header in another language.
        fit = sum(found), len(found) * (any(found) or not any(map(str.isdigit, cells))), len(cells)
        if best is None or fit[:2] > best.fit[:2] or (not best.fit[1] and fit > best.fit):
            best = _Header(fit, sheet, index, failure)
    return best


def _choose_sheet(file: File, roles: Roles, options: FileOptions) -> _Header:
    path, sheets = file.path, file.sheets
    names = [sheet.name for sheet in sheets if sheet.name]
    if options.sheet is not None:
        if not names:
            raise InputError(f"{path}: --sheet {quote(options.sheet)} needs a workbook, not text")
        by_name = [s for s in sheets if str(s.name).casefold() == options.sheet.casefold()]
        sheets = by_name or [s for k, s in enumerate(sheets, 1) if str(k) == options.sheet]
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
    found.sort(key=lambda x: (x.fit[0], not x.sheet.hidden, x.fit), reverse=True)
    needed = sum(role.required for role in roles.values())
    rivals = [x.sheet.name for x in found if x.fit[0] == needed and not x.sheet.hidden]
    if names and len(rivals) > 1:
        doubt = f"the sheets {listed(rivals)} could each be meant"
        raise ask(f"{path}: {doubt}", either("sheet", *rivals))
    return found[0]


def _read_rows(source: str, found: _Header, max_rows: int, notes: list[str]) -> list[Row]:
    """Return the header and the rows below it, all of one width."""
    if found.failure:
        raise found.failure
    rest = copy(found.sheet.rows)
    if above := [str(number) for number, _ in islice(rest, found.place)]:
        notes.append(f"Left out above the header: row{'s' * (len(above) > 1)} {', '.join(above)}.")
    rows = list(islice(rest, 2 * max_rows + 1))
    if len(rows) > 2 * max_rows:
        raise TooLargeError(f"{source}: more than the limit of {max_rows:,} rows")
    header, width = rows[0][1], max(len(cells) for _, cells in rows)
    if width * len(rows) > MAX_CELLS:
        raise TooLargeError(f"{source}: more than the limit of {MAX_CELLS:,} cells")
    for index, (number, cells) in enumerate(rows):
        if found.sheet.delimiter and any(cells[len(header) :]) and found.fit[0]:
            if not cells[0].startswith("#"):
                raise InputError(
                    f"{source}: row {number}: {quote(cells)} has more cells than the header's "
                    f"{len(header)}; put quotes around a value that holds {found.sheet.delimiter!r}"
                )
            cells = [" ".join(cells)]
        rows[index] = number, cells + [""] * (width - len(cells))
    return rows


def _labels(header: list[str], units: Sequence[str] = ()) -> list[str]:
    """Give each column a name of its own, with its unit if a second row of the header holds one."""
    labels: list[str] = []
    for cell, unit in zip_longest(header, (unit.strip("()[]") for unit in units), fillvalue=""):
        label = f"{cell} ({unit})" if cell and unit not in ("", "-") else cell
        labels.append(f"{label} (column {len(labels) + 1})" if label and label in labels else label)
    return labels


def _holds_clocks(rows: list[Row], column: int, dotted: bool = False) -> bool:
    cells = filled([row[column] for _, row in rows[:200]])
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
    source: str, header: list[str], rows: list[Row], roles: Roles, named: dict[str, list[int]]
) -> dict[str, list[int]]:
    chosen = dict(named)
    # Times come first, so that the "Time" beside a date is not taken for a duration.
    for name, role in sorted(roles.items(), key=lambda pair: pair[1].kind != "moment"):
        taken = {column for columns in chosen.values() for column in columns}
        ranks = [0 if k in taken else rank(cell, name, role) for k, cell in enumerate(header)]
        if name not in named:
            chosen[name] = [k for k, value in enumerate(ranks) if value == max(ranks) > 0]
        if role.kind == "moment" and chosen[name] and len(named.get(name, ())) < 2:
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
            rivals = {_labels(header)[k]: [row[k] for _, row in rows] for k in chosen[name][:8]}
            shown = " and ".join(f"{quote(x)} ({listed(own, 3)})" for x, own in rivals.items())
            raise ask(f"{source}: the columns {shown} could each be the {name}", use(name, *rivals))
    return {name: chosen[name] for name in roles if chosen[name]}


def _follow_options(
    source: str, spellings: list[list[str]], roles: Roles, options: FileOptions, notes: list[str]
) -> tuple[list[str], dict[str, list[int]]]:
    """Return the header with blanks for ``--ignore``, and the columns that ``--column`` names."""

    def find(option: str, wanted: str) -> list[int]:
        if not (found := _named(wanted, *spellings)) and wanted and not options.shared:
            hint = suggest(wanted, filter(None, spellings[0]))
            raise InputError(f"{source}: {option}: no column is {quote(wanted)}; {hint}")
        notes.extend([f"Has no column {quote(wanted)}."] * bool(wanted and not found))
        return found

    for name in options.columns.keys() - roles.keys():
        raise InputError(f"{source}: --column: unknown field {name!r}; {suggest(name, roles)}")
    for name in (name for name in options.unit if name.lower().rstrip("+") not in roles):
        find("--unit", name)
    ignored = {k for wanted in options.ignore for k in find("--ignore", wanted)}
    header = ["" if k in ignored or x in options.ignore else x for k, x in enumerate(spellings[0])]
    named = {name: find(f"--column {name}", wanted) for name, wanted in options.columns.items()}
    return header, {name: own for name, own in named.items() if own or not options.columns[name]}


def _is_no_entry(cells: list[str], header: list[str], names: list[int], is_last: bool) -> str:
    """Say what else a row is. An entry that is called "Total" has its other names too."""
    texts, named = [cell for cell in cells if cell], [bool(cells[k]) for k in names]
    sparse = not all(named) or (len(named) < 2 and (is_last or 2 * len(texts) <= len(cells)))
    if sparse and _TOTAL.fullmatch(fold(texts[0])):
        return "a total"
    ruled = all(re.fullmatch(r"[-=_+: ]{3,}|```\w*", cell) for cell in texts)
    if ruled or (len(texts) == 1 and re.match(r"#\D|//|\S+ \S+ ", texts[0])):
        return "a remark"
    return "a repeated header" * (cells == header)


def _join(row: list[str], columns: list[int], kind: str) -> str:
    if len(columns) == 1:
        return row[columns[0]]
    texts = ["" if plain(row[k]) in BLANKS else row[k] for k in columns]
    if kind != "moment":
        return " ".join(texts).strip()
    day, time = texts
    clock = parse_clock(time, dotted=True)
    if day and clock is not None:
        minutes, seconds = divmod(int(clock.total_seconds()), 60)
        day = re.sub(r"[ T]00?:00(:00)?$", "", day)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return f"{day} {time}".strip()


def read_table(file: File, roles: Roles, options: FileOptions, max_rows: int) -> Columns:
    """Read the columns that `roles` describes. Every row that is left out gets a note."""
    found = _choose_sheet(file, roles, options)
    sheet, delimiter = found.sheet.name, found.sheet.delimiter
    source = f"{file.path}, sheet {quote(sheet)}" if sheet else str(file.path)
    notes = file.notes + [f"Read the sheet {quote(sheet)}."] * bool(sheet and file.sheets[1:])
    (number, header), *rows = _read_rows(source, found, max_rows, notes)
    labels, with_units = _labels(header), _labels(header, rows[0][1] if rows else ())
    shown, named = _follow_options(source, [header, labels, with_units], roles, options, notes)
    chosen = _assign(source, shown, rows, roles, named)

    names = [columns[0] for name, columns in chosen.items() if roles[name].kind == "name"]
    others = [_is_no_entry(cells, header, names, k == rows[-1][0]) for k, cells in rows]
    unnamed = rows and all(rows[0][1][k].strip("()[]") in ("", "-") for k in names)
    if unnamed and not re.search(r"\d", "".join(rows[0][1])):  # as in ",,hours,,"
        others[0], labels = "the header's units", with_units
    if others.count("") > max_rows:
        raise TooLargeError(f"{source}: more than the limit of {max_rows:,} rows")
    if all(others):
        raise InputError(f"{source}: holds no rows below the header in row {number}")

    table = Columns(source, roles, {}, [k for k, _ in rows], {}, delimiter, notes, named={*named})
    for k in sorted({k for k, cell in enumerate(shown) if cell}.difference(*chosen.values())):
        table.unused[labels[k]] = [row[k] for _, row in rows]
    for name, columns in chosen.items():
        if (kind := roles[name].kind) == "moment" and len(columns) > 2:
            raise InputError(f"{source}: --column {name}: joins a date and a time, and no more")
        # Numbers are added, and not joined as text, so their columns stay apart.
        terms = [[k] for k in columns] if kind in ("number", "amount", "length") else [columns]
        for count, term in enumerate(terms):
            table.headers[name + "+" * count] = " + ".join(labels[k] for k in term)
            table.cells[name + "+" * count] = [_join(row, term, kind) for _, row in rows]
    for why in filter(None, dict.fromkeys(others)):
        table.drop([k for k, other in enumerate(others) if other == why], why)
        others = [other for other in others if other != why]
    for name in (name for name, role in roles.items() if role.required and name not in chosen):
        raise table.missing(name, table.candidates(name))
    return table
