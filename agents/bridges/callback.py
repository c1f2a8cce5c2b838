"""A callback that follows the gap and the value loss during the user's own SB3 training."""

import warnings

from stable_baselines3.common.callbacks import BaseCallback

from ...analysis.adapting.external import adapt
from ...analysis.scoring.curve import CurvePoint
from ...analysis.scoring.road import curve_point
from ...envs.interfaces import Model
from ...envs.loading import InstanceLike, load_model
from ...support import progress
from ...support.errors import InputError


class GapCallback(BaseCallback):
    """Logs ``turnpike/average_cost``, ``gap``, ``value_loss`` and ``distance``.

    It only watches: it uses events of its own, and never stops training. The agent is scored
    through the wrappers of its training environment, which are left as they were.

    Parameters
    ----------
    instance
        What is being trained on. By default, the training environment is asked.
    every
        The number of environment steps between two measurements.

    Attributes
    ----------
    history
        The measurements so far.
    """

    def __init__(self, instance: InstanceLike | None = None, every: int = 10_000) -> None:
        super().__init__()
        if every < 1:
            raise InputError(f"every must be positive, got {every}")
        self._scored: Model | None = None if instance is None else load_model(instance)
        self._every, self._last = every, 0
        self.history: list[CurvePoint] = []

    def _on_training_start(self) -> None:
        self._last = self.num_timesteps
        if self._scored is None:
            self._scored = load_model(self.training_env.get_attr("instance", 0)[0])

    def _on_step(self) -> bool:
        if self.num_timesteps - self._last >= self._every:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()
        self.logger.dump(self.num_timesteps)

    def _measure(self) -> None:
        assert self._scored is not None
        self._last = self.num_timesteps
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the policy is run through")  # as it is meant to be
            policy = adapt(self.model, self._scored)
        with progress.silenced():
            point = curve_point(policy, self.num_timesteps)
        self.history.append(point)
        for name, value in point.figures().items():
            self.logger.record(f"turnpike/{name}", value)
