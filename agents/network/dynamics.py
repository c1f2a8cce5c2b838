"""A network's period in torch, from the matrices of `NetworkModel`."""

from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from ...envs.lanes import CRUMB
from ...envs.network.model import NetworkModel
from ...support.errors import InputError
from ..differentiable.dynamics import Dynamics, Played
from ..differentiable.sharing import Sharing
from ..differentiable.tensors import Place, snap


def _refuse_jumps(model: NetworkModel) -> None:
    jumps = [f"activity {x.name!r}: fixed_cost" for x in model.instance.activities if x.fixed_cost]
    for setup in model.setups:
        field = "setup_time" if setup.time else "setup_cost"
        jumps.append(f"resource {model.machine_names[setup.resource]!r}: {field}")
    if jumps:
        raise InputError(
            f"{jumps[0]} has no useful gradient, as it is the same for any amount of work above 0; "
            "train best or ppo on this network"
        )


class NetworkDynamics(Dynamics):
    model: NetworkModel

    def __init__(self, model: Any, place: Place) -> None:
        _refuse_jumps(model)
        super().__init__(model, place)
        n, s = model.n_items, model.n_stocks
        uses = sparse.vstack([model.takes, model.needs])
        self.sharing = Sharing(uses, np.arange(model.n_work), s, place)
        self._moved = place.times(sparse.hstack([model.shift, model.effect]).T)
        self._lowest = place.tensor(np.where(np.pad(model.loses, (0, n - s)), 0, -np.inf))
        self._loses, self._arrive = bool(model.loses.any()), bool(model.brings.nnz)

        # Each cost is linear in what is held, owed, done and lost, and in the units past a bend.
        lost = np.pad(model.lost_cost, (0, n - s))[: n * self._loses]
        linear = model.holding_cost, model.weight, model.cost, lost
        bends = model.above, model.below, model.dearer
        blocks = (
            sparse.block_diag([np.reshape(x, (-1, 1)) for x in own])
            for own in (linear, [*(x.rise for x in bends), []])
        )
        self._charged = place.times(sparse.vstack(list(blocks)))
        self._bends = [
            (k, torch.tensor(own.entry, device=place.device), place.tensor(own.units))
            for k, own in enumerate(bends)
            if len(own.entry)
        ]

    def room(self, position: Tensor, states: np.ndarray) -> tuple[Tensor, Tensor]:
        supplies = position[:, : self.model.n_stocks]
        if self.model.n_machines:
            supplies = torch.cat([supplies, self.place.tensor(self.model.capacities(states))], 1)
        return self.most, supplies

    def play(self, position: Tensor, work: Tensor, states: np.ndarray, due: np.ndarray) -> Played:
        model, s = self.model, self.model.n_stocks
        outflow, done = np.zeros((len(due), model.n_items)), work
        outflow[:, :s] = due[:, :s] - model.arrivals(states) if self._arrive else due[:, :s]
        if effects := model.effects_of(due):
            outflow[:, :s] -= effects.arrivals
            done = work * self.place.tensor(effects.completed)
        after = self._moved(torch.cat([position, done], 1)) - self.place.tensor(outflow)
        if self.sharing.batches:  # there it matters whether a stock is whole
            after = snap(after, max(CRUMB, 100 * torch.finfo(after.dtype).eps))
        held = position.clamp(min=0)
        amounts = [held, held - position, done]
        if self._loses:
            after, level = after.clamp(min=self._lowest), after
            amounts.append(after - level)
        amounts += [(amounts[k][:, entry] - units).relu() for k, entry, units in self._bends]
        return Played(after, done=done, costs=self._charged(torch.cat(amounts, 1)))
