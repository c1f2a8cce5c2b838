"""Whether a policy keeps a network's stocks in hand, from an empty start and from far out."""

import numpy as np

from ...baselines.load import settling_time
from ...baselines.policy import Policy
from ...envs.network.model import NetworkModel
from ..running.rollouts import Estimate, begin, play
from ..running.stability import (
    LONGEST_PROBE,
    PROBE_EPISODES,
    STUCK,
    Recovery,
    growth,
    quick_to_probe,
)

_SHORTEST_QUARTER = 250


class NetworkRecovery(Recovery):
    model: NetworkModel

    def _clearing(self, starts: dict[str, np.ndarray]) -> float:
        return max(settling_time(self.model, -position) for position in starts.values())

    def periods(self) -> float:
        return 2.5 * self._clearing(self.model.far_starts()) + 4 * settling_time(self.model)

    def uncapped(self, position: np.ndarray) -> np.ndarray:
        return np.minimum(position, np.where(np.isinf(self.model.highest), np.inf, 0))

    def wrong(self, states: np.ndarray, work: np.ndarray, item: int, stock: bool) -> np.ndarray:
        model = self.model
        harm = (model.joined @ model.effect).toarray()[model.stock_of[item]] * (1 if stock else -1)
        return work @ harm.clip(0) + (model.limits(states) - work) @ (-harm).clip(0)

    def failure(self, policy: Policy, seed: int) -> str | None:
        """A far start is held against the empty one, on the same events."""
        model = self.model
        for times in (4, 2, 1):
            starts = model.disturbed(times)
            quarter = int(
                np.clip(self._clearing(starts), _SHORTEST_QUARTER * times / 4, LONGEST_PROBE / 4)
            )
            if quick_to_probe(policy, len(starts) + 1, 4 * quarter):
                break
        positions = np.array([np.zeros(model.n_items), *starts.values()])
        middle, end = np.zeros((2, len(positions), PROBE_EPISODES, model.n_items))
        for run in play(policy, begin(model, seed, PROBE_EPISODES, positions), 4 * quarter):
            seen = run.states[:, :, model.position].reshape(-1, *end.shape)
            middle += (
                seen[(run.periods >= 1.5 * quarter) & (run.periods < 2 * quarter)].sum(axis=0)
                * 2
                / quarter
            )
            end += seen[run.periods >= 3 * quarter].sum(axis=0) / quarter
        # Only what has grown past any sensible level counts, so that slow filling does not.
        far = np.abs(end[0]).mean(axis=0) > np.abs(positions).max() / 8
        if trouble := growth(model, middle[0] * far, end[0] * far, run):
            return trouble
        for start, earlier, later in zip(
            positions[1:], middle[1:] - middle[0], end[1:] - end[0], strict=True
        ):
            left, size = np.abs(later).mean(axis=0), np.abs(start).max()
            if (
                size
                and left.max() > size / 2
                and Estimate.of((np.abs(later) - np.abs(earlier)).sum(axis=1)).high >= 0
            ):
                return self.blame(run, int(left.argmax()), later[:, left.argmax()].mean(), STUCK)
        return None
