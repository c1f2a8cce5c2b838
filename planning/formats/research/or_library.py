"""OR-Library's weighted tardiness files.

Each instance is a run of whole numbers: the processing times, the weights, then the due dates.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....envs.instance import MAX_ITEMS
from ....sheets.text import File
from ....support.errors import InputError, TooLargeError, quote

NAMED_SIZE = re.compile(r"wt_?0*([1-9]\d*)", re.IGNORECASE)
_PUBLISHED_SIZES = (40, 50, 100)


def _size(path: Path, numbers: list[int]) -> int:
    """The published generator draws times from 1 to 100 and weights from 1 to 10."""
    for size in (size for size in _PUBLISHED_SIZES if not len(numbers) % (3 * size)):
        kinds = ((value, k // size % 3) for k, value in enumerate(numbers))
        if all(1 <= value <= (100, 10)[kind] for value, kind in kinds if kind < 2):
            return size
    if named := NAMED_SIZE.match(path.name):
        return int(named[1])
    raise InputError(f"{path}: cannot tell how many jobs an instance has; give --jobs")


def read_library(
    file: File, size: int | None, choose: Callable[[int], int], notes: list[str]
) -> list[dict[str, Any]]:
    """Return an instance's jobs. `choose` is given their number, and returns the index of one."""
    path, text = file.path, file.text
    if wrong := re.search(r"[^0-9\s]\S{0,20}|\d{16}", text):
        line = text.count("\n", 0, wrong.start()) + 1
        problem = "is no whole number of up to 15 digits, so no instance can be chosen by number"
        raise InputError(f"{path}: line {line}: {quote(wrong[0])} {problem}")
    if not (numbers := list(map(int, text.split()))):
        raise InputError(f"{path}: holds no numbers")
    size = size or _size(path, numbers)
    if size > MAX_ITEMS:
        raise TooLargeError(f"{path}: {size:,} jobs are past the limit of {MAX_ITEMS:,}")
    count, extra = divmod(len(numbers), 3 * size)
    if extra:
        raise InputError(f"{path}: {len(numbers):,} numbers are not whole instances of {size} jobs")
    index = choose(count)
    notes.append(f"OR-Library instance {index + 1} of {count}, with {size} jobs.")
    durations, weights, dues = (numbers[(3 * index + k) * size :][:size] for k in range(3))
    steps = ([{"number": 1, "durations": {"machine": time}}] for time in durations)
    return [
        {"name": f"J{k}", "steps": own, "release": 0, "due": due, "weight": weight}
        for k, (own, due, weight) in enumerate(zip(steps, dues, weights, strict=True), 1)
    ]
