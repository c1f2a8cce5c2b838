"""``turnpike reschedule``: mend a plan after outages, late orders or rush orders."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..support.errors import InputError, quote, suggest
from .shared import order_options as option
from .shared.common import AsJson, Seed, say, show_json, show_table, working

if TYPE_CHECKING:
    from ..planning.rescheduling import Outcome

METHODS = ("match-up", "right-shift", "full")

PlanFile = Annotated[Path, typer.Option(help="A plan that schedule wrote, edited or not.")]
Down = Annotated[
    list[str] | None, typer.Option(metavar="MACHINE:FROM-TO", help="An outage: Lathe:10-14.")
]
Late = Annotated[
    list[str] | None, typer.Option(metavar="JOB:TIME", help="A job that cannot start before TIME.")
]
Rush = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE|JOB", help="A file of new orders, or a job that the plan lacks."),
]
Now = Annotated[
    str | None, typer.Option(metavar="TIME", help="Re-plan from here. Default: the disturbance.")
]
RoundTimes = Annotated[
    bool,
    typer.Option(
        "--round-times", help="Round times to whole periods. An outage is never shortened."
    ),
]
Method = Annotated[str, typer.Option(metavar="|".join(METHODS), help="Which new plan to give.")]


def _figures(outcome: "Outcome") -> dict[str, Any]:
    return {
        "total_cost": outcome.plan.total_cost,
        "jobs_moved": len(outcome.moved),
        "late_jobs": len(outcome.plan.lateness),
        "match_up_time": outcome.match_up_time,
    }


def _read_files(
    plan: Path, rush: list[str], path: str, round_times: bool, options: dict[str, Any]
) -> tuple[Any, ...]:
    """Return the order book with its rush orders, their names, the old plan and its notes."""
    from ..planning.formats.calendar import Calendar
    from ..planning.formats.disturbances import add_rush
    from ..planning.formats.plan_reading import read_plan
    from ..sheets.questions import OpenQuestions

    known = Calendar() if any(map(os.path.exists, rush)) else None
    shop, rushed, notes = option.open_book(path, options, known), [], []
    for text in rush:
        try:
            shop, added = add_rush(shop, text, options | {"round_times": round_times})
        except OpenQuestions as error:
            if "path" in error.answered({}):  # that answer would go to the order book
                raise InputError(f"--rush: {text} holds several instances; give one") from None
            raise
        rushed += added
    forms = {name: options.get(name) for name in ("date_order", "decimal")}
    try:
        old = read_plan(plan, shop.book, shop.calendar, set(rushed), notes, **forms)
    except OpenQuestions as error:
        if error.answered({}).keys() <= forms.keys():
            raise
        # The options that name a sheet or a column are the order book's.
        question = next(iter(error.questions))
        raise InputError(f"{question}; lay the plan out as schedule writes it") from None
    return shop, rushed, old, notes


@option.with_reading(before="effort")
def reschedule(
    orders: option.OrdersFile,
    plan: PlanFile,
    down: Down = None,
    late: Late = None,
    rush: Rush = None,
    now: Now = None,
    round_times: RoundTimes = False,
    method: Method = "match-up",
    effort: option.Effort = 1.0,
    seed: Seed = 0,
    out: option.Out = None,
    chart: option.Chart = None,
    force: option.Force = False,
    as_json: AsJson = False,
    **reading: Any,
) -> None:
    """Re-plan after a disturbance, only until the old plan is rejoined."""
    from ..planning.formats import disturbances as events
    from ..planning.formats.plan_writing import shown_record
    from ..planning.rescheduling import reschedule_plan
    from ..sheets.questions import ask_once

    if method not in METHODS:
        raise InputError(f"--method: unknown method {quote(method)}; {suggest(method, METHODS)}")
    outputs = option.Outputs.checked(orders, out, chart, force)

    def read(path: str, round_times: bool = round_times, **options: Any) -> tuple[Any, ...]:
        shop, *files = _read_files(plan, rush or [], path, round_times, options)
        rounds = round_times or "period" in options  # a period that the user chose is no guess
        outages = [events.read_outage(shop, text, rounds) for text in down or ()]
        arrivals = dict(events.read_late(shop, text, rounds) for text in late or ())
        opens = None if now is None else events.read_moment(shop, now, "--now", rounds)
        return shop, *files, outages, arrivals, opens

    given = {"path": orders} | option.given(**reading)
    shop, rushed, old, plan_notes, outages, arrivals, opens = ask_once(read, given)
    calendar = shop.calendar
    if not (down or late or rush):
        raise InputError(
            f"{plan} is feasible, and nothing has changed; give --down, --late or --rush"
        )
    notes = shop.notes + [f"{plan}: {note}" for note in plan_notes]
    option.show_notes(notes, as_json)

    with working():
        result = reschedule_plan(old, outages, arrivals, opens, seed, effort)
        outcomes = dict(zip(METHODS, result[:3], strict=True))
        method = method if outcomes[method] else "full"
        chosen = outcomes[method] or result.full
        changed = chosen.moved + [job for job in rushed if job not in old.by_job]
        cost_before, cost_after = (option.show_cost(p.total_cost) for p in (old, chosen.plan))
        after = f"After ({method}): cost {cost_after}, jobs moved: {len(chosen.moved):,}"
        panels = [
            (f"Before: cost {cost_before}", old),
            (after, chosen.plan, changed, chosen.match_up_time, old.runs * old.book.has_steps),
        ]
        written = outputs.write(panels, calendar)

    if result.match_up:
        rejoined = calendar.show(result.match_up.match_up_time or 0)
        verdict = f"Match-up rejoins the plan at {rejoined}."
    else:
        verdict = (
            f"The plan cannot be rejoined: {', '.join(result.stuck)} cannot catch up before it "
            f"ends at {calendar.show(old.makespan)}."
        )
        verdict += " This is the full re-plan." if method == "full" else ""
    if as_json:
        record = {"method": method, "rejoined": result.match_up is not None, "moved": chosen.moved}
        record["cost_before"] = old.total_cost
        record["comparison"] = {name: each and _figures(each) for name, each in outcomes.items()}
        record["notes"] = notes
        show_json(shown_record(chosen.plan, calendar) | _figures(chosen) | record)
    else:
        if changed:
            option.show_runs(chosen.plan, calendar, changed)
        rows: list[tuple[object, ...]] = [("old plan", cost_before, "", len(old.lateness), "")]
        for name, each in outcomes.items():
            if each:
                cost, moved, tardy, time = _figures(each).values()
                rejoins = "never" if time is None else calendar.show(time)
                label = name.replace("full", "full re-plan")
                rows.append((label, option.show_cost(cost), moved, tardy, rejoins))
        show_table(("", "cost", "jobs moved", "late jobs", "rejoins at"), rows)
    say(verdict, stderr=as_json)
    option.show_notes(written, as_json)
