"""A benchmark's result, with its tables, its plot and its files."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...support.rounding import NEAREST, UP, percent, percent_range
from ..interfaces import Section
from ..reports.page import page, plot, render_plot
from ..reports.results import Results
from ..reports.text_table import Table, to_csv
from ..reports.wording import (
    gap_from,
    reading_note,
    reference_from,
    stored_cost_text,
    summed_gaps_notes,
)
from .plots import draw_costs, draw_gaps
from .store import SUMMARIES
from .summary import Interval, Summary, lacks_proof

FORMAT = 1
_CSV_COLUMNS = (
    *("policy", "instance", "average_cost", "ci95", "gap", "gap_ci95", "reference"),
    *("reference_kind", "exact", "stable", "verdict", "error"),
)
_MOST_HEIGHT = 30  # inches


def _share(value: float | None, span: Interval | None, way: str, places: int = 2) -> str:
    if value is None:
        return "-"
    places = max(places - (value >= 0.1) - (value >= 1), 0)
    shown = percent(value, None, places, way)
    if span is None or value == np.inf or span[0] == span[1]:
        return shown
    return f"{shown} ({percent_range(*span, places)})"


def _ranked(result: "Benchmark") -> list[Summary]:
    def rank(summary: Summary) -> tuple[float, ...]:
        return tuple(np.inf if x is None else x for x in (summary.mean_gap, summary.iqm_gap))

    return sorted(result.summaries, key=rank)


def summary_table(result: "Benchmark") -> Table:
    """One row per policy, the best first. Without the proof, one per instance, with the costs."""
    if lacks_proof(result.results):
        return costs_table(result, [each.policy for each in result.summaries])
    way = UP if any(x["reference_kind"] == "lower bound" for x in result.results) else NEAREST
    return Table(
        ["policy", "scored", "unstable", "mean gap", "interquartile mean", "worst", "converged"],
        [
            [
                each.policy,
                f"{each.scored} of {len(result.instances)}",
                str(each.unstable),
                _share(each.mean_gap, each.mean_gap_ci95, way),
                _share(each.iqm_gap, each.iqm_gap_ci95, way),
                _share(each.worst_gap, each.worst_gap_ci95, way),
                _share(each.converged, each.converged_ci95, NEAREST, 0),
            ]
            for each in _ranked(result)
        ],
    )


def summary_note(result: "Benchmark") -> str:
    notes = ["Brackets hold 95% intervals; those of the means come from resampling the instances."]
    notes += summed_gaps_notes(result.results)
    if any(each.scored < len(result.instances) for each in result.summaries):
        notes.append("Figures over different instances cannot be compared.")
    if lacks_proof(result.results):
        notes = ["These are costs. There is no proof, and so no gap or verdict.", reading_note()]
    if result.published:
        notes.append("Published figures are cited; the report names their sources.")
    return " ".join(notes)


def _failure(record: Mapping[str, Any]) -> str | None:
    return record["error"] and f"failed: {record['error'][:100]}"


def _instance_row(record: Mapping[str, Any]) -> list[str]:
    if failure := _failure(record):
        return [record["instance"], "-", "-", "-", failure]
    return [
        record["instance"],
        stored_cost_text(record),
        f"{(kind := record['reference_kind'])} "
        + reference_from(kind, record["reference"], record["exact"]),
        gap_from(kind, record["gap"], record["gap_ci95"]),
        record["verdict"],
    ]


def _of(result: "Benchmark", policy: str) -> list[dict[str, Any]]:
    return [record for record in result.results if record["policy"] == policy]


def _figure(published: Mapping[str, Any]) -> str:
    return f"{published['cost']:g}" if published["gap"] is None else f"gap {published['gap']:.2%}"


def _beside_published(result: "Benchmark", table: Table, after: int) -> Table:
    """Add any published figures to a table of instances, `after` so many columns."""
    if result.published:
        table.header.insert(after, "published")
        for row in table.rows:
            figures = result.published.get(row[0], ())
            row.insert(after, "\n".join(f"{x['policy']}: {_figure(x)}" for x in figures) or "-")
    return table


def instance_table(result: "Benchmark", policy: str) -> Table:
    header = ["instance", "cost", "against", "gap", "verdict"]
    rows = [_instance_row(record) for record in _of(result, policy)]
    return _beside_published(result, Table(header, rows), after=2)


def costs_table(result: "Benchmark", policies: Sequence[str]) -> Table:
    """One row per instance, and a column for each of the `policies`."""
    cells = {
        (x["policy"], x["instance"]): _failure(x) or stored_cost_text(x) for x in result.results
    }
    rows = [[name, *(cells.get((x, name), "-") for x in policies)] for name in result.instances]
    return _beside_published(result, Table(["instance", *policies], rows), after=1)


def _sources(result: "Benchmark") -> str:
    cited: dict[str, dict[str, None]] = {}
    for figure in itertools.chain(*result.published.values()):
        cited.setdefault(figure["source"], {})[figure["policy"]] = None
    return " ".join(f"From {source}: {'; '.join(names)}." for source, names in cited.items())


@dataclass(frozen=True, repr=False)
class Benchmark(Results):
    """The result of `benchmark`.

    Attributes
    ----------
    results
        A record for each policy and instance, with the figures of `evaluate`, the verdict of
        `check_facet`, and ``error``. An instance to which a baseline does not apply has none.
    summaries
        A `Summary` for each policy. Without the proof, the table and the figure show costs instead.
    skipped
        The number of results that the folder held already.
    published
        By instance, the figures that papers give: ``policy``, ``cost`` or ``gap``, and ``source``.
    """

    suite: str
    instances: list[str]
    results: list[dict[str, Any]]
    summaries: list[Summary]
    skipped: int
    published: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """Return plain data."""
        return {"format": FORMAT, **asdict(self)}

    _data = as_dict

    def _table(self) -> Table:
        return summary_table(self)

    def _note(self) -> str:
        return summary_note(self)

    def _plot(self) -> tuple[float, Callable[[Figure], None]]:
        records = {each.policy: _of(self, each.policy) for each in self.summaries}
        if lacks_proof(self.results):
            height = min(0.9 + 0.25 * max(len(self.instances), len(records)), _MOST_HEIGHT)
            return height, partial(draw_costs, self.instances, records)
        return 0.9 + 0.4 * len(self.summaries), partial(draw_gaps, _ranked(self), records)

    def to_csv(self) -> str:
        return to_csv(self.results, _CSV_COLUMNS)

    def to_html(self) -> str:
        header, rows = summary_table(self)
        # An interval goes under its figure, so that the table fits the page.
        rows = [[row[0], *(cell.replace(" (", "\n(") for cell in row[1:])] for row in rows]
        sections = [Section("Policies", self._note(), Table(header, rows), plot(*self._plot()))]
        for each in () if lacks_proof(self.results) else _ranked(self):
            sections.append(Section(each.policy, reading_note(), instance_table(self, each.policy)))
        if self.published:
            sections.append(Section("Sources of the published figures", _sources(self)))
        facts = {"instances": str(len(self.instances)), "policies": str(len(self.summaries))}
        return page(f"Benchmark: {self.suite}", facts, sections)


def write_files(result: Benchmark, folder: Path) -> None:
    """Write the summary, a table of all results, the plot and the page."""
    files = {
        "summary.json": result.to_json(),
        "results.csv": result.to_csv(),
        "gaps.png": render_plot(*result._plot(), kind="png"),
        "report.html": result.to_html(),
    }
    SUMMARIES.write(folder, files)
