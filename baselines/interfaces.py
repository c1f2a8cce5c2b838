"""What a model must offer to have named baselines. `models` lists who offers it."""

import re
from collections.abc import Callable, Mapping
from typing import ClassVar

from ..envs.interfaces import OfModel
from ..solvers.interfaces import Decide
from ..solvers.optimum import try_optimum
from ..support.errors import InputError, suggest
from .policy import Policy

Makers = Mapping[str, Callable[..., Policy]]
PLANNED = "optimal", "turnpike", "match-up", "lookahead"  # these may take long to make


class Baselines(OfModel):
    """A model's analytic policies.

    Attributes
    ----------
    makers
        By name. Each takes the model, the number if its name ends in ``:N``, and ``continuous``.
    standard
        Those that a trained agent is shown beside.
    stand_in
        The shipped agent that can act on any instance.
    """

    makers: ClassVar[Makers]
    standard: ClassVar[tuple[str, ...]]
    stand_in: ClassVar[str | None] = None

    def names(self) -> list[str]:
        return list(self.makers)

    def make(self, name: str, continuous: bool = False) -> Policy:
        """Build a baseline from its name, such as ``optimal`` or ``base-stock:4``."""
        model, (stem, colon, number) = self.model, name.lower().partition(":")
        if not colon and (known := {key.lower(): key for key in self.makers}.get(stem)):
            return self.makers[known](model, continuous=continuous)
        if f"{stem}:N" not in self.makers:
            hint = suggest(name, self.names())
            raise InputError(f"no baseline {name!r} for a {model.kind} instance; {hint}")
        if not re.fullmatch(r"[+-]?\d{1,6}", number):
            raise InputError(
                f"policy {name!r} needs a whole number below a million, as in {stem}:4"
            )
        return self.makers[f"{stem}:N"](model, int(number), continuous)

    def applies(self, name: str) -> bool:
        """Tell whether the model is within a baseline's limits on size."""
        return name != "optimal" or try_optimum(self.model) is not None

    def fractional(self) -> Policy | None:
        """Return a good policy that does fractional work, where that may pay."""
        return None

    def candidates(self, seconds: float | None = None) -> list[str]:
        """Name good baselines that need no optimum, beginning with one that always applies.

        `seconds` is about the time that there is to try them.
        """
        return []

    def has_proven_rule(self) -> bool:
        """Tell whether the model's structure shows its first candidate to be all but optimal."""
        return False

    def fitted_rule(self) -> str | None:
        """Name the quick rule that the default bound fits, if it is as good as an agent."""
        return None

    def rules(self) -> list[str]:
        """Name the standard baselines that need neither the optimum nor a search for a policy."""
        return [name for name in self.names() if name in self.standard and name not in PLANNED]

    def slow(self) -> list[str]:
        """Name the baselines that take so long here that they are compared only when named."""
        return []

    def reference_rule(self) -> Decide:
        """Return a quick policy for a bound's penalty to follow."""
        return self.make(self.candidates()[0]).work
