"""The table of how each model is learned. Stable-Baselines3's algorithms have theirs in `sb3`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..envs.interfaces import Model
from ..envs.machine.model import MachineModel
from ..envs.shop.model import ShopModel
from .interfaces import Form
from .machine.value import StockLearner
from .network.best import NetworkLearner, network_cases
from .orders.value import BookLearner
from .routes.value import RouteLearner
from .shop.value import ShopLearner


def _machine_cases(model: MachineModel) -> dict[str, bool]:
    machine = model.tables.machines[0]
    return {"uneven": machine["repair"] != machine["survive"] or bool(model.work_variance.any())}


def _shop_cases(model: ShopModel) -> dict[str, bool]:
    return {"cyclic": True, "sharing": bool(model.needs.any()), "split": len(model.parts) > 1}


class Learning(NamedTuple):
    """How one model is learned.

    Attributes
    ----------
    form
        The learner behind ``best``.
    recipes
        The folders whose ``recipes.toml`` change the common one, in order.
    cases
        Says which tables of the last of those files apply to an instance. A later one wins.
    """

    form: type[Form]
    recipes: tuple[str, ...]
    cases: Callable[[Any], dict[str, bool]] = lambda model: {}


LEARNING = {
    "single-machine": Learning(StockLearner, ("machine",), _machine_cases),
    "tardiness": Learning(ShopLearner, ("shop",), _shop_cases),
    "network": Learning(NetworkLearner, ("network",), network_cases),
    "order-book": Learning(BookLearner, ("shop",)),
    "job-shop": Learning(RouteLearner, ("routes",)),
}


def form_of(model: Model) -> type[Form]:
    return LEARNING[model.kind].form
