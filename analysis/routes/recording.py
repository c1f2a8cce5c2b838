"""A policy's plan of a job shop follows from when it begins each step, and where."""

import numpy as np

from ...envs.routes.model import RouteModel
from ...planning.plan import Plan
from ...planning.routes.problem import Shop
from ..orders.recording import Played, Recorder


class RouteRecorder(Recorder):
    model: RouteModel

    def plan(self, played: Played) -> Plan:
        model, options, begun = self.model, self.model.tables.options, []
        for state, work in played:
            chosen = model.startable(state[None])[0] & (work[options["pair"]] > 0)
            begun += [(option, int(state[model.phase])) for option in np.flatnonzero(chosen)]
        option, start = np.transpose(sorted(begun))
        shop = Shop(model.instance, until=int(start.max()))
        slots = shop.blank()
        slots["option"], slots["start"] = option, shop.time.working(start)
        slots["end"] = slots["start"] + options["duration"][option]
        return shop.plan(slots)
