"""The cost of a policy in an environment whose wrappers change the problem.

There is no optimum to hold it against, so it is played as the user's own loop would play it:
with the wrappers' own starts, and a reset whenever they end an episode.
"""

import time

import numpy as np

from ...support.errors import InputError
from ..adapting.external import ExternalPolicy
from ..running.budget import Budget

_MOST_IDLE_STEPS = 10_000  # in a row, in which no period is played


def play_as_it_is(
    policy: ExternalPolicy, seed: int, budget: Budget, seconds: float = np.inf, once: bool = False
) -> tuple[float, int]:
    """Return the cost and the number of the periods after the warm-up. `once` stops at an end."""
    _, warm_up, length = budget
    stack, deadline = policy.stack, time.perf_counter() + seconds
    observation, cost, counted, played, idle = stack.reset_freely(seed), 0.0, 0, 0, 0
    policy.reset()
    while counted < length and not (counted and time.perf_counter() > deadline):
        observation, *ended = policy.carry_out(stack.step_freely, policy.decide(observation))
        if played >= warm_up:
            cost, counted = cost + stack.tap.cost, counted + stack.tap.periods
        played, idle = played + stack.tap.periods, 0 if stack.tap.periods else idle + 1
        if idle > _MOST_IDLE_STEPS:
            raise InputError(f"the wrappers ({stack.names}) never step the environment under them")
        if any(ended):
            if once:
                break
            observation = stack.reset_freely(None)
            policy.reset()
    return cost, counted
