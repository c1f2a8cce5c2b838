"""A period's value loss and its distance from the von Neumann facet, under given prices."""

from typing import NamedTuple

import numpy as np

from ...baselines.bounds.proven import price_slack
from ...baselines.exact.optimum import solve_optimum
from ...baselines.prices import minima
from ...baselines.prices.supporting import Prices, Pricing, supporting_prices
from ...envs.items import ItemModel
from ...envs.kinds import Aspect
from ...envs.model import Model
from ..running.rollouts import Stretch
from .verdict import Accounts

# By Markov's inequality, an optimal policy loses over k times the slack in at most 1/k of its
# periods. This k leaves it half of the default share of 1%.
WIDTH_IN_SLACKS = 200


class Quote(NamedTuple):
    """The prices that a period is judged by, each (batch, items)."""

    drift: np.ndarray  # the expected change in the price of the position
    ceiling: np.ndarray  # what the work released before this period allows
    price: np.ndarray  # of the next period, as expected at the decision


def period_loss(
    model: ItemModel, states: np.ndarray, work: np.ndarray, quote: Quote
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value loss by item, (batch, items), and the distance to the facet, (batch,).

    The loss on the work is booked to the items that should have got more, or, if there are none,
    to those that got too much.
    """
    position = states[:, model.position]
    best_position, loss = minima.nearest_position(model, quote.drift, quote.ceiling, position)
    best_work, excess, _ = minima.nearest_work(model, states, quote.price, work)
    missed = np.maximum(best_work - work, 0)
    blame = np.where(
        missed.sum(axis=1, keepdims=True) > 1e-9, missed, np.abs(best_work - work) + 1e-30
    )
    loss += excess[:, None] * blame / blame.sum(axis=1, keepdims=True)
    return loss, (np.abs(position - best_position) + np.abs(work - best_work)).sum(axis=1)


class PriceTracker(Aspect):
    """Follows the supporting prices along a batch of episodes, from the turnpike's start."""

    def __init__(self, model: ItemModel, batch: int) -> None:
        self.model, self._prices = model, supporting_prices(model)
        self._nodes = [np.full(batch, prices.start) for prices in self._prices]

    def follow(self, stretch: Stretch) -> list[np.ndarray]:
        """Return each part's branches, (periods, batch), on the events of the next stretch."""
        followed = []
        for index, (part, prices) in enumerate(zip(self.model.parts, self._prices, strict=True)):
            chain, node = prices.chain, self._nodes[index]
            states = stretch.states[:, :, part.fields].reshape(stretch.cost.size, -1)
            events = chain.events.index(states).reshape(stretch.cost.shape)
            demand = np.searchsorted(chain.events.demands[:-1], stretch.due[:, :, 0] - 0.5)
            branches = np.empty(stretch.cost.shape, np.int64)
            for t in range(len(branches)):
                branches[t] = prices.branch(node, events[t])
                node = chain.successor[branches[t], demand[t]]
            self._nodes[index] = node
            followed.append(branches)
        return followed

    def judge(
        self, stretch: Stretch, followed: list[np.ndarray], chosen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `period_loss` for the periods of a stretch that the mask `chosen` marks."""
        states, work = stretch.states[chosen], stretch.work[chosen]
        loss, distance = np.zeros(work.shape), np.zeros(len(work))
        for part, prices, branches in zip(self.model.parts, self._prices, followed, strict=True):
            quote = quote_of(prices, branches[chosen])
            lost, far = period_loss(part.model, states[:, part.fields], work[:, part.items], quote)
            loss[:, part.items] = lost
            distance += far
        return loss, distance


class RegretTracker:
    """Stands in for prices that do not support the optimum. There is then no facet to be far from.

    A period loses what its decision costs in the long run, by the optimal action values. That is
    booked to the work that differs from the optimal work.
    """

    def __init__(self, model: Model) -> None:
        self.model, self._optimum = model, solve_optimum(model)

    def follow(self, stretch: Stretch) -> list[np.ndarray]:
        return []

    def judge(
        self, stretch: Stretch, followed: list[np.ndarray], chosen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        model, states, work = self.model, stretch.states[chosen], stretch.work[chosen]
        blame = np.abs(work - model.perform(states, self._optimum.policy.work(states))[0]) + 1e-30
        for part, solution in zip(model.parts, self._optimum.solutions, strict=True):
            own = blame[:, part.work]
            lost = solution.value_loss(
                states[:, part.fields], work[:, part.work], stretch.due[chosen]
            )
            blame[:, part.work] = own * (lost / own.sum(axis=1))[:, None]
        others = Accounts.of(model).count() - model.n_work
        return np.pad(blame, [(0, 0), (others, 0)]), np.zeros(len(work))


def facet_width(model: Model) -> float:
    """Return the loss up to which a period counts as on the facet, since the prices have slack."""
    return WIDTH_IN_SLACKS * price_slack(model)


def turnpike_start(model: Model) -> np.ndarray:
    """(items,) The turnpike's likeliest position at the start of a cycle."""
    return Pricing.of(model).start()


def quote_of(prices: Prices, branches: np.ndarray) -> Quote:
    nodes = prices.chain.branches.origin[branches]
    ceiling = prices.chain.ceiling[nodes]
    return Quote(drift=prices.drift[nodes], ceiling=ceiling, price=prices.expected[branches])
