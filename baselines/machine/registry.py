"""The single machine's baselines, by name."""

from typing import ClassVar

from ..exact.optimum import OptimalPolicy
from ..registry import Baselines, Makers
from .rules import AllOrNothing, BaseStock, MachineMatchUp, Myopic, RandomAmount


class MachineBaselines(Baselines):
    makers: ClassVar[Makers] = {
        "optimal": OptimalPolicy,
        "match-up": MachineMatchUp,
        "turnpike": MachineMatchUp,
        "base-stock:N": BaseStock,
        "e2:N": BaseStock,
        "e1:N": AllOrNothing,
        "myopic": Myopic,
        "random": RandomAmount,
    }
    yardsticks = "optimal", "match-up", "base-stock", "e1", "myopic"
