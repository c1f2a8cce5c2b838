"""A plain ``torch.nn.Module`` as a policy: it gets tensors, and returns the action."""

import functools
import itertools
from typing import Any

import numpy as np
import torch

from ...analysis.environments.calling import MASK_NAMES, Agent, each_array, parameters_of
from ...analysis.environments.snapshot import Snapshot
from ...analysis.running.rollouts import begin
from ...envs.interfaces import Model
from ...envs.spaces import action_masks
from ...support.errors import InputError
from ...support.randomness import global_generators

_PROBES = 12  # periods


class ModuleAgent:
    """Calls a module without gradients and in evaluation mode, and leaves it as it was.

    `predict` has the signature of the module's ``forward``, so it gets what that asks for.
    """

    def __init__(self, module: Any) -> None:
        self.policy = module
        self.predict = functools.wraps(module.forward)(functools.partial(self._call))
        for name in ("reset", "observation_space", "action_space"):
            setattr(self, name, getattr(module, name, None))
        names = [x.name for x in parameters_of(module.forward)[1:]]
        unknown = [name for name in names if name not in (*MASK_NAMES, "deterministic")]
        self._memory = unknown[0] if unknown and "state" not in names else None

    def _tensor(self, values: Any) -> torch.Tensor:
        numbers = itertools.chain(self.policy.parameters(), self.policy.buffers(), [torch.zeros(0)])
        like, tensor = next(x for x in numbers if x.is_floating_point()), torch.tensor(values)
        return tensor.to(like) if tensor.is_floating_point() else tensor.to(like.device)

    def _forward(self, observation: Any, options: dict[str, Any]) -> Any:
        masks = {key: self._tensor(x) for key in MASK_NAMES if (x := options.get(key)) is not None}
        try:
            return self.policy(each_array(self._tensor, observation), **options | masks)
        except (TypeError, AttributeError) as error:
            try:  # it may make its own tensors
                return self.policy(observation, **options)
            except Exception:
                raise error from None

    def _call(self, observation: Any, **options: Any) -> Any:
        learning = [part for part in self.policy.modules() if part.training]
        try:
            for part in learning:
                part.training = False
            with torch.no_grad():
                answer = self._forward(observation, options)
        finally:
            for part in learning:
                part.training = True
        if isinstance(answer, tuple) and self._memory:
            raise InputError(
                f"its forward takes {self._memory!r} and returns more than an action; name a "
                "memory `state`, and return it after the action"
            )
        return answer


def acts_continuously(module: ModuleAgent, model: Model) -> bool | None:
    """Tell from a module's answers in a few states whether its actions are the continuous ones."""
    if getattr(module, "action_space", None) is not None:
        return None
    starts = None if model.ends else np.array([0 * model.weight, *model.far_starts().values()])
    simulator = begin(model, 0, 1, starts)
    agent, found, answers = Agent(module), Snapshot(module), []
    with global_generators():
        try:
            for period in range(_PROBES):
                seen = zip(simulator.observe(), action_masks(model, simulator.states), strict=True)
                answers += [np.array(agent.act(*each)) for each in seen]
                simulator.work(np.tile(model.most * (period % 3 == 0), (simulator.size, 1)))
        finally:
            found.restore()
    if (given := np.array(answers)).dtype.kind != "f":
        return False
    if (given % 1).any() and given[0].size != model.n_work:
        raise InputError(
            f"the module gives {given[0].size} fractions, but a continuous action has "
            f"{model.n_work}; if they are scores, end the module with their argmax"
        )
    if not (given % 1).any() and given.min() >= 0 and given.max() <= 1:
        raise InputError(
            "the module's answers of 0.0 and 1.0 could be discrete actions or continuous ones; "
            "set continuous, or return integers"
        )
    return bool((given % 1).any() or given.min() < 0)
