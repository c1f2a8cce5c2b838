"""A batch of continuous environments whose steps can be differentiated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...envs.episodes.base import open_model
from ...envs.episodes.defaults import ID_FAMILIES
from ...envs.loading import InstanceLike
from ...envs.models import MODELS, spaces_of
from ...envs.vector import TurnpikeVectorEnv
from ...support.errors import InputError, quote
from .models import dynamics_of
from .tensors import Place, snap


class DifferentiableEnv:
    """The continuous vector environment in torch, with gradients in the actions.

    The same seed gives the same events as ``gymnasium.make_vec`` does. They do not depend on the
    actions, so the gradient of a sampled cost is an unbiased estimate of the gradient of its mean.
    That holds for a service that completes by chance too: the work done is the work started, times
    a draw of 0 or 1 that is an event. It never resets by itself.

    Parameters
    ----------
    instance, **overrides
        As for ``gymnasium.make``: the single machine, a cyclic shop, or a network without fixed
        costs and set-ups.
    num_envs
        The size of the batch.
    dtype, device
        Of the tensors. Events are drawn on the CPU, and copied to the device in each step.

    Attributes
    ----------
    position
        (num_envs, positions) The first fields of the observation, which alone have gradients.
    observation_space, action_space, single_observation_space, single_action_space
        As in Gymnasium. Actions lie in [-1, 1], and have no gradient outside.
    """

    def __init__(
        self,
        instance: InstanceLike = "paper",
        num_envs: int = 1,
        *,
        dtype: torch.dtype = torch.float32,
        device: torch.device | str = "cpu",
        **overrides: Any,
    ) -> None:
        if dtype not in (torch.float32, torch.float64):
            raise InputError(f"dtype must be torch.float32 or torch.float64, got {quote(dtype)}")
        self.model = model = open_model(instance, overrides)
        self.num_envs, self.dtype, self.device = num_envs, dtype, torch.device(device)
        self._place = Place(dtype, self.device)
        self.dynamics = dynamics_of(model, self._place)
        limit = ID_FAMILIES[MODELS[model.kind].family][1]
        self._events = events = TurnpikeVectorEnv(
            num_envs, limit, threads=1, instance=model.instance, continuous=True
        )
        self.instance, self.observation_names = model.instance, events.observation_names
        self.observation_space, self.action_space = events.observation_space, events.action_space
        self.single_observation_space = events.single_observation_space
        self.single_action_space = events.single_action_space
        self.position = self._place.tensor(np.zeros((num_envs, model.n_items)))
        self._idle, self._spaces = np.zeros((num_envs, model.n_work)), spaces_of(model)
        most = self.dynamics.most
        self._half, self._blur, self._zero = most / 2, 1e-6 * most, 0 * most

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Tensor, dict[str, Tensor]]:
        """Begin new episodes, with the seeds and the options of the vector environment."""
        _, info = self._events.reset(seed=seed, options=options)
        begun = self._place.tensor(self._events.simulator.states[:, self.model.position])
        if not (chosen := info["_work"]).all():
            begun = torch.where(self._place.tensor(chosen[:, None]) > 0, begun, self.position)
        self.position = begun
        names = *self._spaces.cost_parts, "work"
        return self._observe(), {name: self._place.tensor(info[name]) for name in names}

    def step(self, action: Any) -> tuple[Tensor, Tensor, Tensor, Tensor, dict[str, Tensor]]:
        """Return the observations, rewards, ``terminated``, ``truncated`` and ``info``.

        ``truncated`` is set from the usual time limit on, but the episodes may be played further.
        """
        model, simulator, dynamics = self.model, self._events.simulator, self.dynamics
        action = torch.as_tensor(action, dtype=self.dtype, device=self.device)
        if action.shape != self._idle.shape or not action.detach().abs().max() < np.inf:
            raise InputError(
                f"malformed action of shape {tuple(action.shape)}: expected finite numbers of "
                f"shape {self._idle.shape}"
            )
        states = simulator.states.copy(order="K")
        ended = simulator.work(self._idle).ended
        due = (
            simulator.demand
            if model.demand_rows
            else (states - simulator.states)[:, model.position]
        )
        # Single precision cannot say 1/3, yet whole units must be reachable.
        asked = snap(torch.addcmul(self._half, action, self._half), self._blur)
        limit, supplies = dynamics.room(self.position, states)
        work = dynamics.sharing.cut_back(asked.clamp(self._zero, limit), supplies)
        self.position, done, costs = dynamics.play(self.position, work, states, due)
        info = dict(zip(self._spaces.cost_parts, costs.unbind(1), strict=True))
        info["work"] = done if isinstance(self._spaces.work, slice) else done[:, 0]
        terminated, truncated = torch.as_tensor(ended, device=self.device)
        return self._observe(), -costs.sum(1), terminated, truncated, info

    def detach(self) -> Tensor:
        """Cut the episodes off from their past gradients, and return the observations."""
        self.position = self.position.detach()
        return self._observe()

    def _observe(self) -> Tensor:
        events = self._events.simulator.states[:, self.model.n_items :]
        return torch.cat([self.position, self._place.tensor(events)], 1)

    def close(self) -> None:
        """Do nothing: there is nothing to release."""
