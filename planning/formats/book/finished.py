"""Which rows are no longer work. One is left out only if nothing in the file speaks against it."""

import re

from ....sheets.cells import BLANKS, are_dates, filled, plain
from ....sheets.columns import Columns, listed
from ....sheets.headers import fold
from ....sheets.questions import either, ignore, use
from ....support.errors import InputError
from ..options import OrderOptions
from ..roles import FLAG, NO

_MARKED = rf"^({FLAG}( (on|at|date|flag|y n))?|actual (end|finish|completion)( (date|time))?)$"
_IN_THE_PAST = r"(\w+ed|done) (on|at)|actual .*"  # under other headers, a date may be a planned one
_YES = {"1", "x", "y", "yes", "true", "ja", "j", "wahr", "oui", "100%", "done", "✓", "✔"}
_DROPPED = "cancell?ed|deleted|void(ed)?|rejected|scrapped|obsolete|storniert|annule|cancelado"
_FINISHED = (
    "(tech(nically)? )?completed?|done|closed|finished|shipped|delivered|invoiced|archived|teco"
    f"|clsd|erledigt|fertig|abgeschlossen|geliefert|termine|terminado|completado|{_DROPPED}"
)
_BEGUN = "in (progress|process|work|production|arbeit)|started|running|wip|partial(ly)?.*|begonnen"
_KNOWN = (
    "open|new|released?|rel|crtd|planned|firm( planned)?|pending|ready|(un)?scheduled|waiting"
    "|queued|not started|to ?do|active|created|approved|accepted|late|overdue|urgent|rush|normal"
    "|on time|on track|at risk|delayed|ok|backlog|offen|neu|geplant|freigegeben|ouvert|abierto"
    f"|{_BEGUN}|{_FINISHED}"
)


def _find_status(table: Columns) -> None:
    """Look for statuses under another header. "Delivered" may be said of the material, too."""
    for header in [x for x in table.unused if not re.search(_MARKED, fold(x))]:
        texts = set(map(fold, filled(list(set(table.unused[header])))))
        ending = any(re.fullmatch(_FINISHED, text) for text in texts)
        if ending and all(re.fullmatch(_KNOWN, text) for text in texts):
            if fold(header) in ("stage", "phase", "progress"):
                return table.adopt("status", header)
            doubt = "may or may not say which orders are finished"
            raise table.ask(header, doubt, ignore(header) + use("status", header))


def _by_status(table: Columns, named: set[str], cancelled: str | None) -> list[bool]:
    """`named` holds the further statuses to leave out. Once it holds any, the rest are planned."""
    header, jobs, cells = table.headers["status"], table.cells["job"], table.cells["status"]
    statuses = ["" if plain(cell) in BLANKS else fold(cell) for cell in cells]
    unknown = [x for x in dict.fromkeys(statuses) if x and not re.fullmatch(_KNOWN, x)]
    if unknown and not named:
        doubt = f"may mark rows that are not to be planned; name any or none of {listed(unknown)}"
        raise table.ask(header, doubt, either("leave_out", *([x] for x in ["", *unknown])))
    ended = [bool(x and (x in named or re.fullmatch(_FINISHED, x))) for x in statuses]
    for other in table.matching(r"\bstatus\b") * ("status" not in table.named):
        said = {fold(cell) for cell, left in zip(table.unused[other], ended, strict=True) if left}
        if any(re.fullmatch(_KNOWN, x) and not re.fullmatch(_FINISHED, x) for x in said):
            raise table.ask(other, f"contradicts {header!r}", use("status", header, other))
    dropped = {jobs[k]: k for k, status in enumerate(statuses) if re.fullmatch(_DROPPED, status)}
    for index in (k for k, job in enumerate(jobs) if job in dropped and not statuses[k]):
        if cancelled is None:
            doubt = f"may mean one step, or also the job's row {table.numbers[index]}"
            ways = either("cancelled", "step", "job")
            raise table.error("status", dropped[jobs[index]], doubt, ways)
        ended[index] = cancelled == "job"
    begun = [k for k, x in enumerate(statuses) if re.fullmatch(_BEGUN, x) and not ended[k]]
    table.note(begun, "Not modelled: work that is partly done. Planned in full")
    return ended


def _by_marks(table: Columns, header: str, ended: list[bool]) -> list[bool]:
    """Read a column of ticks or dates, if it can only mean that rows are finished."""
    cells, doubt = table.unused[header], "may or may not mark the rows that are finished"
    marks = [plain(cell) not in NO for cell in cells]
    ways = ignore(header) + either("leave_out", [header])
    for k, status in enumerate(table.cells.get("status", ())):
        said = len(filled([status, cells[k]])) == 2
        if said and marks[k] != ended[k] and (marks[k] or "cancel" not in fold(header + status)):
            doubt += f", as row {table.numbers[k]} has the status {listed([status])}"
            raise table.ask(header, doubt, ways + ignore(table.headers["status"]))
    unsure = all(marks) or ("quantity" in table.cells and "1" in cells)  # it may count pieces
    if unsure or (are_dates(cells) and not re.fullmatch(_IN_THE_PAST, fold(header))):
        raise table.ask(header, doubt, ways)
    del table.unused[header]
    return marks


def leave_out_finished(table: Columns, options: OrderOptions) -> None:
    """Drop the rows whose status, tick or date says that they are finished or cancelled."""
    given = set(map(fold, options.leave_out or [""] * (options.leave_out is not None)))
    chosen = [header for header in table.unused if fold(header) in given - {""}]
    marks = [[plain(cell) not in NO for cell in table.unused.pop(header)] for header in chosen]
    named, ended = given - set(map(fold, chosen)), [False] * len(table.numbers)
    if "status" not in {*table.cells, *table.named}:
        _find_status(table)
    if "status" in table.cells:
        ended = _by_status(table, named, options.cancelled)
    elif any(named) and not options.shared:
        raise table.missing("status", list(table.unused))
    for header in table.matching(_MARKED):
        others = set(map(plain, table.unused[header])) - NO - _YES
        if "%" not in header and all(are_dates([text]) for text in others):
            marks.append(_by_marks(table, header, ended))
    leave_out(table, [any(row) for row in zip(ended, *marks, strict=True)], "finished or cancelled")


def leave_out(table: Columns, marks: list[bool], why: str) -> None:
    """Drop the marked rows. What only they say of a whole job goes to its other rows."""
    if all(marks):
        raise InputError(f"{table.source}: every row is {why}, so there is nothing to plan")
    jobs, rows = table.cells["job"], [k for k, marked in enumerate(marks) if marked]
    for role in table.cells.keys() & {"release", "due", "weight", "quantity"} if rows else ():
        cells = table.cells[role]
        said = [k for k, cell in enumerate(cells) if plain(cell) not in BLANKS]
        kept = {jobs[k] for k in said if not marks[k]}
        lost = {jobs[k]: cells[k] for k in said if jobs[k] not in kept}
        cells[:] = [lost.get(job, cell) for job, cell in zip(jobs, cells, strict=True)]
    table.drop(rows, f"{why} ({listed(jobs[k] for k in rows)})")
