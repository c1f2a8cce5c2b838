"""``turnpike benchmark``."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..support.errors import InputError
from .shared import options as option
from .shared.common import AsJson, Seed, say, show_table, working

if TYPE_CHECKING:
    from ..analysis.reports.text_table import Table
    from ..analysis.suites.showing import Benchmark

_COLUMNS = 3  # of costs, which fit a terminal


def _read_suite(text: str) -> Any:
    from ..analysis.suites.suite import suite_names

    if text in suite_names() or not Path(text).is_dir():
        return text
    files = sorted(Path(text).iterdir())
    own = {x.name: x for x in files if x.suffix.lower() in (".toml", ".json") and x.name[0] != "."}
    if not own:
        raise InputError(f"{text}: this folder holds no TOML or JSON instance")
    return own


def _tables(result: "Benchmark", named: bool) -> Iterator[tuple[str, "Table"]]:
    from ..analysis.suites.showing import costs_table, instance_table, summary_table
    from ..analysis.suites.summary import lacks_proof

    labels = [each.policy for each in result.summaries]
    if lacks_proof(result.results):
        for first in range(0, len(labels), _COLUMNS):
            yield "", costs_table(result, labels[first : first + _COLUMNS])
        return
    if len(labels) == 1 or (result.published and named):
        yield from ((label, instance_table(result, label)) for label in labels)
    yield "", summary_table(result)


def benchmark(
    suite: Annotated[
        str,
        typer.Argument(
            metavar="SUITE", help="small, large, networks or published; or a folder of instances."
        ),
    ],
    policies: option.Policies = None,
    env: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:CALLABLE", help="Makes the family's environment that yours act in."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Scores that it holds are kept. [results/SUITE]"),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Your own policies are those that --out has scored.")
    ] = False,
    kind: option.Printed = option.Format.TABLE,
    jobs: option.Jobs = None,
    scheduler: option.Scheduler = None,
    seed: Seed = 0,
    periods: option.Periods = None,
    no_proof: option.NoProof = False,
    continuous: option.Continuous = False,
    sample: option.Sample = False,
    as_json: AsJson = False,
) -> None:
    """Score policies on a suite's frozen test list, and summarise the gaps.

    The exit status is 1 if a policy failed on an instance.
    """
    from .. import benchmarking
    from ..analysis.suites import showing

    out = out or Path("results") / Path(suite).resolve().name
    with working():
        result = benchmarking.benchmark(
            _read_suite(suite),
            policies or (),
            env=env,
            out=out,
            resume=resume,
            seed=seed,
            periods=periods,
            proof=not no_proof,
            jobs=jobs or -1,
            scheduler=scheduler,
            continuous=continuous or None,
            deterministic=not sample,
        )
    if as_json or kind is not option.Format.TABLE:
        sys.stdout.write(getattr(result, "to_json" if as_json else f"to_{kind}")())
    else:
        for title, table in _tables(result, named=bool(policies)):
            show_table(*table, title)
        say(showing.summary_note(result))
        say(f"Kept {result.skipped} earlier scores. Report: {out / 'report.html'}")
    if failed := [record for record in result.results if record["error"]]:
        first = "{policy} on {instance}: {error}".format(**failed[0])
        say(f"{len(failed)} failed, and are tried again next time. First: {first}", stderr=True)
        raise typer.Exit(1)
