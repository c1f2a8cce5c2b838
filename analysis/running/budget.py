"""How long a policy is simulated, and in how many episodes."""

from typing import NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...envs.interfaces import Model
from ...solvers.load import settling_time
from ...support.errors import TooLargeError
from .rollouts import whole_cycles

DEFAULT_PERIODS = 1_000_000  # for up to 48 items; larger instances get fewer
SIMULATION_SECONDS = 30  # that a policy of known pace gets by default
_EPISODES_WITH_MEMORY = 32
_SETTLED = 3  # times as many periods are counted as a memory took to settle
_TAPER = 0.2  # of the counted periods, at each end
_MAX_RECORDED = 2**27  # periods times items, of episodes that may have to run one after another


class Budget(NamedTuple):
    """How a number of periods is spent."""

    episodes: int
    warm_up: int  # periods of each episode that are not counted
    length: int  # periods that are

    @property
    def periods(self) -> int:
        """The whole length of an episode."""
        return self.warm_up + self.length

    @property
    def counted(self) -> int:
        """The periods that are counted, over all episodes."""
        return self.episodes * self.length

    def counts(self, periods: np.ndarray) -> np.ndarray:
        """Mark the periods that are counted."""
        return (periods >= self.warm_up) & (periods < self.periods)

    def weights(self, cycle: int) -> np.ndarray:
        """(periods,) Each period's share in an episode's mean, which is the same within a cycle.

        The shares rise and fall smoothly (Tukey's window). Episodes start alike, so orders in large
        batches stay in step, and a sharp end would cut every episode at the same point of a batch.
        """
        place = (np.arange(self.length) // cycle + 0.5) * cycle / self.length
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(place, 1 - place) / _TAPER, 0, 1)) ** 2
        return np.pad(taper / taper.sum(), (self.warm_up, 0))


def plan_budget(model: Model, periods: int | None, effort: float = 1.0) -> Budget:
    """Split periods into episodes. A slow policy gets the first few of everyone else's episodes."""
    if periods is None:
        periods = int(DEFAULT_PERIODS * effort * min(1, 48 / model.n_items))
    settling = min(settling_time(model), 10_000)
    length = whole_cycles(model, max(1_000, 12 * settling, periods / 4_096))
    warm_up = whole_cycles(model, 8 * settling)
    return Budget(episodes=max(8, round(periods / length)), warm_up=warm_up, length=length)


def budget_for(
    policy: Policy, periods: int | None, share: float = 1.0, runs: int = 1, warm_up: int = 0
) -> Budget:
    """Plan a `share` of the default length, or what the policy's pace allows in each of `runs`.

    `warm_up` is that of each episode, where it is not the usual one.
    """
    model = policy.model
    budget = plan_budget(model, periods, policy.effort * share)
    if periods is None and policy.pace > 0:
        affordable = SIMULATION_SECONDS / (policy.pace * runs)
        affordable *= budget.length / (budget.length + (warm_up or budget.warm_up))
        if affordable < budget.counted:
            # A power of two, so that a little noise in the pace seldom changes the result.
            budget = plan_budget(model, 2 ** int(np.log2(max(affordable, 1))))
    if policy.remembers and budget.episodes > _EPISODES_WITH_MEMORY:
        # What a memory does in the long run may not show in a short episode.
        length = whole_cycles(model, budget.counted / _EPISODES_WITH_MEMORY)
        budget = budget._replace(episodes=_EPISODES_WITH_MEMORY, length=length)
    if policy.settles_after:
        warm_up = max(budget.warm_up, whole_cycles(model, policy.settles_after))
        length = max(budget.length, whole_cycles(model, _SETTLED * policy.settles_after))
        budget = Budget(max(8, budget.counted // length), warm_up, length)
    if policy.remembers and (periods or 0) > (most := _MAX_RECORDED // (runs * model.n_items)):
        raise TooLargeError(f"a policy with a memory is limited to {most:,} periods here")
    return budget
