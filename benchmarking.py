"""Scoring policies on a list of instances, a job for each pair."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from . import api
from .agents.shipped import PRETRAINED, shipped_folder
from .analysis.environments.opening import import_object, make_environment
from .analysis.environments.stack import held_at
from .analysis.facet.verdict import UNCHECKED, Thresholds
from .analysis.reports.wording import cost_text
from .analysis.running.evaluation import Evaluation
from .analysis.scoring import interim
from .analysis.suites.showing import Benchmark, write_files
from .analysis.suites.store import SUMMARIES, Score, digest, read_score, score_path, write_score
from .analysis.suites.suite import load_suite
from .analysis.suites.summary import summarise
from .baselines.interfaces import PLANNED
from .baselines.models import baseline_names, baselines_of, is_baseline
from .baselines.policy import Policy
from .envs.interfaces import Model
from .envs.loading import dump_instance, load_model
from .solvers.load import refuse_overload
from .solvers.optimum import is_quick
from .support import progress
from .support.errors import InputError, blaming, suggest
from .support.files import check_writable, printable, to_json
from .support.jobs import Failure, as_loaded, running
from .support.rounding import number

MAX_JOBS = 100_000
_OPTIONS = "continuous", "normalize", "deterministic"  # those of `load_policy`


class _Entrant(NamedTuple):
    """A policy in a form that needs none of the caller's files."""

    policy: Any
    files: dict[str, bytes]  # of a run
    identity: str | None  # None for a user's code, which can change unseen


class _Job(NamedTuple):
    label: str
    key: str  # of its stored scores. Runs with the same name may differ in their paths.
    name: str  # of the instance
    instance: dict[str, Any]
    entrant: _Entrant
    env: Any
    options: dict[str, Any]
    leads: bool = False  # it is the first on an instance whose proof is long

    def setting(self) -> dict[str, Any]:
        """Return what a stored score must agree with."""
        plain = {key: self.options.get(key) for key in ("seed", "periods", "continuous")}
        return plain | {
            "deterministic": self.options.get("deterministic", True),
            "policy": self.entrant.identity,
            "instance": digest(to_json(self.instance).encode()),
        }


def _models(suite: Any) -> dict[str, Model]:
    listed = getattr(suite, "tests", suite)
    if isinstance(listed, list | tuple):
        listed = {f"instance-{index}": instance for index, instance in enumerate(listed)}
    if not isinstance(listed, Mapping) or not listed:
        raise InputError("suite must be a suite's name, or a list or mapping of some instances")
    models = {}
    for name, instance in listed.items():
        with blaming(f"instance {name!r}"):
            refuse_overload(models.setdefault(str(name), load_model(instance)))
    return models


def _every_policy(models: list[Model]) -> list[str]:
    names = (name for model in models for name in baseline_names(model) if ":" not in name)
    return [*dict.fromkeys(names), "pretrained"]


def _entrant(policy: Any) -> _Entrant:
    if api.is_run(policy):
        from .agents.runs import agent_files

        files = agent_files(policy)
        return _Entrant(None, files=files, identity=digest(*files.values()))
    if isinstance(policy, str) and policy == "pretrained":
        weights = (path.read_bytes() for path in sorted(PRETRAINED.glob("*/*.safetensors")))
        return _Entrant(policy, files={}, identity=digest(*weights))
    known = isinstance(policy, str) and is_baseline(policy)
    return _Entrant(policy, files={}, identity=policy.lower() if known else None)


def _is_named(policy: Any, model: Model) -> bool:
    """Tell whether the model has a policy of this name. One of the user's always counts."""
    if not isinstance(policy, str):
        return True
    if policy == "pretrained":
        return shipped_folder(model) is not None
    stems = (name.lower().partition(":")[0] for name in baseline_names(model))
    return not is_baseline(policy) or policy.lower().partition(":")[0] in stems


def _applies(policy: Any, model: Model) -> bool:
    if not _is_named(policy, model):
        return False
    ours = isinstance(policy, str) and is_baseline(policy)
    return not ours or baselines_of(model).applies(policy.lower().partition(":")[0])


