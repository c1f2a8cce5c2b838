"""Instances times algorithms times seeds, on local cores or on a Dask cluster.

A worker gets plain data and returns the bytes of a run folder, so it needs no file of the caller's.
All runs are trained and stored with their costs before any waits for a proof.
"""

import hashlib
import json
import re
import shutil
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.reports.aggregates import summarise_runs
from ..analysis.reports.outputs import Outputs
from ..analysis.reports.report import sweep_report
from ..analysis.reports.text_table import to_csv
from ..analysis.reports.wording import stored_cost_text
from ..envs.interfaces import Model
from ..envs.loading import dump_instance, load_model
from ..solvers.load import refuse_overload
from ..solvers.optimum import is_quick
from ..support import progress
from ..support.errors import InputError, blaming
from ..support.files import WriteError, check_writable, read_document, to_json, write_atomic
from ..support.jobs import Failure, running
from .recipes import algorithm_name, recipe
from .runs import agent_files
from .training import finish_run, resume_run, start_run

FORMAT = 1
MAX_RUNS = 100_000
_HELD = 256  # agents in memory, while they wait for their proofs
_FILES = ("run.json", "agent.safetensors", "result.json")
_FIGURES = ("average_cost", "gap", "gap_ci95", "exact", "stable", "value_loss", "off_facet")
_KEPT = (*_FIGURES, "converged", "verdict", "steps", "cpu_seconds", "reference_kind", "ci95")
_SUMMARIES = Outputs(
    "sweep",
    {
        "summary.json": b'"algorithms": ',
        "runs.csv": b"instance,algorithm,seed,average_cost,",
        "report.html": b"<title>Sweep</title>",
    },
)


class Job(NamedTuple):
    """One run, as plain data."""

    name: str  # of the instance
    instance: dict[str, Any]
    algorithm: str
    seed: int
    settings: dict[str, Any]
    varied: Mapping[str, Any] | None = None  # the values that `name` ends in
    trained: dict[str, bytes] | None = None  # the files of a run that awaits its proof

    def folder(self, out: Path) -> Path:
        name = self.name
        if self.varied:  # the digest keeps apart values that a folder's name cannot
            digest = hashlib.sha256(ascii(name).encode()).hexdigest()[:10]
            name = f"{re.sub(r'[^A-Za-z0-9_.=-]+', '-', name)[:100]}-{digest}"
        return out / name / self.algorithm / f"seed-{self.seed}"


def run_job(job: Job) -> dict[str, bytes]:
    """Train for the cost, or prove a `trained` run's gap, in a folder of the worker's own."""
    with tempfile.TemporaryDirectory() as folder:
        if job.trained:
            for name, content in job.trained.items():
                Path(folder, name).write_bytes(content)
            run = resume_run(folder)
        else:
            run = start_run(folder, load_model(job.instance), job.algorithm, job.seed, job.settings)
        finish_run(run, report=False, proof=bool(job.trained))
        return {name: (run.folder / name).read_bytes() for name in _FILES}


def _store(job: Job, out: Path, outcome: dict[str, bytes] | Failure) -> None:
    """Keep a run or its proof, or leave a note of the failure beside it."""
    failure = (folder := job.folder(out)).with_suffix(".failed.json")
    if isinstance(outcome, Failure):
        write_atomic(failure, to_json({"format": FORMAT, "error": outcome.reason}))
        return
    if job.trained:
        write_atomic(folder / "result.json", outcome["result.json"])
    else:
        _create(folder, outcome)
    failure.unlink(missing_ok=True)


def _create(folder: Path, files: dict[str, bytes]) -> None:
    """Make a run's folder appear whole."""
    draft = folder.with_name(f".{uuid.uuid4().hex}")
    try:
        for name in _FILES:
            write_atomic(draft / name, files[name])
        if not folder.exists():  # another sweep may have finished it meanwhile
            draft.rename(folder)
    except WriteError as error:  # name the run, not its draft
        raise WriteError(str(error).replace(draft.name, folder.name)) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _record(job: Job, out: Path) -> dict[str, Any]:
    failure = (folder := job.folder(out)).with_suffix(".failed.json")
    result = read_document(folder / "result.json") if folder.exists() else {}
    failed = not result.get("reference_kind") and failure.exists()
    record = {"instance": job.name, "algorithm": job.algorithm, "seed": job.seed}
    record |= {key: result.get(key) for key in _KEPT}
    return record | {"error": read_document(failure)["error"] if failed else None}


