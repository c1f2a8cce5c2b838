"""The one road that every policy takes to its score: adapt, try, measure, judge."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...baselines.policy import Policy
from ...solvers.load import refuse_overload
from ...support import progress
from ...support.errors import InputError
from ...support.randomness import global_generators
from ..adapting.environment import in_environment
from ..adapting.examination import borrowed, examine
from ..adapting.examined import Examined
from ..adapting.external import ExternalPolicy
from ..adapting.subclass import is_ours
from ..environments.stack import Stack
from ..facet.incumbent import Agents, no_agents
from ..facet.reference import Request
from ..facet.verdict import Thresholds
from ..models import scorer_of
from .curve import CurvePoint
from .scorer import Scorer


@contextmanager
def scoring(
    policy: Policy,
    stack: Stack | None = None,
    *,
    seed: int = 0,
    periods: int | None = None,
    simulate: bool = False,
    limits: Thresholds | None = None,
    agents: Agents = no_agents,
    proof: bool = True,
    brief: bool = False,
    hurried: bool = False,
    earlier: Scorer | None = None,
) -> Iterator[Scorer]:
    """Make a policy ready. A user's has its trial, and is left as it was found.

    `stack` is the environment that the user named, if any. Give `limits` if a verdict is wanted.
    Without `proof` it is ready for its cost alone, and may then be the `earlier` one of another.
    A `brief` check ends as soon as it is clear whether the policy can be shown to converge.
    A `hurried` trial does not look for what a memory does late.
    """
    model = policy.model
    if periods is not None and periods < 1:
        raise InputError(f"periods must be positive, got {periods}")
    refuse_overload(model)
    policy, remarks = (earlier.given, earlier.remarks) if earlier else in_environment(policy, stack)
    asked = Request(policy=policy, seed=seed, periods=periods, limits=limits, brief=brief)
    scorer = scorer_of(asked, simulate)
    scorer.remarks, scorer.agents, scorer.proof = remarks, agents, proof
    if earlier:
        scorer.take_over(earlier)
    if is_ours(policy):
        with global_generators(seed):
            yield scorer
        return
    with progress.on_stderr():
        exact = not simulate and scorer.may_be_exact()
        with borrowed(policy, seed) as subject:
            scorer.asked = replace(scorer.asked, policy=subject)
            # Only an exact cost needs a longer trial than the one that served the cost alone.
            if earlier and isinstance(tried := earlier.asked.policy, Examined) and not exact:
                subject.take_over(tried)
                scorer.change = earlier.change
            else:
                with scorer.watching():
                    examine(scorer.trial(policy, subject, seed), exact, periods, hurried)
            yield scorer


def curve_point(policy: Policy, steps: int, proof: bool = True) -> CurvePoint:
    """Measure a policy for one point of a learning curve."""
    # Through a user's wrappers, the trial that an exact figure needs is too long for every point.
    hurried = isinstance(policy, ExternalPolicy) and not policy.stack.is_known
    with scoring(policy, simulate=hurried, proof=proof, hurried=hurried) as scorer:
        with scorer.watching():
            if scorer.change is None and (point := scorer.glance(steps)):
                return point
        result = scorer.evaluation if proof else scorer.cost
    cost = result.average_cost if result.stable else None
    return CurvePoint(steps, cost, ci95=result.ci95, gap=result.gap, exact=result.exact)
