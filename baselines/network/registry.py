"""A network's baselines, by name."""

from functools import partial
from typing import ClassVar

from ...support.errors import TooLargeError
from ..exact.optimum import OptimalPolicy
from ..policy import Policy
from ..registry import Baselines, Makers
from ..turnpike import turnpike_policy
from .lookahead import FractionalLookahead, NetworkLookahead, check_limits
from .match_up import NetworkMatchUp
from .rules import FAMILIES, RandomRuns
from .stages import NetworkStages
from .tuning import base_stock, tuned_rule


class NetworkBaselines(Baselines):
    makers: ClassVar[Makers] = {
        "optimal": OptimalPolicy,
        "turnpike": turnpike_policy,
        "match-up": NetworkMatchUp,
        "lookahead": NetworkLookahead,
        "lookahead:N": NetworkLookahead,
        **{name: partial(tuned_rule, name=name) for name in FAMILIES},
        "base-stock:N": base_stock,
        "random": RandomRuns,
    }
    yardsticks = "optimal", "turnpike", "match-up", "lookahead", *FAMILIES

    def names(self) -> list[str]:
        """Leave out the rules that this network has no use for."""
        families = ((name, FAMILIES.get(name.partition(":")[0])) for name in self.makers)
        return [name for name, family in families if not family or family(self.model).applies()]

    def applies(self, name: str) -> bool:
        model = self.model
        if name == "lookahead":
            try:
                check_limits(model)
            except TooLargeError:
                return False
        return super().applies(name)

    def fractional(self) -> Policy | None:
        return FractionalLookahead(self.model) if NetworkStages(self.model).fits() else None

    def witnesses(self, seconds: float | None = None) -> list[str]:
        rules = sorted(
            set(self.names()) & set(FAMILIES), key=lambda name: (name != "priority", name)
        )
        quick = seconds is None or NetworkStages(self.model).fits()
        return rules + ["lookahead"] * (quick or not rules)
