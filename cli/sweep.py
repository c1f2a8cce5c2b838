"""``turnpike sweep``."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ..support.errors import InputError
from .shared import options as option
from .shared.common import AsJson, say, show_json, show_table, working

_MOST_SEEDS = 10_000
Instances = Annotated[list[str], typer.Argument(metavar="INSTANCE...", help=option.INSTANCE_HELP)]


def read_seeds(text: str) -> list[int]:
    """Read seeds such as ``0-4`` or ``1,5,10-12``."""
    seeds: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not 0 < len(span) <= _MOST_SEEDS - len(seeds):
            raise InputError(
                f"--seeds: expected up to {_MOST_SEEDS:,} seeds as in 0-4 or 1,5,9, got {text!r}"
            )
        seeds += span
    return seeds


def sweep(
    instances: Instances,
    algos: Annotated[
        list[str] | None,
        typer.Option("--algo", help="An algorithm. Repeat it, or use commas. [ppo]"),
    ] = None,
    seeds: Annotated[str, typer.Option(help="A list of seeds, as in 0-4 or 1,5,9.")] = "0-4",
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Runs that this folder holds are skipped.")
    ] = Path("sweeps"),
    jobs: option.Jobs = None,
    scheduler: option.Scheduler = None,
    settings: option.Settings = None,
    recipe: option.RecipeFile = None,
    fields: option.Fields = None,
    no_proof: option.NoProof = False,
    as_json: AsJson = False,
) -> None:
    """Train every algorithm on every instance with every seed, and summarise the gaps.

    The exit status is 1 if a run failed.
    """
    from ..agents.sweeps import run_sweep
    from ..agents.training import label
    from ..analysis.environments.opening import model_of
    from ..analysis.reports import wording

    with working():
        models, varied = {}, {}
        for instance in instances:
            for case in option.read_cases(instance, fields):
                name, model = f"{label(instance)} {case.label}".strip(), model_of(case.opened)
                varied[name] = case.varied
                if models.setdefault(name, model) != model:
                    raise InputError(
                        f"{instance}: another instance is also called {name!r}; rename one"
                    )
        algorithms = [name.strip() for entry in algos or ["ppo"] for name in entry.split(",")]
        changes = option.read_settings(recipe, settings)
        numbers = read_seeds(seeds)
        summary = run_sweep(
            models, algorithms, numbers, out, changes, jobs or -1, scheduler, varied, not no_proof
        )
    if as_json:
        show_json(summary)
    else:
        show_table(*wording.runs_table(summary["runs"]))
        if summary["algorithms"]:
            show_table(*wording.sweep_table(summary["algorithms"]))
        for note in wording.summed_gaps_notes(summary["runs"]):
            say(note)
        say(f"Kept {summary['skipped']} earlier runs. Report: {out / 'report.html'}")
    if failed := sum(run["error"] is not None for run in summary["runs"]):
        say(f"{failed} runs failed; the same command tries them again.", stderr=True)
        raise typer.Exit(1)
