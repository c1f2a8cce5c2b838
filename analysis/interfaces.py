"""What a model must offer to have its policies scored and shown. `models` lists who offers it.

A model whose score is not its long run, or that has more exact figures, also subclasses the
`Scorer` of `scoring.scorer`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..baselines.models import baselines_of
from ..baselines.policy import Policy
from ..envs.interfaces import OfModel, Part
from ..solvers.interfaces import Chain
from .reports.text_table import Table
from .running.costs import Sample
from .running.evaluation import Evaluation


class Chains(OfModel, ABC):
    """Finds a policy's Markov chains, which give its exact cost."""

    @abstractmethod
    def parts(self, policy: Policy) -> list[Part]:
        """Return the parts that each get a chain, or none if one of them cannot fit."""

    @abstractmethod
    def chain(self, policy: Policy, part: Part, probe: Callable[[], str | None]) -> Chain:
        """`probe` names a backlog that the policy does not work off. It counts if it is reached."""


class Details(OfModel):
    """What else ``solve`` tells of a model, and whom ``compare`` lines up on it."""

    def line_up(self) -> list[str]:
        """Name the baselines that are compared unless the user names some."""
        own = baselines_of(self.model)
        return [name for name in own.names() if ":" not in name and own.applies(name)]

    def data(self) -> dict[str, Any]:
        return {}

    def of_run(self, name: str, sample: Sample) -> dict[str, Any]:
        """Return what a run of the best policy known adds, where the optimum is not known."""
        return {}

    def account(self, data: dict[str, Any]) -> Iterator[str | Table]:
        """Tell the `data` in sentences and short tables."""
        yield from ()


class Section(NamedTuple):
    """A heading and a paragraph, and perhaps a table and a plot."""

    title: str
    text: str
    table: Table | None = None
    image: str | None = None


class Report(OfModel):
    """What a report shows of one model, beside what it shows of all."""

    subject = "an instance"  # in titles
    split_note = "Each kind sums to the whole."

    def behaviour(self, policy: Policy, result: Evaluation) -> Iterator[Section]:
        """Show how a trained agent acts."""
        yield from ()

    def recovery(self) -> Iterator[Section]:
        """Show how the model matches up after a disruption."""
        yield from ()
