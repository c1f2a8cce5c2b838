"""The result of comparing policies, on one instance or on several variants of it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...envs.interfaces import Model
from ..scoring.comparison import Row
from . import wording
from .results import Results
from .text_table import Table, to_csv

_CSV_COLUMNS = (
    *("policy", "average_cost", "ci95", "gap", "gap_ci95", "exact", "stable", "versus"),
    *("difference", "difference_ci95", "value_loss", "value_loss_ci95", "off_facet", "verdict"),
    "decision_time",
)
_MOST_BARS = 100  # on a page


def _bars(rows: list[Row], labels: list[str], axis: str = "") -> tuple[float, Callable]:
    from .plots import gap_bars

    return 0.9 + 0.3 * len(rows), lambda figure: gap_bars(figure, rows, labels, axis)


@dataclass(frozen=True, repr=False)
class Comparison(Results):
    """The rows of a comparison, in the order in which the policies were given.

    `name` is what its report calls the instance. `left_out` names the slow baselines that a
    comparison of all policies has passed over.
    """

    model: Model
    rows: list[Row]
    name: str = ""
    left_out: tuple[str, ...] = ()

    def as_records(self) -> list[dict[str, Any]]:
        """Return plain data, one record per policy."""
        return [row.as_dict() for row in self.rows]

    _data = as_records

    def _table(self) -> Table:
        return wording.comparison_table(self.rows)

    def _note(self) -> str:
        return wording.comparison_note(self.rows, self.left_out)

    def _plot(self) -> tuple[float, Callable[[Any], None]]:
        rows = sorted(self.rows, key=lambda row: row.evaluation.average_cost)
        return _bars(rows, [row.policy for row in rows])

    def to_csv(self) -> str:
        return to_csv(self.as_records(), _CSV_COLUMNS)

    def to_html(self) -> str:
        from .page import plot
        from .report import comparison_report

        return comparison_report(
            self.model, self.rows, self.name, self._note(), plot(*self._plot())
        )


@dataclass(frozen=True, repr=False)
class Grid(Results):
    """Comparisons of one instance, each after the values of the fields that were varied."""

    name: str
    cases: list[tuple[dict[str, Any], Comparison]]

    def _data(self) -> list[dict[str, Any]]:
        return [{"set": values} | x for values, own in self.cases for x in own.as_records()]

    def _table(self) -> Table:
        rows = []
        for values, comparison in self.cases:
            own, first = wording.comparison_table(comparison.rows), comparison.rows[0].evaluation
            header = [
                re.sub("(?s)^cost minus .*", "cost minus the cheapest", x) for x in own.header
            ]
            shared = {name: wording.value_text(value) for name, value in values.items()}
            if first.reference_kind:
                shared[first.reference_kind] = wording.reference_text(first)
            rows += [shared | dict(zip(header, row, strict=True)) for row in own.rows]
        header = list(dict.fromkeys(name for row in rows for name in row))
        return Table(header, [[row.get(name, "-") for name in header] for row in rows])

    def _note(self) -> str:
        return wording.reading_note(self.cases[0][1].left_out)

    def _plot(self) -> tuple[float, Callable[[Any], None]]:
        rows = [(values.values(), row) for values, own in self.cases for row in own.rows]
        labels = [", ".join([*map(wording.value_text, x), row.policy]) for x, row in rows]
        fields = [name.rpartition(".")[2] for name in self.cases[0][0]]
        return _bars([row for _, row in rows], labels, ", ".join([*fields, "policy"]))

    def to_csv(self) -> str:
        records = [record.pop("set") | record for record in self._data()]
        return to_csv(records, [*self.cases[0][0], *_CSV_COLUMNS])

    def to_html(self) -> str:
        from ..interfaces import Section
        from .page import page, plot

        title = f"Policies on {self.name}, by {', '.join(self.cases[0][0])}"
        table = self._table()
        bars = plot(*self._plot()) if len(table.rows) <= _MOST_BARS else None
        section = Section("Results", self._note(), table, bars)
        return page(title, {"cases": str(len(self.cases))}, [section])
