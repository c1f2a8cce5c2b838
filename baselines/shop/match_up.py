"""The policy that matches up with the paper's turnpike in a random shop (Theorem 3)."""

import numpy as np

from ...envs.shop.model import ShopModel
from ..match_up import APART, MatchingUp
from .rules import RULES, Queue, dispatch


def close_in(
    model: ShopModel, states: np.ndarray, position: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """Return the work that heads for a turnpike which is at `position` and does `work`.

    Its items come first, and then those that are behind, by apparent tardiness cost.
    """
    owed = position + work - states[:, model.position]
    urgency = RULES["atc"](Queue.of(model), states).argsort(axis=1).argsort(axis=1)
    priority = np.where(owed > APART, urgency + model.n_items * (work > 0), -np.inf)
    return np.minimum(dispatch(model, states, priority), np.maximum(owed, 0))


class MatchUp(MatchingUp):
    """Does the turnpike's work, and gives what capacity is left to the items that are behind.

    It holds back on those that are ahead. What it carries is the turnpike's position.
    """

    model: ShopModel

    def _begin(self, states: np.ndarray, undisturbed: bool) -> np.ndarray:
        midway = (states[:, [self.model.phase]] > 0) & (not undisturbed)
        return states[:, self.model.position] * midway + 0.0

    def _position(self, states: np.ndarray, carried: np.ndarray) -> np.ndarray:
        return np.minimum(carried, self.model.ceiling(states))

    def _close_in(self, states: np.ndarray, position: np.ndarray, work: np.ndarray) -> np.ndarray:
        return close_in(self.model, states, position, work)

    def _carry(
        self,
        own: tuple[np.ndarray, np.ndarray],
        beside: tuple[np.ndarray, np.ndarray],
        carried: np.ndarray,
    ) -> np.ndarray:
        states, work = beside
        return states[:, self.model.position] + work - self.model.falling_due(states)
