"""The training loop: rounds, checkpoints, and the scoring that follows.

Nothing is scored until the last round is over, so no score can steer the learner.
"""

import io
import itertools
import os
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.reports.comparison import Comparison
from ..analysis.scoring import interim
from ..analysis.scoring.comparison import Contest, Row, standard_baselines
from ..analysis.scoring.curve import CurvePoint
from ..analysis.scoring.road import curve_point
from ..envs.interfaces import Model
from ..solvers.load import refuse_overload
from ..support import progress
from ..support.errors import InputError, quote
from ..support.files import read_document, to_json, write_atomic
from . import runs
from .interfaces import Learner, Tensors, prefixed, require_like, subset
from .isolation import isolated
from .recipes import algorithm_name, learner_class, recipe, same_weights
from .runs import Run, fingerprint, load_tensors, open_run, save_tensors
from .shipped import pretrained_run, shipped_agents

_CURVE_ROUNDS = 12


class _History(NamedTuple):
    """The weights that training went through, and the log of its rounds."""

    early: dict[int, Tensors]  # by steps: before the first round, and inside it
    rounds: list[Tensors]
    log: list[dict[str, Any]]


class Trained(NamedTuple):
    """A finished run: its folder, its ``result.json``, and the agent beside the baselines."""

    folder: Path
    result: dict[str, Any]
    comparison: Comparison


def label(instance: Any) -> str:
    """Return a name for an instance that is safe in a path."""
    stem = Path(instance).name if isinstance(instance, str | os.PathLike) else "instance"
    return re.sub(r"[^\w-]+", "-", re.sub(r"\.[a-zA-Z]+", "", stem)).strip("-") or "instance"


def free_folder(instance: Any, algorithm: str, seed: int) -> Path:
    """Return ``runs/INSTANCE-ALGORITHM-SEED``, numbered if that is taken."""
    stem = f"{label(instance)}-{algorithm_name(algorithm)}-{seed}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs") / name).exists())


def open_origin(agent: str | os.PathLike[str], model: Model) -> Run:
    """Open the run that training is to start from."""
    return pretrained_run(model) if agent == "pretrained" else open_run(agent)


def _origin_weights(origin: Run, model: Model) -> Tensors:
    origin.policy(model)  # refuses an agent that cannot act here
    return load_tensors(origin.agent)[0]


def default_algorithm(origin: Run | None) -> str:
    if origin is None:
        return "ppo"
    return "best" if same_weights(origin.algorithm, "best") else origin.algorithm


def start_run(
    folder: str | os.PathLike[str],
    model: Model,
    algorithm: str,
    seed: int,
    settings: Mapping[str, Any] | None = None,
    origin: Run | None = None,
) -> Run:
    """Check everything that can be checked before training, then create the run folder."""
    refuse_overload(model)
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to 2**32 - 1, got {seed!r}")
    weights = origin and _origin_weights(origin, model)
    if origin and not same_weights(origin.algorithm, algorithm):
        raise InputError(f"{algorithm} cannot start from an agent of {origin.algorithm}")
    run = Run(
        folder=Path(folder),
        algorithm=algorithm_name(algorithm),
        seed=seed,
        settings=recipe(algorithm, model, settings, after=origin and origin.settings),
        model=model,
        started_from=fingerprint(weights) if weights else None,
    )
    with isolated():
        learner_class(algorithm)(model, run.settings, seed)
    run.create()
    if weights:
        save_tensors(run.start, weights, {})
    return run


def resume_run(
    folder: str | os.PathLike[str],
    model: Model | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    start_from: str | os.PathLike[str] | None = None,
) -> Run:
    """Open a run to carry it on. Whatever is given must be what it was started with."""
    run, clash = open_run(folder), None
    after = run.settings if run.started_from else None
    shaping = {key: getattr(run.settings, key) for key in learner_class(run.algorithm).shaping}
    weights = _origin_weights(open_origin(start_from, run.model), run.model) if start_from else None
    if model is not None and model != run.model:
        clash = f"another instance: {runs.instance_difference(run.model, model)}"
    elif algorithm is not None and algorithm_name(algorithm) != run.algorithm:
        clash = f"the algorithm {run.algorithm}, not {algorithm}"
    elif seed is not None and seed != run.seed:
        clash = f"seed {run.seed}, not {seed}"
    elif (
        settings
        and recipe(run.algorithm, run.model, {**shaping, **settings}, after) != run.settings
    ):
        clash = f"other settings than {dict(settings)}"
    elif weights and fingerprint(weights) != run.started_from:
        clash = f"other weights than those of {start_from}"
    if clash:
        raise InputError(f"{folder}: this run was started with {clash}")
    if weights and not run.start.exists():
        save_tensors(run.start, weights, {})
    return run


def _load_checkpoint(run: Run, learner: Learner) -> _History:
    """Put a new learner where the checkpoint is."""
    saved, notes = load_tensors(run.checkpoint)
    try:
        state, log = subset(saved, "state"), notes["rounds"]
        rounds = [subset(saved, f"round{index}") for index in range(len(log))]
        early = {int(steps): subset(saved, f"step{steps}") for steps in notes.get("early", [])}
        require_like(state, learner.state())
        for weights in (*early.values(), *rounds):
            require_like(weights, learner.weights())
        learner.load_state(state)
        learner.steps = log[-1]["steps"]
    except (RuntimeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{run.checkpoint}: does not fit run.json: {quote(str(error))}; delete it to train anew"
        ) from None
    return _History(early, rounds, log)


def _first_weights(run: Run) -> Tensors:
    weights = load_tensors(run.start)[0] if run.start.exists() else {}
    if fingerprint(weights) != run.started_from:
        raise InputError(
            f"{run.start}: is missing, or not the agent that this run starts from; delete it if it "
            "is there, and resume with --from"
        )
    return weights


