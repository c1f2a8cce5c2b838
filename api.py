"""The functions that take any policy by name, folder or object, and any instance."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .agents.shipped import pretrained_run, shipped_agents, shipped_folder
from .analysis.adapting.external import adapt
from .analysis.environments.opening import import_object, model_of, open_instance
from .analysis.environments.stack import Stack
from .analysis.facet.verdict import FacetCheck, Thresholds
from .analysis.reports.comparison import Comparison
from .analysis.running.evaluation import Evaluation
from .analysis.scoring import interim
from .analysis.scoring.comparison import Contest, all_baselines
from .analysis.scoring.road import scoring
from .analysis.scoring.scorer import Scorer
from .analysis.scoring.solving import Solved, solve_model
from .baselines.interfaces import PLANNED
from .baselines.models import baseline_names, baselines_of, is_baseline, make_baseline
from .baselines.policy import Policy
from .envs.interfaces import Model
from .envs.loading import load_model, preset_names
from .solvers import mdp
from .solvers.load import refuse_overload
from .solvers.optimum import is_quick
from .support.errors import InputError, suggest
from .support.fields import validate

if TYPE_CHECKING:
    from .agents.training import Trained

_DEFAULTS = Thresholds()


def _open(instance: Any) -> tuple[Model | None, Stack | None]:
    """Return the model, and the environment if the instance was given as one."""
    opened = None if instance is None else open_instance(instance)
    return opened and model_of(opened), opened if isinstance(opened, Stack) else None


def is_run(policy: Any) -> bool:
    named = isinstance(policy, str) and (policy == "pretrained" or is_baseline(policy))
    return isinstance(policy, str | os.PathLike) and not named and os.path.isdir(policy)


def _from_text(text: str, model: Model) -> Any:
    """Return one of the package's policies, or the user's object."""
    if text == "pretrained":
        return pretrained_run(model).policy(model)
    if is_baseline(text):
        return make_baseline(text, model)
    if ":" in text and not Path(text).drive:
        return import_object(text)
    if text.endswith((".zip", ".pkl", ".pt", ".pth")):
        raise InputError(
            f"{text}: such a file can run code when it is opened; load it in a module of your own "
            "and pass module:name"
        )
    hint = suggest(text, [*baseline_names(model), "pretrained"])
    raise InputError(f"policy {text!r} is no baseline, run folder or module:callable; {hint}")


def instance_name(instance: Any) -> str:
    """Name an instance that is given as text or a path. A file's name loses its folder and type."""
    if not isinstance(instance, str | os.PathLike):
        return ""
    return Path(instance).stem if os.path.isfile(instance) else str(instance)


def _run_name(folder: Any, beside: list[Any]) -> str:
    """Return a run folder's name, after as many of its parents as tell it from other policies."""
    own = Path(os.path.abspath(folder)).parts
    others = {Path(os.path.abspath(x)).parts for x in beside if is_run(x)} - {own}
    others |= {(x,) for x in beside if isinstance(x, str) and not is_run(x)}
    depth = next(n for n in itertools.count(1) if all(own[-n:] != x[-n:] for x in others))
    return Path(*own[-depth:]).as_posix()


