"""Following a plan, and mending it by match-up whenever a machine fails or comes back."""

import numpy as np

from ...envs.routes.model import RouteModel
from ...planning.plan import Outage
from ...planning.routes.mending import Mender
from ...planning.routes.problem import Shop
from ..carrying import Carrying
from .following import RoutePlanPolicy, in_planned_order

_EFFORT = 0.002  # of the search, since an episode may need a hundred
_SECONDS_A_STEP = 1e-4  # about what mending takes, for each step of the book
_FIELDS = "start", "end", "option"


class RouteMatchUp(Carrying):
    """Expects each breakdown to last its mean. It carries its plan, and the machines' last states.

    With no past to go by, it follows the first plan.
    """

    model: RouteModel

    def __init__(self, model: RouteModel, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        self._first = RoutePlanPolicy(model)
        failures = (model.uptime * (1 - model.tables.machines["survive"])).sum()
        self.pace = float(min(2 * failures, 1) * _SECONDS_A_STEP * len(model.tables.steps))

    def work(self, states: np.ndarray) -> np.ndarray:
        return self._first.work(states)

    def _begin(self, states: np.ndarray, undisturbed: bool) -> np.ndarray:
        row = [*(self._first.slots[field] for field in _FIELDS), np.ones(self.model.n_machines)]
        return np.tile(np.concatenate(row), (len(states), 1))

    def _mended(self, state: np.ndarray, plan: np.ndarray) -> np.ndarray:
        model, tables, now = self.model, self.model.tables, int(state[self.model.phase])
        repairs = np.ceil(1 / tables.machines["repair"].clip(1e-6))
        outages = [
            Outage(model.machine_names[k], now, now + int(repairs[k]))
            for k in np.flatnonzero(state[model.up] == 0)
        ]
        shop = Shop(model.instance, outages, until=now)
        old, opens = shop.blank(), int(shop.time.working(now))
        old["start"], old["end"], old["option"] = plan
        # What is done counts as done to plan, or by now if that is earlier.
        job, begun = tables.steps["job"], old.copy()
        done = np.arange(len(old)) < (tables.jobs["steps"] + state[model.position])[job]
        old["end"][done] = old["end"][done].clip(1, max(opens, 1))
        begun["end"] = old["end"] * done
        for j in np.flatnonzero(state[model.on]):
            step, machine = model.current(state[None])[0, j], int(state[model.on][j]) - 1
            pauses = shop.problem.pauses[slice(*shop.problem.first_pause[machine : machine + 2])]
            begun["end"][step] = pauses.max(initial=opens) + state[model.left][j]
        mender = Mender(shop, old, opens, seed=0, effort=_EFFORT, begun=begun)
        slots = mender.full if mender.match_up is None else mender.match_up
        return np.array([slots[field] for field in _FIELDS])

    def follow(
        self, states: np.ndarray, carried: np.ndarray, fresh: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        model, carried = self.model, carried.copy()
        plans, seen = np.split(carried, [-model.n_machines], axis=1)
        news = (states[:, model.up] != seen).any(axis=1) & model.limits(states).any(axis=1)
        for b in np.flatnonzero(news):
            plans[b] = self._mended(states[b], plans[b].reshape(len(_FIELDS), -1)).ravel()
            seen[b] = states[b, model.up]
        starts, _, options = np.split(plans, len(_FIELDS), axis=1)
        return in_planned_order(model, states, starts, options), carried
