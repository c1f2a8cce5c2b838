"""The plots of the reports. Each draws on a figure from `page.render_plot`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import (
    EngFormatter,
    FuncFormatter,
    NullFormatter,
    PercentFormatter,
)

from ...support.files import printable
from ..scoring.comparison import Comparison
from ..scoring.curve import CurvePoint
from .page import BEST, DOWN, LATE, MARK, OWN
from .wording import gap_text

MATCH_UP_LINE: dict[str, Any] = {"color": MARK, "linestyle": "--", "linewidth": 1.5}
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def panels_of(figure: Figure, *shape: int, **options: Any) -> Any:
    return figure.subplots(*shape, **options)


def _log_if_wide(axes: Any, values: Sequence[float]) -> None:
    positive = [value for value in values if value > 0]
    if positive and len(positive) == len(values) and max(positive) > 8 * min(positive):
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())


def learning_curve(
    figure: Figure, curve: Sequence[CurvePoint], reference: float, name: str
) -> None:
    axes = panels_of(figure)
    known = [point for point in curve if point.average_cost is not None]
    steps, costs = [p.steps for p in known], [p.average_cost or 0.0 for p in known]
    axes.axhline(reference, color=BEST, linestyle="--", label=name)
    axes.plot(steps, costs, "o-", color=OWN, label="agent")
    if known:
        axes.fill_between(steps, *np.array([p.ci95 for p in known]).T, color=OWN, alpha=0.2, lw=0)
    if unstable := [point.steps for point in curve if point.average_cost is None]:
        top = axes.get_xaxis_transform()
        axes.plot(
            unstable, [0.97] * len(unstable), "x", color=LATE, transform=top, label="unstable"
        )
    _log_if_wide(axes, [*costs, reference])
    axes.set(xlabel="training steps", ylabel="cost", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend()


def shade_downtime(
    axes: Any, up: np.ndarray, low: float = 0, high: float = 1, **options: Any
) -> None:
    edges = np.flatnonzero(np.diff(np.concatenate([[1], up, [1]]))).reshape(-1, 2)
    spans = [(start, end - start) for start, end in edges]
    axes.broken_barh(spans, (low, high - low), color=DOWN, lw=0, zorder=0, **options)


def facet_distance(
    figure: Figure, over_time: Mapping[str, np.ndarray], curve: Sequence[CurvePoint]
) -> None:
    known = [point for point in curve if point.distance is not None]
    panels = np.atleast_1d(panels_of(figure, 1, 1 + bool(known)))
    for (start, distance), colour in zip(over_time.items(), (BEST, LATE, OWN), strict=False):
        panels[0].plot(distance, color=colour, label=f"from the {start}")
    panels[0].set(title="Over time", xlabel="period", ylabel="mean distance")
    panels[0].legend()
    if known:
        panels[1].plot([p.steps for p in known], [p.distance for p in known], "o-", color=OWN)
        panels[1].set(
            title="Over training, in the long run", xlabel="training steps", xlim=(0, None)
        )
        panels[1].xaxis.set_major_formatter(EngFormatter(sep=""))
    for axes in panels:
        top = max(axes.dataLim.y1, 0.01)
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_ylim(-0.04 * min(top, 0.1), 1.3 * top)
        axes.yaxis.set_major_formatter(_PLAIN)
        if top < 1:
            axes.set_yscale("linear")


def gap_bars(figure: Figure, comparison: Comparison) -> None:
    axes = panels_of(figure)
    rows = sorted(comparison.rows, key=lambda row: row.evaluation.average_cost)
    for place, row in enumerate(rows):
        result = row.evaluation
        low, high = result.gap_ci95 or (0, 0)
        axes.barh(place, result.gap or 0, 0.6, color=OWN)
        axes.hlines(place, low, high, BEST)
        text = gap_text(result) if result.stable else "unstable"
        axes.annotate(text, (max(high, 0), place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(rows)), [printable(row.policy[-40:]) for row in rows])
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.set_xlabel(f"excess over the {rows[0].evaluation.reference_kind}")
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def performance_profiles(figure: Figure, summaries: Sequence[Mapping[str, Any]]) -> None:
    axes = panels_of(figure)
    for summary in summaries:
        profile = summary["profile"]
        (line,) = axes.step(
            profile["gap"], profile["share"], where="post", label=summary["algorithm"]
        )
        band = np.array(profile["share_ci95"]).T
        axes.fill_between(
            profile["gap"], *band, step="post", color=line.get_color(), alpha=0.15, lw=0
        )
    axes.set_xscale("symlog", linthresh=1e-3)
    axes.set(
        xlabel="gap", ylabel="share of runs within the gap", ylim=(-0.02, 1.02), xlim=(0, None)
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.legend(loc="lower right")