def _train(jobs: list[Job], out: Path, workers: int, scheduler: str | None) -> None:
    with (
        running(run_job, jobs, workers, scheduler) as outcomes,
        progress.task(f"Training {len(jobs)} runs", len(jobs)) as update,
    ):
        for done, (job, outcome) in enumerate(outcomes, 1):
            _store(job, out, outcome)
            if not isinstance(outcome, Failure):
                cost = stored_cost_text(_record(job, out))
                progress.remark(f"Cost of {job.algorithm} on {job.name}, seed {job.seed}: {cost}")
            update(done)


def _prove(jobs: list[Job], out: Path, workers: int, scheduler: str | None) -> None:
    def loaded(job: Job) -> Job:
        return job._replace(trained=agent_files(job.folder(out)))

    waiting = [job for job in jobs if job.folder(out).exists()]
    waiting = [job for job in waiting if not _record(job, out)["reference_kind"]]
    if waiting:
        progress.remark(
            "The proofs follow. Ctrl-C keeps the runs, and --no-proof skips the proofs."
        )
    name = "Proving gaps (1 to 5 minutes for an instance that is too large to solve)"
    with progress.task(name, len(waiting)) as update:
        for first in range(0, len(waiting), _HELD):
            some = [loaded(job) for job in waiting[first : first + _HELD]]
            firsts = {job.name: job for job in reversed(some)}.values()
            leaders = [job for job in firsts if not is_quick(load_model(job.instance))]
            with running(run_job, some, workers, scheduler, leaders.__contains__) as outcomes:
                for done, (job, outcome) in enumerate(outcomes, first + 1):
                    _store(job, out, outcome)
                    update(done)


def run_sweep(
    models: Mapping[str, Model],
    algorithms: Sequence[str],
    seeds: Sequence[int],
    out: Path,
    settings: Mapping[str, Any] | None = None,
    workers: int = -1,
    scheduler: str | None = None,
    varied: Mapping[str, Mapping[str, Any]] | None = None,
    proof: bool = True,
) -> dict[str, Any]:
    """Train every run that `out` does not hold yet, and write and return the summary.

    `varied` holds, by a model's name, the values of the fields that tell it from the others.
    """
    if len(models) * len(algorithms) * len(seeds) > MAX_RUNS:
        raise InputError(f"a sweep is limited to {MAX_RUNS:,} runs")
    jobs, waiting = [], []
    for name, model in models.items():
        with blaming(name):
            refuse_overload(model)
        own = varied and varied[name]
        for algorithm in dict.fromkeys(map(algorithm_name, algorithms)):
            resolved = json.loads(recipe(algorithm, model, settings).model_dump_json())
            for seed in dict.fromkeys(seeds):
                job = Job(name, dump_instance(model.instance), algorithm, seed, resolved, own)
                jobs.append(job)
                if job.folder(out).exists():
                    resume_run(job.folder(out), model, algorithm, seed, resolved)
                else:
                    waiting.append(job)
    _SUMMARIES.check(out)
    check_writable(out)
    _train(waiting, out, workers, scheduler)
    if proof:
        _prove(jobs, out, workers, scheduler)
    runs = [_record(job, out) for job in jobs]
    for run, job in zip(runs, jobs, strict=True):
        if job.varied:
            run |= {"folder": job.folder(Path()).as_posix(), "set": job.varied}
    rows = [{key: x for key, x in run.items() if key != "set"} | run.get("set", {}) for run in runs]
    skipped, by_algorithm = len(jobs) - len(waiting), summarise_runs(runs)
    summary = {"format": FORMAT, "skipped": skipped, "algorithms": by_algorithm, "runs": runs}
    files = {
        "summary.json": to_json(summary),
        "runs.csv": to_csv(rows, list(rows[0])),
        "report.html": sweep_report(summary),
    }
    _SUMMARIES.write(out, files)
    return summary
