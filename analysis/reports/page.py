"""Self-contained HTML pages, and the style of their plots."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...support.files import printable
from ..interfaces import Section

OWN, BEST, LATE, DOWN, MARK = "#0072b2", "#333333", "#d55e00", "#d9d9d9", "#009e73"
_STYLE: Any = {
    "text.parse_math": False,  # names are the user's text
    "text.usetex": False,
    "font.size": 9,
    "axes.formatter.useoffset": False,  # a tick shows its own value
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, as publishers refuse the default Type 3
    "svg.hashsalt": "turnpike",
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has been used."""
        with _house_style():
            self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


@contextmanager
def _house_style(changes: Any = ()) -> Iterator[None]:
    with mpl.rc_context(_STYLE | dict(changes)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(height: float, draw: Callable[..., None], *data: Any, width: float = 9) -> Figure:
    """Call ``draw(figure, *data)`` on a new figure in the house style."""
    with _house_style():
        draw(figure := _Figure(figsize=(width, height), layout="constrained"), *data)
        for text in figure.findobj(Text):
            text.set_text(printable(text.get_text()))
    return figure


def render_plot(
    height: float,
    draw: Callable[..., None],
    *data: Any,
    kind: str = "svg",
    width: float = 9,
    signature: str | None = None,
) -> bytes:
    """Return the file of a `new_figure`.

    A picture with a `signature` is a file of its own, whose text stays text.
    """
    picture, figure = io.BytesIO(), new_figure(height, draw, *data, width=width)
    undated = {"CreationDate" if kind == "pdf" else "Date": None}
    with _house_style({"svg.fonttype": "none"} if signature else {}):
        metadata = {"Creator": signature} if signature else undated
        figure.savefig(picture, format=kind, dpi=130, metadata=metadata)
    return picture.getvalue()


def plot(height: float, draw: Callable[..., None], *data: Any) -> str:
    """Return `render_plot` as the address of an image."""
    picture = base64.b64encode(render_plot(height, draw, *data)).decode()
    return f"data:image/svg+xml;base64,{picture}"


def page(
    title: str, facts: Mapping[str, str], sections: Sequence[Section], instance: str = ""
) -> str:
    """Return a page that needs no other file, and holds no script."""
    template = (Path(__file__).parent / "templates" / "page.html").read_text(encoding="utf-8")
    html = jinja2.Template(template, autoescape=True).render(
        title=title, facts=facts, sections=sections, instance=instance
    )
    # In ASCII it reads the same whatever the encoding of the stream that it is printed to.
    return printable(html).encode("ascii", "xmlcharrefreplace").decode()
