"""A policy that remembers its decisions, for networks whose states repeat."""

import numpy as np

from ...baselines.policy import Policy

_MOST = 400_000


class Memo(Policy):
    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.model)
        self._policy, self._rows = policy, {}
        self._work = np.empty((_MOST, self.model.n_work), np.int16)

    def work(self, states: np.ndarray) -> np.ndarray:
        rows, packed = self._rows, np.ascontiguousarray(states, np.float32)
        keys = packed.view(f"V{4 * states.shape[1]}").ravel().tolist()
        if len(rows) + len(keys) > _MOST:
            rows.clear()
        if len(keys) > _MOST:
            return self._policy.work(states)
        if new := {key: k for k, key in enumerate(keys) if key not in rows}:
            self._work[len(rows) :][: len(new)] = self._policy.work(states[list(new.values())])
            rows.update(zip(new, range(len(rows), len(rows) + len(new)), strict=True))
        return self._work[[rows[key] for key in keys]].astype(float)
