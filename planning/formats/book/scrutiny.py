"""Columns that could change a plan are used or asked about, and never passed over in silence."""

import re

from ....sheets.cells import UNITS, are_dates, are_numbers, filled
from ....sheets.columns import Columns
from ....sheets.headers import fold, rank, unit_of, words
from ....sheets.questions import Options, ask, ignore, use
from ..roles import END, FLAG, GOODS, MACHINE_WORDS, NO

_AMOUNTS = {"setup", "quantity", "rate", "per_piece"}
_DIMENSION = r"\b(width|height|thickness|diameter|depth|breite|hohe|dicke)\b"
_TIMES = r"time|zeit|dauer|duration|hours|hrs|minutes|mins"
_MACHINES = rf"machine|work ?cent(er|re)|resource|equipment|station|line|{MACHINE_WORDS}"
_PLACES = r"ma(s?c+h|qu|sz|sk)[iy]n[aey]?s?|lin(ea|ha|i[ae])|ligne|assigned to|dept|department"
_LEAD_TIME = r"(deliver|ship|liefer)\w* ?(time|zeit|day)?"
_FAMILY = r"\b(set ?up|change ?over|family|colou?r|tool(ing)?|die|mou?ld|farbe|werkzeug)\b"
# What describes an order, and so is not its machine.
_DESCRIPTIVE = (
    r"\b(cust|[ck]lient|kund|produ[ck]t[oes]?\b|part|item|sku|arti|materi|model|type|class|categ"
    r"|group|size|desc|note|comment|remark|order|job|proj|batch|lot|task|step|stage|phase|prio|ref"
    r"|qty|quant|week|shift|region|zone|rev|draw|suppl|vendor|owner|planner|sales|buyer|operat"
    rf"|cost|price|value|created|entered|ship to|status|(op|po|so|name)$)|{_FAMILY}"
)
_NOT_DUE = f"{_DESCRIPTIVE}|start|begin|debut|inici|submi|receiv|actual"
# A pattern in a header, what such a column seems to hold, and the field that could take it.
_SUSPECTS = (
    (r"\b(predecessors?|preceded by|depends? on|dependenc(y|ies)|after (job|order|task)|vorganger)",
     "links between jobs, which are not modelled", ""),
    (r"\b(remaining|rest\w*|percent|progress|(qty|quantity) (done|completed?|made|produced|open))\b"
     rf"|\b{FLAG} (qty|quantity|pcs)|^{FLAG}$", "how much of a job is done", ""),
    (r"\b(set ?up|change ?over|rust\w*|tear ?down|clean(ing|up)?)\b", "a set-up time", "setup"),
    (rf"\b(queue|wait(ing)?|move|transport|transfer|cool(ing)?|dry(ing)?|cur(e|ing)) ({_TIMES})",
     "a wait between steps, which is not modelled", ""),
    (rf"\b(machine|work ?cent(er|re)|resource|op|operation|step|{_TIMES}) ?\d+$",
     "one of several steps in a row; give each step a row of its own", ""),
    (r"\b(qty|quantity|menge)\b", "a quantity", "quantity"),
    (r"\bstatus\b", "a status", "status"),
    (r"\b(machines|operators|workers) (needed|required)\b", "a need that is not modelled", ""),
)  # fmt: skip


def settle_roles(table: Columns) -> None:
    """Take back the roles that the cells deny, and give those that the cells alone show."""
    guessed = {role: text for role, text in table.headers.items() if role not in table.named}
    for role in guessed.keys() & {"step", "parent", "alternative", "status", *_AMOUNTS}:
        if not (are_numbers if role in _AMOUNTS else filled)(table.cells[role]):
            table.release(role)
    if "unit" in guessed and not any(text in UNITS for text in filled(table.cells["unit"])):
        table.release("unit")
        if are_numbers(table.unused[guessed["unit"]]) and "quantity" not in table.cells:
            table.adopt("quantity", guessed["unit"])
    ends = [header for header in table.unused if re.fullmatch(END, words(header))]
    start = guessed.get("release", "")
    if ends and re.fullmatch(r"start( ?(date|time))*", words(start.split(" + ")[0])):
        table.release("release")
        advice = f'--column release="{start}" makes the first a release'
        table.notes.append(f"Took {start!r} and {ends[0]!r} for an old plan; {advice}.")
    measured, length = table.matching(_DIMENSION), guessed.get("duration", "")
    in_space = re.search(r" (m|in|ft)$", fold(length)) or (measured and not unit_of(length))
    if words(length) == "length" and in_space:
        table.release("duration")
    if measured and fold(header := guessed.get("weight", "")) in ("weight", "gewicht"):
        raise table.ask(header, "may be a mass or a cost", ignore(header) + use("weight", header))
    for header, cells in list(table.unused.items()):
        free, texts = {"unit", "quantity"} - table.cells.keys() - table.named, set(filled(cells))
        goods = re.fullmatch(f"amount|{GOODS}", fold(header)) and are_numbers(cells)
        if "unit" in free and texts <= UNITS.keys() and any(len(text) > 1 for text in texts):
            table.adopt("unit", header)
        elif "quantity" in free and goods and table.cells.keys() & {"rate", "per_piece"}:
            table.adopt("quantity", header)


