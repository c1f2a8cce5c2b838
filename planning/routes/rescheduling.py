"""Mending a plan with routes, on all its machines at once."""

from ..plan import Plan
from ..rescheduling import Mended, Rescheduler
from .mending import Mender
from .problem import Shop


class RouteRescheduler(Rescheduler):
    def mend(self, old: Plan, now: int | None) -> Mended:
        book, seed, effort = self.planner.book, self.planner.seed, self.planner.effort
        shop = Shop(book, old.outages, until=max(old.makespan, now or 0))
        opens = None if now is None else int(shop.time.working(now))
        mender = Mender(shop, shop.slots_of(old), opens, seed, effort)
        shifted = shop.plan(mender.right_shift).runs
        if not mender.rejoins(mender.right_shift):
            return Mended(match_up=shifted, right_shift=shifted, full=shifted, stuck=[])
        behind = mender.behind(mender.full) if mender.match_up is None else ()
        return Mended(
            match_up=None if mender.match_up is None else shop.plan(mender.match_up).runs,
            right_shift=shifted,
            full=shop.plan(mender.full).runs,
            stuck=[book.machines[k].name for k in behind],
        )
