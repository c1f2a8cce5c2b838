"""A policy that has had its trial, and is scored in the quickest way that it earned there."""

from collections.abc import Callable

import numpy as np

from ...baselines.policy import Policy
from ...envs.lanes import SEED
from ...envs.simulator import EpisodeState, Simulator
from ...support import progress
from ..environments.snapshot import Snapshot
from .external import Episode, ExternalPolicy, Stop

Ask = Callable[[np.ndarray], np.ndarray]
Play = Callable[[EpisodeState, int, int, Stop], Episode]


class Examined(Policy):
    """The form in which a user's policy is scored. `trial.examine` fills it in.

    Attributes
    ----------
    doubt
        Why the policy is not `tabular`.
    observed
        States of the trial, and the work that was done in each.
    calls, longest
        The length of the trial, and of its longest episode.
    ask
        Maps states to work, as was seen in the trial.
    together
        Starts a batch of episodes side by side. With None, they run one after another.
    most_states
        The largest table for which the policy is quick enough.
    call_time
        The seconds of one period in the trial.
    """

    tabular = False
    remembers = True

    def __init__(self, policy: Policy, play: Play, fresh: Snapshot) -> None:
        super().__init__(policy.model, policy.continuous)
        self.separable, self.effort, self.summary = policy.separable, policy.effort, policy.summary
        self.play, self._fresh = play, fresh
        self._may_be_markov = isinstance(policy, ExternalPolicy) or policy.is_markov
        self.doubt, self.calls, self.most_states, self.call_time = "", 0, 0, 0.0
        self.longest = 0
        self.observed = np.empty((0, self.model.n_fields)), np.empty((0, self.model.n_work))
        self.ask: Ask = policy.work
        self.together: Callable[[], Ask] | None = None

    @property
    def is_markov(self) -> bool:
        return self._may_be_markov and not self.remembers

    def take_over(self, earlier: "Examined") -> None:
        """Grant what an earlier trial of the same policy granted."""
        vars(self).update(vars(earlier) | {"play": self.play, "_fresh": self._fresh})

    def reset(self) -> None:
        """Give the policy and its wrappers the memory that they came with."""
        self._fresh.restore(generators=False)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self.ask(states)

    def distrust(self, doubt: str) -> None:
        """Withdraw all that the trial granted."""
        self.tabular, self.remembers, self.together = False, True, None
        self.doubt, self.pace = doubt, self.call_time

    def start_episodes(self, simulator: Simulator, periods: int) -> Ask:
        if self.together is not None:
            self.reset()
            return self.together()
        recorded = iter(self._play_in_turn(simulator, periods))
        idle = np.zeros((simulator.size, self.model.n_work))
        return lambda states: next(recorded, idle)

    def _play_in_turn(self, simulator: Simulator, periods: int) -> np.ndarray:
        """(periods, episodes, items) Play each episode for real, for the simulator to replay."""
        size, items = simulator.size, self.model.n_work
        works = []
        with progress.task("Playing one episode after another", size * periods) as update:
            for index in range(size):
                self.reset()
                start, done = simulator.episode(index), index * periods
                seed = int(np.frombuffer(start.streams, np.uint64)[SEED] >> np.uint64(8))
                episode = self.play(
                    start, periods, seed, lambda n, done=done: bool(update(done + n))
                )
                works.append(episode.work)
        recorded = np.zeros((max(map(len, works)), size, items))
        for index, work in enumerate(works):
            recorded[: len(work), index] = work
        return recorded
