"""One network of marginal values for all shops, learned on the generators of the suites."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from ...analysis.suites.suite import load_suite
from ...baselines.load import settling_time
from ...baselines.policy import Policy
from ...envs.family import SEEDS
from ...envs.kinds import own_class
from ...envs.model import Model, load_model
from ...envs.shop.model import ShopModel
from ...envs.simulator import Simulator, stream_seeds
from ...support.errors import InputError
from ...support.fields import Whole
from ..learner import Learner, Tensors, load_optimizer_state, optimizer_state, prefixed, subset
from ..value import Form, Settings, Share
from .joining import joined
from .marginal.network import Network
from .marginal.optimizer import Soap
from .value import ShopLearner, seeded_policy

_PASSES = 30  # over the pool of shops, in a round
_LONGEST_WARM_UP = 8  # cycles
_STOCKING = 4  # periods


class GeneralSettings(Settings):
    """Those of `best`, and how shops are drawn.

    Attributes
    ----------
    pool
        Shops that are played side by side.
    together
        Shops in one gradient step.
    stay
        Windows that are played in a shop before another is drawn.
    join
        Small shops that are played as one.
    large
        The share of shops that come from the suite ``large``. The rest are from ``small``.
    """

    pool: Annotated[Whole, Field(ge=1, le=256)] = 12
    together: Annotated[Whole, Field(ge=1, le=64)] = 2
    stay: Annotated[Whole, Field(ge=1, le=1000)] = 3
    join: Annotated[Whole, Field(ge=1, le=64)] = 16
    large: Share = 0.25


class _Lesson(ShopLearner):
    """One shop, played by the shared network."""

    def __init__(self, model: ShopModel, settings: Settings, seed: int, shared: Network) -> None:
        super().__init__(model, settings, seed)
        self.policy.network.share(shared)
        for number, part in enumerate(model.parts):
            self.contests[part.items] = number
        seeds = stream_seeds("training", seed + 1, self.lanes)
        self.simulator = Simulator(model, seeds, threads=1)
        self.simulator.place(self.starts)
        for _ in range(_STOCKING * model.build_ahead.any()):  # the rule that led here builds none
            self.simulator.work(self.policy.work(self.simulator.states))
        self.starts = self.simulator.states.copy()

    def _warm_up(self) -> int:
        return int(min(settling_time(self.model) / self.model.cycle, _LONGEST_WARM_UP))


def _is_shop(model: Model) -> bool:
    return own_class(model.instance.model, Form) is ShopLearner


class GeneralLearner(Learner):
    """Learns as `best` does, on ever new shops. The run's own instance is only scored."""

    Settings = GeneralSettings
    shaping = "width", "context"
    settings: GeneralSettings

    def __init__(self, model: Model, settings: GeneralSettings, seed: int) -> None:
        if not _is_shop(model):
            raise InputError(
                "general learns on cyclic shops; name one to be scored on, as workshop"
            )
        super().__init__(model, settings, seed)
        self.rounds = settings.rounds
        self.network = seeded_policy(load_model(model), settings, seed).network
        self.optimizer = Soap(self.network.parameters())
        self._small, self._large = (load_suite(name).generator for name in ("small", "large"))

    def _lessons(self, rng: np.random.Generator) -> Iterator[_Lesson]:
        def seed() -> int:
            return int(rng.integers(SEEDS))

        small = joined(lambda: self._small(seed()), self.settings.join)
        while True:
            shop = self._large(seed()) if rng.random() < self.settings.large else next(small)
            yield _Lesson(load_model(shop), self.settings, seed(), self.network)

    def train_round(self, index: int) -> None:
        settings, rng = self.settings, np.random.default_rng([self.seed, index])
        lessons = self._lessons(rng)
        pool = [next(lessons) for _ in range(settings.pool)]
        passes = max(1, round(settings.effort * _PASSES))
        for number in range(passes):
            done = (index + number / passes) / settings.rounds
            self.optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - done) ** 1.5
            batches = []
            for place in range(settings.pool):
                if number and (number + place) % settings.stay == 0:
                    pool[place] = next(lessons)
                lesson, before = pool[place], pool[place].steps
                batches += [(lesson, batch) for batch in lesson.window(lesson.simulator, rng)]
                self.steps += lesson.steps - before
            self.network.requires_grad_(True)
            order = rng.permutation(len(batches))
            for first in range(0, len(order), settings.together):
                self.optimizer.zero_grad()
                for lesson, batch in (batches[k] for k in order[first : first + settings.together]):
                    lesson.add_gradient(batch)
                self.optimizer.step()
            self.network.requires_grad_(False)

    def weights(self) -> Tensors:
        return prefixed(self.network.state_dict(), "network")

    def state(self) -> Tensors:
        return self.weights() | optimizer_state(self.optimizer, "optimizer")

    def load_state(self, state: Tensors) -> None:
        self.network.load_state_dict(subset(state, "network"))
        load_optimizer_state(self.optimizer, "optimizer", state)

    @classmethod
    def restore(cls, model: Model, settings: GeneralSettings, weights: Tensors) -> Policy:
        return ShopLearner.restore(load_model(model), settings, weights)

    @classmethod
    def transfers(cls, trained_on: Model, model: Model) -> bool:
        return _is_shop(model)
