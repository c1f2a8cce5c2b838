"""Results in words and tables, for the terminal and for reports."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...support.rounding import DOWN, UP, number, percent, percent_range, plain
from ..facet.verdict import FacetCheck
from ..running.evaluation import Evaluation
from ..running.losses import Loss
from ..running.rollouts import Estimate
from ..scoring.comparison import Row
from .text_table import Table

_MOST_SPLITS = 12  # rows of each kind


def value_text(value: Any) -> str:
    """Write the value of an instance's field."""
    return "none" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def cost_name(result: Evaluation) -> str:
    return "total cost" if result.in_total else "cost per period"


def cost_text(result: Evaluation) -> str:
    return number(result.average_cost, result.ci95) if result.stable else "unstable"


def stored_cost_text(result: Mapping[str, Any]) -> str:
    unstable = result["stable"] is False
    return "unstable" if unstable else number(result["average_cost"], result["ci95"])


def gap_name(result: Evaluation) -> str:
    return "over the plan" if result.reference_kind == "plan" else "gap"


def gap_from(
    reference_kind: str | None, gap: float | None, interval: Sequence[float] | None
) -> str:
    if reference_kind == "lower bound" and interval:
        return percent_range(interval[0], interval[1])
    return percent(gap, interval)


def gap_text(result: Evaluation) -> str:
    return gap_from(result.reference_kind, result.gap, result.gap_ci95)


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def _estimate(figure: Estimate | None, beside: float | None, digits: int = 6) -> str:
    return number(figure and figure.mean, figure and figure[1:], digits, beside or 0.0)


def loss_text(check: FacetCheck) -> str:
    return number(check.value_loss, check.value_loss_ci95, 4, check.lower_bound or 0.0)


