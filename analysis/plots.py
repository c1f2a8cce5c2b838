"""The plots of the reports. Each draws on a figure from `page.render_plot`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import (
    EngFormatter,
    FuncFormatter,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from ..envs.files import printable
from ..envs.model import Model
from .comparison import Comparison
from .curve import CurvePoint
from .page import BEST, DOWN, LATE, MARK, OWN
from .rollouts import Stretch
from .tables import gap_text

_MATCH_UP: dict[str, Any] = {"color": MARK, "linestyle": "--", "linewidth": 1.5}
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


class Breakdown(NamedTuple):
    """One episode of a policy and of the turnpike, through a scripted outage."""

    model: Model
    own: Stretch
    turnpike: Stretch
    labels: tuple[str, str]
    match_up: int | None  # the first period after the outage at which the positions agree


def _axes(figure: Figure, *shape: int, **options: Any) -> Any:
    return figure.subplots(*shape, **options)


def _log_if_wide(axes: Any, values: Sequence[float]) -> None:
    positive = [value for value in values if value > 0]
    if positive and len(positive) == len(values) and max(positive) > 8 * min(positive):
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())


def learning_curve(
    figure: Figure, curve: Sequence[CurvePoint], reference: float, name: str
) -> None:
    axes = _axes(figure)
    known = [point for point in curve if point.average_cost is not None]
    steps, costs = [p.steps for p in known], [p.average_cost or 0.0 for p in known]
    axes.axhline(reference, color=BEST, linestyle="--", label=f"{name}, {reference:.6g}")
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


def _inventory_axis(axes: Any, title: str, ylabel: str) -> None:
    axes.set(title=title, xlabel="inventory", ylabel=ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()


def policy_and_law(
    figure: Figure,
    inventory: np.ndarray,
    work: Mapping[str, np.ndarray],
    laws: Mapping[str, np.ndarray],
    vendor: bool,
) -> None:
    """`work` is (2, inventories), down then up; both mappings list the optimum first."""
    left, right = _axes(figure, 1, 2)
    (best_name, best), (name, own) = work.items()
    for up in (1, 0) if vendor else (1,):
        suffix, line, marker = ("", "-", "o") if up else (", machine down", ":", "s")
        left.step(inventory, best[up], line, where="mid", color=BEST, label=best_name + suffix)
        left.plot(inventory, own[up], marker, color=OWN if up else LATE, ms=4, label=name + suffix)
    left.yaxis.set_major_locator(MaxNLocator(integer=True))
    _inventory_axis(left, "Policy" if vendor else "Policy, with the machine up", "units obtained")
    for (label, law), shift, colour in zip(laws.items(), (-0.2, 0.2), (BEST, OWN), strict=False):
        right.bar(inventory + shift, law, 0.4, color=colour, label=label)
    _inventory_axis(right, "Stationary law", "probability")


def _shade_downtime(
    axes: Any, up: np.ndarray, low: float = 0, high: float = 1, **options: Any
) -> None:
    edges = np.flatnonzero(np.diff(np.concatenate([[1], up, [1]]))).reshape(-1, 2)
    spans = [(start, end - start) for start, end in edges]
    axes.broken_barh(spans, (low, high - low), color=DOWN, lw=0, zorder=0, **options)


def inventory_paths(figure: Figure, stories: Mapping[str, Breakdown]) -> None:
    panels = _axes(figure, 1, len(stories))
    for axes, (title, story) in zip(panels, stories.items(), strict=True):
        _shade_downtime(axes, story.own.states[:, 0, 1], transform=axes.get_xaxis_transform())
        paths = zip(
            (story.turnpike, story.own), story.labels[::-1], (BEST, OWN), (3, 1.5), strict=True
        )
        for stretch, label, colour, width in paths:
            axes.plot(stretch.states[:, 0, 0], color=colour, lw=width, label=label)
        if story.match_up is not None:
            axes.axvline(story.match_up, label=f"match-up, period {story.match_up}", **_MATCH_UP)
        axes.set(title=title, xlabel="period", xlim=(0, len(story.own.cost) - 1))
        corner = "upper" if story.own.states[0, 0, 0] > story.turnpike.states[0, 0, 0] else "lower"
        axes.legend(loc=f"{corner} right", frameon=True, edgecolor="none", framealpha=0.9)
    panels[0].set_ylabel("inventory")


def gantt_pair(figure: Figure, story: Breakdown, items: np.ndarray) -> None:
    model, panels = story.model, _axes(figure, 2, 1, sharex=True)
    names = [
        f"{model.machine_names[model.machine_of[i]]} / {model.item_names[i]}"[:30] for i in items
    ]
    for axes, stretch, label in zip(panels, (story.own, story.turnpike), story.labels, strict=True):
        states, work = stretch.states[:, 0], stretch.work[:, 0]
        for row, i in enumerate(items):
            _shade_downtime(axes, states[:, model.up][:, model.machine_of[i]], row - 0.5, row + 0.5)
            colours = np.where(states[:, i] < 0, LATE, OWN)
            waits = np.flatnonzero(model.open_work(states)[:, i] > 0)
            axes.hlines([row] * len(waits), waits, waits + 1, colours[waits], lw=1)
            busy = np.flatnonzero(work[:, i] > 0)
            axes.barh(
                [row] * len(busy), work[busy, i], 0.7, busy, color=colours[busy], ec="white", lw=0.4
            )
        if story.match_up is not None:
            axes.axvline(story.match_up, **_MATCH_UP)
        axes.set_yticks(range(len(items)), [printable(name) for name in names])
        axes.set(title=label, ylim=(len(items) - 0.5, -0.5), xlim=(0, len(states)))
    panels[1].set_xlabel("period")
    kinds = {"work": OWN, "late work": LATE, "machine down": DOWN}
    handles: list[Any] = [Patch(color=colour, label=label) for label, colour in kinds.items()]
    handles.append(Line2D([], [], color=OWN, lw=1, label="waiting"))
    if story.match_up is not None:
        handles.append(Line2D([], [], label=f"match-up, period {story.match_up}", **_MATCH_UP))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def facet_distance(
    figure: Figure, over_time: Mapping[str, np.ndarray], curve: Sequence[CurvePoint]
) -> None:
    known = [point for point in curve if point.distance is not None]
    panels = np.atleast_1d(_axes(figure, 1, 1 + bool(known)))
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
    axes = _axes(figure)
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
    axes = _axes(figure)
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
