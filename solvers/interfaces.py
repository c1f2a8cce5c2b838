"""What a model must offer to be solved, priced and bounded. `models` lists who offers it.

A model answers `Load`, `Solver`, `Stages` and `Relaxation`. The other classes are their results.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..envs.interfaces import Model, OfModel, Part
from ..envs.simulator import Stretch
from .cuts.stages import Ring
from .listing import Listing
from .relaxation.price_cache import PriceCache

FULL_LOAD = 1 - 1e-9
SLACK = 1e-3  # of the optimum. Prices that come so close to it are not improved.
_ROUNDING = 1e-10  # relative to the optimal cost; every error includes it

Decide = Callable[[np.ndarray], np.ndarray]  # a policy, from states to the work that it asks for
Priced = tuple[np.ndarray, np.ndarray]  # by period: value loss by account, distance to the facet


class Load(OfModel, ABC):
    """Whether capacity keeps up with demand, and how soon a disturbance is worked off."""

    @abstractmethod
    def check(self) -> None:
        """Raise unless the instance runs forever and can work off a backlog."""

    @abstractmethod
    def highest(self) -> float:
        """Return the load of the bottleneck."""

    @abstractmethod
    def settling_time(self, backlog: np.ndarray | float = 0.0) -> float:
        """Estimate the periods that a good policy needs to forget a start with this `backlog`."""

    @abstractmethod
    def transient(self) -> float:
        """Return the periods that a policy gets to come back from the model's far starts."""

    @abstractmethod
    def probes(self) -> Iterator[tuple[np.ndarray, float]]:
        """Yield ever nearer sets of starts, (starts, items), with the periods to work them off."""

    @abstractmethod
    def unlimited(self) -> np.ndarray:
        """(items,) Mark the positions that have no ceiling."""

    @abstractmethod
    def effect_on(self, item: int) -> np.ndarray:
        """(work,) What a unit of each kind of work adds to a position."""

    def floor(self) -> float:
        """Return a cost per period that the mean flows alone show no policy to beat."""
        return 0.0

    def outcome_chances(self) -> np.ndarray:
        """List the long-run chances of the outcomes that bring work, capacity or demand."""
        return np.zeros(0)


