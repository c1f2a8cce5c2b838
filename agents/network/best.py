"""``best`` on a network: the method that suits its numbers, with the tuned rule as a floor.

The rule is the best of the families that are tuned by simulation. It is held against the agent once
training is over, on training events, and takes its place if it is cheaper.
"""

from functools import partial

import numpy as np
import torch

from ...baselines.models import baseline_names
from ...baselines.network.echelons import echelons
from ...baselines.network.tuning import (
    FAMILIES,
    plain_family,
    tuned_parameters,
    tuned_rule,
    untuned_rule,
)
from ...baselines.policy import Policy
from ...baselines.trials import race, trial
from ...envs.interfaces import Model
from ...envs.network.model import NetworkModel
from ...solvers.load import settling_time
from ...support.errors import InputError
from ..interfaces import Form, Tensors, require_like, subset
from ..pathwise.learner import PathwiseLearner, PathwiseSettings
from ..settings import Settings
from .basis import few_positions, has_basis
from .queues.jumps import is_queueing
from .queues.learner import QueueLearner
from .value import BasisLearner


class _RuleAlone(Form):
    """For a network that no method can learn. The run ends as the tuned rule, and says so."""

    def train_round(self, index: int) -> None:
        pass

    def weights(self) -> Tensors:
        return {}

    def load_state(self, state: Tensors) -> None:
        pass

    @classmethod
    def restore(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> Policy:
        return untuned_rule(model)


_METHODS: dict[str, type[Form]] = {
    "basis": BasisLearner,
    "pathwise": PathwiseLearner,
    "queues": QueueLearner,
    "rule": _RuleAlone,
}
_RULE = "rule"  # the prefix of its parameters among the weights
_FEW_CLASSES = 3
_BUSY = 2  # units a period, from which the work of an activity counts as divisible
_COLUMNS, _LONGEST = 12_000, 10_000  # episodes times positions and activities; a settling time
_MARGIN = 0.001  # of the cost, by which the rule must win beyond one standard error


def _suits_gradients(model: NetworkModel) -> bool:
    """Gradients treat work as divisible, which misleads where single units compete."""
    if not has_basis(model):
        return model.convex
    if not model.convex or few_positions(model):
        return False
    plain = model.largest_move.max() <= 1 and not model.draws.unsure.any()
    competing = echelons(model).flow[model.needs.sum(axis=0) > 0]
    return plain and (not len(competing) or bool(np.median(competing) >= _BUSY))


def network_cases(model: NetworkModel) -> dict[str, bool]:
    """Say which tables of the recipes apply."""
    return {
        "resources": model.n_machines > 0,
        "flows": _suits_gradients(model),
        "unlearnable": not (model.convex or has_basis(model)),
        "queues": model.n_stocks > _FEW_CLASSES and is_queueing(model),
    }


def _settings_of(settings: Settings) -> Settings | PathwiseSettings:
    if settings.method == "pathwise":
        return PathwiseSettings(rounds=settings.rounds, effort=settings.effort)
    return settings


def _best_rule(model: NetworkModel) -> tuple[str, Policy]:
    names = [name for name in baseline_names(model) if name in FAMILIES] or [plain_family(model)]
    return race({name: partial(tuned_rule, model, name) for name in names})


def _is_cheaper(rule: Policy, agent: Policy, seed: int) -> bool:
    model = rule.model
    settling = int(min(settling_time(model), _LONGEST))
    episodes = int(np.clip(_COLUMNS // (model.n_items + model.n_work), 32, 512))
    (own, runs_away), (other, other_runs_away) = (
        trial(policy, seed, episodes, 4 * settling, max(8 * settling, 400))
        for policy in (agent, rule)
    )
    excess = own - other
    beaten = excess.mean() - excess.std() / episodes**0.5 > _MARGIN * abs(other.mean())
    return bool(beaten if runs_away == other_runs_away else runs_away)


class NetworkLearner(Form):
    model: NetworkModel

    def __init__(self, model: NetworkModel, settings: Settings, seed: int) -> None:
        super().__init__(model, settings, seed)
        if settings.method == "queues" and not is_queueing(model):
            raise InputError("the method queues needs single servers that share one unseen clock")
        self._learner = _METHODS[settings.method](model, _settings_of(settings), seed)
        self._rule: Tensors = {}

    def train_round(self, index: int) -> None:
        self._learner.train_round(index)
        self.steps = self._learner.steps
        if index == self.settings.rounds - 1:
            agent = self.restore(self.model, self.settings, self._learner.weights())
            name, rule = _best_rule(self.model)
            if self.settings.method == "rule" or _is_cheaper(rule, agent, self.seed):
                parameters = torch.tensor(tuned_parameters(self.model, name), dtype=torch.float64)
                self._rule = {f"{_RULE}.{name}": parameters}

    def weights(self) -> Tensors:
        return self._learner.weights() | self._rule

    def state(self) -> Tensors:
        return self._learner.state()

    def load_state(self, state: Tensors) -> None:
        self._learner.load_state(state)

    @classmethod
    def stand_in(cls, model: Model, weights: Tensors) -> str | None:
        return next(iter(subset(weights, _RULE)), None)

    @classmethod
    def check_weights(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> None:
        learned = {name: x for name, x in weights.items() if not name.startswith(f"{_RULE}.")}
        _METHODS[settings.method].check_weights(model, _settings_of(settings), learned)
        if name := cls.stand_in(model, weights):
            shaped = torch.tensor(FAMILIES[name](model).guess()[0], dtype=torch.float64)
            require_like(subset(weights, _RULE), {name: shaped})

    @classmethod
    def restore(cls, model: NetworkModel, settings: Settings, weights: Tensors) -> Policy:
        if name := cls.stand_in(model, weights):
            return FAMILIES[name](model).rule(subset(weights, _RULE)[name].numpy())
        return _METHODS[settings.method].restore(model, _settings_of(settings), weights)
