"""Supporting prices that remember the past.

One price per place of the turnpike is often not enough: two histories that meet in a place can
need different prices there. Following the splits of `price_splits` from the start, likeliest
first, gives a chain whose nodes are a place together with its price.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..exact.optimum import Solution
from ..load import settling_time
from . import minima
from .nodes import PriceChain, nearest_nodes, node_law
from .splits import Place, Splitter

_DIGITS = 5  # prices that agree this far, in price units, are one
_TOLERATED = 3e-7  # a violation times its node's chance, below which it is let pass


class Unfolding:
    """A growing chain of priced nodes."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self._splitter = solution, Splitter(solution)
        self._index: dict[tuple, int] = {}
        self._places: list[Place] = []
        self._prices: list[np.ndarray] = []
        self._parents: dict[int, list[int]] = defaultdict(list)
        events = solution.grid.chain
        width = np.bincount(events.source).max() * len(events.demands)
        self._next = np.zeros((0, width), np.int64)  # (nodes, moves) -1 past a node's last move
        self._chance = np.zeros((0, width))
        self._current = np.zeros(0, bool)  # expanded, and none of its successors since forbidden
        self._violation = np.zeros(0)
        self._expanded: list[int] = []
        self._roots = [
            self._node(place, self._splitter.split(place, None).price)
            for place in enumerate(node_law(solution).argmax(axis=1).tolist())
        ]
        for root in self._roots:
            self._expand(root)

    def _node(self, place: Place, price: np.ndarray) -> int:
        node = self._index.setdefault((place, *price.round(_DIGITS).tolist()), len(self._places))
        if node == len(self._places):
            self._places.append(place)
            self._prices.append(price)
        if node == len(self._current):
            added = (0, node + 64)
            self._next = np.pad(self._next, (added, (0, 0)), constant_values=-1)
            self._chance = np.pad(self._chance, (added, (0, 0)))
            self._current = np.pad(self._current, added)
            self._violation = np.pad(self._violation, added)
        return node

    def _expand(self, node: int) -> None:
        split = self._splitter.split(self._places[node], self._prices[node])
        following = [self._node(*pair) for pair in zip(split.places, split.prices, strict=True)]
        self._next[node, : len(following)] = following
        self._chance[node, : len(following)] = split.chances
        self._current[node] = True
        self._expanded.append(node)
        for child in following:
            self._parents[child].append(node)
        self._violation[node] = split.violation

    def _avoid(self, node: int) -> None:
        """Forbid a price that has no exact split, and have the nodes that lead to it split anew."""
        self._violation[node] = 0
        if self._splitter.forbid(self._places[node], self._prices[node]):
            self._current[self._parents.pop(node, [])] = False

    def grow(self, rarest: float, budget: int, strict: bool, report: Callable[[int], None]) -> bool:
        """Run the chain from the start, and expand each node that gets likelier than `rarest`.

        If `strict`, prices without an exact split are avoided. Returns False if the total
        `budget` of expansions, whose count goes to `report`, ran out.
        """
        model, start = self.solution.grid.model, self.solution.grid.chain.start
        nodes, mass = np.array(self._roots), start
        quiet, patience = 0, min(5 * settling_time(model), 20_000)
        while quiet < patience:
            wanted = (mass > rarest) & ~self._current[nodes]
            quiet = 0 if wanted.any() else quiet + 1
            for node in nodes[wanted].tolist():
                if len(self._expanded) >= budget:
                    return False
                self._expand(node)
            harm = (
                np.where(self._violation[nodes] > 10.0**-_DIGITS, self._violation[nodes], 0) * mass
            )
            for node in nodes[strict & (harm > max(rarest, _TOLERATED))].tolist():
                self._avoid(node)
            report(len(self._expanded))
            flow = np.bincount(
                self._next[nodes].ravel() + 1, (self._chance[nodes] * mass[:, None]).ravel()
            )[1:]
            nodes = np.flatnonzero(flow > 1e-4 * rarest)
            mass = flow[nodes] / flow.sum()
        return True

    def chain(self) -> tuple[PriceChain, np.ndarray]:
        """Return the chain on the expanded nodes, and its prices."""
        nodes = list(dict.fromkeys(self._expanded))
        prices = np.array(self._prices) * minima.price_unit(self.solution.grid.model)
        following = self._next[nodes]
        rest, cell = np.array(self._places)[nodes].T
        tags = prices[nodes], prices[following[following >= 0]]
        successor = nearest_nodes(self.solution, rest, cell, tags)
        return PriceChain(self.solution, rest, cell, successor), prices[nodes]
