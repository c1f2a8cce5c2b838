"""Columns that could change a plan are used or asked about, and never passed over in silence."""

import re
from collections.abc import Iterator

from ...sheets.cells import BLANKS, UNITS, parse_date, parse_number, plain
from ...sheets.headers import fold, unit_of, words
from ...sheets.table import Columns
from ...support.errors import InputError, quote
from .options import OrderOptions
from .roles import END, GOODS, MACHINE_WORDS

_DIMENSION = r"\b(width|height|thickness|diameter|depth|breite|hohe|dicke)\b"
_FLAG = r"(is )?(done|completed?|finished|closed|cancell?ed|shipped|erledigt|storniert|fertig)"
_ENDED = rf"{_FLAG}( (on|at|date|flag|y n))?|actual (end|finish|completion)( (date|time))?"
_NO = {*BLANKS, "0", "0.0", "0%", "no", "n", "false", "nein", "falsch", "non", "open"}
_YES = {"1", "x", "y", "yes", "true", "ja", "j", "wahr", "oui", "100%", "done", "✓", "✔"}
_DROPPED = "cancell?ed|deleted|void(ed)?|rejected|scrapped|obsolete|storniert|annule|cancelado"
_FINISHED = (
    "(tech(nically)? )?completed?|done|closed|finished|shipped|delivered|invoiced|archived|teco"
    f"|clsd|erledigt|fertig|abgeschlossen|geliefert|termine|terminado|completado|{_DROPPED}"
)
_OPEN = (
    "open|new|released?|rel|crtd|planned|firm( planned)?|pending|ready|(un)?scheduled|waiting"
    "|queued|not started|to ?do|active|created|approved|accepted|late|overdue|urgent|rush|normal"
    "|on time|on track|at risk|delayed|ok|backlog|offen|neu|geplant|freigegeben|ouvert|abierto"
)
_BEGUN = "in (progress|process|work|production|arbeit)|started|running|wip|partial(ly)?.*|begonnen"
_TIMES = r"time|zeit|dauer|duration|hours|hrs|minutes|mins"

# A pattern in a header, what such a column seems to hold, and the field that could take it.
_SUSPECTS = (
    (r"\b(predecessors?|preceded by|depends? on|dependenc(y|ies)|after (job|order|task)|vorganger)",
     "links between jobs, which are not modelled", None),
    (r"\b(remaining|rest\w*|percent|progress|(qty|quantity) (done|completed?|made|produced|open))\b"
     rf"|\b{_FLAG} (qty|quantity|pcs)|^{_FLAG}$", "how much of a job is done", None),
    (r"\b(set ?up|change ?over|rust\w*|tear ?down|clean(ing|up)?)\b", "a set-up time", "setup"),
    (rf"\b(queue|wait(ing)?|move|transport|transfer|cool(ing)?|dry(ing)?|cur(e|ing)) ({_TIMES})",
     "a wait between steps, which is not modelled", None),
    (rf"\b(machine|work ?cent(er|re)|resource|op|operation|step|{_TIMES}) ?\d+$",
     "one of several steps in a row; give each step a row of its own", None),
    (r"\b(qty|quantity|menge)\b", "a quantity", "quantity"),
    (r"\bstatus\b", "a status", "status"),
    (r"\b(machines|operators|workers) (needed|required)\b", "a need that is not modelled", None),
)  # fmt: skip
_FAMILY = r"\b(set ?up|change ?over|family|colou?r|tool(ing)?|die|mou?ld|farbe|werkzeug)\b"


def filled(cells: list[str]) -> list[str]:
    return [text for text in map(plain, cells) if text not in BLANKS]


def are_numbers(cells: list[str]) -> bool:
    """Tell whether most cells begin as a number does."""
    return 2 * sum(text[0].isdigit() for text in filled(cells)) > len(filled(cells))


def ask(table: Columns, header: str, meaning: str, *ways: str) -> InputError:
    """Word a question about a column, with the options that answer it."""
    answers = " or ".join([*ways, f'--ignore "{header}" if it does not change the plan'])
    return InputError(
        f"{table.source}: column {quote(header)} seems to hold {meaning}; give {answers}"
    )


