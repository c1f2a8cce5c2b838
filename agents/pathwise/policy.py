"""The pathwise policy: a plain rule, corrected by one small network that all activities share.

Each activity shows the network its own few fields, so what is learned at one store serves all. It
also has a bias of its own, and sees the whole state, summed over like stocks. The inputs are
clipped, so that far from the states of training the plain rule takes over and leads back.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ..differentiable.models import dynamics_of
from ..differentiable.tensors import Place
from .rationing import Rationing
from .view import View

_FURTHEST = 6.0  # of an input, in spreads
_LEVEL_PACE = 20  # how much faster than the other weights the levels learn
_ROWS = 2**13  # states times activities, at once


class Actor(nn.Module):
    """Maps observations to actions of the continuous environment."""

    def __init__(self, model: Model, view: View, width: int) -> None:
        super().__init__()
        place = Place(torch.float32, torch.device("cpu"))
        dynamics = dynamics_of(model, place)
        self.rationing = Rationing(dynamics, view.unit)
        features, constant = view.features()
        self._features, self._constant = place.times(features), place.tensor(constant)
        self._rule, self._offset = place.times(-view.form), place.tensor(view.offset)
        self._unit, self._to_action = place.tensor(view.unit), 2 / dynamics.most.clamp(min=1)
        slots, work = view.slots.shape[1] // model.n_work, model.n_work
        self._sizes = [work * slots, sums := len(constant) - work * slots]

        self.own = nn.Linear(slots, width, bias=False)
        self.whole = nn.Linear(sums, width, bias=False)
        self.bias = nn.Parameter(0.5 * torch.randn(work, width))
        self.hidden = nn.Linear(width, width)
        self.out = nn.Linear(width, 1, bias=False)
        self.direct = nn.Linear(sums, work, bias=False)
        self.level = nn.Parameter(torch.zeros(work))
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.direct.weight)

    def wanted(self, observation: Tensor) -> Tensor:
        """(batch, work) The work that each activity asks for, before it is rationed."""
        seen = (self._features(observation) + self._constant).clamp(-_FURTHEST, _FURTHEST)
        own, whole = seen.split(self._sizes, dim=1)
        first = self.own(own.unflatten(1, (len(self.bias), -1))) + self.whole(whole)[:, None]
        first = nn.functional.silu(first + self.bias)
        second = nn.functional.silu(self.hidden(first))
        correction = self.out(second)[..., 0] + self.direct(whole) + _LEVEL_PACE * self.level
        return torch.addcmul(self._rule(observation) + self._offset, correction, self._unit)

    def forward(self, observation: Tensor) -> Tensor:
        return self.rationing.fractions(self.wanted(observation), observation) * self._to_action - 1


class PathwisePolicy(Policy):
    """An `Actor`, in whole units."""

    def __init__(self, model: Model, actor: Actor) -> None:
        super().__init__(model)
        self._actor = actor

    @torch.no_grad()
    def work(self, states: np.ndarray) -> np.ndarray:
        actor, observations = self._actor, torch.from_numpy(states.astype(np.float32, "C"))
        pieces = observations.split(max(_ROWS // self.model.n_work, 1))
        return np.vstack([actor.rationing.whole_units(actor.wanted(x), x) for x in pieces])
