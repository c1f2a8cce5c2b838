"""``turnpike train``."""

from pathlib import Path
from typing import Annotated

import typer

from ..support.errors import InputError
from ..support.files import WriteError
from .shared.common import AsJson, say, show_json, show_table, working
from .shared.options import INSTANCE_HELP, Fields, RecipeFile, Settings, read_model, read_settings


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
        from ..analysis.reports import wording

        if out is None:
            first = model or read_model("paper", None)
            origin = open_origin(start_from, first) if start_from else None
            out = free_folder(instance or "paper", algo or default_algorithm(origin), seed or 0)
        carry_on = f"carry on: turnpike train --resume --out {out}"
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
            )
        except WriteError as error:
            if (out / "run.json").exists():
                raise WriteError(f"{error}; to {carry_on}") from None
            raise
        except KeyboardInterrupt:
            if (out / "run.json").exists():
                say(f"Stopped. To {carry_on}", stderr=True)
            raise
    if as_json:
        return show_json({**trained.result, "folder": str(out)})
    own = trained.comparison.rows[0]
    show_table(*wording.comparison_table(trained.comparison))
    say(wording.comparison_note(trained.comparison))
    say(f"{own.policy}: {own.facet.verdict}; {own.facet.note}.")
    if own.evaluation.losses:
        show_table(*wording.loss_table(own.evaluation.losses[:5]), "\nWhere it loses most:")
    say(f"Report: {out / 'report.html'}" if (out / "report.html").exists() else f"Run: {out}")
