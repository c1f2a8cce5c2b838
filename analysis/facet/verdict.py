"""The result of a facet check, and the rule that decides it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from ...support.fields import Real, Record
from ...support.rounding import DOWN, plain
from ..running.rollouts import Estimate


class Thresholds(Record):
    """What "converged" means."""

    distance: Annotated[Real, Field(ge=0)] = 0.05  # a period further than this is off the facet
    max_off_facet: Annotated[Real, Field(ge=0, le=1)] = 0.01  # a share of periods
    max_loss: Annotated[Real, Field(ge=0)] = 0.005  # a share of the optimal cost


@dataclass(frozen=True)
class StartResult:
    """What the policy does from one start, after the transient.

    `match_up_time` is the mean period from which the position equals the turnpike's, over the
    share `matched` of episodes in which that period falls within the transient. It is None if
    those are fewer than half.

    `way_back` is the total cost above that of the optimal policy from the same start, up to the
    period in which both are on the turnpike or, failing that, to the end of the transient. It is
    None where the optimum is not known, and an estimate unless `way_back_exact`.
    """

    start: str
    value_loss: Estimate
    off_facet: Estimate | None
    match_up_time: float | None = None
    matched: float | None = None
    way_back: Estimate | None = None
    way_back_exact: bool = False

    def as_dict(self) -> dict[str, Any]:
        plain = asdict(self)
        for name in ("value_loss", "off_facet", "way_back"):
            figure = plain[name]
            plain[name], plain[f"{name}_ci95"] = figure and figure[0], figure and figure[1:]
        return plain


@dataclass(frozen=True)
class FacetCheck:
    """Whether a policy converges to the von Neumann facet.

    Attributes
    ----------
    converged
        True, False, or None where the check is inconclusive or does not apply.
    value_loss, off_facet, distance
        Long-run means: the loss per period, the share of periods off the facet, and the distance
        to it. The last two are None where the prices may miss the optimum by over 1%.
    exact
        Whether those three are exact. In `starts`, only the way back can be.
    lower_bound, slack
        A bound on the optimum, and the most by which it may miss it. The value loss is the
        policy's excess cost, plus the slack of the prices if there is a facet. Where the gap is a
        range, it is the measured cost above this bound.
    match_up_time
        That of the start from a deep backlog.
    by_item, by_machine
        The value loss, split up in two ways.
    by_stock, by_activity
        In their place for a network. These two together sum to the value loss.
    note
        The reason for the verdict.
    """

    converged: bool | None
    note: str
    value_loss: float | None = None
    value_loss_ci95: tuple[float, float] | None = None
    off_facet: float | None = None
    off_facet_ci95: tuple[float, float] | None = None
    distance: float | None = None
    exact: bool = False
    lower_bound: float | None = None
    slack: float | None = None
    match_up_time: float | None = None
    starts: list[StartResult] = field(default_factory=list, repr=False)
    by_item: dict[str, float] = field(default_factory=dict, repr=False)
    by_machine: dict[str, float] = field(default_factory=dict, repr=False)
    by_stock: dict[str, float] = field(default_factory=dict, repr=False)
    by_activity: dict[str, float] = field(default_factory=dict, repr=False)

    @property
    def splits(self) -> dict[str, dict[str, float]]:
        """The splits of the value loss that tell something, by kind."""
        if self.by_stock:
            return {"stock": self.by_stock, "activity": self.by_activity}
        return {"machine": self.by_machine, "item": self.by_item} if len(self.by_item) > 1 else {}

    @property
    def verdict(self) -> str | None:
        """The verdict in words, or None if the proof was skipped."""
        if self.note == UNCHECKED.note:
            return None
        if self.converged is None:
            return "inconclusive" if self.starts else "does not apply"
        return "converged" if self.converged else "not converged"

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as plain data."""
        starts = [start.as_dict() for start in self.starts]
        return {**vars(self), "verdict": self.verdict, "starts": starts}


UNCHECKED = FacetCheck(converged=None, note="the proof was skipped")


class Evidence(NamedTuple):
    """What one start shows, in the terms of the limits."""

    start: str
    excess: Estimate  # the value loss less the slack of the prices: the cost above the optimum
    off_facet: Estimate | None  # None if there is no facet
    culprit: Callable[[], str]  # names the decision that is most to blame


class Decision(NamedTuple):
    """A verdict and its reason."""

    converged: bool | None
    note: str


def decide(starts: list[Evidence], limits: Thresholds, optimum: float, doubt: str) -> Decision:
    """Hold each start against the limits. `doubt` is the note of an inconclusive verdict."""
    allowed = limits.max_loss * optimum
    for start, excess, off, culprit in starts:
        if excess.low > allowed:
            reason = f"it loses {plain(excess.mean, 4)} a period; {plain(allowed, 4)} is allowed"
        elif off and off.low > limits.max_off_facet:
            reason = (
                f"{off.mean:.2%} of periods are off the facet; "
                f"{limits.max_off_facet:.2%} are allowed"
            )
        else:
            continue
        return Decision(False, f"from the {start}, {reason}; {culprit()}")
    shares = [start.off_facet.high for start in starts if start.off_facet]
    if (
        max(s.excess.high for s in starts) > allowed
        or max(shares, default=0) > limits.max_off_facet
    ):
        return Decision(None, doubt)
    within = (
        "and the share off the facet are within their limits" if shares else "is within its limit"
    )
    return Decision(True, f"from every start, the loss {within}")


def beaten(
    behind: Estimate, incumbent_cost: float, incumbent: str, limits: Thresholds
) -> str | None:
    """Say so if a policy is `behind` another by more than the limit. The optimum is no dearer."""
    allowed = limits.max_loss * incumbent_cost
    if behind.low <= allowed + 1e-9 * incumbent_cost:
        return None
    return (
        f"on the same events it costs {plain(behind.mean, 4)} a period more than {incumbent}, "
        f"and at least {plain(behind.low, 4, DOWN)}; {plain(allowed, 4)} is allowed"
    )
