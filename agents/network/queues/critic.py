"""The critic of a queueing network: a quadratic form in the queues' lengths, as a control variate.

Under heavy load the relative value of a state is nearly quadratic. The mean change of a quadratic
form in a jump is a short sum, and so is taken exactly. The cost plus that change, the *residual*,
has the same long-run mean as the cost, whatever the form. The form is fitted by least squares, so
that sums of residuals vary as little as they can.

References
----------
Henderson and Glynn (2002).
"""

import numpy as np

from .jumps import Jumps

BLOCK = 128  # jumps that are summed before the fit


def ahead(values: np.ndarray, keep: float) -> np.ndarray:
    """Sum the values from each row on, with weights that fade by `keep` a row."""
    from scipy.signal import lfilter  # which takes a third of a second to import

    return np.asarray(lfilter([1], [1, -keep], values[::-1], axis=0))[::-1]


class Critic:
    """A *state* is a row with the queues' lengths and a 1. `keep` discounts a jump."""

    def __init__(self, jumps: Jumps, queues: int, keep: float) -> None:
        self.form, self._keep = np.zeros((queues + 1, queues + 1)), keep
        self._changes = np.zeros((queues + 1, count := len(jumps.chance)))
        self._changes[jumps.queue, np.repeat(range(count), np.diff(jumps.first))] = jumps.change
        self._terms = np.triu_indices(queues, m=queues + 1)
        self._squares = np.zeros((len(self._terms[0]) + 1,) * 2)

    def rises(self, states: np.ndarray) -> np.ndarray:
        """(batch, jumps) By how much each jump would raise the form."""
        slopes = 2 * self.form @ self._changes
        slopes[-1] += (self._changes * slopes).sum(axis=0) / 2
        return states @ slopes.astype(np.float32)

    def note(
        self, states: np.ndarray, chances: np.ndarray, ticks: np.ndarray, residuals: np.ndarray
    ) -> None:
        """Keep what `fit` needs of a run: each state, its jumps' chances, its time and residual."""
        blocks, changes = (len(states) // BLOCK, BLOCK, -1), self._changes
        weighted = states.reshape(blocks).swapaxes(1, 2) @ chances.reshape(blocks)
        moved = (weighted + weighted[:, -1:] * changes / 2) @ changes.T
        drifts = (moved + moved.swapaxes(1, 2))[:, *self._terms]
        rows = np.column_stack([drifts, residuals.reshape(blocks).sum(axis=1)])
        rows -= ticks.reshape(blocks).sum(axis=1) * rows.sum(axis=0) / ticks.sum()
        rows = ahead(rows, self._keep**BLOCK)
        self._squares += rows.T @ rows

    def fit(self) -> None:
        """Move to the form that is best on the runs noted since the last fit."""
        matrix, step = self._squares[:-1, :-1], np.zeros_like(self.form)
        ridge = np.diag(1e-6 * matrix.diagonal() + 1e-9)
        step[self._terms] = np.linalg.solve(matrix + ridge, -self._squares[:-1, -1]) / 2
        self.form += step + step.T
        self._squares[:] = 0
