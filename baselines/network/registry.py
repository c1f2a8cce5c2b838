"""A network's baselines, by name."""

from functools import lru_cache, partial
from typing import ClassVar

from ...envs.network.model import NetworkModel
from ...solvers.interfaces import Decide
from ...solvers.network.structure.bounds import is_tight
from ...support.errors import within_limits
from ..interfaces import Baselines, Makers
from ..optimal import OptimalPolicy
from ..policy import Policy
from ..trials import race
from ..turnpike import turnpike_policy
from .clark_scarf import ClarkScarf, has_echelons
from .lookahead import FractionalLookahead, NetworkLookahead, has_cuts, takes_too_long
from .match_up import NetworkMatchUp
from .rules import RandomRuns
from .tuning import FAMILIES, base_stock, plain_family, plain_rule, tuned_rule


def _turnpike(model: NetworkModel, continuous: bool = False) -> Policy:
    return turnpike_policy(NetworkBaselines(model), continuous)


def _match_up(model: NetworkModel, continuous: bool = False) -> Policy:
    return NetworkMatchUp(_turnpike(model), continuous)


@lru_cache(maxsize=8)
def _best_rule(model: NetworkModel) -> Policy:
    own = NetworkBaselines(model)
    rules = {name: partial(own.make, name) for name in own.candidates() if name != "lookahead"}
    return race(rules)[1] if rules else plain_rule(model)


class NetworkBaselines(Baselines):
    model: NetworkModel
    makers: ClassVar[Makers] = {
        "optimal": OptimalPolicy,
        "turnpike": _turnpike,
        "match-up": _match_up,
        "lookahead": NetworkLookahead,
        "lookahead:N": NetworkLookahead,
        "clark-scarf": ClarkScarf,
        **{name: partial(tuned_rule, name=name) for name in FAMILIES},
        "base-stock:N": base_stock,
        "random": RandomRuns,
    }
    standard = "optimal", "turnpike", "match-up", "lookahead", "clark-scarf", *FAMILIES

    def names(self) -> list[str]:
        """Leave out the rules that this network has no use for."""
        families = ((name, FAMILIES.get(name.partition(":")[0])) for name in self.makers)
        names = [name for name, family in families if not family or family(self.model).listed()]
        # Its levels leave no margin for a breakdown.
        steady = (self.model.tables.machines["uptime"] == 1).all() and has_echelons(self.model)
        return [name for name in names if name != "clark-scarf" or steady]

    def applies(self, name: str) -> bool:
        if name == "lookahead":
            fits = within_limits(NetworkLookahead.check_limits, self.model)
            return fits and not takes_too_long(self.model)
        return super().applies(name)

    def fractional(self) -> Policy | None:
        return FractionalLookahead(self.model) if has_cuts(self.model) else None

    def candidates(self, seconds: float | None = None) -> list[str]:
        usable = set(self.names()) & set(FAMILIES)
        rules = sorted(usable, key=lambda name: (name != plain_family(self.model), name))
        if self.has_proven_rule():
            return ["clark-scarf"]
        rules += ["clark-scarf"] * ("clark-scarf" in self.names())
        quick = has_cuts(self.model) or (seconds is None and not takes_too_long(self.model))
        return rules + ["lookahead"] * (quick or not rules)

    def has_proven_rule(self) -> bool:
        return "clark-scarf" in self.names() and all(is_tight(x.model) for x in self.model.parts)

    def reference_rule(self) -> Decide:
        """The best of the rules, which are quick enough to be played for millions of periods."""
        return _best_rule(self.model).work
