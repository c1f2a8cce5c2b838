"""What the commands share: arguments, progress and output."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...support import progress
from ...support.files import to_json
from .interrupts import last_words
from .streams import encodable

AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the random numbers.")]


@contextmanager
def working() -> Iterator[None]:
    """Show progress on standard error, and send anything else that prints there too."""
    with progress.on_stderr() as end, last_words(end), redirect_stdout(sys.stderr):
        yield


def _text(value: object) -> Text:
    """Keep users' text from acting as markup or as terminal controls."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in str(value)))


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(message: str, stderr: bool = False) -> None:
    """Print a line of plain text."""
    _console(stderr).print(_text(message), soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print a table of plain text."""
    console = _console()

    def cell(value: object) -> Text:  # spelled out before the columns are measured
        return _text(encodable(str(value), console.encoding))

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(cell(name), overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    if title:
        say(title)
    console.print(table)


def show_json(value: Any) -> None:
    """Print strict JSON."""
    sys.stdout.write(to_json(value))
