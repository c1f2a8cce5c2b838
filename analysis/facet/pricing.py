"""A run's losses under the lower bound's prices, which are found in hindsight.

The prices depend on the events alone. Policies that are compared meet the same events, so the
prices are kept for the next policy.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from ...baselines.bounds import Bound
from ...baselines.bounds.estimate import ROUNDS
from ...baselines.bounds.paths import Hindsight, path_of
from ...baselines.bounds.relaxation import item_tolls, price_drift, relax
from ...envs.items import ItemModel
from ...envs.kinds import Aspect
from ...envs.model import Model
from ...support.threads import in_order
from ..running.rollouts import Stretch
from .value_loss import Quote, period_loss

Prices = TypeVar("Prices", bound=tuple)
_KEPT_BYTES = 2**27


@lru_cache(maxsize=1)
def _shelf(model: Model, bound: Bound) -> dict[bytes, tuple]:
    return {}


def kept_prices(
    model: Model, bound: Bound, events: Sequence[np.ndarray], find: Callable[[], Prices]
) -> Prices:
    """Return the arrays that `find` gives, or gave for the same events. Do not change them."""
    digest, shelf = hashlib.sha256(), _shelf(model, bound)
    for array in events:
        digest.update(np.ascontiguousarray(array).data)
    if (prices := shelf.get(key := digest.digest())) is None:
        prices = find()
        if sum(x.nbytes for each in [prices, *shelf.copy().values()] for x in each) <= _KEPT_BYTES:
            shelf[key] = prices
    return prices  # type: ignore[return-value]


def episode_loss(
    model: ItemModel, bound: Bound, states: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the loss by item and the distance in all but the first and last period of a run.

    `states`, (periods, fields), and `work`, (periods, items), begin with a cycle.
    """
    run = path_of(model, states.T, work[:-1].T)

    def find() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slope = bound.penalty.charges(run).slope
        solved = relax(model, run.events, slope, ROUNDS)
        return slope, solved.prices, solved.tolls

    events = np.delete(run.states, model.position, axis=0), *run.events
    slope, prices, tolls = kept_prices(model, bound, events, find)
    drift, net = price_drift(prices, slope), prices - item_tolls(model, tolls.astype(float))
    quote = Quote(drift.T[:-1], ceiling=run.events.ceiling.T[:-1].astype(float), price=net.T[1:])
    states, work = states[1:-1], work[1:-1]
    loss, distance = period_loss(Hindsight.of(model).unshared(), states, work, quote)
    # A resource that has a toll and is left idle is booked to the items that could have used it.
    passed_over = np.maximum(model.limits(states) - work, 0) + 1e-9
    for users, capacity, toll in zip(model.needs, model.capacity, tolls[:, 1:], strict=True):
        idle, blame = np.maximum(capacity - work @ users, 0) * (toll > 0), passed_over[:, users]
        loss[:, users] += (toll * idle)[:, None] * blame / blame.sum(axis=1, keepdims=True)
        distance += idle
    return loss, distance


class HindsightLoss(Aspect):
    """How a run is priced in hindsight."""

    def by_episode(self, bound: Bound, run: Stretch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield what `episode_loss` returns."""
        loss = partial(episode_loss, self.model, bound)
        return in_order(lambda k: loss(run.states[:, k], run.work[:, k]), range(run.cost.shape[1]))
