"""The period of the single machine and the cyclic shop in torch, from their tables."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...envs.items.model import ItemModel
from ...envs.models import spaces_of
from ...envs.tables import BACKORDER, HOLDING
from ..differentiable.dynamics import Dynamics, Played
from ..differentiable.sharing import Sharing
from ..differentiable.tensors import Place


class ItemDynamics(Dynamics):
    model: ItemModel

    def __init__(self, model: Any, place: Place) -> None:
        super().__init__(model, place)
        uses = np.vstack([np.arange(model.n_machines)[:, None] == model.machine_of, model.needs])
        self.sharing = Sharing(uses, np.concatenate(model.members), 0, place)
        self._supplies = place.tensor(np.append(model.tables.machines["capacity"], model.capacity))

        # Only the single machine pays for work, from its cheapest source on.
        activities = model.tables.activities
        self._sources = activities if activities["cost"].any() else activities[:0]
        charges = np.concatenate([model.holding_cost, model.weight, self._sources["cost"]])
        rows = np.append(np.repeat([HOLDING, BACKORDER], model.n_items), self._sources["part"])
        parts = list(spaces_of(model).cost_parts.values())
        self._charged = place.times(charges[:, None] * (rows[:, None] == parts))

    def room(self, position: Tensor, states: np.ndarray) -> tuple[Tensor, Tensor]:
        ceiling, most = map(
            self.place.tensor, (self.model.ceiling(states), self.model.capacities(states))
        )
        limit = (ceiling - position).clamp(min=0).clamp(max=most)
        return limit, self._supplies.expand(len(states), -1)

    def play(self, position: Tensor, work: Tensor, states: np.ndarray, due: np.ndarray) -> Played:
        held = position.clamp(min=0)
        amounts = [held, held - position]
        if len(sources := self._sources):
            limits = np.where(
                states[:, self.model.up] > 0, sources["limit_up"], sources["limit_down"]
            )
            cheaper = self.place.tensor(limits.cumsum(axis=1) - limits)
            # Work that ends just where a dearer source begins is booked to the cheaper one alone.
            past = torch.where(cheaper > 0, (work - cheaper).relu(), work)
            size = self.place.tensor(limits)
            amounts.append(past.clamp(max=size) * (size > 0))
        after = position + work - self.place.tensor(due)
        return Played(after, done=work, costs=self._charged(torch.cat(amounts, 1)))
