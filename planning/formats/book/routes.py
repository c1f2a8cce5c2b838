"""Which rows of an order book are one job's steps, and which machines can do each."""

import re
from typing import Any

from ....sheets.cells import BLANKS, are_numbers, filled, name_key, parse_number, plain
from ....sheets.columns import Columns
from ....sheets.questions import either, ignore, use

_CHOICE = r"\s*\|\s*|\s+(?:or|oder)\s+"
_LIST = r"\s*[,;/]\s*"
_TOGETHER = r"\s*(?:[+&→]|-?>)\s*|\s+(?:and|und|then)\s+"
_SHORT_NAMES = r"(\d\d?[ ,;+]+)+\d\d?|([A-Z][ ,;+]+)+[A-Z]"
_GROUP = r"\b(order|job|project|lot|batch|wo|auftrag)( (id|no|nr|number|name))?$"
_ANY = {"any", "either", "any machine", "*", "beliebig"}
_STEP = r"(?:(?:op|oper|operation|step|seq|ag|s|no|#)[ .#_-]*)?(\d{1,9}([.,]\d*)?)[ .-]?[a-z]?"
# What may differ between the rows of a choice, as it describes the machine or counts the rows.
_OF_A_CHOICE = (
    r"\b(alt|option|choice|variant|mode\b|pref|rank|primary|cost|price|rate|speed|energy|power"
    r"|machine|work ?cent|resource|operator|unnamed)|^(id|no|nr|row|index|)$"
)


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells)


def settle_jobs(table: Columns) -> None:
    """Find the column that names the jobs, and keep the steps only if some job has several."""
    if "parent" in table.cells:
        header, grouped = table.headers["parent"], _repeats(filled(table.cells["parent"]))
        table.release("parent")
        if grouped and "job" not in table.named and not _repeats(table.cells["job"]):
            if "step" not in table.cells:
                doubt = "seems to hold orders of several steps"
                raise table.ask(header, doubt, use("job", header) + ignore(header))
            table.release("job")
            table.adopt("job", header)
    if "step" not in table.cells:
        return
    jobs, steps, header = table.cells["job"], filled(table.cells["step"]), table.headers["step"]
    continued = [k for k in range(1, len(jobs)) if not jobs[k] and jobs[0]]
    for k in continued:
        jobs[k] = jobs[k - 1]
    table.note(continued, "Took a blank job to be the one above")
    if _repeats(jobs):
        return
    orders = [order for order in table.matching(_GROUP) if _repeats(table.unused[order])]
    counts = not orders and set(steps) == {str(k + 1) for k in range(len(jobs))}
    if are_numbers(steps) and len(set(steps)) > 1 and not (counts or {"job", "step"} & table.named):
        doubt = "seems to hold the steps of routes, though no job has two rows"
        raise table.ask(header, doubt, use("job", *orders) + ignore(header))
    table.release("step")


def _parts(cell: str, pattern: str) -> list[str]:
    """Cut a cell into names. ``Lathe 1/2`` is two lathes."""
    parts = [part.strip() for part in re.split(pattern, cell, flags=re.IGNORECASE) if part.strip()]
    stem = re.fullmatch(r"(.*\D)\d+", parts[0]) if parts else None
    return [stem[1] + part if stem and part.isdigit() else part for part in parts]


def _alternatives(cell: str) -> list[str]:
    """Cut a cell that can only hold a choice, as ``A|B`` or a list that a program printed does."""
    if not re.fullmatch(r"\[.+\]|\{.+\}|\(([\d'\"].*|.+,.*)\)", cell):
        return [cell] if cell.isalnum() else _parts(cell, _CHOICE)
    gap = " " if re.fullmatch(r"[\d ]+", cell[1:-1]) else r"(?<=['\"\]]) "
    return [part.strip("'\"[]") for part in _parts(cell[1:-1], f"{_CHOICE}|{_LIST}|{gap}")]


