"""Progress of long work. Silent unless a caller, such as the command line, asks to show it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_UNDECIDED = object()
_display: ContextVar[Any] = ContextVar("progress", default=_UNDECIDED)
_SECONDS_BETWEEN_LINES = 10


class _Lines:
    """A display for a file, a pipe or a notebook: a line now and then in place of a bar."""

    def __init__(self) -> None:
        self._last_line = time.monotonic()

    def add_task(self, description: str, total: float | None, note: str) -> Any:
        return description, total

    def update(self, handle: Any, completed: float, note: str) -> None:
        if time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            description, total = handle
            share = f" {min(completed / total, 1):.0%}" if total else ""
            print(f"{description}{share} {note}".strip(), file=sys.stderr)

    def remove_task(self, handle: Any) -> None:
        """A line cannot be taken back."""


@contextmanager
def showing(display: Any) -> Iterator[None]:
    """Send all tasks to a `rich.progress.Progress`, or to nothing if `display` is None."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def on_stderr() -> Iterator[None]:
    """Show progress on standard error, unless an outer caller has chosen where it goes."""
    if _display.get() is not _UNDECIDED:
        yield
        return
    from rich import progress as bars  # an environment alone does without it
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter or not console.is_terminal:  # a notebook's bars would need ipywidgets
        with showing(_Lines()):
            yield
        return
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    with display, showing(display):
        yield


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``update(completed, note="")`` for a piece of work of size `total`."""
    display = _display.get()
    display = None if display is _UNDECIDED else display
    handle = None if display is None else display.add_task(description, total=total, note="")

    def update(completed: float, note: str = "") -> None:
        if display is not None:
            display.update(handle, completed=completed, note=note)

    try:
        yield update
    finally:
        if display is not None:
            display.remove_task(handle)
