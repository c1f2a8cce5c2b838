"""What a model must offer to be differentiated. `models` lists who offers it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from torch import Tensor

from ...envs.interfaces import Model, OfModel
from .sharing import Sharing
from .tensors import Place


class Played(NamedTuple):
    position: Tensor  # (batch, items) of the next period
    done: Tensor  # (batch, work)
    costs: Tensor  # (batch, parts) in the order of the model's `cost_parts`


class Dynamics(OfModel, ABC):
    """One period of a model, in torch.

    Only positions and work have gradients. Events do not depend on either, so they are read from a
    compiled simulator in which nothing is done. `states` are its states before the period, and
    `due` is its record of what was drawn after the decision.
    """

    sharing: Sharing

    def __init__(self, model: Model, place: Place) -> None:
        super().__init__(model)
        self.place, self.most = place, place.tensor(model.most)

    @abstractmethod
    def room(self, position: Tensor, states: np.ndarray) -> tuple[Tensor, Tensor]:
        """Return the limit on each kind of work, and the supplies that `sharing` shares out."""

    @abstractmethod
    def play(self, position: Tensor, work: Tensor, states: np.ndarray, due: np.ndarray) -> Played:
        """Charge a period and move the positions, given work that fits."""
