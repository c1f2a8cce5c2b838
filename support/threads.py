"""Work that splits, on the cores of one process. It gains where compiled code does most of it."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from . import deadline

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_MOST = 8  # threads, each with the memory of its piece
_splitting = ContextVar("splitting", default=False)


def usable_cores() -> int:
    """Count this process's cores, up to ``OMP_NUM_THREADS``, by which job runners share them."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, max(int(allowed), 1)) if allowed.isdecimal() else cores


def _threads() -> int:
    """A piece of split work is not split again."""
    return 1 if _splitting.get() else min(usable_cores(), _MOST)


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, and so needs its own."""
    return ThreadPoolExecutor(_MOST - 1)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def own_threads() -> AbstractContextManager:
    """Hold BLAS to one thread, since its others would spin on the cores that our pieces need."""
    return nullcontext() if _threads() == 1 else _libraries().limit(limits=1, user_api="blas")


def side_by_side(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """Return the results in order. An error or Ctrl-C stops the rest, as a deadline would."""
    if (threads := min(len(pieces), _threads())) <= 1:
        return [function(piece) for piece in pieces]
    results: list[Any] = [None] * len(pieces)
    errors: list[BaseException] = []
    turns = itertools.count()

    def stop(error: BaseException) -> None:
        errors.append(error)
        shared.end = -math.inf

    def take_pieces() -> None:
        _splitting.set(True)
        try:
            while not errors and (index := next(turns)) < len(pieces):
                results[index] = function(pieces[index])
        except BaseException as error:
            stop(error)

    with deadline.within(None) as shared, own_threads():
        pool = _helpers(os.getpid())
        helpers = [pool.submit(copy_context().run, take_pieces) for _ in range(threads - 1)]
        try:
            copy_context().run(take_pieces)
            wait([helper for helper in helpers if not helper.cancel()])
        except KeyboardInterrupt as error:
            stop(error)
            wait(helpers)
    if errors:
        raise next((x for x in errors if isinstance(x, KeyboardInterrupt)), errors[0])
    return results


def in_order(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
    """Yield what `side_by_side` returns, while holding only a piece for each thread."""
    waiting = iter(pieces)
    while some := list(itertools.islice(waiting, _threads())):
        yield from side_by_side(function, some)
