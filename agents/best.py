"""The learner behind ``--algo best``, which takes the form that suits the kind of model."""

from ..baselines.policy import Policy
from ..envs.interfaces import Model
from .interfaces import Learner, Tensors
from .models import form_of
from .settings import Settings


class ValueLearner(Learner):
    """Learns what one more unit of work is worth, and works where it is worth most."""

    Settings = Settings
    shaping = "width", "context", "method"

    def __init__(self, model: Model, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        self.rounds = settings.rounds
        self._learner = form_of(model)(model, settings, seed)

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

    def start_from(self, weights: Tensors) -> None:
        self._learner.start_from(weights)

    @classmethod
    def restore(cls, model: Model, settings: Settings, weights: Tensors) -> Policy:
        return form_of(model).restore(model, settings, weights)

    @classmethod
    def check_weights(cls, model: Model, settings: Settings, weights: Tensors) -> None:
        form_of(model).check_weights(model, settings, weights)

    @classmethod
    def stand_in(cls, model: Model, weights: Tensors) -> str | None:
        return form_of(model).stand_in(model, weights)

    @classmethod
    def transfers(cls, trained_on: Model, model: Model) -> bool:
        form = form_of(model)
        return trained_on == model or (form.carries_over and form is form_of(trained_on))
