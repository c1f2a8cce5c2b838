"""The learner behind ``--algo best``, which takes the form that suits the kind of model."""

from ...baselines.policy import Policy
from ...envs.model import Model
from ..learner import Learner, Tensors
from .book import BookLearner
from .settings import Settings
from .shop import ShopLearner
from .stock import StockLearner


def _form(model: Model) -> type[BookLearner | ShopLearner | StockLearner]:
    if model.finite:
        return BookLearner
    return ShopLearner if model.has_orders else StockLearner


class ValueLearner(Learner):
    """Learns what one more unit of work is worth, and works where it is worth most."""

    Settings = Settings

    def __init__(self, model: Model, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self.rounds = settings.rounds
        self._learner = _form(model)(model, settings, seed)

    def train_round(self, index: int) -> None:
        before = self._learner.steps
        self._learner.train_round(index)
        self.steps += self._learner.steps - before

    def weights(self) -> Tensors:
        return self._learner.weights()

    def state(self) -> Tensors:
        return self._learner.state()

    def load_state(self, state: Tensors) -> None:
        self._learner.load_state(state)

    @classmethod
    def restore(cls, model: Model, settings: Settings, weights: Tensors) -> Policy:
        return _form(model).restore(model, settings, weights)

    @classmethod
    def check_weights(cls, model: Model, weights: Tensors) -> None:
        _form(model).check_weights(model, weights)

    @classmethod
    def transfers(cls, trained_on: Model, model: Model) -> bool:
        """Weights carry over between cyclic shops, and between order books."""
        return trained_on == model or (model.has_orders and _form(model) is _form(trained_on))