def adopt_by_content(table: Columns, options: OrderOptions) -> None:
    """Find the fields whose header says little, and whose cells say all."""
    for header, cells in list(table.unused.items()):
        values = set(filled(cells))
        statuses = all(re.fullmatch(f"{_OPEN}|{_BEGUN}|{_FINISHED}", fold(x)) for x in values)
        paced = table.cells.keys() & {"rate", "per_piece"}
        fitting = {
            "unit": values and values <= UNITS.keys() and max(map(len, values)) > 1,
            "status": statuses and any(re.fullmatch(_FINISHED, fold(x)) for x in values),
            "quantity": paced
            and re.fullmatch(f"amount|{GOODS}", fold(header))
            and are_numbers(cells),
        }
        for role in (role for role, fits in fitting.items() if fits):
            if role not in table.cells and role not in options.columns:
                table.adopt(role, header)


def settle_roles(table: Columns, options: OrderOptions) -> None:
    """Take back the roles that a header suggested, and its cells or its neighbours deny."""
    guessed = {role: text for role, text in table.headers.items() if role not in options.columns}
    for role in guessed.keys() & {"step", "parent", "alternative", "quantity", "rate", "status"}:
        if not filled(table.cells[role]):
            table.release(role)
    for role in guessed.keys() & table.cells.keys() & {"setup", "quantity", "rate", "per_piece"}:
        if not are_numbers(table.cells[role]):
            table.release(role)
    if "unit" in guessed and not any(text in UNITS for text in filled(table.cells["unit"])):
        counts = are_numbers(table.cells["unit"]) and "quantity" not in table.cells
        table.release("unit")
        if counts:
            table.adopt("quantity", guessed["unit"])
    ends = [header for header in table.unused if re.fullmatch(END, words(header))]
    if ends and re.fullmatch(
        r"start( ?(date|time))*", words(guessed.get("release", "").split(" + ")[0])
    ):
        table.release("release")
        table.notes.append(
            f"Took {quote(guessed['release'])} and {quote(ends[0])} for an old plan, and left them "
            f'out; --column release="{guessed["release"]}" makes the first a release.'
        )
    measured = any(re.search(_DIMENSION, fold(header)) for header in table.unused)
    length = guessed.get("duration", "")
    in_space = re.search(r" (m|in|ft)$", fold(length)) or (measured and not unit_of(length))
    if words(length) == "length" and in_space:
        table.release("duration")
    if measured and fold(guessed.get("weight", "")) in ("weight", "gewicht"):
        header = guessed["weight"]
        raise ask(
            table, header, "a mass", f'--column weight="{header}" if it is a cost of lateness'
        )


def _looks_like_machines(header: str, cells: list[str]) -> bool:
    names = filled(cells)
    if not len(set(names)) > 1 or re.search(rf"\b({_TIMES}|rate|cost)\b", fold(header)):
        return False
    kinds = rf"machine|work ?cent(er|re)|resource|equipment|station|line|{MACHINE_WORDS}"
    numbered = all(re.fullmatch(rf"(m|mc|wc|{kinds})[ _#-]*\w?\d*", name) for name in names)
    numbered |= fold(header) == "unit" and all(re.search(r"\d$", name) for name in names)
    return bool(numbered or re.search(rf"\b({kinds}|assigned to|dept|department)\b", fold(header)))


def _doubts(table: Columns, options: OrderOptions) -> Iterator[InputError]:
    for header, cells in table.unused.items():
        text, values = fold(header), [x for x in filled(cells) if x not in _NO]
        if re.fullmatch("(is )?(active|open|released)", text) and _NO & set(filled(cells)):
            yield ask(
                table, header, "orders that are not to be planned", "a file without those rows"
            )
        if not values:
            continue
        settled = options.columns.keys()
        if not {"machine"} & {*table.cells, *settled} and _looks_like_machines(header, cells):
            yield ask(table, header, "each job's machine", f'--column machine="{header}"')
        for pattern, meaning, role in _SUSPECTS:
            fitting = role not in ("setup", "quantity") or are_numbers(cells)
            known = role in settled or (role in ("quantity", "status") and role in table.cells)
            if re.search(pattern, text) and fitting and not known:
                both = f"{table.headers[role]}+{header}" if role in table.headers else header
                yield ask(table, header, meaning, *[f'--column {role}="{both}"'] * bool(role))


