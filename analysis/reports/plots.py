"""The plots of the reports. Each draws on a figure from `page.render_plot`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from ...support.files import printable
from ...support.rounding import plain
from ..scoring.comparison import Row
from ..scoring.curve import CurvePoint
from .page import BEST, DOWN, LATE, MARK, OWN
from .wording import cost_name, cost_text, gap_text

MATCH_UP_LINE: dict[str, Any] = {"color": MARK, "linestyle": "--", "linewidth": 1.5}
PLAIN_TICKS = ticker.FuncFormatter(lambda value, _: plain(value))
_PERCENT = ticker.FuncFormatter(lambda value, _: f"{plain(100 * value)}%")
_ROUNDING = 1e-9  # of an exact cost


def panels_of(figure: Figure, *shape: int, **options: Any) -> Any:
    return figure.subplots(*shape, **options)


def _steps_axis(axes: Any, curve: Sequence[CurvePoint]) -> None:
    """Stretch the first steps, in which most is learned."""
    last = max((point.steps for point in curve), default=0) or 1
    axes.set_xscale("function", functions=(lambda x: np.sign(x) * np.abs(x) ** 0.5, np.square))
    ticks = [float(f"{last * share:.1g}") for share in (0, 0.025, 0.1, 0.25, 0.5, 0.95)]
    axes.set_xticks([tick for tick in ticks if tick <= 1.03 * last])
    axes.set(xlabel="training steps", xlim=(0, 1.03 * last))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))


def _over_training(axes: Any, curve: Sequence[CurvePoint], values: np.ndarray) -> None:
    """Draw means and their intervals, (3, points). Unstable agents have none, and go at the top."""
    steps, unstable = np.array([point.steps for point in curve]), np.isnan(values[0])
    axes.plot(steps, values[0], "o-", color=OWN, ms=4, label="agent", clip_on=False)
    axes.fill_between(steps, *values[1:], color=OWN, alpha=0.2, lw=0)
    if unstable.any():
        axes.set_ymargin(0.15)
        top = axes.set_ylim(axes.get_ylim())[1]
        axes.plot(steps, np.where(unstable, top, values[0]), ":", color=OWN, lw=1)
        marks = steps[unstable], np.full(unstable.sum(), top)
        axes.plot(*marks, "x", color=LATE, label="unstable", clip_on=False)
    _steps_axis(axes, curve)


def learning_curve(
    figure: Figure, curve: Sequence[CurvePoint], reference: float | None, name: str
) -> None:
    """Show the cost and, unless the reference is 0, the gap, where small changes stay visible."""
    figures = [(p.average_cost, *(p.ci95 or [p.average_cost] * 2)) for p in curve]
    costs = np.array(figures, float).reshape(-1, 3).T
    panels = np.atleast_1d(panels_of(figure, 1, 1 + bool(reference)))
    if reference is None:
        reference = float(min(costs[0][np.isfinite(costs[0])], default=0))
    else:
        panels[0].axhline(reference, color=BEST, linestyle="--", lw=1, label=name)
    costs[np.isclose(costs, reference, rtol=_ROUNDING, atol=0)] = reference
    # Room above the reference keeps the axis of a flat curve from magnifying rounding.
    panels[0].update_datalim([(0, reference + 0.01 * (abs(reference) or 1))])
    shown = np.append(costs[0][np.isfinite(costs[0])], reference)
    if shown.max() > 8 * shown.min() > 0:
        panels[0].set_yscale("log")
        if shown.max() < 300 * shown.min():
            panels[0].yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        panels[0].yaxis.set(major_formatter=PLAIN_TICKS, minor_formatter=ticker.NullFormatter())
    _over_training(panels[0], curve, costs)
    panels[0].set_title("Cost")
    panels[0].legend()
    for axes in panels[1:]:
        axes.axhline(0, color=BEST, linestyle="--", lw=1)
        axes.update_datalim([(0, 0.01)])
        axes.set_yscale("symlog", linthresh=1e-3, linscale=0.6)
        axes.yaxis.set_major_formatter(_PERCENT)
        _over_training(axes, curve, gaps := (costs - reference) / abs(reference))
        axes.set_ylim(bottom=1.2 * np.nanmin(gaps, initial=-4e-4))
        axes.set_title("Gap")


def shade_downtime(
    axes: Any, up: np.ndarray, low: float = 0, high: float = 1, **options: Any
) -> None:
    edges = np.flatnonzero(np.diff(np.concatenate([[1], up, [1]]))).reshape(-1, 2)
    spans = [(start, end - start) for start, end in edges]
    axes.broken_barh(spans, (low, high - low), color=DOWN, lw=0, zorder=0, **options)


def mark_match_up(axes: Any, period: int | None) -> None:
    if period is not None:
        axes.axvline(period, label=f"match-up, period {period}", **MATCH_UP_LINE)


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
        steps, distances = [p.steps for p in curve], np.array([p.distance for p in curve], float)
        panels[1].plot(steps, distances, "o-", color=OWN, ms=4, clip_on=False)
        panels[1].set_title("Over training, in the long run")
        _steps_axis(panels[1], curve)
    for axes in panels:
        top = max(axes.dataLim.y1, 0.01)
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_ylim(-0.04 * min(top, 0.1), 1.3 * top)
        axes.yaxis.set_major_formatter(PLAIN_TICKS)
        if top < 1:
            axes.set_yscale("linear")


def gap_bars(figure: Figure, rows: Sequence[Row], labels: Sequence[str], axis: str) -> None:
    """Show gaps with their intervals or, if one is lacking, costs. `axis` names the labels."""
    axes, kinds = panels_of(figure), {row.evaluation.reference_kind for row in rows}
    costs = None in kinds or any(row.evaluation.lacks_gap for row in rows)
    for place, row in enumerate(rows):
        own = row.evaluation
        value, span, text = own.gap, own.gap_ci95, gap_text(own)
        if costs or not own.stable:
            value, span, text = own.average_cost if own.stable else 0, own.ci95, cost_text(own)
        low, high = span or (0, 0)
        axes.barh(place, value or 0, 0.6, color=OWN)
        axes.hlines(place, low, high, BEST)
        axes.annotate(text, (max(high, 0), place), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(rows)), [printable(label[-40:]) for label in labels])
    axes.set(ylim=(len(rows) - 0.5, -0.5), ylabel=axis)
    axes.margins(x=0.2)
    if costs:
        axes.set_xlabel(cost_name(rows[0].evaluation))
    else:
        axes.set_xlabel(f"excess over the {' or the '.join(sorted(map(str, kinds)))}")
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))


def performance_profiles(figure: Figure, summaries: Sequence[Mapping[str, Any]]) -> None:
    axes = panels_of(figure)
    for summary in summaries:
        gaps, profile = summary["profile"]["gap"], summary["profile"]
        (line,) = axes.step(gaps, profile["share"], where="post", label=summary["algorithm"])
        band = np.array(profile["share_ci95"]).T
        axes.fill_between(gaps, *band, step="post", color=line.get_color(), alpha=0.15, lw=0)
    axes.set_xscale("symlog", linthresh=1e-3)
    axes.set(xlabel="gap", ylabel="share of runs within the gap")
    axes.set(ylim=(-0.02, 1.02), xlim=(0, None))
    axes.xaxis.set_major_formatter(_PERCENT)
    axes.legend(loc="lower right")
