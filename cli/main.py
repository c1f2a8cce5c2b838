"""The entry point of the ``turnpike`` command."""

import atexit
import errno
import gc
import importlib
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated, Any

import typer

from ..support.errors import InputError
from .shared.common import say
from .shared.interrupts import INTERRUPTED, prompt_interrupts
from .shared.streams import OutputError, guarded_streams

# Each is a module with a function of the same name.
COMMANDS = (
    *("solve", "evaluate", "facet", "train", "compare", "sweep", "benchmark", "paper"),
    *("record", "schedule", "reschedule", "fit"),
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), stderr=True)


@contextmanager
def _plain_notes() -> Iterator[None]:
    """Show the package's notes, such as how a file was read, and warnings as plain lines."""
    notes = logging.getLogger("turnpike_gym")
    fonts = logging.getLogger("matplotlib.font_manager")
    handler, level, show_in_full = _Notes(), notes.level, warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, UserWarning):
            say(f"warning: {' '.join(str(message).split())}", stderr=True)
        else:
            show_in_full(message, category, *place, **more)

    notes.addHandler(handler)
    notes.setLevel(logging.INFO)
    fonts.addFilter(_is_not_about_the_font_cache)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            # Its warnings are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            yield
    finally:
        fonts.removeFilter(_is_not_about_the_font_cache)
        notes.removeHandler(handler)
        notes.setLevel(level)


def _is_not_about_the_font_cache(record: logging.LogRecord) -> bool:
    """Matplotlib works without that cache, so failing to save it is no news to the user."""
    return "font_manager cache" not in str(record.msg)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"turnpike {version('turnpike-gym')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Take the options that come before a command."""


def _build(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    summary = "Stochastic scheduling: train agents, and prove how far they are from optimal."
    app.callback(help=summary)(_options)
    for name in names:
        app.command(name)(getattr(importlib.import_module(f".{name}", __package__), name))
    return app


def _spare_the_collector() -> None:
    """Imports make a million objects that stay, and searching them for cycles takes a second."""
    gc.set_threshold(100_000, 2, 2)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input, or a file that cannot be written, exits with status 2."""
    if arguments is None:  # the process is ours
        _spare_the_collector()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    named = [name for name in arguments[:1] if name in COMMANDS]
    with prompt_interrupts(), guarded_streams(), _plain_notes():
        try:
            _build(named or COMMANDS)(arguments, prog_name="turnpike")
        except KeyboardInterrupt:  # during the imports, before Typer can catch it
            sys.exit(INTERRUPTED)
        except (InputError, OutputError) as error:
            from .shared.questions import worded

            say(f"error: {worded(error, arguments)}", stderr=True)
            sys.exit(2)
        except OSError as error:  # libraries write files of their own, and meet a full disk too
            if error.errno not in _NO_ROOM and "temporary directory" not in str(error):
                raise
            place = f"{error.filename}: " if error.filename else ""
            say(f"error: {place}{error.strerror}", stderr=True)
            sys.exit(2)
