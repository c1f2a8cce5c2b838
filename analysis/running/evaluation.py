"""A policy's long-run cost, and its gap to the optimum."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...envs.interfaces import Model
from ...solvers.interfaces import Chain
from ...solvers.tolerances import cost_floor
from .costs import Sample
from .losses import Loss
from .rollouts import Estimate


@dataclass(frozen=True)
class Evaluation:
    """What a policy costs.

    Attributes
    ----------
    average_cost, ci95
        The long-run cost per period (for an order book, the total cost) and its 95% interval.
        Infinite if the policy is unstable.
    gap, gap_ci95
        The excess over `reference`, as a fraction of it. None if the policy is unstable, if the
        optimum may be 0, or if its environment changes the problem; `method` says which.
    reference, reference_kind
        The ``"optimum"``. Past exact size, and for fractional work where that can beat whole units,
        a ``"lower bound"``: then `gap` is the most that the true gap can be, and `gap_ci95` reaches
        down to the least. For an order book, the cost of the best ``"plan"`` found. Without the
        proof both are None, and so is the gap.
    exact
        Whether the cost comes from the policy's Markov chain and not from a sample.
    stable
        False if backlog or stock grows without bound.
    method
        How the figures were obtained, in words.
    losses
        The states in which the policy loses most, where the optimum is known.
    statistics
        The policy's own figures from a simulation, such as match-up times.
    """

    average_cost: float
    ci95: tuple[float, float] | None
    gap: float | None
    gap_ci95: tuple[float, float] | None
    reference: float | None
    reference_kind: Literal["optimum", "lower bound", "plan"] | None
    exact: bool
    stable: bool
    method: str
    losses: list[Loss] = field(default_factory=list, repr=False)
    statistics: dict[str, float | None] = field(default_factory=dict, repr=False)
    chains: list[Chain] = field(default_factory=list, repr=False, compare=False)
    sample: Sample | None = field(default=None, repr=False, compare=False)

    @property
    def in_total(self) -> bool:
        """Whether the cost is an order book's total, and not that of a period."""
        return self.reference_kind == "plan" or bool(self.sample and not self.sample.budget.length)

    @property
    def lacks_gap(self) -> bool:
        """Whether a cost was held against a reference, and yet has no gap."""
        return self.reference_kind is not None and self.stable and self.gap is None

    @classmethod
    def of_cost(cls, cost: Estimate | None, method: str, **details: Any) -> "Evaluation":
        """Return a cost with no proof. No `cost` is instability."""
        return cls(
            average_cost=np.inf if cost is None else cost.mean,
            ci95=None if cost is None else cost[1:],
            gap=None,
            gap_ci95=None,
            reference=None,
            reference_kind=None,
            exact=details.pop("exact", False),
            stable=cost is not None,
            method=method,
            **details,
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain data."""
        plain = {k: v for k, v in vars(self).items() if k not in ("chains", "sample", "losses")}
        return plain | {"losses": [loss._asdict() for loss in self.losses]}


def relative(excess: float, reference: float, model: Model) -> float | None:
    """Return an excess cost as a fraction of the reference's size."""
    if abs(reference) > 1e-4 * cost_floor(model):
        return excess / abs(reference)
    return 0.0 if excess <= 1e-4 * cost_floor(model) else None


def contradicts(cost: Estimate, bound: float) -> bool:
    """Tell whether a cost is below a bound by five standard errors, and by more than rounding."""
    return cost.mean + 2.5 * cost.half + 1e-6 * abs(bound) < bound


class Gauge(NamedTuple):
    """The figure that gaps are fractions of."""

    model: Model
    value: float
    kind: Literal["optimum", "lower bound", "plan"]

    def contradicted(self, cost: Estimate, method: str, **details: Any) -> Evaluation:
        """Report a cost that is significantly below what was proven, and so has no gap."""
        note = "with no gap, as it costs less than any policy can that does not see the future"
        return self.evaluation(cost, None, f"{method}; {note}", **details)

    def evaluation(
        self, cost: Estimate | None, excess: Estimate | None, method: str, **details: Any
    ) -> Evaluation:
        """Hold a cost against the figure. No `cost` is instability, and no `excess` is no gap."""
        gap, low, high = [relative(x, self.value, self.model) for x in excess or ()] or [None] * 3
        span = None if low is None or high is None else (low, high)
        alone = Evaluation.of_cost(cost, method, **details)
        return replace(
            alone, gap=gap, gap_ci95=span, reference=self.value, reference_kind=self.kind
        )
