"""Sampled paths of events, and what a model has to tell of them.

Arrays of a path have the period as their last axis, so that compiled loops run along time.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ...envs.items import ItemModel
from ...envs.kinds import Aspect
from ...envs.simulator import Simulator
from ...support.threads import in_order

_SAMPLED_CELLS = 2**26  # values recorded at once
_MOST_LANES = 128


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
    """A solution in hindsight."""

    position: np.ndarray  # (items, periods) after the period; averaged over rounds of tolls
    prices: np.ndarray  # (items, periods) of a unit made in the period
    tolls: np.ndarray  # (resources, periods)


class Hindsight(Aspect, ABC):
    """A model's windows of known events: how to read them, and how to plan them."""

    model: ItemModel
    precision: ClassVar[type] = np.float32  # in which states are sampled

    @abstractmethod
    def events(self, states: np.ndarray, limit: np.ndarray, work: np.ndarray | float) -> Events:
        """Complete the events of a run, given the `limit` that its machines set."""

    @abstractmethod
    def reference(self, path: Path) -> np.ndarray:
        """(items, periods) The position after each period, under a rule that never looks ahead.

        It is the summary of the past that penalties read. A poor rule loosens the bound, and no
        rule can make it wrong.
        """

    @abstractmethod
    def solve(self, events: Events, slope: np.ndarray, rounds: int) -> Relaxed:
        """Plan a window whose positions cost `slope` more a unit, with `rounds` of tolls."""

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
        """Return the model with no shared resources, for which tolls stand in."""
        return self.model


def path_of(model: ItemModel, states: np.ndarray, work: np.ndarray | float) -> Path:
    """Read the events off a run's states, (fields, periods + 1), and work, (items, periods)."""
    activities, up = model.tables.activities, states[model.up, :-1][model.machine_of[model.item_of]]
    limits = [activities[field][:, None].astype(np.float32) for field in ("limit_up", "limit_down")]
    events = Hindsight.of(model).events(states, np.where(up > 0, *limits), work)
    compact = partial(np.ascontiguousarray, dtype=np.float32)
    return Path(states=compact(states), events=Events._make(map(compact, events)))


def sample_paths(model: ItemModel, seeds: np.ndarray, periods: int) -> Iterator[Path]:
    """Yield a path for each seed."""
    lanes = int(np.clip(_SAMPLED_CELLS // (periods * model.n_fields), 1, _MOST_LANES))
    precision = Hindsight.of(model).precision
    for first in range(0, len(seeds), lanes):
        simulator = Simulator(model, seeds[first : first + lanes], threads=1)
        idle = np.zeros((simulator.size, model.n_items))  # events do not depend on the work
        states = np.empty((simulator.size, periods + 1, model.n_fields), precision)
        states[:, 0] = simulator.states
        for t in range(1, periods + 1):
            observations = simulator.work(idle).observations
            states[:, t] = observations if precision is np.float32 else simulator.states
        yield from in_order(lambda lane: path_of(model, np.ascontiguousarray(lane.T), 0.0), states)
