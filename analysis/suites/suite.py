"""The suites that ship with the package. Each is a file in a model's folder ``suites``."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...envs.instance import Instance
from ...envs.loading import load_instance
from ...support.errors import InputError, quote, suggest
from ...support.files import read_document


class Published(NamedTuple):
    """A cited figure: a policy's cost or, where only that was given, its gap to the optimum."""

    policy: str
    source: str
    cost: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Suite:
    """A family of instances to train on, and a frozen list to be tested on.

    Attributes
    ----------
    generator
        From a seed to an instance. Train and tune on seeds below ``2**31``, as environments do.
        ``published`` has none.
    size
        The most rows of each table, in any instance of the generator.
    tests
        The test list, by name. It was drawn once from the generator, with seeds past ``2**32``.
    published
        The figures that papers give for some of the tests. They are only shown.
    """

    name: str
    generator: Callable[[int], Any] = field(repr=False)
    size: dict[str, int]
    tests: Mapping[str, Instance] = field(repr=False)
    published: Mapping[str, list[Published]] = field(default_factory=dict, repr=False)


@cache
def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parents[1].glob("*/suites/*.json"))}


def suite_names() -> list[str]:
    return list(_files())


def _no_draw(seed: int) -> Any:
    raise InputError("this suite has no generator; train on its tests")


def load_suite(name: str) -> Suite:
    """Return the suite ``"small"``, ``"large"``, ``"networks"`` or ``"published"``."""
    if not isinstance(name, str) or name not in _files():
        raise InputError(f"no suite {quote(name)}; {suggest(name, suite_names())}")
    data = read_document(_files()[name])
    return Suite(
        name=name,
        generator=pkgutil.resolve_name(data["generator"]) if "generator" in data else _no_draw,
        size=data.get("size", {}),
        tests={label: load_instance(fields) for label, fields in data["tests"].items()},
        published={
            label: [Published(**x | {"source": data["sources"][x["source"]]}) for x in figures]
            for label, figures in data.get("published", {}).items()
        },
    )
