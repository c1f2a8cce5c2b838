"""The best policy known for an instance that is too large to solve.

Candidates meet in pairs, on events of their own, so that the choice does not flatter the figures
that are reported afterwards.
"""

import contextlib
import time
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from ...baselines.cache import CacheEntry, source_digest
from ...baselines.policy import Policy
from ...baselines.registry import Baselines, make_baseline
from ...envs.model import Model, preset_of
from ...support import deadline, progress
from ...support.errors import TooLargeError
from ..running.budget import Budget, plan_budget
from ..running.costs import simulate
from ..running.rollouts import Estimate, whole_cycles
from ..running.stability import Unstable, fails_to_recover

# Gives the trained agents that can act on a model, by name. They live in a layer above this one.
Agents = Callable[[Model], Mapping[str, Policy]]
Costs = Callable[[Policy, Budget], np.ndarray]  # of each episode
SOURCE = source_digest(Path(__file__).parents[1])  # results depend on this layer's code too
_SEED = 2**31 - 1
_SECONDS_TO_LOAD = 2  # an agent, and torch with it
_SHARE = 0.1  # of an evaluation's periods, where a short run does not decide


def no_agents(model: Model) -> Mapping[str, Policy]:
    return {}


def _beats(challenger: Policy, holder: Policy, costs: Costs, hurried: bool) -> bool:
    model, effort = holder.model, min(challenger.effort, holder.effort)
    usual = plan_budget(model, None, effort * _SHARE)
    # Both start alike, so their difference settles sooner than either cost.
    longer = usual._replace(warm_up=whole_cycles(model, usual.warm_up / 4))
    short = longer._replace(episodes=8, length=whole_cycles(model, longer.length / 4))

    def excess(budget: Budget) -> Estimate:
        own = costs(challenger, budget)
        try:
            return Estimate.of(own - costs(holder, budget))
        except Unstable:
            return Estimate.exactly(-np.inf)

    first = excess(short)
    # A slow policy gets the longer run only if it looks better.
    clear = first.high < 0 or (first.low if effort >= 1 else first.mean) > 0
    return (first if clear or hurried else excess(longer)).mean < 0


def best_known(model: Model, agents: Agents, seconds: float | None = None) -> tuple[str, Policy]:
    """Return the best of the agents and the model's good baselines, with its name.

    A candidate that cannot be tried within the `seconds` is passed over.
    """
    began = time.monotonic()
    trained = agents(model) if seconds is None or seconds > _SECONDS_TO_LOAD else {}
    name, *baselines = Baselines.of(model).witnesses(seconds)
    entry = CacheEntry(model, "rival", SOURCE, list(trained))
    if seconds is None and (kept := entry.read()):
        name = str(kept["name"])
        return name, trained.get(name) or make_baseline(name, model)
    holder, challengers = make_baseline(name, model), [*trained, *baselines]
    # A preset's agent was trained on it, and the tests probe it. The probe takes seconds.
    strangers = () if preset_of(model) else trained
    costs = cache(lambda policy, budget: simulate(policy, _SEED, budget).costs)
    with (
        progress.task("Looking for the best policy", len(challengers)) as update,
        deadline.within(None if seconds is None else seconds - (time.monotonic() - began)),
    ):
        for done, other in enumerate(challengers):
            update(done, other)
            if deadline.passed():
                break
            with contextlib.suppress(TooLargeError, Unstable, deadline.OutOfTime):
                policy = trained.get(other) or make_baseline(other, model)
                doubtful = other in strangers and fails_to_recover(policy, _SEED)
                if not doubtful and _beats(policy, holder, costs, hurried=seconds is not None):
                    name, holder = other, policy
    if seconds is None:
        entry.write({"name": np.array(name)})
    return name, holder