def question_unused(table: Columns, options: OrderOptions) -> None:
    """Ask about a column that looks as if it changed the plan, and say what is not modelled."""
    for doubt in _doubts(table, options):
        raise doubt
    for header, cells in table.unused.items():
        if re.search(_FAMILY, fold(header)) and len(set(filled(cells))) > 1:
            table.notes.append(
                f"Not modelled: set-ups that depend on the sequence, which "
                f"{quote(header)} may call for."
            )


def _ended_by_flag(table: Columns, header: str) -> list[bool] | None:
    """Read a column of ticks or dates. Returns None if it holds anything else."""
    marks = []
    for text in map(plain, table.unused[header]):
        dated = parse_number(text) is None and (parse_date(text) or parse_date(text, "mdy"))
        if text not in _NO and text not in _YES and not dated:
            return None
        marks.append(text not in _NO)
    return marks


def _ended_by_status(table: Columns, options: OrderOptions) -> list[bool]:
    statuses = [fold(cell) for cell in table.cells["status"]]
    dropped = {
        job: status
        for job, status in zip(table.cells["job"], statuses, strict=True)
        if re.fullmatch(_DROPPED, status)
    }
    # An order's cancellation may stand in its first row alone.
    statuses = [
        x or dropped.get(job, "") for job, x in zip(table.cells["job"], statuses, strict=True)
    ]
    named = [fold(status) for status in options.leave_out or ()]
    ended = [status in named or bool(re.fullmatch(_FINISHED, status)) for status in statuses]
    for index, status in enumerate(statuses):
        known = plain(status) in BLANKS or re.fullmatch(f"{_OPEN}|{_BEGUN}", status)
        if not (known or ended[index] or options.leave_out is not None):
            raise table.error(
                "status",
                index,
                f'may or may not be work to plan; give --leave-out "{status}" for each status '
                'that is not, or --leave-out "" to plan all but finished orders',
            )
    begun = [
        k for k, status in enumerate(statuses) if re.fullmatch(_BEGUN, status) and not ended[k]
    ]
    table.note(begun, "Not modelled: work that is partly done. Planned in full")
    return ended


def leave_out_finished(table: Columns, options: OrderOptions) -> None:
    """Drop the rows whose status, tick or date says that they are finished or cancelled."""
    if options.leave_out and "status" not in table.cells:
        raise InputError(
            f'{table.source}: --leave-out needs a status; give --column status="HEADER"'
        )
    columns = [_ended_by_status(table, options)] if "status" in table.cells else []
    for header in [header for header in table.unused if re.fullmatch(_ENDED, fold(header))]:
        if "%" not in header and (marks := _ended_by_flag(table, header)):
            columns.append(marks)
            del table.unused[header]
    leave_out(table, [any(marks) for marks in zip(*columns, strict=True)], "finished or cancelled")


def _hand_on(table: Columns, marks: list[bool]) -> None:
    """What only a dropped row says of its whole job goes to the job's other rows."""
    jobs = table.cells["job"]
    for role in table.cells.keys() & {"release", "due", "weight", "quantity"}:
        cells = table.cells[role]
        said = [k for k, cell in enumerate(cells) if plain(cell) not in BLANKS]
        lost = {jobs[k]: cells[k] for k in said if marks[k]}
        kept = {jobs[k] for k in said if not marks[k]}
        cells[:] = [
            cell if job in kept else lost.get(job, cell)
            for job, cell in zip(jobs, cells, strict=True)
        ]


def leave_out(table: Columns, marks: list[bool], why: str) -> None:
    """Drop the marked rows, and list them with their jobs."""
    if not (rows := [k for k, marked in enumerate(marks) if marked]):
        return
    if len(rows) == len(table.numbers):
        raise InputError(f"{table.source}: every row is {why}, so there is nothing to plan")
    _hand_on(table, marks)
    jobs = list(dict.fromkeys(table.cells["job"][k] for k in rows))
    listed = ", ".join(map(quote, jobs[:8])) + ", ..." * (len(jobs) > 8)
    table.note(rows, f"Left out as {why} ({listed})")
    table.keep([k for k, marked in enumerate(marks) if not marked])
