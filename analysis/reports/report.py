"""The reports of a training run, of a comparison and of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ...envs.loading import dump_instance, preset_of
from ...solvers.optimum import try_optimum
from ...support.files import to_json
from ..interfaces import Report, Section
from ..machine.report import MachineReport
from ..network.report import NetworkReport
from ..scoring.comparison import Row
from ..scoring.curve import CurvePoint
from ..shop.report import ShopReport
from . import plots, stories, wording
from .page import page, plot


class BookReport(Report):
    subject = "an order book"  # which has no turnpike to show an agent beside


# Apart from the layer's table, so that scoring alone does not load Matplotlib.
REPORTS: dict[str, type[Report]] = {
    "single-machine": MachineReport,
    "tardiness": ShopReport,
    "network": NetworkReport,
    "order-book": BookReport,
    "job-shop": BookReport,
}


def report_of(model: Model) -> Report:
    return REPORTS[model.kind](model)


def _instance_text(model: Model) -> str:
    return to_json(dump_instance(model.instance))


def _where_it_loses(model: Model, row: Row, subject: str) -> Iterator[Section]:
    if losses := row.evaluation.losses:
        text = "The states that account for most of the gap, with the optimal action in each."
        yield Section(f"Where {subject} loses", text, wording.loss_table(losses))
    if row.facet.splits and not row.facet.converged:
        title = f"Value loss of {subject} by {' and '.join(row.facet.splits)}"
        text = f"Per period, estimated. {report_of(model).split_note}"
        yield Section(title, text, wording.split_table(row.facet))


def _way_back(rows: Sequence[Row]) -> Iterator[Section]:
    if table := wording.way_back_table(rows):
        starts = [start for row in rows for start in row.facet.starts]
        how = "Estimated, with 95% intervals; a plain 0 means that no episode showed a difference."
        if all(start.way_back_exact for start in starts):
            how = "All are exact."
        elif any(start.way_back_exact for start in starts):
            how = "A figure with ± is an estimate with its 95% interval, and a plain 0 may be one."
        text = (
            "The total cost above that of the optimal policy from the same start, until both are "
            f"on the turnpike or the transient ends. {how}"
        )
        yield Section("The cost of the way back", text, table)


def _title(model: Model, name: str) -> str:
    return name or preset_of(model) or report_of(model).subject


def _proven_of_agent(
    policy: Policy, rows: Sequence[Row], curve: Sequence[CurvePoint]
) -> Iterator[Section]:
    model, facet, distance = policy.model, rows[0].facet, None
    yield from report_of(model).behaviour(policy, rows[0].evaluation)
    if try_optimum(model) and facet.distance is not None:
        distance = plot(2.8, plots.facet_distance, stories.distance_over_time(policy), curve)
    verdict = f"{str(facet.verdict).capitalize()}: {facet.note}."
    starts = wording.start_table(facet) if facet.starts else None
    yield Section("Distance to the von Neumann facet", verdict, starts, distance)
    yield from (*_way_back(rows), *report_of(model).recovery())
    yield from _where_it_loses(model, rows[0], "the agent")


def run_report(
    policy: Policy,
    rows: Sequence[Row],
    curve: Sequence[CurvePoint],
    facts: Mapping[str, Any],
    name: str,
) -> str:
    """Return the page of a trained agent, which has the first row, on the instance `name`."""
    model, result, facet = policy.model, rows[0].evaluation, rows[0].facet
    note = f"{wording.comparison_note(rows)} The agent's cost is {result.method}."
    heading = "Learned beside analytic policies" if len(rows) > 1 else "Cost"
    sections = [Section(heading, note, wording.comparison_table(rows))]
    if curve:
        text = "Checkpoints were scored after training, "
        if all(point.exact or point.average_cost is None for point in curve):
            text += "exactly. "
        else:
            text += "by short runs, with 95% intervals. An unstable one shows as a very dear one. "
        text += "" if curve[0].steps else "The first is from before any training step. "
        text += "The agent is always the last one. The axis of steps is stretched at its start."
        line = f"{result.reference_kind}, {wording.reference_text(result)}"
        image = plot(2.8, plots.learning_curve, curve, result.reference, line)
        sections.append(Section("Learning curve", text, image=image))
    if result.reference_kind:
        sections += _proven_of_agent(policy, rows, curve)
    headline = {
        "cost": wording.cost_text(result),
        wording.gap_name(result): wording.gap_text(result),
        "value loss": wording.loss_text(facet),
        "verdict": facet.verdict or "-",
        "steps": f"{facts['steps']:,}",
        "seed": str(facts["seed"]),
    }
    headline = {key: text for key, text in headline.items() if text != "-"}
    title = f"{facts['algorithm']} on {_title(model, name)}"
    return page(title, headline, sections, _instance_text(model))


def comparison_report(model: Model, rows: Sequence[Row], name: str, note: str, bars: str) -> str:
    """Return the page of a comparison, given the note on its table and its plot."""
    result, facts = rows[0].evaluation, {"cheapest": rows[0].versus}
    sections = [Section("Results", note, wording.comparison_table(rows))]
    costs = Section("Costs", "Lines are 95% intervals.", image=bars)
    if all(row.evaluation.reference_kind for row in rows):
        facts = {str(result.reference_kind): wording.reference_text(result), **facts}
        ranged = "A line is the range of the true gap. A bar is the estimated cost above the bound."
        lines = ranged if result.reference_kind == "lower bound" else "Lines are 95% intervals."
        gaps = not any(row.evaluation.lacks_gap for row in rows)
        sections += [Section("Gaps", lines, image=bars) if gaps else costs, *_way_back(rows)]
        sections += report_of(model).recovery()
    else:
        sections.append(costs)
    for row in rows:
        sections += _where_it_loses(model, row, row.policy)
    return page(f"Policies on {_title(model, name)}", facts, sections, _instance_text(model))


def sweep_report(summary: Mapping[str, Any]) -> str:
    """Return the page of a sweep."""
    runs, algorithms = summary["runs"], summary["algorithms"]
    sections = []
    if algorithms:
        means = (
            "The interquartile mean of the gap over all runs, with a 95% interval from resampling "
            "the seeds of each instance. An unstable run counts as an infinite gap. "
        ) + " ".join(wording.summed_gaps_notes(runs))
        shares = "The share of runs whose gap is at most the given one, with pointwise 95% bands."
        profiles = plot(3.2, plots.performance_profiles, algorithms)
        sections.append(Section("Algorithms", means, wording.sweep_table(algorithms)))
        sections.append(Section("Performance profiles", shares, image=profiles))
    note = "Only runs with a proof are summed up."
    sections.append(Section("Every run", note, wording.runs_table(runs)))
    failed = sum(run["error"] is not None for run in runs)
    return page("Sweep", {"runs": str(len(runs)), "failed": str(failed)}, sections)
