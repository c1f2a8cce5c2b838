"""The one road that every policy takes to its score: adapt, try, measure, judge."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from ..baselines.load import check_load
from ..baselines.policy import Policy
from ..envs import progress
from ..envs.errors import InputError
from ..envs.randomness import global_generators
from .adapting.calling import Agent
from .adapting.evidence import play_at_random
from .adapting.examined import Examined
from .adapting.external import ExternalPolicy
from .adapting.matching import Match
from .adapting.stack import ProblemChanged, Stack
from .adapting.subclass import is_ours
from .adapting.trial import borrowed, examine
from .changed import plain_cost
from .evaluation import Evaluation, decision_time, evaluate_policy, without_gap
from .exact import may_be_exact
from .facet import check_policy, unstable_check
from .standing import Standing
from .verdict import FacetCheck, Thresholds


@dataclass
class Scorer:
    """A policy that is ready to be scored on one seed. Get one from `scoring`.

    Attributes
    ----------
    given, subject
        The policy as it was given, and as it is run.
    remarks
        What the method should mention.
    change
        How the environment changes the problem, once that has been seen.
    """

    given: Policy
    subject: Policy
    seed: int
    periods: int | None
    simulate: bool
    remarks: list[str]
    change: str | None = None

    @cached_property
    def _standing(self) -> Standing:
        return Standing(self.subject, self.seed, self.simulate)

    @cached_property
    def evaluation(self) -> Evaluation:
        """The policy's cost and gap."""
        result = None
        with self.watching():
            if self.change is None:
                result = evaluate_policy(
                    self.subject, seed=self.seed, periods=self.periods, standing=self._standing
                )
        if result is None:
            assert isinstance(self.given, ExternalPolicy) and isinstance(self.subject, Examined)
            cost, periods = plain_cost(self.given, self.subject, self.seed, self.periods)
            method = f"simulated for {periods:,} periods, with no gap, as {self._other_problem}"
            result = without_gap(self.given.model, self.seed, cost, method)
        remarks = self.remarks
        if result.exact and isinstance(self.subject, Examined):
            remarks = [f"borne out by {self.subject.calls:,} calls in order", *remarks]
        return replace(result, method="; ".join([result.method, *remarks]))

    def check(self, limits: Thresholds | None = None) -> FacetCheck:
        """Return the verdict on the policy's convergence."""
        evaluation = vars(self).get("evaluation")
        if evaluation is not None and not evaluation.stable and not self.given.model.finite:
            return unstable_check(evaluation.method.removeprefix("unstable: "))
        with self.watching():
            if self.change is None:
                check = check_policy(
                    self.subject,
                    limits,
                    seed=self.seed,
                    periods=self.periods,
                    standing=self._standing,
                )
                return replace(check, note="; ".join([check.note, *self.remarks]))
        return FacetCheck(
            converged=None, note=f"there is no facet to check, as {self._other_problem}"
        )

    def decision_time(self) -> float | None:
        """Return the seconds that one decision takes, a user's with its step of the environment."""
        if isinstance(self.subject, Examined) and isinstance(self.given, ExternalPolicy):
            return self.subject.call_time or None
        return decision_time(self.given, self.seed)

    @property
    def _other_problem(self) -> str:
        return f"the environment changes the problem: {self.change}"

    @contextmanager
    def watching(self) -> Iterator[None]:
        """End a piece of work, and take note, if the environment proves to change the problem."""
        try:
            yield
        except ProblemChanged as change:
            self.change = str(change)


def _in_environment(policy: Policy, stack: Stack | None) -> tuple[Policy, list[str]]:
    """Decide what an environment's wrappers mean for a policy that reads the raw state."""
    if isinstance(policy, ExternalPolicy):
        return policy, policy.stack.remarks()
    if stack is None or stack.is_known:
        return policy, []
    try:
        play_at_random(stack, 1_000)
    except ProblemChanged as change:
        if stack.action_space != stack.core.action_space:
            raise InputError(
                f"the environment changes the problem ({change}) and the actions, so a policy for "
                "the raw instance cannot act in it; pass the instance, or a policy of your own"
            ) from None
        agent = Agent(policy.for_actions(stack.continuous))
        return ExternalPolicy(agent, Match(stack, reads_raw=True)), stack.remarks()
    remark = f"it acts on the raw state, so it is not run through {stack.names}"
    warnings.warn(f"{type(policy).__name__}: {remark}", stacklevel=2)
    return policy, [remark]


@contextmanager
def scoring(
    policy: Policy,
    stack: Stack | None = None,
    *,
    seed: int = 0,
    periods: int | None = None,
    simulate: bool = False,
) -> Iterator[Scorer]:
    """Make a policy ready. A user's has its trial, and is left as it was found.

    `stack` is the environment that the user named, if any.
    """
    model = policy.model
    if periods is not None and periods < 1:
        raise InputError(f"periods must be positive, got {periods}")
    if not model.finite:
        check_load(model)
    policy, remarks = _in_environment(policy, stack)
    scorer = Scorer(
        given=policy, subject=policy, seed=seed, periods=periods, simulate=simulate, remarks=remarks
    )
    if is_ours(policy):
        with global_generators(seed):
            yield scorer
        return
    with progress.on_stderr():
        exact = not simulate and may_be_exact(policy)
        with borrowed(policy, seed) as subject:
            scorer.subject = subject
            with scorer.watching():
                examine(policy, subject, seed, exact)
            yield scorer