def learn(run: Run) -> _History:
    """Train from the last checkpoint on."""
    learner = learner_class(run.algorithm)(run.model, run.settings, run.seed)
    history = _load_checkpoint(run, learner) if run.checkpoint.exists() else _History({}, [], [])
    early, rounds, log = history
    if not log:
        if run.started_from:
            learner.start_from(_first_weights(run))
        early[0] = learner.weights()
        learner.watch(lambda steps: early.update({steps: learner.weights()}))
    with progress.task(f"Training {run.algorithm}", learner.rounds) as update:
        for index in range(len(log), learner.rounds):
            update(index, f"{learner.steps:,} steps")
            started = time.process_time()
            learner.train_round(index)
            spent = time.process_time() - started + (log[-1]["cpu_seconds"] if log else 0)
            log.append({"steps": int(learner.steps), "cpu_seconds": spent})
            rounds.append(learner.weights())
            tensors = prefixed(learner.state(), "state")
            for steps, weights in early.items():
                tensors |= prefixed(weights, f"step{steps}")
            for number, weights in enumerate(rounds):
                tensors |= prefixed(weights, f"round{number}")
            save_tensors(run.checkpoint, tensors, {"rounds": log, "early": list(early)})
    if not run.agent.exists():  # a benchmark knows an agent by the bytes of its file
        save_tensors(run.agent, rounds[-1], log[-1])
    return history


def _curve(run: Run, history: _History, proof: bool) -> list[CurvePoint]:
    kind, points, (early, rounds, log) = learner_class(run.algorithm), [], history
    stride = -(-len(rounds) // _CURVE_ROUNDS)
    shown = range((len(rounds) - 1) % stride, len(rounds), stride)
    agents = [*early.items(), *((log[index]["steps"], rounds[index]) for index in shown)]
    with progress.task("Scoring checkpoints", len(agents)) as update:
        for steps, weights in agents:
            update(len(points))
            points.append(curve_point(kind.restore(run.model, run.settings, weights), steps, proof))
    return points


def _log_to_tensorboard(run: Run, curve: list[CurvePoint]) -> None:
    """Write the curve as one whole file. `SummaryWriter` appends from a thread that can fail."""
    from tensorboard.compat.proto import event_pb2
    from tensorboard.summary.writer.record_writer import RecordWriter

    messages: Any = event_pb2  # its classes are made at run time
    now, content = time.time(), io.BytesIO()
    records = RecordWriter(content)
    records.write(messages.Event(wall_time=now, file_version="brain.Event:2").SerializeToString())
    for point in curve:
        event = messages.Event(wall_time=now, step=point.steps)
        for name, value in point.figures().items():
            event.summary.value.add(tag=f"turnpike/{name}", simple_value=value)
        records.write(event.SerializeToString())
    write_atomic(run.folder / "tensorboard" / "events.out.tfevents.turnpike", content.getvalue())


def _result(
    run: Run, log: Mapping[str, Any], rows: list[Row], curve: list[CurvePoint]
) -> dict[str, Any]:
    return {
        "format": runs.FORMAT,
        "algorithm": run.algorithm,
        "fell_back_to": _stand_in(run),
        "seed": run.seed,
        **log,
        **rows[0].as_dict(),
        "baselines": [row.as_dict() for row in rows[1:]],
        "curve": [point._asdict() for point in curve],
    }


def _stand_in(run: Run) -> str | None:
    return learner_class(run.algorithm).stand_in(run.model, load_tensors(run.agent)[0])


def finish_run(
    run: Run, *, report: bool = True, tensorboard: bool = False, proof: bool = True, name: str = ""
) -> Trained:
    """Train what is left, score the agent, and write the result.

    Without `report`, the learning curve, the analytic policies and the page are left out. A result
    with no proof gives way to one that has it. Until then the checkpoints are kept, for its curve.
    """
    stored = read_document(run.result, 2**28) if run.result.exists() else None
    proven = stored is not None and stored.get("reference_kind", "optimum") is not None

    def trained(rows: list[Row], curve: list[CurvePoint]) -> Trained:
        result = _result(run, history.log[-1], rows, curve)
        return Trained(run.folder, result, Comparison(run.model, rows, name))

    def keep(rows: list[Row]) -> Trained:
        so_far = trained(rows, [])
        if not run.result.exists():  # the first rows hold the agent's cost alone
            write_atomic(run.result, to_json(so_far.result))
        return so_far

    with isolated():
        if run.agent.exists() and not run.checkpoint.exists():
            history = _History({}, [], [load_tensors(run.agent)[1]])
        else:
            history = learn(run)
        agent, rule = run.policy(), _stand_in(run)
        policies = {run.algorithm + f" (fell back to {rule})" * bool(rule): agent}
        contest = Contest(proof=proof, in_full=list(policies), timed=False, agents=shipped_agents)
        with interim.mapped(keep):
            contest.costs_first(policies)
            rows = contest.rows(
                policies | (standard_baselines(run.model) if report and proof else {})
            )
        curve = _curve(run, history, proof) if history.rounds and (report or tensorboard) else []
        finished = trained(rows, curve)
        if not proven:  # resuming a finished run changes nothing
            if tensorboard:
                _log_to_tensorboard(run, curve)
            if report:
                from ..analysis.reports.report import run_report

                write_atomic(run.report, run_report(agent, rows, curve, finished.result, name))
            write_atomic(run.result, to_json(finished.result))
    if proof or proven:
        run.checkpoint.unlink(missing_ok=True)
    return finished
