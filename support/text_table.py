"""Tables of plain text, as Markdown, LaTeX and CSV, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .files import printable

CSV_FORMAT = 1
_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "±": r"$\pm$",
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
            escaped = (
                re.sub(r"([\\`*_\[\]<>|&$])", r"\\\1", cell).replace("\n", " ") for cell in cells
            )
            return printable(f"| {' | '.join(escaped)} |\n")

        return "".join(map(line, [self.header, ["---"] * len(self.header), *self.rows]))

    def latex(self) -> str:
        """Return a tabular for the booktabs package."""

        def line(cells: Sequence[str]) -> str:
            escaped = (printable(cell).translate(str.maketrans(_LATEX)) for cell in cells)
            return " & ".join(escaped) + " \\\\\n"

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