def _is_rival(table: Columns, role: str, header: str) -> bool:
    """Tell whether an unused column could fill a role as well as the one that has it."""
    cells, own, fit = table.unused[header], table.cells[role], rank(header, role, table.roles[role])
    if re.fullmatch(END, words(header)) or filled(cells) == filled(own):
        return False
    dated = are_dates(own)
    if not dated and re.fullmatch(_LEAD_TIME, words(table.headers[role])):
        fit = 2 if are_dates(cells) or unit_of(header) else fit  # it may count from any other time
    elif (dated or table.fit(role) > 1) and are_dates(cells) != dated:
        return False  # as with "Days until due", which a sheet works out from the date
    delivery = fit and dated and re.fullmatch(_LEAD_TIME, words(header).removesuffix(" date"))
    return fit > 1 or bool(delivery or re.search(table.roles[role].akin, fold(header)))


def question_rivals(table: Columns, no_dues: list[Options]) -> None:
    """Ask about a field with two columns. `no_dues` are the answers if due times have none."""
    if no_dues and "due" not in table.cells:
        akin, unlikely = table.matching(table.roles["due"].akin), table.matching(_NOT_DUE)
        headers = [x for x in table.candidates("due") if x in akin or x not in unlikely]
        others = use("due", *(x for x in table.candidates("due") if x not in headers))
        raise table.missing("due", headers, no_dues + others)
    for role in ["due"] * bool(no_dues) + ["release", "duration", "weight"]:
        own = table.headers.get(role) if role not in table.named else None
        if own and (rivals := [x for x in table.candidates(role) if _is_rival(table, role, x)]):
            doubt = f"or {table.shown(*rivals)} may be the {role} column; a second is not modelled"
            plainer = set(table.matching(table.roles[role].akin) if table.fit(role) < 2 else ())
            headers = sorted([own, *rivals], key=lambda header: header not in plainer)
            raise table.ask(own, doubt, use(role, *headers))


def _machine_likeness(table: Columns, header: str) -> int:
    """Say how much a column looks like the machines: 2 by its words, 1 by its shape, or 0."""
    names, text = filled(table.unused[header]), fold(header)
    if len(kinds := set(names)) < 2 or re.search(rf"\b({_TIMES}|rate|cost)\b", text):
        return 0
    numbered = all(re.fullmatch(r"\D+\d\d?|.+[ _-][a-z]", name) for name in kinds)
    named = all(re.fullmatch(rf"(m|mc|wc|{_MACHINES})[ _#-]*\w?\d*", name) for name in kinds)
    headed = re.search(rf"\b({_MACHINES}|{_PLACES})\b", text)
    if named or headed or (text == "unit" and all(name[-1].isdigit() for name in kinds)):
        return 2
    shared = len(kinds) < len(names) == len(table.numbers) and not re.search(_DESCRIPTIVE, text)
    foreign = [*map(table.fit, table.cells.keys() & {"job", "duration", "due"})].count(0) > 1
    few = not are_numbers(names) or (2 * len(kinds) <= len(names) and not are_dates(names))
    return int(shared and (numbered or (foreign and few)))


def question_unused(table: Columns) -> None:
    """Ask about a column that looks as if it changed the plan, and say what is not modelled."""
    if "machine" not in {*table.cells, *table.named}:
        likeness = {header: -_machine_likeness(table, header) for header in table.unused}
        if headers := sorted(filter(likeness.get, likeness), key=likeness.__getitem__):
            raise table.missing("machine", headers, use("machine", ""))
    for header in table.matching("^(is )?(active|open|released)$"):
        if noes := sorted(NO.intersection(filled(table.unused[header]))):
            drop = [{"columns": {"status": header}, "leave_out": noes}]
            ways = drop * ("status" not in table.cells) + ignore(header)
            raise table.ask(header, "seems to mark orders that are not to be planned", ways)
    for pattern, meaning, role in _SUSPECTS:
        headers = [h for h in table.matching(pattern) if set(filled(table.unused[h])) - NO]
        headers = [h for h in headers if role not in _AMOUNTS or are_numbers(table.unused[h])]
        if headers and role not in table.named and (role == "setup" or role not in table.cells):
            added = "+".join(filter(None, [table.headers.get(role), *headers]))
            ways = use(role, *([added] if role == "setup" else headers)) if role else []
            text = f"{table.source}: {table.shown(*headers)} may hold {meaning}"
            left = [h for h in headers if unit_of(h) and re.search("remaining|rest", fold(h))]
            raise ask(text, ways + ignore(*headers) + use("duration", *left))
    for header in (x for x in table.matching(_FAMILY) if len(set(filled(table.unused[x]))) > 1):
        what = f"set-ups that depend on the sequence, which {header!r} may call for"
        table.notes.append(f"Not modelled: {what}.")
