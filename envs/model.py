"""The general model of an instance, as baselines, analysis and learners see it.

A *state* is an observation in float64, and batches of states have shape (batch, fields).
"""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from . import dynamics
from .instance import Instance
from .kinds import own_class
from .loading import InstanceLike, load_instance
from .tables import REWARD, WORK, Tables

Own = TypeVar("Own", bound="Model", covariant=True)


class Part(NamedTuple, Generic[Own]):
    """Machines that share nothing with the rest, as a model of their own."""

    model: Own
    fields: np.ndarray  # states[:, fields] are the part's states
    items: np.ndarray  # the part's items, as indices into the whole


class Model(ABC):
    """An instance as arrays, with the layout of its states. Get one from `load_model`.

    A state begins with each item's position and each machine's state. The rest is the model's own.

    Attributes
    ----------
    kernel
        The module of compiled functions that play a period on `tables`.
    field_names, item_names, machine_names
        Each model's `__init__` sets them.
    most_stock
        (items,) The highest position at the start of a cycle. It may be infinite.
    deep_backlog
        The backlog, in mean orders or demands of each item, that a stable policy must work off.
    """

    kernel: ClassVar[Any] = dynamics
    deep_backlog: ClassVar[int]
    field_names: list[str]
    item_names: list[str]
    machine_names: list[str]
    most_stock: np.ndarray

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.tables = self._flatten()
        items, machines = self.tables.items, self.tables.machines
        self.cycle = int(self.tables.rules["cycle"][0])
        n, m = self.n_items, self.n_machines = len(items), len(machines)
        self.position, self.up = slice(0, n), slice(n, n + m)

        self.weight: np.ndarray = items["weight"]  # (items,) per late unit and period
        self.holding_cost: np.ndarray = items["holding_cost"]  # (items,)
        self.machine_of: np.ndarray = items["machine"]  # (items,)
        # (activities,) The item that each one makes.
        self.item_of = np.repeat(np.arange(n), items["activities_end"] - items["activities"])
        self.most: np.ndarray = items["most"]  # (items,) largest request
        self.uptime: np.ndarray = machines["uptime"]  # (machines,)
        self.capacity: np.ndarray = self.tables.capacity  # (resources,)
        self.members = [np.flatnonzero(self.machine_of == j) for j in range(m)]
        self.needs = np.zeros((len(self.capacity), n), bool)  # (resources, items)
        for i, item in enumerate(items):
            self.needs[self.tables.links[item["needs"] : item["needs_end"]], i] = True

    @abstractmethod
    def _flatten(self) -> Tables:
        """Return the instance as the kernel reads it."""

    @abstractmethod
    def ceiling(self, states: np.ndarray) -> np.ndarray:
        """(batch, items) The highest position that work can lead to in this period."""

    @abstractmethod
    def falling_due(self, states: np.ndarray) -> np.ndarray:
        """(batch, items) The work that is known, at the decision, to fall due in this period."""

    @abstractmethod
    def far_starts(self) -> dict[str, np.ndarray]:
        """Return the positions of a ``backlog`` and, where the model allows one, a ``surplus``."""

    def check_start(self, option: str, position: np.ndarray) -> None:  # noqa: B027
        """Refuse a position that a user wants an episode to start from, if it cannot occur."""

    def warn_of_limits(self) -> None:  # noqa: B027
        """Warn whoever makes an environment of a default that does not suit this instance."""

    @cached_property
    def n_fields(self) -> int:
        return len(self.field_names)

    def law(self, item: int, field: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and chances of an item's ``release``, ``due`` or ``work`` (demand)."""
        record = self.tables.items[item]
        outcomes = self.tables.outcomes[record[field] : record[f"{field}_end"]]
        return outcomes["value"], np.diff(outcomes["below"], append=1.0)

    def means(self, field: str) -> np.ndarray:
        """(items,) The mean of each item's `law`."""
        return np.array([np.dot(*self.law(i, field)) for i in range(self.n_items)])

    @cached_property
    def mean_work(self) -> np.ndarray:
        """(items,) The mean work of an order, or the mean demand of a period."""
        return self.means("work")

    @cached_property
    def work_variance(self) -> np.ndarray:
        """(items,) The variance that goes with `mean_work`."""
        laws = (self.law(i, "work") for i in range(self.n_items))
        return np.array([(values - values @ chances) ** 2 @ chances for values, chances in laws])

    def capacities(self, states: np.ndarray) -> np.ndarray:
        """(batch, items) The most work that the events allow on each item, taken alone."""
        limits = np.add.reduceat(
            np.stack([self.tables.activities["limit_down"], self.tables.activities["limit_up"]]),
            self.tables.items["activities"],
            axis=1,
        )
        return np.where(states[:, self.up][:, self.machine_of] > 0, limits[1], limits[0])

    def limits(self, states: np.ndarray) -> np.ndarray:
        """(batch, items) The most work that can be done on each item, taken alone."""
        room = np.maximum(self.ceiling(states) - states[:, self.position], 0)
        return np.minimum(self.capacities(states), room)

    def working_rows(self, batch: int) -> np.ndarray:
        """Allocate the `hidden` array of the compiled dynamics."""
        return np.zeros((self.n_machines + len(self.capacity) + self.kernel.WORKING_ROWS, batch))

    def perform(self, states: np.ndarray, request: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the work really done on a request, (batch, items), and the period's cost."""
        batch = len(states)
        out = np.empty((WORK + self.n_items, batch))
        out[WORK:] = request.T
        columns = np.ascontiguousarray(states.T, np.float64)
        hidden = self.working_rows(batch)
        self.kernel.perform(self.tables, columns, hidden, out, np.uint64(0), np.uint64(batch))
        return out[WORK:].T, -out[REWARD]

    @cached_property
    def parts(self) -> list[Part[Self]]:
        """The pieces that share nothing, and so can be solved apart."""
        return [self.whole]

    @property
    def whole(self) -> Part[Self]:
        return Part(model=self, fields=np.arange(self.n_fields), items=np.arange(self.n_items))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self is other or self.instance == other.instance)

    def __hash__(self) -> int:
        return hash(self.instance)


@lru_cache(maxsize=64)
def _cached_model(instance: Any) -> Any:
    return own_class(instance.model, Model)(instance)


def load_model(instance: InstanceLike | Model) -> Any:
    """Return the model of anything that `load_instance` accepts: the instance as arrays.

    A `Policy` is made for a model. A shop's has ``open_work(states)``, (batch, items).
    """
    return instance if isinstance(instance, Model) else _cached_model(load_instance(instance))