def labelled(policies: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """Give each policy of a list a name of its own."""
    if isinstance(policies, Mapping):
        return dict(policies)
    named: dict[str, Any] = {}
    for policy in (listed := list(policies)):
        is_text = isinstance(policy, str | os.PathLike)
        label = str(policy) if is_text else getattr(policy, "__name__", type(policy).__name__)
        label = _run_name(policy, listed) if is_run(policy) else label
        named[label if label not in named else f"{label} ({len(named) + 1})"] = policy
    return named


def load_policy(
    policy: Any,
    instance: Any = None,
    *,
    continuous: bool | None = None,
    normalize: Any = None,
    deterministic: bool = True,
) -> Policy:
    """Return a policy with SB3's ``predict``, for one raw observation or a batch.

    Parameters
    ----------
    policy
        A baseline's name, ``"pretrained"``, a run folder, ``"module:callable"``, a function of one
        observation, an object with ``predict`` such as an SB3 model, a ``torch.nn.Module`` that
        returns the action, or a policy of TorchRL or Tianshou.
    instance
        A preset's name, a path or an instance; or an environment of any kind, its id, or a function
        or ``"module:callable"`` that makes it. A policy of your own acts through the environment's
        wrappers. A run folder brings its own instance.
    continuous
        Whether actions are those of the continuous environment. By default they are if the
        environment given, or the agent, is continuous.
    normalize
        The ``VecNormalize``, or the function of a batch of observations, that an agent of your own
        was trained through.
    deterministic
        False makes a stochastic agent draw its actions.
    """
    model, stack = _open(instance)
    if continuous is None and stack is not None:
        continuous = stack.continuous
    while isinstance(policy, str | os.PathLike) and not is_run(policy) and model is not None:
        policy = _from_text(str(policy), model)
    if is_run(policy):
        from .agents.runs import open_run

        policy = open_run(policy).policy(model)
    if isinstance(policy, Policy):
        if model not in (None, policy.model):
            raise InputError("this policy was loaded for another instance")
        loaded = policy if continuous is None else policy.for_actions(continuous)
    elif model is None:
        raise InputError(
            f"the policy {policy!r} needs an instance, such as one of {preset_names()}"
        )
    else:
        if hasattr(policy, "in_keys") and hasattr(policy, "out_keys"):
            from .agents.bridges.torchrl import TorchRlAgent

            wrapped = stack if stack and stack.active else None
            policy = TorchRlAgent(policy, model, continuous, wrapped)
        elif hasattr(inner := getattr(policy, "policy", policy), "map_action_inverse"):
            from .agents.bridges.tianshou import TianshouAgent

            policy = TianshouAgent(inner, stack)
        elif hasattr(policy, "named_modules") and not hasattr(policy, "predict"):
            from .agents.bridges.module import ModuleAgent, acts_continuously

            policy = ModuleAgent(policy)
            continuous = acts_continuously(policy, model) if continuous is None else continuous
        loaded = adapt(policy, model, stack, continuous, normalize)
    return loaded if deterministic else loaded.sampling()


def to_mdp(instance: Any) -> mdp.MDP:
    """Write an instance out as a finite Markov decision process, and solve it.

    The backlog is cut so deep that the optimal cost moves by about a millionth of itself or less.

    Parameters
    ----------
    instance
        As for `load_policy`. An environment's wrappers are no part of the process.

    Raises
    ------
    InputError
        For an order book, an overloaded instance, or one past 2 million states or 50 million
        entries of the transition matrices.
    """
    return mdp.to_mdp(model_of(open_instance(instance)))


def solve(instance: Any, *, time_limit: float | None = None) -> Solved:
    """Return the optimal long-run cost, with a lower bound that proves it.

    Past exact size, the result is the best known policy and a sampled bound, which
    `time_limit`, in seconds, cuts short.
    """
    return solve_model(model_of(open_instance(instance)), shipped_agents, time_limit)


@contextmanager
def scorer_for(
    policy: Any, instance: Any, options: Mapping[str, Any], proof: bool = True, **asked: Any
) -> Iterator[Scorer]:
    """Load a policy with the `options` of `load_policy`, and make it ready as `scoring` does.

    A caller that waits for a proof is offered the cost first.
    """
    model, stack = _open(instance)
    loaded, earlier = load_policy(policy, stack or model, **options), None
    awaited = proof and interim.wanted()
    if awaited and not is_quick(loaded.model):
        with scoring(loaded, stack, proof=False, **asked) as earlier:
            interim.offer(earlier.cost)
    with scoring(
        loaded, stack, agents=shipped_agents, proof=proof, earlier=earlier, **asked
    ) as scorer:
        if awaited and not earlier:
            interim.offer(scorer.cost)
        yield scorer


def evaluate(
    policy: Any,
    instance: Any = None,
    *,
    seed: int = 0,
    periods: int | None = None,
    simulate: bool = False,
    proof: bool = True,
    **options: Any,
) -> Evaluation:
    """Return a policy's long-run cost and gap: exact where possible, and otherwise simulated.

    Parameters
    ----------
    policy, instance, **options
        As for `load_policy`.
    seed
        Picks the events of a simulation.
    periods
        Its length, over all episodes.
    simulate
        Simulate even where an exact answer exists.
    proof
        False gives the cost alone, with no gap. It is exact only where solving is quick.
    """
    asked = {"seed": seed, "periods": periods, "simulate": simulate}
    with scorer_for(policy, instance, options, proof, **asked) as scorer:
        return scorer.evaluation if proof else scorer.cost


def check_facet(
    policy: Any,
    instance: Any = None,
    *,
    distance: float = _DEFAULTS.distance,
    max_off_facet: float = _DEFAULTS.max_off_facet,
    max_loss: float = _DEFAULTS.max_loss,
    seed: int = 0,
    periods: int | None = None,
    **options: Any,
) -> FacetCheck:
    """Check whether a policy converges to the von Neumann facet.

    It has if, from each start and with 95% confidence, at most `max_off_facet` of the periods are
    further than `distance` from the facet, and the mean value loss is at most `max_loss` of the
    optimal cost. Where no prices support the optimum, the loss alone decides. The other arguments
    are those of `evaluate`.
    """
    given = {"distance": distance, "max_off_facet": max_off_facet, "max_loss": max_loss}
    limits = validate(Thresholds, given, "thresholds")
    with scorer_for(policy, instance, options, seed=seed, periods=periods, limits=limits) as scorer:
        return scorer.check


def compare(
    instance: Any,
    policies: Iterable[Any] | Mapping[str, Any] = (),
    *,
    seed: int = 0,
    periods: int | None = None,
    proof: bool = True,
    name: str | None = None,
    **options: Any,
) -> Comparison:
    """Evaluate and check policies on common events.

    Parameters
    ----------
    policies
        A list of what `load_policy` takes, or a mapping from labels to such. By default all that
        apply, but for planners that are slow on a large shop. The result names those.
    name
        What the report calls the instance. By default its preset or its file.
    instance, seed, periods, proof, **options
        As for `evaluate`.
    """
    model, stack = _open(instance)
    if model is None:
        raise InputError("compare needs an instance")
    given = labelled([policies] if isinstance(policies, str) else policies)
    if isinstance(policies, Mapping) and not given:
        raise InputError("the mapping of policies is empty")
    refuse_overload(model)
    loaded, own = {}, baselines_of(model)

    def load(wanted: Mapping[str, Any]) -> dict[str, Policy]:
        for label in [label for label in wanted if label not in loaded]:
            loaded[label] = load_policy(wanted[label], stack or model, **options)
        return {label: loaded[label] for label in wanted}

    # Some baselines take as long to make as the proof does, so the others' costs come first.
    contest = Contest(stack, proof=proof, seed=seed, periods=periods, agents=shipped_agents)
    load({label: x for label, x in given.items() if not (isinstance(x, str) and is_baseline(x))})
    left_out = () if given else tuple(filter(own.applies, own.slow()))
    result = partial(Comparison, model, name=name or instance_name(instance), left_out=left_out)
    with interim.mapped(result):
        for label, policy in (given or labelled(own.rules())).items():
            if label in loaded or policy.lower().partition(":")[0] not in PLANNED:
                contest.costs_first(load({label: policy}))
        if not given:
            names = [each for each in all_baselines(model) if each not in left_out]
            given = labelled(names + ["pretrained"] * bool(shipped_folder(model)))
        return result(contest.rows(load(given)))


def train(
    instance: Any = None,
    algo: str | None = None,
    *,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    start_from: str | os.PathLike[str] | None = None,
    resume: bool = False,
    report: bool = True,
    tensorboard: bool = False,
    proof: bool = True,
    name: str | None = None,
) -> "Trained":
    """Train an agent, score it beside the analytic policies, and write a run folder.

    Parameters
    ----------
    instance, algo, seed
        By default ``"paper"``, ``"ppo"`` and 0; when resuming, those of the run.
    out
        A new or empty folder. By default a free name under ``runs/``.
    settings
        Changes to the algorithm's recipe.
    start_from
        A run folder or ``"pretrained"``, whose agent training begins with. It sets the default of
        `algo`, and must be able to act on the instance.
    resume
        Carry on the run in `out` from its last checkpoint.
    report
        Whether to score the checkpoints and the analytic policies, and write ``report.html``.
    tensorboard
        Whether to write the learning curve for TensorBoard too.
    proof
        False gives the agent's cost alone. Resuming the run adds the proof.
    name
        As for `compare`.
    """
    model, _ = _open(instance)
    if tensorboard and find_spec("tensorboard") is None:
        raise InputError("TensorBoard is not installed; install turnpike-gym's extra `tensorboard`")
    if resume and out is None:
        raise InputError("to resume a run, give its folder as out")
    from .agents import training

    if resume and out is not None:
        run = training.resume_run(out, model, algo, seed, settings, start_from)
    else:
        model, seed = model or load_model("paper"), seed or 0
        origin = None if start_from is None else training.open_origin(start_from, model)
        algo = algo or training.default_algorithm(origin)
        out = out or training.free_folder(instance or "paper", algo, seed)
        run = training.start_run(out, model, algo, seed, settings, origin)
    name = name or instance_name(instance)
    return training.finish_run(run, report=report, tensorboard=tensorboard, proof=proof, name=name)
