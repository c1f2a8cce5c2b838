"""Algorithms by name, and their settings."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..envs.kinds import KINDS, Aspect
from ..envs.model import Model
from ..support.errors import InputError, suggest
from ..support.fields import Record, validate
from ..support.files import read_document
from .learner import Learner

# Imported on demand, so that each algorithm loads only the libraries that it uses.
ALGORITHMS = {
    "ppo": "sb3.PpoLearner",
    "a2c": "sb3.A2cLearner",
    "dqn": "sb3.DqnLearner",
    "sac": "sb3.SacLearner",
    "td3": "sb3.Td3Learner",
    "marginal-value": "value.ValueLearner",
    "general": "shop.general.learner.GeneralLearner",
}
BEST, GENERAL = "marginal-value", "general"


class Cases(Aspect):
    """The tables of a model's own ``recipes.toml`` that apply only to some instances."""

    def names(self) -> list[str]:
        """Name those that apply, the last of which wins."""
        return []


def algorithm_name(name: str) -> str:
    """Return the name that a run records: ``best`` stands for the strongest learner."""
    name = BEST if name.lower() == "best" else name.lower()
    if name not in ALGORITHMS:
        raise InputError(f"unknown algorithm {name!r}; {suggest(name, [*ALGORITHMS, 'best'])}")
    return name


def learner_class(name: str) -> type[Learner]:
    module, _, attribute = ALGORITHMS[algorithm_name(name)].rpartition(".")
    return getattr(importlib.import_module(f".{module}", __package__), attribute)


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
    name: str,
    model: Model,
    overrides: Mapping[str, Any] | None = None,
    after: Record | None = None,
) -> Record:
    """Return an algorithm's settings for a model, with the user's changes.

    For SB3's algorithms, a name that the algorithm's constructor takes, such as ``gamma``, may
    stand at the top level. `after` holds the settings of an agent that training starts from; the
    recipe's table under ``from`` then applies too.
    """
    kind = learner_class(name)
    fields: dict[str, Any] = {}
    folders = "", *KINDS[model.instance.model].folders[::-1]
    paths = (Path(__file__).parent / folder / "recipes.toml" for folder in folders)
    files = [read_document(path) for path in paths if path.exists()]
    if (Path(__file__).parent / folders[-1] / "recipes.toml").exists():
        files += [files[-1].get(case, {}) for case in Cases.of(model).names()]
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
