"""Whether capacity can keep up with demand."""

from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np

from ..envs.items import ItemModel
from ..envs.kinds import Aspect
from ..envs.model import Model
from ..support.errors import NoLongRunError, OverloadError

FULL_LOAD = 1 - 1e-9


class Load(Aspect, ABC):
    """What a model asks of its capacities."""

    @abstractmethod
    def check(self) -> None:
        """Raise unless the instance runs forever and can work off a backlog."""

    @abstractmethod
    def highest(self) -> float:
        """Return the load of the bottleneck."""

    @abstractmethod
    def settling_time(self, backlog: np.ndarray | float) -> float:
        """Estimate the periods that a good policy needs to forget a start with this `backlog`."""

    def outcome_chances(self) -> np.ndarray:
        """List the long-run chances of the outcomes that bring work or capacity."""
        return np.zeros(0)

    @abstractmethod
    def charges(self) -> np.ndarray:
        """List all costs and revenues of one unit."""


class ItemLoad(Load):
    """The load of items that queue for machines and resources."""

    model: ItemModel

    @abstractmethod
    def demands(self) -> dict[str, tuple[float, float]]:
        """Map each possible bottleneck to the mean work it is asked for and can give, per cycle."""

    @abstractmethod
    def queue_moments(self, item: int, competing: np.ndarray) -> tuple[float, float]:
        """Return the spare capacity and the variance, per cycle, of an item's slowest queue.

        Only the `competing` items, a mask, count as being in a queue.
        """

    def check(self) -> None:
        unit = "cycle" if self.model.cycle > 1 else "period"
        for name, (asked, given) in self.demands().items():
            if asked > 0 and asked >= given * FULL_LOAD:
                load = f"{asked / given:.1%}" if given else "infinite"
                raise OverloadError(
                    f"{name} cannot keep up with demand: its load is {load} ({asked:.4g} units of "
                    f"work a {unit} against a mean capacity of {given:.4g}), and must be below 100%"
                )

    def charges(self) -> np.ndarray:
        model = self.model
        return np.concatenate([model.weight, model.holding_cost, model.tables.activities["cost"]])

    def supply_variance(self, machine: int) -> float:
        """Return the long-run variance, per cycle, of a machine's time up."""
        record = self.model.tables.machines[machine]
        memory, up = record["survive"] - record["repair"], record["uptime"]
        return float(up * (1 - up) * (1 + memory) / (1 - memory)) * self.model.cycle

    def highest(self) -> float:
        """Each machine, resource and item is taken alone."""
        return max(asked / max(given, 1e-300) for asked, given in self.demands().values())

    def settling_time(self, backlog: np.ndarray | float) -> float:
        model = self.model
        behind = np.broadcast_to(backlog, model.n_items)
        queued = np.bincount(model.machine_of, behind, model.n_machines)[model.machine_of]
        shared = model.needs * (model.needs @ behind / np.maximum(model.capacity, 1))[:, None]
        queued = np.maximum(queued, shared.max(axis=0, initial=0))
        slack, variance = queues(model)
        machines = model.tables.machines
        spells = 1 / (1 - abs(machines["survive"] - machines["repair"])).clip(1e-6).min()
        return float(model.cycle * (1 + queued / slack + variance / slack**2).max() + spells)


def check_load(model: Model) -> None:
    """Raise unless the instance runs forever and can work off a backlog."""
    Load.of(model).check()


def refuse_overload(model: Model) -> None:
    """Raise if the instance runs forever and cannot work off a backlog."""
    with suppress(NoLongRunError):
        check_load(model)


def queues(model: ItemModel) -> np.ndarray:
    """(2, items) Each item's `ItemLoad.queue_moments`, with all items competing."""
    load, everything = ItemLoad.of(model), np.ones(model.n_items, bool)
    return np.array([load.queue_moments(i, everything) for i in range(model.n_items)]).T


def unit_charges(model: Model) -> np.ndarray:
    """Return what a unit can cost or earn, from the least that is not 0 to the most."""
    charges = np.unique(np.abs(Load.of(model).charges()))
    return charges[charges > 0] if charges.any() else charges


def highest_load(model: Model) -> float:
    return Load.of(model).highest()


def settling_time(model: Model, backlog: np.ndarray | float = 0.0) -> float:
    return Load.of(model).settling_time(backlog)
