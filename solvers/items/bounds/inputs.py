"""What the penalty's neural networks read: features of the past, and the next innovations.

Column ``t`` of the features is known when period ``t``'s work is chosen. Column ``t`` of the
innovations is what is drawn between that choice and the next, less its expectation. The bound's
validity rests on that expectation being exact.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ....envs.interfaces import OfModel
from ....envs.items.model import ItemModel
from ....envs.shop.model import ShopModel
from ....support.jit import compiled
from .machine_paths import STOCK_PERIODS
from .paths import Path, heaviest_first

_PHASE_BINS = 32
_MEMORIES = 0.7, 0.9  # the shares of past innovations that are kept from one period to the next
GroupInputs = tuple[np.ndarray, np.ndarray]  # features and innovations, (rows, periods)


class Inputs(OfModel, ABC):
    """Turns paths into the inputs of the penalty's neural networks, two for each group of items.

    An *innovation* is a random draw less its conditional expectation: a martingale difference.

    Attributes
    ----------
    members
        The items of each group.
    """

    members: dict[int, np.ndarray]

    @abstractmethod
    def slope_unit(self, own: np.ndarray) -> np.ndarray:
        """Return about what an innovation does to the price of each of a group's items."""

    @abstractmethod
    def by_machine(self, path: Any, reference: np.ndarray) -> Iterator[GroupInputs]:
        """Yield the inputs of each group."""


def column(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32)[:, None]


