"""The cost of a policy in an environment whose wrappers change the problem.

There is no optimum to hold it against, so it is played as the user's own loop would play it:
with the wrappers' own starts, and a reset whenever they end an episode.
"""

import time
from typing import NamedTuple

import numpy as np

from ..envs import progress
from ..envs.errors import InputError
from ..envs.simulator import stream_seeds
from .adapting.examined import Examined
from .adapting.external import ExternalPolicy
from .rollouts import Estimate
from .simulation import SIMULATION_SECONDS, book_patience, plan_budget

_RUNS = 16
_DEFAULT_PERIODS = 250_000
_MOST_IDLE_STEPS = 10_000  # in a row, in which no period is played


class PlainCost(NamedTuple):
    """The cost per period, or of a whole order book, and the periods that were counted."""

    cost: Estimate
    periods: int


def _run(policy: ExternalPolicy, seed: int, warm_up: int, length: int, seconds: float) -> tuple:
    """Return the cost and the number of the periods after the warm-up."""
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
            if policy.model.finite:
                break
            observation = stack.reset_freely(None)
            policy.reset()
    return cost, counted


def plain_cost(
    policy: ExternalPolicy, subject: Examined, seed: int, periods: int | None
) -> PlainCost:
    """Play a `borrowed` policy in independent runs."""
    model = policy.model
    if model.finite:
        warm_up, length, seconds = 0, book_patience(model), np.inf
    else:
        warm_up, length = (
            plan_budget(model, periods).warm_up,
            (periods or _DEFAULT_PERIODS) // _RUNS,
        )
        seconds = np.inf if periods else SIMULATION_SECONDS / _RUNS
    costs, total = [], 0
    with progress.task("Playing the environment as it is", _RUNS) as update:
        for run_seed in stream_seeds("evaluation", seed, _RUNS).tolist():
            subject.reset()
            cost, counted = _run(policy, run_seed, warm_up, max(length, 1), seconds)
            costs.append(cost if model.finite else cost / counted)
            total += counted
            update(len(costs))
    return PlainCost(cost=Estimate.of(np.array(costs)), periods=total)
