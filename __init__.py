"""Gymnasium environments for stochastic scheduling, with proven gaps to the optimum.

Importing the package registers the environment ids. Everything else loads on first use, so that
an environment alone needs neither torch nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .envs.errors import InputError
from .envs.registration import register_ids, register_instance

if TYPE_CHECKING:
    from .agents.callback import GapCallback
    from .agents.vec_env import TurnpikeVecEnv
    from .api import check_facet, compare, evaluate, load_policy, solve, to_mdp, train
    from .envs.generator import generate_shop
    from .envs.instance import Shop, SingleMachine
    from .envs.loading import load_instance, save_instance
    from .envs.orders.book import OrderBook
    from .envs.wrappers import ScaledObservation, ScaledReward, SingleDiscreteAction

__all__ = [
    "GapCallback",
    "InputError",
    "OrderBook",
    "ScaledObservation",
    "ScaledReward",
    "Shop",
    "SingleDiscreteAction",
    "SingleMachine",
    "TurnpikeVecEnv",
    "check_facet",
    "compare",
    "evaluate",
    "generate_shop",
    "load_instance",
    "load_policy",
    "register_instance",
    "save_instance",
    "solve",
    "to_mdp",
    "train",
]

_HOMES = {
    ".agents.callback": ["GapCallback"],
    ".agents.vec_env": ["TurnpikeVecEnv"],
    ".api": ["check_facet", "compare", "evaluate", "load_policy", "solve", "to_mdp", "train"],
    ".envs.generator": ["generate_shop"],
    ".envs.instance": ["Shop", "SingleMachine"],
    ".envs.loading": ["load_instance", "save_instance"],
    ".envs.orders.book": ["OrderBook"],
    ".envs.wrappers": ["ScaledObservation", "ScaledReward", "SingleDiscreteAction"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


register_ids()