@contextmanager
def _opened(job: _Job) -> Iterator[tuple[Any, Any]]:
    """Yield a job's policy, and the instance or the environment to score it in."""
    policy, where = job.entrant.policy, load_model(job.instance)
    with ExitStack() as undo:
        if job.entrant.files:
            policy = Path(undo.enter_context(tempfile.TemporaryDirectory()))
            for name, content in job.entrant.files.items():
                (policy / name).write_bytes(content)
        elif job.entrant.identity is None:
            if isinstance(policy, str) and ":" in policy and not Path(policy).drive:
                policy = import_object(policy)
            if isinstance(policy, type) and issubclass(policy, Policy):
                policy = policy(where)
            elif job.env is not None:
                undo.enter_context(held_at(env := make_environment(job.env), where))
                where = env
        yield policy, where


def _leader(jobs: list[_Job]) -> _Job | None:
    """Pick the job that makes an instance's proof, if that is long. Its cost should be quick."""
    if not jobs[0].options["proof"] or is_quick(model := load_model(jobs[0].instance)):
        return None
    plain = (job for job in jobs if str(job.entrant.identity).partition(":")[0] not in PLANNED)
    return next((job for job in plain if _is_named(job.entrant.policy, model)), jobs[0])


def _announce(job: _Job, cost: Evaluation) -> None:
    """A local worker shares the caller's standard error."""
    line = f"Cost of {job.label} on {job.name}: {cost_text(cost)}. Its proof can take minutes."
    print(printable(line), file=sys.stderr, flush=True)


def _score(job: _Job) -> dict[str, Any] | None:
    if not _applies(job.entrant.policy, load_model(job.instance)):
        return None
    options = {key: value for key, value in job.options.items() if key in _OPTIONS}
    asked = {key: job.options[key] for key in ("seed", "periods", "proof")}
    asked["limits"] = Thresholds() if asked["proof"] else None
    with (
        interim.taken_by(partial(_announce, job)) if job.leads else nullcontext(),
        _opened(job) as (policy, where),
        api.scorer_for(policy, where, options, **asked) as scorer,
    ):
        if asked["proof"]:
            row = scorer.evaluation.as_dict() | scorer.verdict()
        else:
            row = UNCHECKED.as_dict() | scorer.cost.as_dict()
    return json.loads(to_json({key: row[key] for key in Score.model_fields}))


def _try_out(job: _Job, given: Any) -> None:
    """Refuse a policy that cannot be loaded now, and not after the others have been scored."""
    options = {key: value for key, value in job.options.items() if key in _OPTIONS}
    if job.entrant.files:
        api.load_policy(given, job.instance, **options)
    elif job.entrant.identity is None:
        with _opened(job) as (policy, where), blaming(f"{job.label} on {job.name}"):
            api.load_policy(policy, where, **options)


def _stored(jobs: list[_Job], folder: Path, resume: bool) -> dict[tuple[str, str], Any]:
    SUMMARIES.check(folder)
    scores = {}
    for job in jobs:
        if (path := score_path(folder, job.key, job.name)).exists():
            if job.entrant.identity is None and not resume:
                raise InputError(
                    f"{folder}: holds scores of {job.label}, whose code may have changed since; "
                    "resume if it is the same policy, or use another folder"
                )
            score = read_score(path, job.setting())
            if score is None or score["reference_kind"] or not job.options["proof"]:
                scores[job.label, job.name] = score
    check_writable(folder)
    return scores


def _record(job: _Job, outcome: Any) -> dict[str, Any]:
    names = {"policy": job.label, "instance": job.name}
    if isinstance(outcome, Failure):
        return names | dict.fromkeys(Score.model_fields) | {"error": outcome.reason}
    return names | outcome | {"error": None}


