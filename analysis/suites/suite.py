"""The suites that ship with the package. Each is a file in a model's folder ``suites``."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ...envs.instance import Instance
from ...envs.loading import load_instance
from ...support.errors import InputError, quote, suggest
from ...support.files import read_document


@dataclass(frozen=True)
class Suite:
    """A family of instances to train on, and a frozen list to be tested on.

    Attributes
    ----------
    generator
        From a seed to an instance. Train and tune on seeds below ``2**31``, as environments do.
    size
        The most rows of each table, in any instance of the generator.
    tests
        The test list, by name. It was drawn once from the generator, with seeds past ``2**32``.
    """

    name: str
    generator: Callable[[int], Any] = field(repr=False)
    size: dict[str, int]
    tests: Mapping[str, Instance] = field(repr=False)


@cache
def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parents[1].glob("*/suites/*.json"))}


def suite_names() -> list[str]:
    return list(_files())


def load_suite(name: str) -> Suite:
    """Return the suite ``"small"``, ``"large"`` or ``"networks"``."""
    if not isinstance(name, str) or name not in _files():
        raise InputError(f"no suite {quote(name)}; {suggest(name, suite_names())}")
    data = read_document(_files()[name])
    return Suite(
        name=name,
        generator=pkgutil.resolve_name(data["generator"]),
        size=data["size"],
        tests={label: load_instance(fields) for label, fields in data["tests"].items()},
    )
