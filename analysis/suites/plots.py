"""A benchmark's figure: the gaps or, without their proofs, the costs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..reports.aggregates import gap_of
from ..reports.page import BEST, LATE, OWN
from ..reports.plots import PLAIN_TICKS, panels_of
from .summary import Summary

Records = Mapping[str, Sequence[Mapping[str, Any]]]  # by policy
_LINEAR_BELOW = 1e-3


def draw_gaps(ranked: Sequence[Summary], records: Records, figure: Figure) -> None:
    axes, least = panels_of(figure), 0.0
    for place, summary in enumerate(ranked):
        gaps = np.array([gap_of(r) for r in records[summary.policy] if r["error"] is None])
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


def draw_costs(instances: Sequence[str], records: Records, figure: Figure) -> None:
    axes, marks = panels_of(figure), []
    places = {name: place for place, name in enumerate(instances)}
    shifts = np.linspace(-0.4, 0.4, len(records) + 2)[1:-1]
    for k, own in enumerate(records.values()):
        finite = [
            (places[x["instance"]], x["average_cost"], *x["ci95"]) for x in own if x["stable"]
        ]
        place, cost, low, high = np.reshape(finite, (-1, 4)).T
        marks += axes.plot(cost, place + shifts[k], "os^"[k // 10 % 3], color=f"C{k}", ms=4)
        axes.hlines(place + shifts[k], low, high, f"C{k}")
    if axes.dataLim.x1 > 100 * axes.dataLim.x0 > 0:
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter=PLAIN_TICKS, minor_formatter=NullFormatter())
    axes.set_yticks(range(len(instances)), [name[-40:] for name in instances])
    axes.set(xlabel="cost, with its 95% interval", ylim=(len(instances) - 0.5, -0.5))
    axes.grid(alpha=0.3)
    legend = figure.legend(marks, [""] * len(marks), loc="outside right upper")
    for text, label in zip(legend.texts, records, strict=True):
        text.set_text(label[-40:])  # Matplotlib 3.9 would leave out one that begins with "_"