def _listed(table: Columns, role: str, index: int, cell: str, alone: set[str]) -> list[str]:
    """Tell a list of machines from one machine whose name holds such a mark."""
    ends = {name_key(end) for end in _parts(cell, r"(?<=\d) ?(?:-|–|\.\.) ?")}
    if len(ends) == 2 and ends <= alone:
        raise table.error(role, index, "may be a range of machines; list them all, as in 'A|B|C'")
    # "Big saw" is one name even beside "Saw", but not as plainly where lists are in brackets.
    spaced = table.cells[role][index].startswith(("[", "{")) and not re.search(r" \w?\d*$", cell)
    for pattern in (_TOGETHER, _LIST, r"(?<=\d) (?=\D)", " "):
        parts = cell.split() if pattern == " " else _parts(cell, pattern)
        known = [name_key(part) in alone for part in parts]
        stems = {re.sub(r"[ #_-]*(\d+|\b[a-z])$", "", name_key(part)) for part in parts}
        alike = len(stems) == 1 and (stems != {""} or re.fullmatch(_SHORT_NAMES, cell))
        if len(parts) > 1 and pattern != _TOGETHER and (alike or all(known)):
            return parts
        if len(parts) > 1 and (alike or (any(known) and (pattern in (_TOGETHER, _LIST) or spaced))):
            advice = f"Write a choice as {'|'.join(parts)!r}, and a route as a row for each step"
            problem = f"names several machines. {advice}; two machines at once are not modelled"
            raise table.error(role, index, problem)
    return [cell]


def machine_choices(table: Columns) -> list[list[str]]:
    """Return the machines that each row allows, by one spelling."""
    roles = [role for role in ("machine", "alternative") if role in table.cells]
    if "machine" not in roles:
        return [["machine"] for _ in table.numbers]
    cut = {role: [_alternatives(str(cell)) for cell in table.cells[role]] for role in roles}
    for parts in cut.get("alternative", ()):
        parts[:] = [part for part in parts if plain(part) not in BLANKS]
    names = {name for rows in cut.values() for parts in rows for name in parts}
    alone = {name_key(name) for name in names if not re.search(f"{_LIST}|{_TOGETHER}", name)}
    choices, seen = [], {}
    for index, own in enumerate(cut["machine"]):
        if not own or not all(0 < len(name) <= 200 for name in own):
            raise table.error("machine", index, "is not a machine's name of 1 to 200 characters")
        lists = (_listed(table, x, index, part, alone) for x in roles for part in cut[x][index])
        key = tuple(table.cells[role][index] for role in roles)  # most rows repeat another's
        choices.append(seen.get(key) or seen.setdefault(key, [x for own in lists for x in own]))
    choices = one_spelling(table, choices)
    if every := list({x: 0 for own in choices for x in own if name_key(x) not in _ANY}):
        choices = [every if _ANY & set(map(name_key, own)) else own for own in choices]
    table.note([k for k, own in enumerate(choices) if len(own) > 1], "Took as a choice of machine")
    return choices


def one_spelling(table: Columns, rows: list[list[str]]) -> list[list[str]]:
    """Take "lathe" and "Lathe" for one machine."""
    spelling: dict[str, str] = {}
    same = [[spelling.setdefault(name_key(name), name) for name in own] for own in rows]
    changed = [index for index, own in enumerate(rows) if own != same[index]]
    table.note(changed, "Took machine names that differ only in case or a final dot as one")
    return [list(dict.fromkeys(own)) for own in same]


def step_number(cell: str) -> float | None:
    """Read ``10``, ``0010``, ``Op 10``, ``10a`` or ``1.5``."""
    match = re.fullmatch(_STEP, plain(cell))
    number = float(match[1].replace(",", ".")) if match else parse_number(cell)
    return number if number is not None and 0 <= number <= 1e9 else None


def _routes(table: Columns, same_step: str | None) -> dict[str, dict[int, list[int]]]:
    """Return the rows of each job by the number of their step, in order."""
    cells = table.cells.get("step", ["1"] * len(table.numbers))
    numbers: list[Any] = [step_number(cell) for cell in cells]
    if None in numbers:
        in_order = [{"columns": {"step": ""}, "same_step": "route"}] * (not any(numbers))
        problem = "is not a step's number; number the steps, or take the rows in their order"
        raise table.error("step", numbers.index(None), problem, in_order)
    tenths = [k for k, cell in enumerate(cells) if re.search(r"\.10$", cell)]
    if tenths and any(re.search(r"\.[2-9]$", cell) for cell in cells):
        raise table.error("step", tenths[0], "may come before .2 or after .9; use whole numbers")
    routes: dict[str, dict[Any, list[int]]] = {str(name): {} for name in table.cells["job"]}
    for k in sorted(range(len(cells)), key=lambda k: (numbers[k], plain(cells[k]))):
        route = routes[table.cells["job"][k]]
        apart = same_step == "route" and numbers[k] in route  # then it counts as an inserted step
        route.setdefault(-k - 0.5 if apart else numbers[k], []).append(k)
    inserted = [name for name, route in routes.items() if any(number % 1 for number in route)]
    table.note([min(routes[x].values())[0] for x in inserted], "Numbered a job's steps from 1")
    return routes | {name: dict(enumerate(routes[name].values(), 1)) for name in inserted}


