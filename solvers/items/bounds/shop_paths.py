"""A shop under perfect information, by Lagrangian relaxation of the resources that it shares.

Once Lagrange multipliers price those resources, each machine's plan is an `assignment`. The
reference path, on which the penalty is centred, follows a rule that is fitted by `rollouts`.

References
----------
Fisher (1981).
"""

from functools import lru_cache

import numpy as np

from ....envs.shop.model import ShopModel
from ....support.threads import side_by_side
from .assignment import Units, list_units, plan_machine, price_machine
from .multipliers import MultiplierSearch
from .paths import Events, PerfectInformation, Relaxed, heaviest_first, item_multipliers
from .reference.dispatcher import Dispatcher, Layers, Layout, most_ahead
from .reference.rollouts import PolicyIteration

Array = np.ndarray


@lru_cache(maxsize=4)
def _without_resources(model: ShopModel) -> ShopModel:
    shop = model.instance
    items = tuple(item.model_copy(update={"needs": ()}) for item in shop.items)
    return ShopModel(shop.model_copy(update={"resources": (), "items": items}))


class ShopPerfectInformation(PerfectInformation):
    model: ShopModel

    def events(self, states: Array, limit: Array, work: Array | float) -> Events:
        model = self.model
        due = model.falling_due(states[:, :-1].T).T
        ceiling = states[model.order_work, :-1] - due + model.build_ahead[:, None].astype("f4")
        limit[model.strict_release] *= states[model.released, :-1][model.strict_release]
        return Events(limit=limit, ceiling=ceiling, due=due)

    def pupil(self, rng: np.random.Generator) -> PolicyIteration:
        return PolicyIteration(self.model, rng)

    def rule(self, arrays: list[Array]) -> Dispatcher:
        return Dispatcher(Layout.of(self.model), Layers(*arrays))

    def solve(self, events: Events, slope: Array, rounds: int) -> Relaxed:
        """Search for multipliers, and keep the best round."""
        model, unreached = self.model, self.unreached_stock().astype(np.float32)[:, None]
        members, ceiling = list(heaviest_first(model).values()), events.ceiling - unreached
        machines = side_by_side(lambda own: (own, list_units(own, ceiling, events.due)), members)
        carried = np.empty(slope.shape)
        np.cumsum(slope[:, ::-1], axis=1, dtype=float, out=carried[:, ::-1])
        costs = model.weight.copy(), model.holding_cost.copy(), carried
        needs, capacity = model.needs.astype(np.float32), model.capacity.astype(np.float32)[:, None]
        search = MultiplierSearch((len(needs), slope.shape[1]), rounds, float(model.weight.mean()))
        multiplier, work, total_work = np.zeros((3, *slope.shape), np.float32)
        best, best_multipliers, best_values = -np.inf, search.multipliers, ()

        def plan(machine: tuple[Array, Units]) -> tuple[Array, float]:
            return plan_machine(*machine, costs, events.limit, multiplier, work)

        for done in range(rounds):
            if done:
                search.step(needs @ work - capacity)
                multiplier = item_multipliers(model, search.multipliers)
            values, totals = zip(*side_by_side(plan, machines), strict=True)
            if (value := sum(totals) - (capacity * search.multipliers).sum(dtype=float)) > best:
                best, best_multipliers, best_values = value, search.multipliers, values
            if done >= rounds // 2:
                total_work += work
        prices = np.empty(slope.shape)
        priced = [(*own, costs, slope, best_values[k], prices) for k, own in enumerate(machines)]
        side_by_side(lambda arguments: price_machine(*arguments), priced)
        made = total_work.cumsum(axis=1) / np.float32(rounds - rounds // 2)
        position = made - events.due.cumsum(axis=1)
        return Relaxed(position=position, prices=prices, multipliers=best_multipliers)

    def work_value(self, events: Events, solved: Relaxed) -> float:
        model, multipliers = self.model, solved.multipliers.astype(float)
        margin = (solved.prices - item_multipliers(model, multipliers)) * events.limit
        by_machines = sum(margin[own].max(axis=0, initial=0).sum() for own in model.members)
        return float(by_machines + model.capacity @ multipliers.sum(axis=1))

    def highest_start(self, periods: int) -> Array:
        return self.model.build_ahead

    def unreached_stock(self) -> Array:
        return self.model.build_ahead - most_ahead(self.model)

    def size(self) -> float:
        return self.model.cycle * self.model.n_items

    def unshared(self) -> ShopModel:
        return _without_resources(self.model)