class PartOptimum(ABC):
    """The optimum of one part of a model: its `cost` per period, from `low` to `high`.

    The state space is truncated, at *the cut*. `convex` tells whether `low` rests on the values
    being convex past it. `listed` tells whether `visits` is exact, and not a sample.
    """

    cost: float
    low: float
    high: float
    convex: bool = False
    listed: bool = True
    method: str = "relative value iteration"

    @property
    def error(self) -> float:
        return max(self.cost - self.low, self.high - self.cost) + _ROUNDING * abs(self.cost)

    @property
    @abstractmethod
    def states(self) -> int:
        """The number of states that were solved."""

    @abstractmethod
    def work(self, states: np.ndarray) -> np.ndarray:
        """(batch, work) The optimal work. A state past those solved acts as the nearest of them."""

    @abstractmethod
    def action_value(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """(batch,) The relative value of doing `work` once, and the optimal work ever after.

        A state past those solved is judged from their edge.
        """

    def value(self, states: np.ndarray) -> np.ndarray:
        """(batch,) The optimal relative value."""
        return self.action_value(states, self.work(states))

    def regret(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """(batch,) What doing `work` once, instead of the optimal work, costs in the long run."""
        return np.maximum(self.action_value(states, work) - self.value(states), 0)

    def known_regret(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """(batch,) The `regret` of the decisions that the solution `covers`, and 0 for others."""
        regret = np.zeros(len(states))
        rows = np.flatnonzero(self.covers(states, work) & (work != self.work(states)).any(axis=1))
        if len(rows):
            regret[rows] = self.regret(states[rows], work[rows])
        return regret

    def value_loss(self, states: np.ndarray, work: np.ndarray, due: np.ndarray) -> np.ndarray:
        """(batch,) A loss whose long-run mean is the excess cost, such as the `regret`."""
        return self.regret(states, work)

    @abstractmethod
    def covers(self, states: np.ndarray, work: np.ndarray) -> np.ndarray:
        """Mark the decisions in whole units whose `regret` the cut leaves untouched."""

    @abstractmethod
    def visits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the states that the optimal policy visits, and their chances."""


class Chain(ABC):
    """A policy's long-run behaviour on one `part` of the model."""

    part: Part

    @property
    @abstractmethod
    def cost(self) -> float: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of states."""

    @abstractmethod
    def visits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return all but the rarest states, with their work and their long-run chances."""

    @abstractmethod
    def look_up(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the states in whole units that the chain holds, and return the work in those."""


class PriceTracker(ABC):
    """Follows the supporting prices along a batch of episodes, from the turnpike's start.

    `exact` prices have no slack, so that the distance alone says whether a period is off the facet.
    """

    exact = False

    @abstractmethod
    def follow(self, stretch: Stretch) -> list[np.ndarray]:
        """Return where the prices are in each period of the next stretch, for `judge`."""

    @abstractmethod
    def judge(self, stretch: Stretch, followed: list[np.ndarray], chosen: np.ndarray) -> Priced:
        """Price the periods that the mask `chosen` marks, of any run on the same events."""


class Proof(NamedTuple):
    """A lower bound with no sampling error.

    It has a `loss` where it is so tight that no other bound is worth trying. That maps states and
    work to losses by account, whose long-run mean is the cost above the bound.
    """

    bound: float
    method: str
    loss: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None


class Solver(OfModel, ABC):
    """The exact optimum, and the prices that support it.

    Attributes
    ----------
    may_be_too_large
        Whether an instance past the limits is scored against a lower bound, and not refused.
    """

    may_be_too_large = True

    @abstractmethod
    def solve(self) -> tuple[PartOptimum, ...]:
        """Return the optimum of each of the model's parts, or raise `TooLargeError`."""

    @abstractmethod
    def first_states(self) -> float:
        """Return about how many states the search for the optimum begins with."""

    def enough_slack(self) -> float:
        """Return the share of the optimum by which prices may miss it, before SDDP is tried."""
        return SLACK

    @abstractmethod
    def listing(self) -> Listing:
        """List the states and transitions, for ``to_mdp``."""

    @abstractmethod
    def price_bound(self) -> float:
        """Return the lower bound that the prices prove, for fractional work too."""

    def structure_bound(self) -> Proof | None:
        """Return a bound that the model's structure gives, without its optimum."""
        return None

    def whole_unit_bound(self, effort: float) -> Proof | None:
        """Return a bound that does not cover fractional work."""
        return None

    @abstractmethod
    def turnpike_start(self) -> np.ndarray:
        """(items,) The turnpike's likeliest position at the start of a cycle."""

    @abstractmethod
    def tracker(self, batch: int) -> PriceTracker: ...

    @abstractmethod
    def accounts(self) -> int:
        """Count what a value loss is booked to. The last accounts are the kinds of work."""

    @abstractmethod
    def split(self, loss: np.ndarray) -> dict[str, Any]:
        """Return the fields of a facet check that split a loss, (accounts,), up."""


class Stages(OfModel, ABC):
    """A model in linear form, for stochastic dual dynamic programming.

    Attributes
    ----------
    tilt
        The power that is taken of the machines' chances, to steer passes to rare states.
    """

    tilt = 0.6

    @abstractmethod
    def fits(self) -> bool:
        """Tell whether the model is small enough for SDDP."""

    def converges(self) -> bool:
        """Tell whether its bound is worth the time that it takes from information relaxation."""
        return True

    def keeps_rounds(self) -> bool:
        """Tell whether the cuts of an earlier round may decide better than the last ones."""
        return False

    @abstractmethod
    def ring(self) -> Ring:
        """Lay the stages out, with costs in multiples of `cost_unit`."""

    @abstractmethod
    def cost_unit(self) -> float: ...

    @abstractmethod
    def last_points(self) -> np.ndarray:
        """(rows, size) Rows that are at least 0 at every point that the last stage can leave."""

    @abstractmethod
    def disturb(self, position: np.ndarray, rng: np.random.Generator) -> None:
        """Now and then, move the positions from which a pass begins."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stages) and self.model == other.model

    def __hash__(self) -> int:
        return hash(self.model)


class Penalty(ABC):
    """What a plan is charged for knowing the future. For any policy, its mean is 0."""

    @abstractmethod
    def arrays(self) -> list[np.ndarray]:
        """Return all that was learned, for `Relaxation.restore`."""

    @abstractmethod
    def losses(self, run: Stretch, kept: PriceCache) -> Iterator[Priced]:
        """Price each episode but for its first and last period."""

    def control_variates(self, seeds: np.ndarray, periods: int) -> Iterator[np.ndarray]:
        """Yield a control variate for each seed's periods, if the penalty has one."""
        yield from ()


class Sampled(NamedTuple):
    """A penalty, and independent samples of new windows whose means add up to a lower bound."""

    penalty: Penalty
    samples: list[np.ndarray]
    periods: int  # of each window
    complete: bool  # whether the deadline left the work alone


class Relaxation(OfModel, ABC):
    """Information relaxation: windows of periods whose events are all known beforehand.

    Parameters
    ----------
    rule
        Makes a quick policy, for a model that has no reference of its own. A poor one loosens the
        bound, and none can make it wrong.
    """

    def __init__(self, model: Model, rule: Callable[[], Decide]) -> None:
        self.model, self.rule = model, rule

    def effort_beside_proof(self) -> float:
        """Return the share of the effort that is worth spending where another bound is known."""
        return 0.3  # the penalty then mostly serves to price a policy's losses

    @abstractmethod
    def sample(self, seed: int, effort: float, deadline: float) -> Sampled:
        """Train a penalty and measure it, by a `deadline` on the clock of ``perf_counter``."""

    @abstractmethod
    def restore(self, arrays: list[np.ndarray]) -> Penalty: ...
