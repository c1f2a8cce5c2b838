"""Work that splits, on the cores of one process. It gains where compiled code does most of it."""

import contextvars
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from . import deadline

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_MOST = 8  # threads, each with the memory of its piece


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def side_by_side(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """Return the results in order. An error or Ctrl-C stops the rest, as a deadline would."""
    workers = min(len(pieces), usable_cores(), _MOST)
    if workers <= 1:
        return [function(piece) for piece in pieces]
    with deadline.within(None) as shared, ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(contextvars.copy_context().run, function, x) for x in pieces]
            return [future.result() for future in futures]
        finally:
            shared.end = -math.inf
            pool.shutdown(cancel_futures=True)
