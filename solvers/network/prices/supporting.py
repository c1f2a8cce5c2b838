"""A network's supporting prices, and the lower bound that they prove.

The prices are a Markov chain that the events drive. Its nodes are supporting hyperplanes (*planes*)
of the optimal values. An exogenous state and what is drawn after the decision lead from a node to
one of a few others, drawn at random. The bound is worked out from its definition, so by weak
duality it holds for every policy, however the chain was found.

References
----------
Birge and Dempster (1992), Theorem 1.
"""

import contextlib
import itertools
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ....envs.network.branching import Branches
from ....envs.network.exogenous import exogenous_states
from ....envs.network.model import NetworkModel
from ....support import deadline, progress
from ....support.highs import SolverError
from ....support.threads import side_by_side
from ...cache import CacheEntry
from ...interfaces import SLACK, PartOptimum
from ...markov import limiting_distribution
from ...tolerances import cost_size, price_unit
from ..bounds.stages import NetworkStages
from ..exact.optimum import LARGE, NetworkOptimum
from . import losses
from .planes import Planes, cut_planes, hull_planes
from .splitting import Split, Splitter

_BRANCHES = 64  # of a node; demands are grouped to fit
_FEW, _MANY = 5_000, 30_000  # branches in all
_PROMISING = 0.03  # of the optimum: a slack that is worth more of the same planes
_SLACK_IF_LARGE = 5e-3  # the loss that a check allows. SDDP takes ten times as long as the hull.
_LANES = 2  # programs that split planes side by side. The result does not depend on the cores.
_REPAIRS = 3_000


