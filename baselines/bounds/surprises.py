"""What each machine's networks read: features of the past, and the next period's surprises.

Column ``t`` of the features is known when period ``t``'s work is chosen. Column ``t`` of the
surprises is what is drawn between that choice and the next, less its expectation. The bound's
validity rests on that expectation being exact.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ...envs.items import ItemModel
from ...envs.kinds import Aspect
from ...support.jit import compiled
from .paths import Path

_PHASE_BINS = 32
_MEMORIES = 0.7, 0.9  # the shares of past surprises that are kept from one period to the next


def heaviest_first(model: ItemModel) -> dict[int, np.ndarray]:
    """Map each machine that has items to them, by falling weight."""
    return {
        machine: members[np.argsort(-model.weight[members], kind="stable")]
        for machine, members in enumerate(model.members)
        if len(members)
    }


def column(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32)[:, None]


@compiled
def faded(surprises: np.ndarray, keep: float) -> np.ndarray:
    """Sum the surprises before each period, with fading weights."""
    total, scale = np.zeros(len(surprises), np.float32), 2 * (1 - keep * keep) ** 0.5
    for t in range(1, len(total)):
        kept = keep * total[t - 1] + scale * surprises[t - 1]
        total[t] = kept if abs(kept) > 1e-6 else 0.0  # subnormal numbers are slow
    return total


class Inputs(Aspect, ABC):
    """Turns paths of one model into the inputs of networks, one pair for each group of items.

    Attributes
    ----------
    members
        The items of each group.
    width, pace
        Of the layers, and a factor on the rate of learning.
    """

    members: dict[int, np.ndarray]
    width, pace = 32, 1.0

    @abstractmethod
    def slope_unit(self, own: np.ndarray) -> np.ndarray:
        """Return about what a surprise does to the price of each of a group's items."""

    @abstractmethod
    def by_machine(
        self, path: Any, reference: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield features and surprises, (rows, periods), for each group."""


class ItemInputs(Inputs):
    """A group is the items of one machine."""

    drawn: ClassVar[tuple[str, ...]]  # the laws of an item that can be random

    def __init__(self, model: ItemModel) -> None:
        self.model, self.members = model, heaviest_first(model)
        users = (
            {j: own[needs[own]] for j, own in self.members.items() if needs[own].any()}
            for needs in model.needs
        )
        self._users = [by_machine for by_machine in users if len(by_machine) > 1]
        self._random = {
            law: np.array([len(model.law(i, law)[0]) > 1 for i in range(model.n_items)])
            for law in self.drawn
        }
        self._unit = column(np.maximum(model.mean_work, 1))
        bins = min(model.cycle, _PHASE_BINS)
        angle = 2 * np.pi * np.arange(model.cycle) / model.cycle
        waves = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
        binned = np.eye(bins)[:, np.arange(model.cycle) * bins // model.cycle]
        self._calendar = np.vstack([binned, *waves]).astype(np.float32)

    def slope_unit(self, own: np.ndarray) -> np.ndarray:
        weight = self.model.weight[own]
        return 0.3 * np.sqrt(weight * weight.mean())

    @abstractmethod
    def _surprises(self, path: Path) -> dict[str, np.ndarray]:
        """Return the surprise in each law that is `drawn`, (items, periods)."""

    @abstractmethod
    def _queues(self, path: Path, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the reference's open work and late work once the period's work is done."""

    def _more_features(self, path: Path, own: np.ndarray) -> list[np.ndarray]:
        """Return the model's own features of one machine's items."""
        return []

    def by_machine(
        self, path: Path, reference: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        model, machines = self.model, self.model.tables.machines
        was_up, is_up = path.states[model.up, :-1], path.states[model.up, 1:]
        failure = was_up * (is_up - column(machines["survive"]))
        repair = (1 - was_up) * (is_up - column(machines["repair"]))
        orders, (queue, late) = self._surprises(path), self._queues(path, reference)
        calendar = np.take(self._calendar, np.arange(queue.shape[1]) % model.cycle, axis=1)

        def shared(machine: int, users: np.ndarray) -> np.ndarray:
            """Return one machine's pull on a resource: three features, then three surprises."""
            waiting = queue[users].sum(axis=0)
            wants = np.minimum(waiting, 1)
            features = waiting, late[users].sum(axis=0), wants * was_up[machine]
            breakdown = wants * (failure[machine] + repair[machine])
            arrivals = (orders[field][users].sum(axis=0) for field in ("release", "work"))
            return np.vstack([*features, breakdown, *arrivals])

        pulls = [{j: shared(j, own) for j, own in users.items()} for users in self._users]
        totals = [sum(pull.values()) for pull in pulls]
        for j, own in self.members.items():
            ahead = queue[own].cumsum(axis=0)  # of each item: the work that is at least as heavy
            features = [np.minimum(queue[own] / self._unit[own], 1.5), np.log1p(ahead) - 1]
            features += [np.minimum(late[own], 1), ahead / max(model.cycle, 10), was_up[j]]
            surprises = [failure[j], repair[j]]
            surprises += [orders[field][own[random[own]]] for field, random in self._random.items()]
            features += self._more_features(path, own)
            for pull, total in zip(pulls, totals, strict=True):
                if j in pull:
                    others = (total - pull[j]) / np.float32(len(pull) - 1)
                    features.append(np.log1p(np.maximum(others[:3], 0)))
                    surprises.append(others[3:])
            drawn = np.vstack(surprises)
            # A failure and a large order are independent, and cost more together than apart.
            own_state, others = drawn[0] + drawn[1], drawn[2:]
            recent = [faded(row, keep) for row in (own_state, others.sum(0)) for keep in _MEMORIES]
            yield (
                np.vstack([*features, *recent, calendar]),
                np.vstack([drawn, own_state * others]),
            )
