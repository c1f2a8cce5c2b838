"""What the environment that a user names means for a policy that reads the raw state."""

import warnings

from ...baselines.policy import Policy
from ...envs.spaces import action_space
from ...support.errors import InputError
from .calling import Agent
from .evidence import play_at_random
from .external import ExternalPolicy
from .matching import Match
from .stack import ProblemChanged, Stack


def in_environment(policy: Policy, stack: Stack | None) -> tuple[Policy, list[str]]:
    """Decide what an environment's wrappers mean for a policy that reads the raw state."""
    if isinstance(policy, ExternalPolicy):
        return policy, policy.stack.remarks()
    if stack is None or stack.is_known:
        return policy, []
    try:
        play_at_random(stack, 1_000)
    except ProblemChanged as change:
        if stack.action_space != action_space(stack.model, stack.continuous):
            raise InputError(
                f"the environment changes the problem ({change}) and the actions, so a policy for "
                "the raw instance cannot act in it; pass the instance, or a policy of your own"
            ) from None
        agent = Agent(policy.for_actions(stack.continuous))
        return ExternalPolicy(agent, Match(stack, reads_raw=True)), stack.remarks()
    remark = f"it acts on the raw state, so it is not run through {stack.names}"
    warnings.warn(f"{type(policy).__name__}: {remark}", stacklevel=2)
    return policy, [remark]
