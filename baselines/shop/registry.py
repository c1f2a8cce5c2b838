"""A shop's baselines, by name."""

from functools import partial
from typing import ClassVar

from ..exact.optimum import OptimalPolicy
from ..policy import Policy
from ..registry import Baselines, Makers, make_baseline
from .lp_policies import MatchUpPolicy, RollingLpPolicy
from .replanning import default_window
from .rules import RULES, DispatchingRule, RandomOrder
from .timetable import RightShiftPolicy, TurnpikePolicy

_LARGEST_WITNESS = 2_500  # items times window, up to which rolling-lp is quick enough
DISPATCHING: Makers = {name: partial(DispatchingRule, name=name) for name in RULES}


class ShopBaselines(Baselines):
    makers: ClassVar[Makers] = {
        "optimal": OptimalPolicy,
        "match-up": MatchUpPolicy,
        "turnpike": TurnpikePolicy,
        "right-shift": RightShiftPolicy,
        "rolling-lp": RollingLpPolicy,
        "rolling-lp:N": lambda model, n, continuous: RollingLpPolicy(model, continuous, n),
        **DISPATCHING,
        "random": RandomOrder,
    }
    yardsticks = "optimal", "atc", "edd"
    stand_in = "plant"

    def witnesses(self) -> dict[str, Policy]:
        model, window = self.model, default_window(self.model.cycle)
        small = all(len(part.items) * window <= _LARGEST_WITNESS for part in model.parts)
        return {name: make_baseline(name, model) for name in ["atc"] + ["rolling-lp"] * small}
