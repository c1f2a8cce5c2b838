"""Tables of plain text, as Markdown, LaTeX, HTML and CSV, in which users' text stays text."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...support.files import printable

CSV_FORMAT = 1
_MARKUP = r"[\\`*_\[\]>|&$]|<(?! )"  # of Markdown; no tag starts with a space
# RL's settings are named by Greek letters, which pdfLaTeX knows only in formulas.
_GREEK = {x: unicodedata.name(x).split()[-1].lower() for x in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"}
_GREEK |= {"λ": "lambda", "Λ": "lambda"}
_LATEX = {
    **{x: f"$\\{name.title() if x.isupper() else name}$" for x, name in _GREEK.items()},
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",  # at the start of a row, either would be an argument of the line break before it
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "µ": r"$\mu$",
    "\n": " ",
    "\ufffd": "?",
}


class Table(NamedTuple):
    """A header and rows of plain text. Each writer escapes them for its own format."""

    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            escaped = (re.sub(_MARKUP, r"\\\g<0>", cell).replace("\n", " ") for cell in cells)
            return printable(f"| {' | '.join(escaped)} |\n")

        return "".join(map(line, [self.header, ["---"] * len(self.header), *self.rows]))

    def text(self) -> str:
        """Return the cells in aligned columns."""
        rows = [[printable(x).replace("\n", " ") for x in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "".join("   ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)

    def html(self, note: str = "") -> str:
        """Return a table element, with a `note` under it. The classes keep MathJax off its text."""

        def line(cells: Sequence[str], tag: str) -> str:
            shown = (f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in cells)
            return f"<tr>{''.join(shown)}</tr>\n"

        body = "".join(line(row, "td") for row in self.rows)
        return (
            f'<div class="scroll tex2jax_ignore mathjax_ignore"><table>\n'
            f"<thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            + f"<p>{html.escape(printable(note))}</p>" * bool(note)
            + "</div>"
        )

    def latex(self) -> str:
        """Return a tabular for the booktabs package."""

        def line(cells: Sequence[str]) -> str:
            escaped = (printable(cell).translate(str.maketrans(_LATEX)) for cell in cells)
            # A hyphen is no minus sign, and two of them would become a dash.
            signed = (re.sub(r"(?<!\S)-(?=\d)", "$-$", x).replace("--", "-{}-") for x in escaped)
            return " & ".join(signed) + " \\\\\n"

        return (
            f"\\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}\n\\toprule\n{line(self.header)}"
            f"\\midrule\n{''.join(map(line, self.rows))}\\bottomrule\n\\end{{tabular}}\n"
        )


def to_csv(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Write the named fields at full precision, then ``format``. An interval takes two columns."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
        return printable(f"'{value}" if is_formula else value)

    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    ends = {name: ("_low", "_high") if name.endswith("ci95") else ("",) for name in columns}
    writer.writerow([*(name + end for name in columns for end in ends[name]), "format"])
    for record in records:
        values = (
            (record[n] or (None, None)) if len(ends[n]) == 2 else [record[n]] for n in columns
        )
        writer.writerow([*(cell(value) for pair in values for value in pair), CSV_FORMAT])
    return output.getvalue()
