"""Costs that are known before their proof, for a caller that shows them and may be interrupted."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

_taker: ContextVar[Callable[[Any], None] | None] = ContextVar("interim", default=None)


@contextmanager
def taken_by(taker: Callable[[Any], None]) -> Iterator[None]:
    """Hand over each interim result. It has the type of the final one, and replaces the last."""
    token = _taker.set(taker)
    try:
        yield
    finally:
        _taker.reset(token)


def mapped(change: Callable[[Any], Any]) -> AbstractContextManager[None]:
    """Change each interim result on its way to the taker, if there is one."""
    taker = _taker.get()
    return taken_by(lambda result: taker(change(result))) if taker else nullcontext()


def wanted() -> bool:
    return _taker.get() is not None


def offer(result: Any) -> None:
    if taker := _taker.get():
        taker(result)
