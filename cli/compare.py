"""``turnpike compare``."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..support.errors import blaming
from .shared import options as option
from .shared.common import AsJson, Seed, say, show_table

if TYPE_CHECKING:
    from ..analysis.reports.comparison import Comparison

_OUT_HELP = "Also write a .tex, .md, .csv, .html or .json file, or a figure as .pdf, .svg or .png."


def compare(
    instance: option.EnvironmentName,
    policies: option.Policies = None,
    kind: option.Printed = option.Format.TABLE,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_OUT_HELP)] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    seed: Seed = 0,
    periods: option.Periods = None,
    no_proof: option.NoProof = False,
    continuous: option.Continuous = False,
    sample: option.Sample = False,
    fields: option.Fields = None,
    as_json: AsJson = False,
) -> None:
    """Compare baselines, runs and your own policies on common events."""
    from .. import api
    from ..analysis.environments.opening import model_of
    from ..analysis.reports.comparison import Grid
    from ..analysis.reports.results import check_target
    from ..solvers.load import refuse_overload
    from .shared.first import KEEPS, cost_first, cost_line

    for path in out or ():
        check_target(path, force)
    done: list[Comparison] = []

    def tell(so_far: "Comparison") -> list[tuple[str, str]]:
        case = f" at {cases[len(done)].label}" * (len(cases) > 1)
        return [cost_line(row.evaluation, row.policy + case) for row in so_far.rows]

    def show(last: "Comparison") -> None:
        name = option.title(instance, fields, cases[0].varied)
        found = done if done and done[-1].model == last.model else [*done, last]
        grid = Grid(name, [(case.varied, own) for case, own in zip(cases, found, strict=False)])
        result = grid if cases[0].varied else replace(found[0], name=name)
        if as_json or kind is not option.Format.TABLE:
            sys.stdout.write(getattr(result, "to_json" if as_json else f"to_{kind}")())
        else:
            show_table(*result._table())
            say(result._note())
        if done and done[0].left_out and (as_json or kind is not option.Format.TABLE):
            say(f"Left out, as they are slow here: {', '.join(done[0].left_out)}.", stderr=True)
        for path in out or ():
            if path.exists() and len(done) < len(cases):  # a part does not replace a whole
                say(f"Left {path} as it was.", stderr=True)
                continue
            result.save(path, force=force)
            say(f"Wrote {path}.", stderr=True)

    then = "" if no_proof else f"{KEEPS}s, and --no-proof skips the proof."
    with cost_first(tell, show, then):
        cases = option.read_cases(instance, fields)
        for case in cases if len(cases) > 1 else ():  # before any time is spent on the others
            with blaming(case.label):
                refuse_overload(model_of(case.opened))
        asked: dict[str, Any] = {"seed": seed, "periods": periods, "proof": not no_proof}
        asked |= {"continuous": continuous or None, "deterministic": not sample}
        for case in cases:
            with blaming(case.label) if case.varied else nullcontext():
                done.append(api.compare(case.opened, policies or (), **asked))
    show(done[-1])
