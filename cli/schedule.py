"""``turnpike schedule``: plan an order book."""

import typer

from . import order_options as option
from .common import AsJson, Seed, say, show_json, working


def schedule(
    context: typer.Context,
    orders: option.OrdersFile,
    columns: option.Columns = None,
    sheet: option.Sheet = None,
    period: option.Period = None,
    unit: option.Unit = None,
    start: option.Start = None,
    due_time: option.DueTime = None,
    date_order: option.DateOrder = None,
    decimal: option.Decimal = None,
    encoding: option.Encoding = None,
    priority: option.Priority = None,
    jobs: option.Jobs = None,
    objective: option.Objective = None,
    effort: option.Effort = 1.0,
    seed: Seed = 0,
    out: option.Out = None,
    chart: option.Chart = None,
    force: option.Force = False,
    as_json: AsJson = False,
) -> None:
    """Plan an order book for the least weighted tardiness."""
    from ..planning.formats.plan_writing import plan_record
    from ..planning.planner import make_plan

    outputs = option.Outputs.checked(orders, out, chart, force)
    book, calendar, notes, *_ = option.open_book(orders, option.reading_options(context))
    option.show_notes(notes, as_json)
    with working():
        plan = make_plan(book, seed, effort)
        summary = (
            f"Total cost {option.show_cost(plan.total_cost)}, "
            f"with {len(plan.lateness):,} of {len(book.jobs):,} jobs late"
        )
        written = outputs.write([(summary, plan)], calendar)
    proven = book.objective == "convex" or plan.total_cost == 0
    if as_json:
        show_json(plan_record(plan, calendar) | {"exact": proven, "notes": notes})
    else:
        option.show_runs(plan, calendar)
        say(f"{summary} ({'optimal' if proven else 'the best that the local search found'}).")
    option.show_notes(written, as_json)
