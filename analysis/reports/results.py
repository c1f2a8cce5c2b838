"""What results that go into a paper have in common: tables in four formats, and a figure."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...support.errors import InputError, suggest
from ...support.files import to_json, write_atomic
from .text_table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEXTS = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".html": "html"}
_PICTURES = ".pdf", ".svg", ".png"


def check_target(path: Path, force: bool) -> None:
    """Refuse a file that `Results.save` would not write."""
    if path.suffix.lower() not in (known := [*_TEXTS, *_PICTURES]):
        raise InputError(f"{path}: unknown file type; {suggest(path.suffix, known)}")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: already exists; choose another name, or force it (--force)")


class Results(ABC):
    """Results that show as a table: in a notebook, when printed, and in a paper."""

    @abstractmethod
    def _table(self) -> Table: ...

    @abstractmethod
    def _note(self) -> str:
        """Say how to read the table."""

    @abstractmethod
    def _data(self) -> Any: ...

    @abstractmethod
    def _plot(self) -> tuple[float, Callable[["Figure"], None]]:
        """Return the height of the figure, and what draws it."""

    @abstractmethod
    def to_csv(self) -> str:
        """Return the figures at full precision, with a row for each result."""

    @abstractmethod
    def to_html(self) -> str:
        """Return the whole report, as a page that needs no other file."""

    def to_json(self) -> str:
        """Return what the command prints with ``--json``."""
        return to_json(self._data())

    def to_markdown(self) -> str:
        """Return the table, with each figure rounded to its interval."""
        return self._table().markdown()

    def to_latex(self) -> str:
        """Return that table as a ``tabular`` for the package booktabs."""
        return self._table().latex()

    def figure(self) -> "Figure":
        """Return a Matplotlib figure of the gaps, which is yours to change."""
        from .page import new_figure

        return new_figure(*self._plot())

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write a ``.tex``, ``.md``, ``.csv``, ``.html`` or ``.json`` file, or the figure.

        The figure's file ends in ``.pdf``, ``.svg`` or ``.png``. Only `force` replaces a file.
        """
        check_target(path := Path(path).expanduser(), force)
        if kind := _TEXTS.get(path.suffix.lower()):
            content = getattr(self, f"to_{kind}")()
        else:
            from .page import render_plot

            content = render_plot(*self._plot(), kind=path.suffix.lower()[1:])
        write_atomic(path, content, replace=force)

    def _repr_html_(self) -> str:
        return self._table().html(self._note())

    def __repr__(self) -> str:
        return f"{self._table().text()}{self._note()}"
