"""Algorithms by name, and their settings."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..envs.kinds import KINDS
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
}
BEST = "marginal-value"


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


def recipe(name: str, model: Model, overrides: Mapping[str, Any] | None = None) -> Record:
    """Return an algorithm's settings for a model, with the user's changes.

    For SB3's algorithms, a name that the algorithm's constructor takes, such as ``gamma``, may
    stand at the top level.
    """
    kind = learner_class(name)
    fields: dict[str, Any] = {}
    for folder in ("", *KINDS[model.instance.model].folders[::-1]):
        if (path := Path(__file__).parent / folder / "recipes.toml").exists():
            fields = _merge(fields, read_document(path).get(algorithm_name(name), {}))
    for key, value in (overrides or {}).items():
        passed_on = key not in kind.Settings.model_fields and key in kind.passed_on(model)
        fields = _merge(fields, {"sb3": {key: value}} if passed_on else {key: value})
    return validate(kind.Settings, fields, f"settings of {name}")
