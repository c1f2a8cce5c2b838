"""Simulations by which the parameters of a policy are tuned, and policies are chosen.

They play the training streams, which no evaluation uses. Policies that are given the same seed meet
the same events (common random numbers), so the difference of their costs has little noise.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from ..envs.simulator import Simulator, stream_seeds
from ..solvers.interfaces import Decide
from ..solvers.load import settling_time
from ..support import deadline, progress
from ..support.errors import TooLargeError
from .policy import Policy

_SEED = 2**31 - 1  # of a race
_PERIODS = 100_000  # of a close race, for up to 48 items
_FEW, _CLEAR = 8, 2.4  # the episodes of a first look, and the standard errors that settle it
_BEFORE = 0, 0.01, 0.017, 0.04, 0.07, 0.11, 0.19, 0.3  # uneven, so as to miss no phase of a batch


def play_out(decide: Decide, simulator: Simulator, periods: int) -> tuple[np.ndarray, int]:
    """Return each episode's total cost over some periods, or up to its end, and the steps taken."""
    total, running, steps = np.zeros(simulator.size), np.ones(simulator.size, bool), 0
    for _ in range(periods):
        deadline.check()
        period = simulator.work(decide(simulator.states))
        total += running * period.cost
        steps += int(running.sum())
        running &= ~period.ended[0]
        if not running.any():
            break
    return total, steps


def trial(
    policy: Policy, seed: int, episodes: int, warm_up: int, length: int
) -> tuple[np.ndarray, bool]:
    """Return each episode's cost per period after the warm-up, and whether a position runs away."""
    model, periods = policy.model, warm_up + length
    simulator = Simulator(model, stream_seeds("training", seed, episodes), threads=1)
    decide, costs, done = policy.start_episodes(simulator, periods), np.zeros(episodes), 0
    # Halfway and at the end, between which a steady drift doubles a position. Episodes start alike,
    # so batches keep them in step: only the high before the one and the low before the other count.
    middle, marks = periods - periods // (2 * model.cycle) * model.cycle, {}
    back = np.array([int(share * middle) // model.cycle * model.cycle for share in _BEFORE])
    early, late = (middle - back).tolist(), (periods - back).tolist()
    for stop in sorted({warm_up, *early, *late}):
        costs += play_out(decide, simulator, stop - done)[0] * (done >= warm_up)
        marks[done := stop] = np.abs(simulator.states[:, model.position])
    high = np.max([marks[stop] for stop in early], axis=0)
    rise = np.min([marks[stop] for stop in late], axis=0) - high
    steady = rise.mean(axis=0) > np.maximum(2 * rise.std(axis=0), 0.35 * high.mean(axis=0))
    return costs / length, bool((steady & (rise.mean(axis=0) > 0.007 * periods)).any())


def _beats(
    challenger: Policy, holder: Policy, run: Callable, hurried: bool, measured: bool
) -> bool:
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
    elif not clear and measured and challenger.effort != holder.effort:
        return challenger.effort > holder.effort
    # Of two slow policies that cannot be told apart, the quicker one is kept.
    return bool(found.mean() < 0 and (clear or not challenger.effort < holder.effort < 1))


def race(
    entrants: Mapping[str, Callable[[], Policy | None]],
    seconds: float | None = None,
    measured: bool = False,
) -> tuple[str, Policy]:
    """Return the cheapest of some policies, with its name. They meet in pairs, in their order.

    An entrant that gives no policy, is too large, or cannot be tried within the `seconds` is passed
    over. The first must give one. If the winner's cost is to be `measured`, the quicker of two
    policies that cannot be told apart wins, since its interval will be the narrower.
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
                if (policy := make()) and _beats(
                    policy, holder, run, seconds is not None, measured
                ):
                    name, holder = other, policy
    return name, holder
