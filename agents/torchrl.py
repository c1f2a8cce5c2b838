"""TorchRL's policies, which map one TensorDict to another, with SB3's ``predict``."""

import importlib
from typing import Any

import numpy as np
import torch
from gymnasium import spaces as gym_spaces

from ..analysis.adapting.stack import Stack
from ..envs import spaces
from ..envs.model import Model


class TorchRlAgent:
    """Reads one-hot and categorical actions. `wrapped` is its environment, if it has wrappers."""

    def __init__(
        self, module: Any, model: Model, continuous: bool | None, wrapped: Stack | None
    ) -> None:
        self._module, actions = module, wrapped and wrapped.action_space
        self._tensordict: Any = importlib.import_module("tensordict")
        if actions is None and continuous is None:
            continuous = (
                self._act(np.zeros((2, model.n_fields), np.float32), True).dtype.kind == "f"
            )
        self.action_space: Any = (
            spaces.action_space(model, bool(continuous)) if actions is None else actions
        )
        self._axes = len(wrapped.observation_space.shape) if wrapped else 1

    def _act(self, observations: np.ndarray, deterministic: bool) -> np.ndarray:
        inputs = {"observation": torch.as_tensor(observations)}
        nn: Any = importlib.import_module("tensordict.nn")
        kind = nn.InteractionType.DETERMINISTIC if deterministic else nn.InteractionType.RANDOM
        with torch.no_grad(), nn.set_interaction_type(kind):
            outputs = self._module(self._tensordict.TensorDict(inputs, [len(observations)]))
        return outputs["action"].numpy().reshape(len(observations), -1)

    def predict(
        self, observations: np.ndarray, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        single = np.ndim(observations) == self._axes
        actions = self._act(observations[None] if single else observations, deterministic)
        space: Any = self.action_space
        if not isinstance(space, gym_spaces.Box):
            sizes = np.atleast_1d(space.n if isinstance(space, gym_spaces.Discrete) else space.nvec)
            if actions.shape[1] == sizes.sum():
                blocks = np.split(actions, sizes.cumsum()[:-1], axis=1)
                actions = np.column_stack([block.argmax(axis=1) for block in blocks])
        actions = actions.reshape(-1, *(space.shape or ()))
        return actions[0] if single else actions, None
