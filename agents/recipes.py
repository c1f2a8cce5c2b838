"""Algorithms by name, and their settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..envs.interfaces import Model
from ..support.errors import InputError, suggest
from ..support.fields import Record, validate
from ..support.files import read_document
from .best import ValueLearner
from .interfaces import Learner
from .models import LEARNING
from .pathwise.learner import PathwiseLearner
from .shop.general.learner import GeneralLearner

BEST, GENERAL = "marginal-value", "general"
_OWN = {BEST: ValueLearner, GENERAL: GeneralLearner, "pathwise": PathwiseLearner}
ALGORITHMS = "ppo", "a2c", "dqn", "sac", "td3", *_OWN


def algorithm_name(name: str) -> str:
    """Return the name that a run records: ``best`` stands for the strongest learner."""
    name = BEST if name.lower() == "best" else name.lower()
    if name not in ALGORITHMS:
        raise InputError(f"unknown algorithm {name!r}; {suggest(name, [*ALGORITHMS, 'best'])}")
    return name


def learner_class(name: str) -> type[Learner]:
    if (name := algorithm_name(name)) in _OWN:
        return _OWN[name]
    from .sb3.learners import LEARNERS  # Stable-Baselines3 is slow to import

    return LEARNERS[name]


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def same_weights(first: str, second: str) -> bool:
    """Tell whether one algorithm can go on from the weights of another."""
    names = {algorithm_name(first), algorithm_name(second)}
    return len(names) == 1 or names == {BEST, GENERAL}


def recipe(
    name: str, model: Model, overrides: Mapping[str, Any] | None = None, after: Record | None = None
) -> Record:
    """Return an algorithm's settings for a model, with the user's changes.

    For SB3's algorithms, a name that the algorithm's constructor takes, such as ``gamma``, may
    stand at the top level. `after` holds the settings of an agent that training starts from; the
    recipe's table under ``from`` then applies too.
    """
    kind = learner_class(name)
    fields: dict[str, Any] = {}
    own, here = LEARNING[model.kind], Path(__file__).parent
    files = [read_document(here / folder / "recipes.toml") for folder in ("", *own.recipes)]
    files += [files[-1].get(case, {}) for case, applies in own.cases(model).items() if applies]
    for file in files + [file.get("from", {}) for file in files if after]:
        fields = _merge(fields, file.get(algorithm_name(name), {}))
    if reason := fields.pop("refused", None):
        raise InputError(f"{name} cannot learn this instance: {reason}")
    fields |= {key: getattr(after, key) for key in kind.shaping if after}
    for key, value in (overrides or {}).items():
        passed_on = key not in kind.Settings.model_fields and key in kind.passed_on(model)
        fields = _merge(fields, {"sb3": {key: value}} if passed_on else {key: value})
    settings = validate(kind.Settings, fields, f"settings of {name}")
    for key in kind.shaping if after else ():
        if (own := getattr(settings, key)) != (theirs := getattr(after, key)):
            raise InputError(f"{key} must be {theirs}, as in the agent to start from, not {own}")
    return settings
