"""The law of a shop's orders. An item's status is its order's work, due-in and released."""

import itertools

import numpy as np

from ..chain import EventLaw

_Order = tuple[int, int, int]


class ShopEventLaw(EventLaw):
    first = (0, -1, 0)

    def demand(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(1), np.ones(1)

    def reveal(self, item: int, phase: int, status: _Order) -> list[tuple[_Order, float, int]]:
        if status[2]:
            return [(status, 1.0, 0)]
        periods, chances = self.model.law(item, "release")
        now, later = chances[periods == phase].sum(), chances[periods > phase].sum()
        outcomes = [(status, later / (now + later), 0)] if later else []
        works, dues = (zip(*self.model.law(item, name), strict=True) for name in ("work", "due"))
        for (work, p_work), (due, p_due) in itertools.product(works, dues) if now else ():
            order = int(work), int(due) - phase, 1
            outcomes.append((order, now / (now + later) * p_work * p_due, int(work)))
        return outcomes

    def settle(self, status: _Order, last_period: bool) -> tuple[int, ...]:
        work, due_in, released = status
        return self.first if last_period else (work * (due_in > 0), max(due_in - 1, -1), released)

    def statuses(self, item: int) -> np.ndarray:
        releases, dues, works = (self.model.law(item, f)[0] for f in ("release", "due", "work"))
        phases = np.arange(self.model.cycle)
        ahead = len(dues) - np.searchsorted(dues, phases)
        released = (phases >= releases[0]) * (ahead * len(works) + (phases > dues[0]))
        return released + (phases < releases[-1])
