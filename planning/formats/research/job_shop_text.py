"""The text formats of job-shop research: the standard one, Taillard's two, and the flexible one.

An instance begins with the numbers of jobs and machines, and a file may hold several. In the
standard format, a job's line holds a machine and a time for each step. Taillard's job shop has a
line of times for each job, and then a line of machines for each. His flow shop has a line of times
for each machine. In the flexible format, a job's line holds its number of steps and, for each, its
number of machines and a machine and a time for each of those.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

from ....envs.instance import MAX_ITEMS, MAX_MACHINES
from ....sheets.text import File
from ....support.errors import InputError, TooLargeError

Line = tuple[int, list[int]]  # its number, and the numbers on it
Route = list[list[tuple[int, int]]]  # for each step, its machines and times

_NUMBERS = re.compile(r"\s*\d{1,15}(?:\s+\d{1,15})*\s*")
_FLEXIBLE_HEAD = re.compile(r"\s*(\d{1,9}\s+\d{1,9})\s+\d{1,9}[.,]\d*\s*")
_LABEL = re.compile(r"((processing )?times|machines) ?:?|instance \S+|\w+ of jobs\W+\w+ of mach.*")


def _flexible(values: list[int]) -> Route | None:
    route, at = [], 1
    while len(route) < values[0] and at < len(values):
        pairs, at = values[at + 1 : at + 1 + 2 * values[at]], at + 1 + 2 * values[at]
        route.append(list(zip(pairs[::2], pairs[1::2], strict=False)))
    return route if at == len(values) and len(route) == values[0] and all(route) else None


def _routes(name: str, lines: list[Line]) -> Iterator[tuple[int, Route]]:
    """Yield each job's route, with the number of its line."""
    if name == "flow-shop":
        for times in zip(*(values for _, values in lines), strict=True):
            yield lines[0][0], [[pair] for pair in enumerate(times)]
    elif name == "Taillard":
        for (_, times), (number, machines) in zip(lines, lines[len(lines) // 2 :], strict=False):
            yield number, [[pair] for pair in zip(machines, times, strict=True)]
    else:
        for number, values in lines:
            pairs = [[pair] for pair in zip(values[::2], values[1::2], strict=False)]
            route = _flexible(values) if name == "flexible" else None if len(values) % 2 else pairs
            if route is None:
                raise InputError(f"line {number}: its numbers are not machines and their times")
            yield number, route


def _jobs(name: str, lines: list[Line], machines: int, notes: list[str]) -> list[dict[str, Any]]:
    """Machines count from 0 if any is 0, and otherwise from 1."""
    routes, jobs, empty = list(_routes(name, lines)), [], []
    first = min([1, *(machine for _, route in routes for step in route for machine, _ in step)])
    for index, (number, route) in enumerate(routes, 1):
        steps = []
        for place, step in enumerate(route, 1):
            if (highest := max(step)[0]) - first >= machines:
                raise InputError(f"line {number}: there is no machine {highest} among {machines}")
            durations = {f"M{machine - first + 1}": time for machine, time in step}
            if len(durations) < len(step):
                raise InputError(f"line {number}: step {place} is on one machine twice")
            if all(durations.values()):
                steps.append({"number": place, "durations": durations})
            else:
                empty.append(f"J{index} step {place}")
        jobs += [{"name": f"J{index}", "steps": steps, "release": 0}] * bool(steps)
    notes += [f"Left out as taking no time: {', '.join(empty[:8])}."] * bool(empty)
    return jobs


def _find_instance(lines: list[Line], at: int, flexible: bool) -> tuple[str, int]:
    """Return the format of the instance that begins at a line, and where the next one begins."""
    (number, head), left = lines[at], len(lines) - at - 1
    if len(head) not in (2, 3, 5, 6) or not all(head[:2]):
        raise InputError(f"line {number} is past the last job, and begins no other instance")
    jobs, machines, *more = head
    if jobs > MAX_ITEMS or machines > MAX_MACHINES:
        raise TooLargeError(f"past the limit of {MAX_ITEMS:,} jobs and {MAX_MACHINES:,} machines")

    def is_block(count: int, width: int) -> bool:
        return count <= left and all(len(x) == width for _, x in lines[at + 1 : at + 1 + count])

    sizes = {}  # the number of lines in each format that may fit
    if len(more) != 3:
        sizes |= {"Taillard": 2 * jobs} if is_block(2 * jobs, machines) else {}
        both = ["standard", "flexible"][:: 1 if is_block(jobs, 2 * machines) else -1]
        sizes |= dict.fromkeys(["flexible"] if flexible or len(more) == 1 else both, jobs)
    # Under two bare numbers, half of a standard instance must not pass for a flow shop.
    bare = not more and jobs != machines and left and max(lines[at + 1][1][::2]) > machines
    if (bare or len(more) == 3) and is_block(machines, jobs):
        sizes = {"flow-shop": machines} | sizes
    problems = []
    for name in sorted((x for x in sizes if sizes[x] <= left), key=lambda x: sizes[x] != left):
        try:
            _jobs(name, lines[at + 1 : at + 1 + sizes[name]], machines, [])
            return name, at + 1 + sizes[name]
        except InputError as error:
            problems.append(f"in the {name} format, {error}")
    cause = f"line {number} announces {jobs} jobs and {machines} machines, and {left} lines follow"
    raise InputError("; ".join(problems) or cause)


def read_job_shop(
    file: File, choose: Callable[[int], int], notes: list[str]
) -> tuple[list[dict[str, Any]], list[str]] | None:
    """Return an instance's jobs and machines, or None if the file is of another kind.

    `choose` is given the number of instances, and returns the index of one.
    """
    lines, pure, labelled = [], True, False
    for number, line in enumerate(file.text.splitlines(), 1):
        line = line.partition("#")[0].strip(" \t,;+")
        if head := _FLEXIBLE_HEAD.fullmatch(line):
            line = f"{head[1]} 1"
        if _NUMBERS.fullmatch(line):
            lines.append((number, [int(value) for value in line.split()]))
        elif line:
            pure, labelled = False, labelled or bool(_LABEL.fullmatch(line.lower()))
    if len(lines) < 2 or len(lines[0][1]) not in (2, 3, 5, 6):
        return None
    # Equal lines may be a small file of OR-Library's, or a table under its header.
    tabular = len({len(values) for _, values in lines}) == 1 and not labelled
    found, at = [], 0
    try:
        while at < len(lines):
            name, end = _find_instance(lines, at, file.path.suffix.lower() in (".fjs", ".fjsp"))
            if tabular and (end < len(lines) or name == "flow-shop"):
                return None
            found.append((name, lines[at][1], lines[at + 1 : end]))
            at = end
    except InputError as error:
        if tabular or not (pure or labelled):
            return None
        raise type(error)(f"{file.path}: cannot be read as a job shop: {error}") from None
    name, (jobs, machines, *_), body = found[index := choose(len(found))]
    notes.append(f"A job shop of {jobs} jobs and {machines} machines, in the {name} format.")
    notes += [f"Read instance {index + 1} of {len(found)}."] * (len(found) > 1)
    return _jobs(name, body, machines, notes), [f"M{k + 1}" for k in range(machines)]