def benchmark(
    suite: Any,
    policies: Any = (),
    *,
    env: Any = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    seed: int = 0,
    periods: int | None = None,
    proof: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Benchmark:
    """Evaluate and check policies on each instance of a suite's test list, and sum up the gaps.

    Parameters
    ----------
    suite
        A suite's name, or a list or mapping of instances of your own.
    policies
        One policy, a list or a mapping from labels; by default all baselines and ``"pretrained"``.
        Each is what `load_policy` takes, or a subclass of `Policy`, which is made for each model.
    env
        The environment of a family, with its wrappers, that your own policies act in; or a function
        or ``"module:callable"`` that makes it. Without it they get raw observations.
    out
        A folder for the scores, a report and a plot. Scores that it holds are not made again.
        It is refused if a file of yours would be replaced.
    resume
        Affirm that your own policies are the ones whose scores `out` holds.
    jobs, scheduler
        The number of local processes, or the address of a Dask cluster.
    proof
        False gives the costs alone. A later call with the same `out` adds the proofs.
    seed, periods, **options
        As for `evaluate`.
    """
    if jobs < 1 and jobs != -1:
        raise InputError(f"jobs must be positive, or -1 for one per core, got {jobs}")
    for name in options.keys() - set(_OPTIONS):
        raise InputError(f"unknown option {name!r}; {suggest(name, _OPTIONS)}")
    suite = load_suite(suite) if isinstance(suite, str) else suite
    models, folder = _models(suite), None if out is None else Path(out)
    listed = policies if isinstance(policies, list | tuple | Mapping) else [policies]
    labelled = api.labelled(listed or _every_policy(list(models.values())))
    if len(labelled) * len(models) > MAX_JOBS:
        raise InputError(f"a benchmark is limited to {MAX_JOBS:,} pairs of policy and instance")
    options |= {"seed": seed, "periods": periods, "proof": proof}
    instances = {name: dump_instance(model.instance) for name, model in models.items()}
    planned: list[_Job] = []
    for label, policy in labelled.items():
        entrant = _entrant(policy)
        key = str(policy) if entrant.files and not isinstance(listed, Mapping) else label
        planned += [
            _Job(label, key, name, instance=instance, entrant=entrant, env=env, options=options)
            for name, instance in instances.items()
        ]
        _try_out(planned[-len(instances)], policy)

    scores = _stored(planned, folder, resume) if folder else {}
    waiting = [job for job in planned if (job.label, job.name) not in scores]
    order = {name: place for place, name in enumerate(models)}
    waiting.sort(key=lambda job: order[job.name])  # so that an instance is solved once
    leaders = {name: _leader(list(own)) for name, own in groupby(waiting, lambda job: job.name)}
    waiting = [job._replace(leads=job is leaders[job.name]) for job in waiting]
    waiting.sort(key=lambda job: (order[job.name], not job.leads))
    with (
        progress.on_stderr(),
        as_loaded([env, *labelled.values()]),
        running(_score, waiting, jobs, scheduler, lambda job: job.leads) as outcomes,
        progress.task("Scoring", len(waiting)) as update,
    ):
        for done, (job, outcome) in enumerate(outcomes, 1):
            scores[job.label, job.name] = outcome
            if folder and not isinstance(outcome, Failure):
                write_score(score_path(folder, job.key, job.name), job.setting(), outcome)
            cost = isinstance(outcome, dict) and number(outcome["average_cost"], outcome["ci95"])
            update(done, f"{job.label} on {job.name}" + f" costs {cost}" * bool(cost))

    records = [_record(job, found) for job in planned if (found := scores[job.label, job.name])]
    by_policy = {label: [r for r in records if r["policy"] == label] for label in labelled}
    for label, own in by_policy.items():
        if listed and not own:
            raise InputError(f"{label} applies to none of these instances")
    result = Benchmark(
        suite=getattr(suite, "name", "your own instances"),
        instances=list(models),
        results=records,
        summaries=[summarise(label, own) for label, own in by_policy.items() if own],
        skipped=len(planned) - len(waiting),
        published={
            name: [figure._asdict() for figure in figures]
            for name, figures in getattr(suite, "published", {}).items()
            if name in models
        },
    )
    if folder:
        write_files(result, folder)
    return result
