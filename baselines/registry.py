"""Baselines by name."""

import re
from collections.abc import Callable, Mapping
from typing import ClassVar

from ..envs.kinds import KINDS, Aspect, own_class
from ..envs.model import Model
from ..support.errors import InputError, suggest
from .exact.optimum import try_optimum
from .policy import Policy

Makers = Mapping[str, Callable[..., Policy]]


class Baselines(Aspect):
    """A model's analytic policies.

    Attributes
    ----------
    makers
        By name. Each takes the model, the number if its name ends in ``:N``, and ``continuous``.
    yardsticks
        Those that a trained agent is shown beside.
    stand_in
        The shipped agent that can act on any instance.
    """

    makers: ClassVar[Makers]
    yardsticks: ClassVar[tuple[str, ...]]
    stand_in: ClassVar[str | None] = None

    def names(self) -> list[str]:
        return list(self.makers)

    def applies(self, name: str) -> bool:
        """Tell whether the model is within a baseline's limits on size."""
        return name != "optimal" or try_optimum(self.model) is not None

    def fractional(self) -> Policy | None:
        """Return a good policy that does fractional work, where that may pay."""
        return None

    def witnesses(self, seconds: float | None = None) -> list[str]:
        """Name good baselines that need no optimum, beginning with one that always applies.

        `seconds` is about the time that there is to try them.
        """
        return []


def baseline_names(model: Model) -> list[str]:
    """List the baselines that apply. ``N`` stands for a whole number."""
    return Baselines.of(model).names()


def is_baseline(name: str) -> bool:
    """Tell whether a name is meant as a baseline of any model."""
    stem = name.lower().partition(":")[0]
    tables = (own_class(kind, Baselines).makers for kind in KINDS)
    return any(stem == known.partition(":")[0] for table in tables for known in table)


def make_baseline(name: str, model: Model, continuous: bool = False) -> Policy:
    """Build a baseline from its name, such as ``optimal`` or ``base-stock:4``."""
    table = Baselines.of(model).makers
    stem, colon, number = name.lower().partition(":")
    if not colon and stem in table:
        return table[stem](model, continuous=continuous)
    if f"{stem}:N" not in table:
        hint = suggest(name, baseline_names(model))
        raise InputError(f"no baseline {name!r} for a {model.instance.model} instance; {hint}")
    if not re.fullmatch(r"[+-]?\d{1,6}", number):
        raise InputError(f"policy {name!r} needs a whole number below a million, as in {stem}:4")
    return table[f"{stem}:N"](model, int(number), continuous)