def _question_twins(table: Columns, rows: list[int], machines: list[str], same_step: Any) -> None:
    """Ask about rows of one job and step, unless they can only be a choice of machine."""
    telling = {h: table.unused[h] for h in table.unused.keys() - table.matching(_OF_A_CHOICE)}
    telling |= {table.headers[x]: table.cells[x] for x in table.cells.keys() & {"quantity", "step"}}
    differing = [h for h in sorted(telling) if len({*filled([telling[h][k] for k in rows])}) > 1]
    if _repeats(machines) or (not same_step and (differing or "step" not in table.cells)):
        doubt = f"is also in row {table.numbers[rows[0]]}, as the same job and step"
        doubt += f", though they differ in {table.shown(*differing)}" * bool(differing)
        ways = either("same_step", "route", *["choice"] * (not _repeats(machines)))
        ways += use("step", *(h for h in differing if are_numbers(table.unused.get(h, []))))
        role = "step" if "step" in table.cells else "job"
        ways += use("job", *(f"{table.headers[role]}+{h}" for h in differing if role == "job"))
        raise table.error(role, rows[1], f"{doubt}. A route does both, and a choice one", ways)


def _agreed(table: Columns, role: str, rows: list[int], values: list[Any]) -> Any:
    """Return the one value that a job's rows give, passing over blanks."""
    given = [k for k in rows if values[k] is not None]
    for index in (k for k in given if values[k] != values[given[0]]):
        first = table.numbers[given[0]]
        ways = either("same_step", "route") * (role == "due")  # steps may differ in it
        raise table.error(role, index, f"differs from row {first}, and a job has one {role}", ways)
    return values[given[0]] if given else None


def gather_jobs(
    table: Columns, choices: list[list[str]], columns: dict[str, list[Any]], same_step: str | None
) -> list[dict[str, Any]]:
    """Join rows into jobs with steps. `columns` holds each row's values, by field."""
    jobs, passed_over, early, undated, unweighted = [], [], [], [], []
    durations, releases, dues = columns["duration"], columns["release"], columns["due"]
    for name, route in _routes(table, same_step).items():
        rows, steps, due = [k for own in route.values() for k in own], [], None
        for number, own in route.items():
            if len(own) > 1:
                _question_twins(table, own, [x for k in own for x in choices[k]], same_step)
            times = {machine: durations[k] for k in own for machine in choices[k]}
            steps.append({"number": int(number), "durations": times})
        for own in reversed(route.values()):
            due = _agreed(table, "due", own, dues) if due is None else due
        release = max(releases[rows[0]] or 0, 0)
        for index in (k for k in rows if (releases[k] or 0) > release):
            problem = "is not the release of the job's first step, and a step has none of its own"
            raise table.error("release", index, problem, ignore(table.headers["release"]))
        weight = _agreed(table, "weight", rows, columns["weight"])
        job = {"name": name, "steps": steps, "release": release, "due": due}
        jobs.append(job | {"weight": 1.0 if weight is None else weight})
        passed_over += [k for k in rows if dues[k] not in (None, due)]
        early += rows * all(releases[k] is None or releases[k] < 0 for k in rows)
        undated += rows[:1] * (due is None)
        unweighted += rows[:1] * (weight is None)
    for role, rows, what in (
        ("release", early, "Released at time 0, for a blank or earlier release"),
        ("due", passed_over, "Not modelled: a due date for each step. Took the last, not that in"),
        ("due", undated, "No due date, so never late"),
        ("weight", unweighted, "Took a blank weight as 1"),
    ):
        table.note(rows * (role in table.cells), what)
    return jobs