@lru_cache(maxsize=8)
def price_branches(model: NetworkModel) -> Branches:
    widest = (exogenous_states(model).chances > 0).sum(axis=1).max()
    return Branches(model, _BRANCHES // widest)


class NetworkPrices:
    """A *move* is a node and an exogenous state, and each has its `Branches`.

    Attributes
    ----------
    origin, exogenous, chance
        (moves,) Sorted by node, then by exogenous state.
    price, drift
        (branches, items) Of the positions that a branch leads to.
    first_branch
        (moves,)
    ahead, scarcity, multipliers, worth
        By move, as in a `Quote`.
    follows
        (branches, nodes) The chances of the next node.
    """

    def __init__(self, model: NetworkModel, found: dict[str, np.ndarray]) -> None:
        self.model, self.memory, listed = model, found["memory"], exogenous_states(model)
        self.origin, self.exogenous = np.nonzero(listed.chances[self.memory])
        self.chance = listed.chances[self.memory[self.origin], self.exogenous]
        moves, nodes = np.arange(len(self.origin)), len(self.memory)
        self._mean: Any = sparse.csr_array((self.chance, (self.origin, moves)))
        weights = found["chance"] / np.bincount(found["branch"], found["chance"])[found["branch"]]
        branches = price_branches(model)
        move, own = branches.of(self.exogenous)
        self.first_branch, shape = np.searchsorted(move, moves), (len(move), nodes)
        self._shares: Any = sparse.csr_array((branches.chance[own], (move, np.arange(len(move)))))
        self.follows: Any = sparse.csr_array((weights, (found["branch"], found["node"])), shape)
        self.price, self.multipliers = found["price"].copy(), found["multipliers"].clip(0)
        self.scarcity = found["scarcity"].clip(0) * ~model.waits
        self._repair()

        matrix = self._mean @ self._shares @ self.follows
        self.distribution = limiting_distribution(matrix, np.eye(1, nodes)[0])
        self.worth = self._shares @ (self.price @ model.effect * branches.completed[own])
        after = self.price[:, : model.n_stocks]
        later = losses.demand_minimum(model, after, branches.demand[own], branches.arrivals[own])
        later += losses.position_minimum(model, self.drift).sum(axis=1)
        quote = self.quote(self.first_branch, self.first_branch)
        least = losses.work_minimum(model, listed.states[self.exogenous], quote)
        self.bound = float(self.distribution @ self._mean @ (least + self._shares @ later))

    def quote(self, before: np.ndarray, taken: np.ndarray) -> losses.Quote:
        """Return the prices of periods that follow some branches, and take others."""
        move = np.searchsorted(self.first_branch, taken, "right") - 1
        return losses.Quote(
            drift=self.drift[before],
            ahead=self.ahead[move],
            after=self.price[taken, : self.model.n_stocks],
            scarcity=self.scarcity[move],
            multipliers=self.multipliers[move],
            worth=self.worth[move],
            share=self.model.chance[None],
        )

    def _update(self) -> np.ndarray:
        """Set what follows from the prices, and return by how much each drift is too steep."""
        model, s = self.model, self.model.n_stocks
        self.ahead = self._shares @ self.price
        worth = self.ahead @ model.shift
        worth[:, :s] += self.scarcity
        self.drift = self.follows @ (self._mean @ worth) - self.price
        steepest = np.where(np.isinf(model.highest), model.steepest[1], np.inf)
        lowest = np.where(model.lowest < 0, -model.steepest[0], -np.inf)
        return self.drift - self.drift.clip(lowest, steepest)

    def _repair(self) -> None:
        """Move the prices until no position's minimum is infinite, and at last shrink them all."""
        model = self.model
        rounding = 1e-11 * price_unit(self.model) + 1e-14 * np.abs(self.price).max()
        for done in range(_REPAIRS + 1):
            excess = self._update()
            worst = np.array([excess.max(axis=0), -excess.min(axis=0)]) - rounding
            overshoot = (worst / model.steepest[::-1].clip(1e-200)).max()
            if overshoot < 1e-9 * 10 ** min(done / 100, 5) or done == _REPAIRS:
                for prices in (self.price, self.scarcity, self.multipliers):
                    prices /= 1 + max(overshoot, 0)
                self._update()
                return
            self.price += 0.9 * excess


def _no_prices(model: NetworkModel) -> dict[str, np.ndarray]:
    """Return a chain with one node for each memory, and prices of 0."""
    listed = exogenous_states(model)
    exogenous = np.nonzero(listed.chances)[1]
    moves, move = len(exogenous), price_branches(model).of(exogenous)[0]
    return {
        "price": np.zeros((len(move), model.n_items)),
        "scarcity": np.zeros((moves, model.n_stocks)),
        "multipliers": np.zeros((moves, model.n_machines)),
        "memory": np.arange(len(listed.chances)),
        "branch": np.arange(len(move)),
        "node": listed.memory_of[exogenous[move]],
        "chance": np.ones(len(move)),
    }


def _search(
    optimum: NetworkOptimum,
    source: Callable[[NetworkOptimum, int, int], Planes],
    branches_in_all: int,
) -> dict[str, np.ndarray]:
    """Split the likeliest plane, then those that it leads to, and so on."""
    model = optimum.model
    listed, drawn = exogenous_states(model), price_branches(model)
    most = max(1, branches_in_all // len(drawn.of(np.nonzero(listed.chances)[1])[0]))
    planes = [source(optimum, k, int(most)) for k in range(len(listed.chances))]
    splitter = lru_cache(maxsize=None)(lambda k, lane: Splitter(optimum, planes, k, drawn))
    nodes, done = [(int(listed.memory_of[listed.shares.argmax()]), 0)], itertools.count(1)
    number, splits, following, branches, first = {nodes[0]: 0}, [], [], [], 0

    def split_lane(lane: int) -> list[Split]:
        found = []
        for memory, plane in nodes[len(splits) + lane :: _LANES]:
            deadline.check()
            found.append(splitter(memory, lane).split(plane))
            update(next(done))
        return found

    with progress.task("Finding prices", sum(len(own.height) for own in planes)) as update:
        while waiting := nodes[len(splits) :]:
            lanes = side_by_side(split_lane, range(_LANES))
            for k, (memory, _) in enumerate(waiting):
                splits.append(split := lanes[k % _LANES][k // _LANES])
                memories = splitter(memory, k % _LANES).memories[split.branch]
                for node in zip(memories.tolist(), split.plane.tolist(), strict=True):
                    if node not in number:
                        number[node] = len(nodes)
                        nodes.append(node)
                    following.append(number[node])
                branches.append(first + split.branch)
                first += len(split.price)
    fields = ("price", "scarcity", "multipliers", "chance")
    return {name: np.concatenate([getattr(split, name) for split in splits]) for name in fields} | {
        "memory": np.array(nodes)[:, 0],
        "branch": np.concatenate(branches),
        "node": np.array(following),
    }


def enough_slack(optimum: PartOptimum) -> float:
    """Return the share of the optimum by which prices may miss it, before SDDP is tried."""
    large = isinstance(optimum, NetworkOptimum) and optimum.box.size > LARGE
    return _SLACK_IF_LARGE if large else SLACK


@deadline.remembered(8)
def network_prices(optimum: NetworkOptimum) -> NetworkPrices:
    entry = CacheEntry(model := optimum.model, "prices")
    if kept := entry.read():
        with contextlib.suppress(ValueError, LookupError):
            return NetworkPrices(model, kept)
    has_cuts = NetworkStages(model).fits()
    prices = NetworkPrices(model, found := _no_prices(model))
    # Each way comes with the least and the most slack at which it is tried.
    ways = [(hull_planes, _FEW, SLACK, np.inf), (hull_planes, _MANY, SLACK, np.inf)]
    if np.sort(optimum.chain.distribution)[:-_FEW].sum() > SLACK:  # a few planes cannot serve
        del ways[0]
    elif has_cuts:
        ways[1] = hull_planes, _MANY, SLACK, _PROMISING
    ways += [(cut_planes, _MANY, enough_slack(optimum), np.inf)] * has_cuts
    for source, branches, least, most in ways if model.convex else []:
        if least < (optimum.cost - prices.bound) / cost_size(optimum.cost, model) <= most:
            with contextlib.suppress(deadline.OutOfTime, SolverError):
                other = NetworkPrices(model, searched := _search(optimum, source, branches))
                if other.bound > prices.bound:
                    prices, found = other, searched
    if not deadline.passed():
        repaired = {name: getattr(prices, name) for name in ("price", "scarcity", "multipliers")}
        entry.write(found | repaired)
    return prices
