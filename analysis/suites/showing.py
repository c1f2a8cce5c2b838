"""A benchmark's result, with its tables, its plot and its files."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...support.rounding import NEAREST, UP, percent, percent_range
from ..interfaces import Section
from ..reports.aggregates import gap_of
from ..reports.page import BEST, LATE, OWN, page, plot, render_plot
from ..reports.plots import panels_of
from ..reports.results import Results
from ..reports.text_table import Table, to_csv
from ..reports.wording import (
    gap_from,
    reading_note,
    reference_from,
    stored_cost_text,
    summed_gaps_notes,
)
from .store import SUMMARIES
from .summary import Interval, Summary

FORMAT = 1
_CSV_COLUMNS = (
    *("policy", "instance", "average_cost", "ci95", "gap", "gap_ci95", "reference"),
    *("reference_kind", "exact", "stable", "verdict", "error"),
)
_LINEAR_BELOW = 1e-3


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
    """One row per policy, the best first."""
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
    if result.published:
        notes.append("Published figures are cited; the report names their sources.")
    if any(each.scored < len(result.instances) for each in result.summaries):
        notes.append("Figures over different instances cannot be compared.")
    return " ".join(notes)


def _instance_row(record: Mapping[str, Any]) -> list[str]:
    if record["error"]:
        return [record["instance"], "-", "-", "-", f"failed: {record['error'][:100]}"]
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


def instance_table(result: "Benchmark", policy: str) -> Table:
    header = ["instance", "cost", "against", "gap", "verdict"]
    rows = [_instance_row(record) for record in _of(result, policy)]
    for row in rows if result.published else ():
        figures = result.published.get(row[0], ())
        row.insert(2, "\n".join(f"{x['policy']}: {_figure(x)}" for x in figures) or "-")
    return Table(header[:2] + ["published"] * bool(result.published) + header[2:], rows)


def _sources(result: "Benchmark") -> str:
    cited: dict[str, dict[str, None]] = {}
    for figure in itertools.chain(*result.published.values()):
        cited.setdefault(figure["source"], {})[figure["policy"]] = None
    return " ".join(f"From {source}: {'; '.join(names)}." for source, names in cited.items())


def _draw_gaps(result: "Benchmark", figure: Figure) -> None:
    axes, ranked, least = panels_of(figure), _ranked(result), 0.0
    for place, summary in enumerate(ranked):
        gaps = np.array([gap_of(r) for r in _of(result, summary.policy) if r["error"] is None])
        heights, finite = place + np.linspace(-0.25, 0.25, len(gaps) + 2)[1:-1], gaps < np.inf
        axes.plot(gaps[finite], heights[finite], "o", color=OWN, alpha=0.55, ms=4, mew=0)
        least = gaps.min(initial=least)
        if count := int((~finite).sum()):
            edge = axes.get_yaxis_transform()
            axes.text(1.01, place, f"{count} infinite", color=LATE, va="center", transform=edge)
        elif summary.mean_gap is not None:
            axes.plot(summary.mean_gap, place, "|", color=BEST, ms=16, mew=2)
            axes.plot(summary.mean_gap_ci95 or [np.nan] * 2, [place] * 2, color=BEST)
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:,g}%"))
    most = max(axes.dataLim.x1, 10 * _LINEAR_BELOW)
    axes.set(xlim=(1.3 * least - _LINEAR_BELOW / 8, 1.5 * most), ylim=(len(ranked) - 0.5, -0.5))
    axes.set_yticks(range(len(ranked)), [summary.policy[-40:] for summary in ranked])
    axes.set_xlabel("gap on each instance, and the mean with its 95% interval")
    axes.grid(axis="x", alpha=0.3)


@dataclass(frozen=True, repr=False)
class Benchmark(Results):
    """The result of `benchmark`.

    Attributes
    ----------
    results
        A record for each policy and instance, with the figures of `evaluate`, the verdict of
        `check_facet`, and ``error``. An instance to which a baseline does not apply has none.
    summaries
        A `Summary` for each policy.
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
        return 0.9 + 0.4 * len(self.summaries), partial(_draw_gaps, self)

    def to_csv(self) -> str:
        return to_csv(self.results, _CSV_COLUMNS)

    def to_html(self) -> str:
        header, rows = summary_table(self)
        # An interval goes under its figure, so that the table fits the page.
        rows = [[row[0], *(cell.replace(" (", "\n(") for cell in row[1:])] for row in rows]
        sections = [Section("Policies", self._note(), Table(header, rows), plot(*self._plot()))]
        for each in _ranked(self):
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