def _filled(columns: Mapping[str, list[str]]) -> Table:
    """Leave out the columns that hold nothing."""
    kept = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    return Table(list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


def comparison_table(rows: Sequence[Row]) -> Table:
    """One row per policy."""
    first = rows[0].evaluation
    behind = [_estimate(row.difference, row.evaluation.average_cost, 4) for row in rows]
    columns = {
        "policy": [row.policy for row in rows],
        cost_name(first): [cost_text(row.evaluation) for row in rows],
        gap_name(first): [gap_text(row.evaluation) for row in rows],
        f"cost minus {rows[0].versus}": behind if len(rows) > 1 else ["-"],
        "value loss": [loss_text(row.facet) for row in rows],
        "off the facet": [percent(row.facet.off_facet, row.facet.off_facet_ci95) for row in rows],
        "verdict": [row.facet.verdict or "-" for row in rows],
        "decision": [duration(row.decision_time) if row.decision_time else "-" for row in rows],
    }
    return _filled(columns)


def reference_from(kind: str | None, value: float | None, exact: bool) -> str:
    """Word what a gap is measured from. Where machines fail, a plan's cost is only an estimate."""
    if value is None:
        return "-"
    if kind == "plan" and not exact:
        return f"about {plain(float(f'{value:.3g}'))}"
    return plain(value, 5, DOWN) if kind == "lower bound" else plain(value, 7)


def reference_text(result: Evaluation) -> str:
    return reference_from(result.reference_kind, result.reference, result.exact)


def reading_note(left_out: Sequence[str] = ()) -> str:
    slow = f" Left out, as they are slow here: {', '.join(left_out)}. Name them to compare them."
    return "A figure with ± is an estimate with its 95% interval." + slow * bool(left_out)


def comparison_note(rows: Sequence[Row], left_out: Sequence[str] = ()) -> str:
    """Say how to read `comparison_table`."""
    results = [row.evaluation for row in rows]
    first = next((result for result in results if result.reference_kind), results[0])
    reference = reference_text(first)
    basis = {
        "optimum": f"The optimum is {reference}.",
        "lower bound": f"The optimum is at least {reference}, so each gap is a range.",
        "plan": f"The best plan found costs {reference}; it is not proven optimal.",
        None: "There is no proof, and so no gap or verdict.",
    }
    lacking = any(result.lacks_gap for result in results)
    why = " A cost has no gap if the optimum may be 0, or in a changed problem." * lacking
    return f"{basis[first.reference_kind]}{why} {reading_note(left_out)}"


def loss_table(losses: Sequence[Loss]) -> Table:
    return Table(
        ["state", "action", "optimal", "share of periods", "loss per visit", "loss per period"],
        [
            [
                *loss[:3],
                percent(loss.frequency, places=3),
                plain(loss.regret, 4),
                plain(loss.loss, 4),
            ]
            for loss in losses
        ],
    )


def start_table(check: FacetCheck) -> Table:
    starts, cost = check.starts, check.lower_bound
    columns = {
        "start": [start.start for start in starts],
        "value loss": [_estimate(start.value_loss, cost) for start in starts],
        "off the facet": [
            percent(s.off_facet and s.off_facet[0], s.off_facet and s.off_facet[1:]) for s in starts
        ],
        "match-up time": [number(start.match_up_time, digits=4) for start in starts],
        "episodes matched": [percent(start.matched) for start in starts],
        "cost of the way back": [_estimate(start.way_back, cost) for start in starts],
    }
    return _filled(columns)


def way_back_table(rows: Sequence[Row]) -> Table | None:
    """One row per policy, and a column for each start away from the turnpike."""
    checks = {row.policy: row.facet for row in rows if any(s.way_back for s in row.facet.starts)}
    if not checks:
        return None
    return Table(
        ["policy", *(f"from the {s.start}" for s in next(iter(checks.values())).starts[1:])],
        [
            [name, *(_estimate(s.way_back, check.lower_bound) for s in check.starts[1:])]
            for name, check in checks.items()
        ],
    )


def split_table(check: FacetCheck) -> Table:
    """What loses most, of each kind."""
    rows = [
        [f"{kind} {name}", number(loss, None, 4, check.lower_bound or 0.0)]
        for kind, losses in check.splits.items()
        for name, loss in sorted(losses.items(), key=lambda pair: -pair[1])[:_MOST_SPLITS]
    ]
    return Table(["where", "value loss"], rows)


def summed_gaps_notes(results: Sequence[Mapping[str, Any]]) -> list[str]:
    """Say what went into a mean of gaps, besides gaps from an optimum."""
    kinds = {result["reference_kind"] for result in results}
    lacking = any(x["reference_kind"] and x["stable"] and x["gap"] is None for x in results)
    notes = {
        "A gap from a lower bound is the most that the true gap can be.": "lower bound" in kinds,
        "An order book's gap is from the best plan found.": "plan" in kinds,
        "A cost with no gap, as above an optimum of 0, counts as infinitely far.": lacking,
    }
    return [note for note, applies in notes.items() if applies]


def sweep_table(algorithms: Sequence[Mapping[str, Any]]) -> Table:
    def share(value: float | None) -> str:
        return "infinite" if value is None else percent(value, way=UP)  # it may be from a bound

    rows = []
    for entry in algorithms:
        ends = [math.inf if x is None else x for x in entry["iqm_gap_ci95"] or ()]
        span = percent_range(ends[0], ends[1], 2) if ends else "-"
        gaps = share(entry["iqm_gap"]), span, share(entry["median_gap"])
        rows.append([entry["algorithm"], str(entry["runs"]), *gaps, str(entry["converged"])])
    header = ["algorithm", "runs", "gap, interquartile mean", "95% interval", "median", "converged"]
    return Table(header, rows)


def runs_table(runs: Sequence[Mapping[str, Any]]) -> Table:
    rows = []
    for run in runs:
        gap = gap_from(run["reference_kind"], run["gap"], run["gap_ci95"])
        verdict = f"failed: {run['error'][:100]}" if run["error"] else run["verdict"] or "-"
        names = run["instance"], run["algorithm"], str(run["seed"])
        rows.append([*names, stored_cost_text(run), gap, verdict])
    return Table(["instance", "algorithm", "seed", "cost", "gap", "verdict"], rows)
