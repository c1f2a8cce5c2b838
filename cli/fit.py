"""``turnpike fit``: demands from a sheet of past demand, or reliabilities from a downtime log."""

from functools import partial
from pathlib import Path
from statistics import fmean, pstdev
from typing import Annotated, Any

import tomli_w
import typer

from ..support.errors import InputError
from .shared import order_options as option
from .shared.common import AsJson, say, show_json, show_table

_FILE_HELP = "Past demand; or stops, with machine, start, and end or duration."
File = Annotated[Path, typer.Argument(metavar="FILE", help=_FILE_HELP)]
Out = Annotated[Path | None, typer.Option(help="Write the stocks or the machines here, as .toml.")]
Kind = Annotated[str | None, typer.Option(metavar="demand|downtime", help="[by the headers]")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="When the records begin.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="When the records end.")]
Blanks = Annotated[str | None, typer.Option(metavar="zero|skip", help="For a blank demand.")]
Returns = Annotated[str | None, typer.Option(metavar="net|skip", help="For a negative demand.")]
Lot = Annotated[float | None, typer.Option(metavar="SIZE", help="Count demand in lots, rounded.")]
_READING = "columns", "ignore", "sheet", "period", "unit", "date_order", "decimal", "encoding"


@option.with_reading(*_READING, before="force")
def fit(
    file: File,
    out: Out = None,
    kind: Kind = None,
    start: Start = None,
    end: End = None,
    blanks: Blanks = None,
    returns: Returns = None,
    lot: Lot = None,
    force: option.Force = False,
    as_json: AsJson = False,
    **reading: Any,
) -> None:
    """Turn past demand into a history, or a downtime log into mean_up and mean_down."""
    from ..planning.demand_history import holds_demand

    if out and out.suffix.lower() != ".toml":
        raise InputError(f"{out}: the name of a file of stocks or machines must end in .toml")
    if kind not in (None, "demand", "downtime"):
        raise InputError(f"--kind: expected demand or downtime, got {kind!r}")
    option.refuse_input_as_output(out, file := file.expanduser())
    given = option.given(start=start, end=end, blanks=blanks, returns=returns, lot=lot, **reading)
    is_demand = kind == "demand" if kind else holds_demand(file, given)
    (_demand if is_demand else _downtime)(file, given, out, force, as_json)
    option.show_notes([f"Wrote {out}."] if out else [], as_json)


def _demand(
    file: Path, given: dict[str, Any], out: Path | None, force: bool, as_json: bool
) -> None:
    from ..planning.demand_history import fit_demand
    from ..planning.formats.plan_writing import write_new
    from ..sheets.questions import ask_once

    demands, period, notes = ask_once(partial(fit_demand, file), given)
    text = "\n".join(
        f"[[stocks]]\n{tomli_w.dumps({'name': name})}demand = {{ history = {own} }}\n"
        for name, own in demands.items()
    )
    if out:
        write_new(out, text.encode(), force)
    option.show_notes(notes, as_json)
    if as_json:
        stocks = [{"name": name, "demand": {"history": own}} for name, own in demands.items()]
        return show_json({"format": 1, "period": period, "stocks": stocks, "notes": notes})
    rows = [(k, len(x), f"{fmean(x):.4g}", f"{pstdev(x):.4g}", max(x)) for k, x in demands.items()]
    show_table(("product", "periods", "mean", "sd", "most"), rows)
    if not out:
        say(text)


def _downtime(
    log: Path, given: dict[str, Any], out: Path | None, force: bool, as_json: bool
) -> None:
    from ..planning.formats.downtime import fit_machines
    from ..planning.formats.machines import dump_machines
    from ..planning.formats.plan_writing import write_new
    from ..sheets.cells import show_length
    from ..sheets.questions import ask_once

    fits, length, notes = ask_once(partial(fit_machines, log), given)
    option.show_notes(notes, as_json)
    text = dump_machines((each.machine for each in fits), length)
    if out:
        write_new(out, text.encode(), force)
    if as_json:
        record = {"format": 1, "period": length and show_length(length)}
        record["machines"] = [each.machine.model_dump(exclude_none=True) for each in fits]
        record["stops"] = {each.machine.name: each.stops for each in fits}
        show_json(record | {"notes": notes})
    else:
        rows = [
            (machine.name, stops, f"{up:.6g}", f"{down:.6g}", f"{machine.uptime:.1%}")
            for machine, stops, up, down in fits
        ]
        show_table(("machine", "stops", "mean up", "mean down", "availability"), rows)
        if not out:
            say(text)
