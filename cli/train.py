"""``turnpike train``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..support.errors import InputError
from ..support.files import WriteError
from .shared.common import AsJson, say, show_json, show_table, working
from .shared.interrupts import last_words
from .shared.options import (
    INSTANCE_HELP,
    Fields,
    NoProof,
    RecipeFile,
    Settings,
    read_model,
    read_settings,
    title,
)

if TYPE_CHECKING:
    from ..agents.training import Trained


def train(
    instance: Annotated[
        str | None, typer.Argument(metavar="[INSTANCE]", help=f"{INSTANCE_HELP} [paper]")
    ] = None,
    algo: Annotated[
        str | None,
        typer.Option(
            help="ppo, a2c, dqn, sac, td3, best (marginal-value), pathwise or general. [ppo]"
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the training. [0]")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. [a free name under runs/]")
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option("--from", metavar="AGENT", help="Start from a run folder, or pretrained."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Carry on the run in --out from its last checkpoint.")
    ] = False,
    settings: Settings = None,
    recipe: RecipeFile = None,
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Write the learning curve for TensorBoard too.")
    ] = False,
    no_proof: NoProof = False,
    fields: Fields = None,
    as_json: AsJson = False,
) -> None:
    """Train an agent, check it against the optimum and the facet, and write a report."""
    with working():
        model = read_model(instance or "paper", fields) if instance or fields else None
        changes = read_settings(recipe, settings)
        if resume and out is None:
            raise InputError("--resume needs --out, the folder of the run")
        from .. import api
        from ..agents.training import default_algorithm, free_folder, open_origin
        from .shared.first import KEEPS, cost_first, cost_line

        if out is None:
            first = model or read_model("paper", None)
            origin = open_origin(start_from, first) if start_from else None
            out = free_folder(instance or "paper", algo or default_algorithm(origin), seed or 0)
    carry_on = f"carry on: turnpike train --resume --out {out}"

    def tell(so_far: "Trained") -> list[tuple[str, str]]:
        return [cost_line(row.evaluation, row.policy) for row in so_far.comparison.rows]

    def stopped() -> None:
        if (out / "run.json").exists():
            say(f"The run is kept. To {carry_on}", stderr=True)

    then = "" if no_proof else f"{KEEPS} and the run, and --no-proof skips the proof."
    with last_words(stopped), cost_first(tell, partial(_show, as_json), then):
        try:
            trained = api.train(
                model,
                algo,
                seed=seed,
                out=out,
                settings=changes,
                start_from=start_from,
                resume=resume,
                tensorboard=tensorboard,
                proof=not no_proof,
                name=model and title(instance or "paper", fields),
            )
        except WriteError as error:
            if (out / "run.json").exists():
                raise WriteError(f"{error}; to {carry_on}") from None
            raise
    _show(as_json, trained)
    if no_proof and not as_json:
        say(f"To add the proof: turnpike train --resume --out {out}")


def _show(as_json: bool, trained: "Trained") -> None:
    from ..analysis.reports import wording

    out, rows = trained.folder, trained.comparison.rows
    if as_json:
        return show_json({**trained.result, "folder": str(out)})
    show_table(*wording.comparison_table(rows))
    say(wording.comparison_note(rows))
    if (own := rows[0]).facet.verdict:
        say(f"{own.policy}: {own.facet.verdict}; {own.facet.note}.")
    if own.evaluation.losses:
        show_table(*wording.loss_table(own.evaluation.losses[:5]), "\nWhere it loses most:")
    say(f"Report: {out / 'report.html'}" if (out / "report.html").exists() else f"Run: {out}")
