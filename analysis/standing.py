"""What is known of a policy before a long simulation: its exact chain, and its stability."""

from functools import cached_property

from ..baselines.optimum import try_optimum
from ..baselines.policy import Policy
from .exact import NotExact, PolicyChain, policy_chains
from .stability import Unstable, fails_to_recover


class Standing:
    """Answers are worked out when first asked for, and shared by evaluation and the facet check."""

    def __init__(self, policy: Policy, seed: int = 0, simulate: bool = False) -> None:
        self._policy, self._seed, self._simulate = policy, seed, simulate

    @cached_property
    def _probed(self) -> str | None:
        return fails_to_recover(self._policy, self._seed)

    @cached_property
    def _outcome(self) -> list[PolicyChain] | NotExact | Unstable:
        policy = self._policy
        if self._simulate:
            return NotExact("asked")
        if try_optimum(policy.model) is None:
            return NotExact("the shop is too large to solve")
        try:
            return policy_chains(policy, self._probed if policy.model.has_orders else None)
        except (NotExact, Unstable) as outcome:
            return outcome

    @property
    def chains(self) -> list[PolicyChain]:
        """The policy's chain on each part of the model, or none if it has no exact cost."""
        return self._outcome if isinstance(self._outcome, list) else []

    @property
    def why_not_exact(self) -> str:
        return str(self._outcome)

    @property
    def instability(self) -> str | None:
        """What grows without bound, if anything is seen to."""
        if self._policy.model.has_orders and not self._probed:
            return None
        if isinstance(self._outcome, Unstable):
            return str(self._outcome)
        return None if self.chains else self._probed
