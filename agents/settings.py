"""The settings of the learner behind ``--algo best``."""

from typing import Annotated, Literal

from pydantic import Field

from ..support.fields import Real, Record, Whole

Share = Annotated[Real, Field(ge=0, le=1)]


class Settings(Record):
    """One recipe for every instance. All but the first three fields concern cyclic shops only.

    Attributes
    ----------
    rounds
        Rounds of training, each with the same amount of work.
    effort
        A factor on the work in a round, which otherwise follows from the instance's size.
    method
        That of a network: a value in basis functions, the policy of ``--algo pathwise``, the
        actor-critic for queues, or the tuned rule alone. The recipe chooses it from the network's
        numbers.
    width
        Units in each layer of the network.
    context
        Whether the network is also told constants of the shop, as it must be to serve many.
    batch
        Items, roughly, in one gradient step.
    learning_rate
        The first rate. It falls to 0.
    window
        Periods that are played from each start.
    trace
        The lambda of TD(lambda).
    contrast
        The extra weight of an error in the difference between two items that compete.
    floor, power
        A squared error is divided by ``(floor + value) ** power``, in units of the mean weight.
    idle
        The chance that a machine idles in the first period of a branch.
    carry
        The chance that a branch goes on from its own end, and not from an undisturbed run.
    backlog
        The chance that a machine starts a branch with added backlog or stock.
    """

    rounds: Annotated[Whole, Field(ge=1, le=10_000)] = 20
    effort: Annotated[Real, Field(gt=0, le=100)] = 1.0
    method: Literal["basis", "pathwise", "queues", "rule"] = "basis"
    width: Annotated[Whole, Field(ge=1, le=512)] = 48
    context: bool = False
    batch: Annotated[Whole, Field(ge=16, le=16_384)] = 768
    learning_rate: Annotated[Real, Field(gt=0, le=0.1)] = 0.012
    window: Annotated[Whole, Field(ge=1, le=64)] = 4
    trace: Share = 0.7
    contrast: Annotated[Real, Field(ge=0, le=1000)] = 6.0
    floor: Annotated[Real, Field(gt=0, le=1000)] = 1.0
    power: Annotated[Real, Field(ge=0, le=2)] = 1.0
    idle: Share = 0.7
    carry: Share = 0.7
    backlog: Share = 0.01
