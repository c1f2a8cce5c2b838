"""Arguments that name an instance, a policy or settings."""

import itertools
import math
import operator
import re
import tomllib
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ...support.errors import InputError
from ...support.files import read_document

if TYPE_CHECKING:
    from ...analysis.environments.stack import Stack
    from ...envs.interfaces import Model

MAX_CASES = 1_000  # in a grid of values
INSTANCE_HELP = "A preset's name, a TOML or JSON instance, or an order book."
POLICY_HELP = "A baseline's name, pretrained, a run folder, or module:callable."

InstanceName = Annotated[str, typer.Argument(metavar="INSTANCE", help=INSTANCE_HELP)]
EnvironmentName = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help=f"{INSTANCE_HELP} Or an environment's id, or a module:callable that makes it.",
    ),
]
PolicyName = Annotated[str, typer.Option("--policy", metavar="POLICY", help=POLICY_HELP)]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="POLICY", help=f"{POLICY_HELP} Repeat it. [all that apply]"),
]
Jobs = Annotated[int | None, typer.Option(min=1, help="Local processes. [one per core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
Fields = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="FIELD=VALUE",
        help="Replace a field, as in stocks.shelf.lost_cost=9, or say how to read an order book. "
        "compare and sweep take several values: 4,9,19.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--setting", metavar="NAME=VALUE", help="Change a setting of the algorithm."),
]
RecipeFile = Annotated[
    Path | None,
    typer.Option("--recipe", metavar="FILE", help="Read such changes from TOML or JSON."),
]
Periods = Annotated[
    int | None, typer.Option(min=1, max=10**10, help="Periods to simulate, over all episodes.")
]
NoProof = Annotated[
    bool, typer.Option("--no-proof", help="Give costs alone, with no gap or verdict.")
]
Continuous = Annotated[
    bool, typer.Option("--continuous", help="A module:callable gives actions in [-1, 1].")
]
Sample = Annotated[bool, typer.Option("--sample", help="A stochastic agent draws its actions.")]


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    MARKDOWN = "markdown"
    LATEX = "latex"
    HTML = "html"


Printed = Annotated[Format, typer.Option("--format", help="What to print.")]


def _pair(pair: str) -> tuple[str, str]:
    match = re.fullmatch(r"""((?:"[^"]*"|[^=])+)=(.*)""", pair, re.DOTALL)
    if not (match and match[1].strip()):
        raise InputError(f"expected NAME=VALUE, got {pair!r}")
    return match[1].strip(), match[2].strip()


def _value(text: str) -> Any:
    """Read TOML, or else text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
    return text if hasattr(value, "isoformat") else value


def assignments(pairs: list[str] | None, table: dict[str, Any] | None = None) -> dict[str, Any]:
    """Add ``name=value`` pairs to a table. A value is TOML, or else text; dots nest names."""
    table = dict(table or {})
    for name, text in map(_pair, pairs or ()):
        outer, dot, inner = name.partition(".")
        earlier = table[outer] if isinstance(table.get(outer), dict) else {}
        table[outer] = {**earlier, inner: _value(text)} if dot else _value(text)
    return table


def read_values(name: str, text: str) -> list[Any]:
    """Read one value, or several with commas outside brackets and quotes. ``none`` is None."""
    parts, depth = [""], 0
    for token in re.findall(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    parts = [part.strip() for part in parts]
    values = [None if part.lower() == "none" else _value(part) for part in parts]
    # Bare text may hold commas, and so does one value of an order book's `weights`.
    if any(map(operator.eq, values, parts)) or (name == "weights" and "[" not in text):
        return [_value(text)]
    return [value for k, value in enumerate(values) if value not in values[:k]]


class Case(NamedTuple):
    """An instance or an environment, with one value of each field that was given several."""

    opened: "Model | Stack"
    varied: dict[str, Any]
    label: str


def read_cases(instance: str, fields: list[str] | None, most: int = MAX_CASES) -> list[Case]:
    """Open an instance for each combination of values. The last field changes fastest."""
    from ...analysis.environments.opening import open_instance
    from ...analysis.reports.wording import value_text

    lists = {name: read_values(name, text) for name, text in map(_pair, fields or ())}
    names = [name for name, values in lists.items() if len(values) > 1]
    if (count := math.prod(map(len, lists.values()))) > most:
        raise InputError(
            f"--set {', '.join(names)}: these values make {count:,} cases; only compare and sweep "
            f"take several, and at most {MAX_CASES:,}. A list that is one value goes in [ ]"
        )
    cases = []
    for values in itertools.product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        label = " ".join(f"{name}={value_text(given[name])}" for name in sorted(names))
        opened = open_instance(instance, given)
        cases.append(Case(opened, {name: given[name] for name in names}, label))
    return cases


def title(instance: str, fields: list[str] | None, varied: Iterable[str] = ()) -> str:
    """Name an instance for a report, with the fields that are set to one value."""
    from ...api import instance_name

    changes = [f"{name}={text}" for name, text in map(_pair, fields or ()) if name not in varied]
    return instance_name(instance) + f" with {', '.join(changes)}" * bool(changes)


def read_environment(instance: str, fields: list[str] | None) -> "Model | Stack":
    """Open an instance, or an environment with its wrappers."""
    return read_cases(instance, fields, most=1)[0].opened


def read_model(instance: str, fields: list[str] | None) -> "Model":
    from ...analysis.environments.opening import model_of

    return model_of(read_environment(instance, fields))


def read_settings(file: Path | None, pairs: list[str] | None) -> dict[str, Any]:
    """Join a recipe file and single settings, which win."""
    return assignments(pairs, read_document(file) if file else None)