def calendar(cycle: int) -> np.ndarray:
    """(features, cycle) Tell the periods of a cycle apart."""
    bins, angle = min(cycle, _PHASE_BINS), 2 * np.pi * np.arange(cycle) / cycle
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
    binned = np.eye(bins)[:, np.arange(cycle) * bins // cycle]
    return np.vstack([binned, *waves]).astype(np.float32)


@compiled
def faded(innovations: np.ndarray, keep: float) -> np.ndarray:
    """Sum the innovations before each period, with fading weights."""
    total, scale = np.zeros(len(innovations), np.float32), 2 * (1 - keep * keep) ** 0.5
    for t in range(1, len(total)):
        kept = keep * total[t - 1] + scale * innovations[t - 1]
        total[t] = kept if abs(kept) > 1e-6 else 0.0  # subnormal numbers are slow
    return total


class ItemInputs(Inputs):
    """A group is the items of one machine."""

    model: ItemModel
    drawn: ClassVar[tuple[str, ...]]  # the fields of an item that can be random

    def __init__(self, model: ItemModel) -> None:
        self.model, self.members = model, heaviest_first(model)
        users = (
            {j: own[needs[own]] for j, own in self.members.items() if needs[own].any()}
            for needs in model.needs
        )
        self._users = [by_machine for by_machine in users if len(by_machine) > 1]
        self._random = {
            field: np.array([len(values) > 1 for values, _ in model.distributions(field)])
            for field in self.drawn
        }
        self._unit = column(np.maximum(model.mean_work, 1))
        self._calendar = calendar(model.cycle)

    def slope_unit(self, own: np.ndarray) -> np.ndarray:
        weight = self.model.weight[own]
        return 0.3 * np.sqrt(weight * weight.mean())

    @abstractmethod
    def _innovations(self, path: Path) -> dict[str, np.ndarray]:
        """Return the innovation in each field that is `drawn`, (items, periods)."""

    @abstractmethod
    def _queues(self, path: Path, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the reference's open work and late work once the period's work is done."""

    def _more_features(self, path: Path, own: np.ndarray, ahead: np.ndarray) -> list[np.ndarray]:
        """Return the model's own features of a machine's items; `ahead` is the reference's path."""
        return []

    def by_machine(self, path: Path, reference: np.ndarray) -> Iterator[GroupInputs]:
        model, machines = self.model, self.model.tables.machines
        was_up, is_up = path.states[model.up, :-1], path.states[model.up, 1:]
        failure = was_up * (is_up - column(machines["survive"]))
        repair = (1 - was_up) * (is_up - column(machines["repair"]))
        orders, (queue, late) = self._innovations(path), self._queues(path, reference)
        dates = np.take(self._calendar, np.arange(queue.shape[1]) % model.cycle, axis=1)

        def shared(machine: int, users: np.ndarray) -> np.ndarray:
            """Return one machine's pull on a resource: three features, then three innovations."""
            waiting = np.maximum(queue[users], 0).sum(axis=0)
            wants = np.minimum(waiting, 1)
            features = waiting, late[users].sum(axis=0), wants * was_up[machine]
            breakdown = wants * (failure[machine] + repair[machine])
            arrivals = (orders[field][users].sum(axis=0) for field in ("release", "work"))
            return np.vstack([*features, breakdown, *arrivals])

        pulls = [{j: shared(j, own) for j, own in users.items()} for users in self._users]
        totals = [sum(pull.values()) for pull in pulls]
        for j, own in self.members.items():
            ahead = queue[own].cumsum(axis=0)  # of each item: the work that is at least as heavy
            features = [(queue[own] / self._unit[own]).clip(-1.5, 1.5)]
            features += [np.copysign(np.log1p(np.abs(ahead)), ahead) - 1]
            features += [np.minimum(late[own], 1), ahead / max(model.cycle, 10), was_up[j]]
            ordered = (orders[field][own[random[own]]] for field, random in self._random.items())
            innovations = [failure[j], repair[j], *ordered]
            features += self._more_features(path, own, reference)
            for pull, total in zip(pulls, totals, strict=True):
                if j in pull:
                    others = (total - pull[j]) / np.float32(len(pull) - 1)
                    features.append(np.log1p(np.maximum(others[:3], 0)))
                    innovations.append(others[3:])
            drawn = np.vstack(innovations)
            # A failure and a large order are independent, and cost more together than apart.
            own_state, others = drawn[0] + drawn[1], drawn[2:]
            recent = [faded(row, keep) for row in (own_state, others.sum(0)) for keep in _MEMORIES]
            yield np.vstack([*features, *recent, dates]), np.vstack([drawn, own_state * others])


class MachineInputs(ItemInputs):
    drawn = ("work",)

    def _innovations(self, path: Path) -> dict[str, np.ndarray]:
        return {"work": (path.events.due - column(self.model.mean_work)) / self._unit}

    def _queues(self, path: Path, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        made = (reference + path.events.due) / self._unit  # the period's demand is not yet known
        return np.maximum(STOCK_PERIODS - made, 0), np.maximum(-made, 0)


class ShopInputs(ItemInputs):
    model: ShopModel
    drawn = "release", "work", "due"

    def __init__(self, model: ShopModel) -> None:
        super().__init__(model)
        self._mean_due = column(model.means("due"))
        self._hazard = np.zeros((model.n_items, model.cycle), np.float32)
        for i, item in enumerate(model.tables.items):
            releases = model.tables.outcomes[item["release"] : item["release_end"]]
            self._hazard[i, releases["value"].astype(int)] = releases["hazard"]

    def _innovations(self, path: Path) -> dict[str, np.ndarray]:
        model, mean_work = self.model, column(self.model.mean_work)
        after = path.states[:, 1:]
        phase = after[model.phase]
        waiting = 1 - path.states[model.released, :-1] * (phase > 0)
        came = after[model.released] * waiting
        return {
            "release": came - waiting * np.take(self._hazard, phase.astype(int), axis=1),
            "work": came * (after[model.order_work] - mean_work),
            "due": came * (after[model.due_in] + phase - self._mean_due),
        }

    def _queues(self, path: Path, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ordered = path.states[self.model.order_work, :-1] - path.events.due
        return ordered - reference, np.maximum(-reference, 0)

    def _more_features(self, path: Path, own: np.ndarray, ahead: np.ndarray) -> list[np.ndarray]:
        early = own[(self.model.holding_cost[own] > 0) | (self.model.build_ahead[own] > 0)]
        dated = own[self._random["due"][own] | self._random["release"][own]]
        due_in = np.minimum(path.states[self.model.due_in, :-1][dated], 7) / 4
        return [due_in, (ahead[early] / self._unit[early]).clip(0, 1.5)]
