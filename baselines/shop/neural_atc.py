"""``neural-atc``: the rule that a shop's lower bound fits, and centres its penalty on."""

import numpy as np

from ...envs.shop.model import ShopModel
from ...solvers.bound import check_request
from ...solvers.items.bounds.reference.dispatcher import Dispatcher
from ...solvers.items.bounds.sampling import trained_penalty
from ..policy import Policy


class NeuralAtc(Policy):
    """It is fitted together with the default bound's penalty, so one of the two comes free."""

    model: ShopModel
    separable = True

    def __init__(self, model: ShopModel, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        check_request(model)
        rule = trained_penalty(model, 0, 1.0).rule
        assert isinstance(rule, Dispatcher)
        self._rule = rule

    def work(self, states: np.ndarray) -> np.ndarray:
        return self.model.limits(states) * self._rule.chosen(states)
