"""A shop's baselines, by name."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from ...envs.shop.model import ShopModel
from ...solvers.bound import check_request
from ...solvers.items.window import check_window
from ...solvers.optimum import try_optimum
from ...support.errors import within_limits
from ..interfaces import Baselines, Makers
from ..lookahead import FUTURES
from ..optimal import OptimalPolicy
from ..policy import Policy
from ..turnpike import turnpike_policy
from .lookahead import LookaheadPolicy
from .lp_policies import RollingLpPolicy, TimetableMatchUp
from .match_up import MatchUp
from .neural_atc import NeuralAtc
from .replanning import default_window, match_up_horizon
from .rules import RULES, DispatchingRule, RandomOrder
from .timetable import RightShiftPolicy, TimetablePolicy

_FEWEST_FUTURES = 4
_FEW_ITEMS = 24  # up to which the planners are compared unasked
# The longest linear program of each policy that solves any, given the cycle.
_WINDOWS: dict[str, Callable[[int], int]] = {
    "timetable": int,
    "right-shift": int,
    "rolling-lp": default_window,
    "timetable-match-up": match_up_horizon,
}
DISPATCHING: Makers = {name: partial(DispatchingRule, name=name) for name in RULES}


def _turnpike(model: ShopModel, continuous: bool = False) -> Policy:
    return turnpike_policy(ShopBaselines(model), continuous)


def _match_up(model: ShopModel, continuous: bool = False) -> Policy:
    return MatchUp(_turnpike(model), continuous)


class ShopBaselines(Baselines):
    model: ShopModel
    makers: ClassVar[Makers] = {
        "optimal": OptimalPolicy,
        "turnpike": _turnpike,
        "match-up": _match_up,
        "lookahead": LookaheadPolicy,
        "lookahead:N": LookaheadPolicy,
        "timetable": TimetablePolicy,
        "timetable-match-up": TimetableMatchUp,
        "right-shift": RightShiftPolicy,
        "rolling-lp": RollingLpPolicy,
        "rolling-lp:N": lambda model, n, continuous: RollingLpPolicy(model, continuous, n),
        "neural-atc": NeuralAtc,
        **DISPATCHING,
        "random": RandomOrder,
    }
    standard = "optimal", "turnpike", "match-up", "lookahead", "atc", "edd"
    stand_in = "general"

    def applies(self, name: str) -> bool:
        if name == "lookahead":
            return within_limits(LookaheadPolicy.check_limits, self.model)
        if name == "neural-atc":  # beside an exact optimum, it is not worth the wait
            return within_limits(check_request, self.model) and not try_optimum(self.model)
        if name in _WINDOWS:
            periods = _WINDOWS[name](self.model.cycle)
            return all(within_limits(check_window, x.model, periods) for x in self.model.parts)
        return super().applies(name)

    def slow(self) -> list[str]:
        planners = ["timetable-match-up", "rolling-lp"]  # each solves a program in most periods
        return planners if self.model.n_items > _FEW_ITEMS else []

    def candidates(self, seconds: float | None = None) -> list[str]:
        if seconds is not None and (futures := int(12 * seconds / self.model.n_items)) < FUTURES:
            return ["atc", "edd"] + [f"lookahead:{futures}"] * (futures >= _FEWEST_FUTURES)
        return ["atc", "edd", "lookahead"]

    def fitted_rule(self) -> str:
        return "neural-atc"
