"""Progress of long work. Silent unless a caller, such as the command line, asks to show it."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .files import printable

_UNDECIDED = object()
_display: ContextVar[Any] = ContextVar("progress", default=_UNDECIDED)
_TICK = 0.2  # seconds, like the next three
_PATIENCE = 0.6  # work that ends sooner than this after a remark has no need of it
_FIRST_LINE, _BETWEEN_LINES = 2, 10


@dataclass(eq=False)
class _Task:
    description: str
    total: float | None
    completed: float = 0
    note: str = ""
    began: float = field(default_factory=time.monotonic)

    def state(self) -> str:
        """Say how far it is and, at its pace so far, how long it has to go."""
        parts, spent = [], time.monotonic() - self.began
        if self.total:
            parts.append(f"{(share := min(self.completed / self.total, 1)):.0%}")
            if 0.02 <= share < 1 and spent > 1:
                left = math.ceil(spent * (1 - share) / share)
                parts.append(
                    f"about {left} s left" if left < 100 else f"about {left / 60:.0f} min left"
                )
        return ", ".join(filter(None, [*parts, self.note]))


class _Display:
    """Shows the tasks from a thread of its own, so that a long compiled call does not silence it.

    A terminal gets a line for each, which is redrawn. A file, a pipe or a notebook gets one line
    for all of them now and then.
    """

    def __init__(self) -> None:
        from rich.console import Console  # an environment alone does without it
        from rich.live import Live

        self.tasks: list[_Task] = []
        self.remarks: list[tuple[float, str]] = []
        self._next_line, self._ended = time.monotonic() + _FIRST_LINE, threading.Event()
        self._live, console = None, Console(stderr=True)
        if console.is_terminal and not (console.is_jupyter or console.is_dumb_terminal):
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False
            )
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self) -> None:
        while not self._ended.wait(_TICK):
            now = time.monotonic()
            while self.remarks and now > self.remarks[0][0]:
                print(_one_line(self.remarks.pop(0)[1]), file=sys.stderr, flush=True)
                self._next_line = min(self._next_line, now + _FIRST_LINE)
            tasks = [task for task in self.tasks.copy() if now > task.began + _TICK]
            lines = [_one_line(": ".join(filter(None, [x.description, x.state()]))) for x in tasks]
            if self._live:
                from rich.text import Text

                self._live.update(Text("\n".join(lines)), refresh=True)
            elif lines and now > self._next_line:
                print(" > ".join(dict.fromkeys(lines)), file=sys.stderr, flush=True)
                self._next_line = now + _BETWEEN_LINES

    def start(self) -> None:
        if self._live:
            self._live.start()
        self._thread.start()

    def stop(self) -> None:
        self._ended.set()
        self._thread.join()
        if self._live:
            self._live.stop()


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


@contextmanager
def _shown_on(display: _Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def silenced() -> AbstractContextManager[None]:
    """Show no progress of the work in a ``with`` block."""
    return _shown_on(None)


@contextmanager
def on_stderr() -> Iterator[Callable[[], None]]:
    """Show progress on standard error, unless an outer caller has chosen where it goes.

    It yields a function that ends the display early, from any thread.
    """
    if _display.get() is not _UNDECIDED:
        yield lambda: None
        return
    (display := _Display()).start()
    try:
        with _shown_on(display):
            yield display.stop
    finally:
        display.stop()


def remark(text: str) -> None:
    """Show a line that stays, unless the work ends at once."""
    if isinstance(display := _display.get(), _Display):
        display.remarks.append((time.monotonic() + _PATIENCE, text))


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``update(completed, note="")`` for a piece of work of size `total`."""
    display, own = _display.get(), _Task(description, total)
    tasks = display.tasks if isinstance(display, _Display) else []

    def update(completed: float, note: str = "") -> None:
        own.completed, own.note = completed, note

    tasks.append(own)
    try:
        yield update
    finally:
        tasks.remove(own)
