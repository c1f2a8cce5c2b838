"""The single machine's baselines are compared with the paper's classes at their best level."""

from ..scoring.comparison import LineUp
from .classes import best_classes


class MachineLineUp(LineUp):
    def names(self) -> list[str]:
        stems = {"E2": "base-stock", "E1": "e1"}
        best = [f"{stems[each.policy_class]}:{each.level}" for each in best_classes(self.model)]
        return ["optimal", "match-up", *best, "myopic", "random"]
