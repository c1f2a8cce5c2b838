"""Following a plan with routes in the environment."""

from functools import lru_cache

import numpy as np

from ...envs.routes.model import RouteModel
from ...envs.routes.tables import RouteTables
from ...planning.plan import Plan
from ...planning.planner import make_plan
from ...planning.routes.problem import Shop
from ...support.jit import compiled
from ..policy import Policy


@compiled
def _next_in_line(
    t: RouteTables, done: np.ndarray, begun: np.ndarray, starts: np.ndarray, options: np.ndarray
) -> np.ndarray:
    work, first = np.zeros((len(done), len(t.pairs))), np.empty(len(t.machines), np.int64)
    for b in range(len(done)):
        start, option = starts[b % len(starts)], options[b % len(starts)]
        first[:] = -1
        for j in range(len(t.jobs)):
            for step in range(t.jobs[j].steps + begun[b, j], t.jobs[j].steps_end):
                k = t.options[option[step]].machine
                first[k] = step if first[k] < 0 or start[step] < start[first[k]] else first[k]
        for step in first[first >= 0]:
            j = t.steps[step].job
            work[b, t.options[option[step]].pair] = step == t.jobs[j].steps + done[b, j]
    return work


def in_planned_order(
    model: RouteModel, states: np.ndarray, starts: np.ndarray, options: np.ndarray
) -> np.ndarray:
    """Let each machine wait for its next step. `starts` and `options` are (batch or 1, steps)."""
    done = states[:, model.position].clip(0, model.route_length)
    arrays = done, done + (states[:, model.on] > 0), starts, options
    return _next_in_line(model.tables, *(np.ascontiguousarray(x, np.int64) for x in arrays))


@lru_cache(maxsize=8)
def _best_plan(model: RouteModel) -> Plan:
    return make_plan(model.instance)


class RoutePlanPolicy(Policy):
    """Keeps each machine's sequence, and so shifts the plan right after a breakdown.

    Attributes
    ----------
    plan, slots
        The given plan, or else the best that `make_plan` finds, and its steps.
    """

    model: RouteModel

    def __init__(
        self, model: RouteModel, continuous: bool = False, plan: Plan | None = None
    ) -> None:
        super().__init__(model, continuous)
        self.plan = plan or _best_plan(model)
        self.slots = Shop(model.instance, until=self.plan.makespan).slots_of(self.plan)

    def work(self, states: np.ndarray) -> np.ndarray:
        slots = self.slots[None]
        return in_planned_order(self.model, states, slots["start"], slots["option"])
