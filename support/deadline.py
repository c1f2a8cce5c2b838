"""A time by which exact work must stop. Long loops ask here, and without one they never stop."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class OutOfTime(Exception):
    """The deadline came before there was any result."""


class _Hurried(Exception):
    """Carries a result past a cache."""


@dataclass
class Deadline:
    """A time on the monotonic clock. Another thread may bring it forward."""

    end: float


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def within(seconds: float | None) -> Iterator[Deadline]:
    """Set a deadline, unless an earlier one holds."""
    end, outer = time.monotonic() + (math.inf if seconds is None else seconds), _current.get()
    token = _current.set(own := Deadline(min(end, outer.end) if outer else end))
    try:
        yield own
    finally:
        _current.reset(token)


def passed() -> bool:
    deadline = _current.get()
    return deadline is not None and time.monotonic() > deadline.end


def check() -> None:
    if passed():
        raise OutOfTime


def remembered(most: int) -> Callable[[Function], Function]:
    """Cache as `lru_cache` does, but keep no result that a deadline may have cut short."""

    def decorate(function: Function) -> Function:
        @lru_cache(maxsize=most)
        def finished(*arguments: Any) -> Any:
            result = function(*arguments)
            if passed():
                raise _Hurried(result)
            return result

        @wraps(function)
        def call(*arguments: Any) -> Any:
            try:
                return finished(*arguments)
            except _Hurried as hurried:
                return hurried.args[0]

        return cast(Function, call)

    return decorate
