"""What a learner offers to the training loop, and a model to ``best``. `models` lists who does."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import torch

from ..baselines.policy import Policy
from ..envs.interfaces import Model
from ..support.fields import Record
from .optimizers import Optimizer

Tensors = dict[str, torch.Tensor]


class Learner(ABC):
    """Trains in a number of rounds that is fixed beforehand, on the simulator alone.

    Each round draws its random numbers from the seed and the round's index. A learner restored
    from `state` between two rounds therefore ends exactly where an unbroken run does.

    Attributes
    ----------
    Settings
        The typed form of the algorithm's recipe.
    shaping
        The settings that give the weights their shape.
    rounds
        How many rounds training takes.
    steps
        Periods simulated so far.
    """

    Settings: ClassVar[type[Record]]
    shaping: ClassVar[tuple[str, ...]] = ()
    rounds: int
    steps: int = 0

    def __init__(self, model: Model, settings: Any, seed: int) -> None:
        self.model, self.settings, self.seed = model, settings, seed

    @abstractmethod
    def train_round(self, index: int) -> None:
        """Run round `index`, counted from 0."""

    def watch(self, note: Callable[[int], None]) -> None:  # noqa: B027
        """Have `note` told the steps so far, at a few points inside the first round.

        Much may be learned there. A learner whose round is one update has no such points.
        """

    @abstractmethod
    def weights(self) -> Tensors:
        """Return a copy of what `restore` needs to act."""

    def state(self) -> Tensors:
        """Return all that training carries from one round to the next. By default, the weights."""
        return self.weights()

    @abstractmethod
    def load_state(self, state: Tensors) -> None:
        """Continue from a saved `state`."""

    def start_from(self, weights: Tensors) -> None:
        """Take the `weights` of an agent that can act here, before the first round."""
        self.load_state(self.state() | weights)

    @classmethod
    @abstractmethod
    def restore(cls, model: Model, settings: Any, weights: Tensors) -> Policy:
        """Build the deterministic policy that the weights stand for."""

    @classmethod
    def check_weights(cls, model: Model, settings: Any, weights: Tensors) -> None:
        """Raise a `ValueError` for a wrong type or shape that `restore` would not notice.

        A network refuses other shapes when it is loaded, but converts other types.
        """
        require_like(weights, {name: value.float() for name, value in weights.items()})

    @classmethod
    def stand_in(cls, model: Model, weights: Tensors) -> str | None:
        """Name the rule that the weights stand for, if it beat what was learned."""
        return None

    @classmethod
    def passed_on(cls, model: Model) -> set[str]:
        """Name the options of an underlying library that users may give as settings."""
        return set()

    @classmethod
    def transfers(cls, trained_on: Model, model: Model) -> bool:
        """Tell whether weights learned on one instance can act on another."""
        return trained_on == model


def layout(tensors: Tensors) -> dict[str, str]:
    """Describe the type and shape of each tensor, as in ``float32[4, 2]``."""
    return {
        name: f"{str(value.dtype).removeprefix('torch.')}{list(value.shape)}"
        for name, value in tensors.items()
    }


def require_layout(tensors: Tensors, expected: dict[str, str]) -> None:
    """Raise a `ValueError` unless the expected tensors are there, in their types and shapes."""
    found = layout(tensors)
    for name, wanted in expected.items():
        if found.get(name) != wanted:
            raise ValueError(f"{name} is {found.get(name, 'missing')}, not {wanted}")


def require_like(tensors: Tensors, examples: Tensors) -> None:
    """Raise a `ValueError` unless each example has a tensor of its name, type and shape."""
    require_layout(tensors, layout(examples))


def optimizer_state(optimizer: Optimizer, prefix: str) -> Tensors:
    """Flatten an optimiser's moments into named tensors."""
    return {
        f"{prefix}.{index}.{name}": value.clone()
        for index, moments in enumerate(optimizer.moments)
        for name, value in moments.items()
    }


def load_optimizer_state(optimizer: Optimizer, prefix: str, state: Tensors) -> None:
    """Undo `optimizer_state`, if the moments have the right types and shapes."""
    trial = copy.deepcopy(optimizer)  # one step shows what the moments look like
    for parameter in trial.parameters:
        parameter.grad = torch.zeros_like(parameter)
    trial.step()
    for index, examples in enumerate(trial.moments):
        if moments := subset(state, own := f"{prefix}.{index}"):
            require_like(state, prefixed(examples, own))
        optimizer.moments[index] = {name: moments[name].clone() for name in examples if moments}


def prefixed(tensors: Tensors, prefix: str) -> Tensors:
    """Copy tensors under a common prefix."""
    return {f"{prefix}.{name}": value.detach().clone() for name, value in tensors.items()}


def subset(tensors: Tensors, prefix: str) -> Tensors:
    """Undo `prefixed`."""
    start = f"{prefix}."
    return {name[len(start) :]: value for name, value in tensors.items() if name.startswith(start)}


class Form(Learner):
    """One model's way to learn marginal values."""

    carries_over = False  # whether weights can act on any other instance of the model
