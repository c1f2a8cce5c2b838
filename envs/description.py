"""An instance and its state as tables, with a row for each item, machine and so on."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .kinds import Aspect


class Rows(NamedTuple):
    """One table. Each array has an entry for each row."""

    state: dict[str, np.ndarray]  # the features that change, as indices into an observation
    facts: dict[str, np.ndarray]  # those that the instance fixes

    @property
    def length(self) -> int:
        return len(next(iter((self.state | self.facts).values())))


class Link(NamedTuple):
    """How the rows of one table relate to those of another."""

    rows: str
    columns: str
    matrix: Any  # dense or sparse


class Description(Aspect, ABC):
    """What a policy must know to act on any instance of a model.

    Attributes
    ----------
    deciders
        The table with a row for each part of a discrete action. None if that is one number.
    chosen
        The table whose row ``k - 1`` a choice ``k`` names. None if a choice is a number of units.
    """

    deciders: ClassVar[str | None]
    chosen: ClassVar[str | None] = None
    worked: ClassVar[str]  # the table with a row for each entry of `work_rows`

    @abstractmethod
    def tables(self) -> dict[str, Rows]:
        """Return the same tables and features for every instance. ``general`` has one row."""

    def links(self) -> dict[str, Link]:
        return {}

    def choices(self) -> list[np.ndarray]:
        """For each part of the instance's own discrete action, what its choices are called here."""
        return [np.arange(count) for count in self.model.choices]

    def work_rows(self) -> np.ndarray:
        """(work,) The row of `worked` that each entry of the work belongs to."""
        return np.arange(self.model.n_work)

    def fields(self, span: slice | int) -> np.ndarray:
        """Return the indices of some fields of an observation."""
        return np.atleast_1d(np.arange(self.model.n_fields)[span])

    def reliability(self) -> dict[str, np.ndarray]:
        machines = self.model.tables.machines
        return {
            "uptime": machines["uptime"],
            "failure_chance": 1 - machines["survive"],
            "repair_chance": machines["repair"],
        }


def moments(name: str, laws: list[tuple[np.ndarray, np.ndarray]]) -> dict[str, np.ndarray]:
    """Describe laws, given as rising values and their chances, by four numbers each."""
    mean = np.array([values @ chances for values, chances in laws])
    variance = [(values - values @ chances) ** 2 @ chances for values, chances in laws]
    return {
        f"{name}_mean": mean,
        f"{name}_deviation": np.sqrt(variance),
        f"{name}_least": np.array([values[0] for values, _ in laws]),
        f"{name}_most": np.array([values[-1] for values, _ in laws]),
    }
