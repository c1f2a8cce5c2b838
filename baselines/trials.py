"""Simulations by which baselines are tuned and chosen.

They play the training streams, which no evaluation uses. Policies that are given the same seed meet
the same events (common random numbers), so the difference of their costs has little noise.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from ..envs.simulator import Simulator, stream_seeds
from ..support import deadline, progress
from ..support.errors import TooLargeError
from .load import settling_time
from .policy import Policy

_SEED = 2**31 - 1  # of a race
_PERIODS = 100_000  # of a close race, for up to 48 items
_FEW, _CLEAR = 8, 2.4  # the episodes of a first look, and the standard errors that settle it


def trial(
    policy: Policy, seed: int, episodes: int, warm_up: int, length: int
) -> tuple[np.ndarray, bool]:
    """Return each episode's cost per period after the warm-up, and whether a position runs away."""
    model, periods = policy.model, warm_up + length
    simulator = Simulator(model, stream_seeds("training", seed, episodes), threads=1)
    decide, costs = policy.start_episodes(simulator, periods), np.zeros(episodes)
    marks = []  # halfway and at the end, between which a steady drift doubles a position
    for period in range(periods):
        deadline.check()
        costs += simulator.work(decide(simulator.states)).cost * (period >= warm_up)
        if periods - 1 - period in (periods // (2 * model.cycle) * model.cycle, 0):
            marks.append(np.abs(simulator.states[:, model.position]))
    rise = marks[-1] - marks[0]
    steady = rise.mean(axis=0) > np.maximum(2 * rise.std(axis=0), 0.5 * marks[0].mean(axis=0))
    return costs / length, bool((steady & (rise.mean(axis=0) > 0.01 * periods)).any())


def _beats(challenger: Policy, holder: Policy, run: Callable, hurried: bool) -> bool:
    """Take a first look, and a longer one if that is unclear and both policies are quick."""
    model = holder.model
    settling = min(settling_time(model), 10_000)
    # Both start alike, so their difference settles sooner than either cost.
    warm_up, length = math.ceil(2 * settling), math.ceil(max(1_000, 12 * settling))

    def excess(episodes: int, counted: int) -> np.ndarray:
        (own, runs_away), (other, other_runs_away) = (
            run(policy, _SEED, episodes, warm_up, counted) for policy in (challenger, holder)
        )
        return own - other if runs_away == other_runs_away else np.full(2, runs_away - 0.5)

    found = excess(_FEW, length // 4)
    clear = abs(found.mean()) >= _CLEAR * found.std(ddof=1) / _FEW**0.5
    if not (clear or hurried or min(challenger.effort, holder.effort) < 1):
        found = excess(max(_FEW, round(_PERIODS * min(1, 48 / model.n_items) / length)), length)
    # Of two slow policies that cannot be told apart, the quicker one is kept.
    return bool(found.mean() < 0 and (clear or not challenger.effort < holder.effort < 1))


def race(
    entrants: Mapping[str, Callable[[], Policy | None]], seconds: float | None = None
) -> tuple[str, Policy]:
    """Return the cheapest of some policies, with its name. They meet in pairs, in their order.

    An entrant that gives no policy, is too large, or cannot be tried within the `seconds` is passed
    over. The first must give one.
    """
    (name, make), *challengers = entrants.items()
    holder, run = make(), cache(trial)
    assert holder is not None
    with (
        progress.task("Looking for the best policy", len(challengers)) as update,
        deadline.within(seconds),
    ):
        for done, (other, make) in enumerate(challengers):
            update(done, other)
            with contextlib.suppress(TooLargeError, deadline.OutOfTime):
                deadline.check()
                if (policy := make()) and _beats(policy, holder, run, hurried=seconds is not None):
                    name, holder = other, policy
    return name, holder
