"""Sampled paths of events, and what a model has to tell of them.

Arrays of a path have the period as their last axis, so that compiled loops run along time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ....envs.interfaces import OfModel
from ....envs.items.model import ItemModel

Learn = Callable[[np.ndarray, float], None]  # takes the penalty's slope and the pace of learning


class Events(NamedTuple):
    """A `Window`, transposed and in float32."""

    limit: np.ndarray  # (activities, periods)
    ceiling: np.ndarray  # (items, periods) on the position after the period
    due: np.ndarray  # (items, periods)


class Path(NamedTuple):
    """The events of a window that begins with a cycle."""

    states: np.ndarray  # (fields, periods + 1) of any policy; the positions are not used
    events: Events


class Relaxed(NamedTuple):
    """A window's solution under perfect information."""

    position: np.ndarray  # (items, periods) after the period; averaged over rounds of multipliers
    prices: np.ndarray  # (items, periods) of a unit made in the period
    multipliers: np.ndarray  # (resources, periods) Lagrange multipliers: their shadow prices


class Rule(Protocol):
    """A policy whose path is the *reference*: the summary of the past that a penalty reads.

    It never looks ahead. A poor rule loosens the bound, and no rule can make it wrong.
    """

    def positions(self, path: Path) -> np.ndarray:
        """(items, periods) The position after each period."""
        ...

    def arrays(self) -> list[np.ndarray]: ...


class Pupil(Protocol):
    """A rule that may improve while the penalty is trained."""

    def renew(self) -> Rule:
        """Put what has been learned into effect, and return the rule."""
        ...

    def follow(self, path: Path) -> tuple[np.ndarray, Learn]:
        """Return the rule's `positions`, and the step that learns from them."""
        ...


class PerfectInformation(OfModel, ABC):
    """A model's windows of known events: how to read them, and how to plan them."""

    model: ItemModel
    precision: ClassVar[type] = np.float32  # in which states are sampled

    @abstractmethod
    def events(self, states: np.ndarray, limit: np.ndarray, work: np.ndarray | float) -> Events:
        """Complete the events of a run, given the `limit` that its machines set."""

    @abstractmethod
    def pupil(self, rng: np.random.Generator) -> Pupil:
        """Return the reference rule as it is before any training."""

    @abstractmethod
    def rule(self, arrays: list[np.ndarray]) -> Rule:
        """Return the reference rule that gave these `arrays`."""

    @abstractmethod
    def solve(self, events: Events, slope: np.ndarray, rounds: int) -> Relaxed:
        """Plan a window whose positions cost `slope` more a unit, with `rounds` of multipliers."""

    @abstractmethod
    def work_value(self, events: Events, solved: Relaxed) -> float:
        """Return the most that a window's capacities can earn under a solution's prices."""

    @abstractmethod
    def highest_start(self, periods: int) -> np.ndarray:
        """(items,) The highest position from which it can pay to begin a window."""

    @abstractmethod
    def unreached_stock(self) -> np.ndarray:
        """(items,) How far below the ceiling `solve` stays."""

    @abstractmethod
    def size(self) -> float:
        """Return the work of solving a cycle, counted in periods times items of a shop."""

    def unshared(self) -> ItemModel:
        """Return the model with no shared resources, for which multipliers stand in."""
        return self.model


def item_multipliers(model: ItemModel, multipliers: np.ndarray) -> np.ndarray:
    """(items, periods) What a unit of work pays to the resources that it needs."""
    multiplier = np.zeros((model.n_items, multipliers.shape[1]), multipliers.dtype)
    for users, charged in zip(model.needs, multipliers, strict=True):
        multiplier[users] += charged
    return multiplier


def heaviest_first(model: ItemModel) -> dict[int, np.ndarray]:
    """Map each machine that has items to them, by falling weight."""
    return {
        machine: members[np.argsort(-model.weight[members], kind="stable")]
        for machine, members in enumerate(model.members)
        if len(members)
    }
