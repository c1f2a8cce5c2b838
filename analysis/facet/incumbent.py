"""The incumbent: the best policy known for an instance that is too large to solve.

Candidates meet in pairs, on events of their own, so that the choice does not flatter the figures
that are reported afterwards.
"""

import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ...baselines.models import baselines_of, is_baseline, make_baseline
from ...baselines.policy import Policy
from ...baselines.trials import race, trial
from ...baselines.turnpike import best_untrained
from ...envs.interfaces import Model
from ...envs.loading import preset_of
from ...solvers.cache import CacheEntry
from ...solvers.models import stages_of
from ...support.source import layer_digest
from ..running.budget import plan_budget
from ..running.stability import fails_to_recover
from .bound import lower_bound

# Gives the trained agents that can act on a model, by name. They live in a layer above this one.
Agents = Callable[[Model], Mapping[str, Policy]]
SOURCE = layer_digest("analysis")  # results depend on this layer's code too
_SEED = 2**31 - 1
_NEAR, _TRIAL_SHARE = 0.06, 0.3  # of the bound; of the periods of an evaluation
_SECONDS_TO_LOAD = 2  # an agent, and torch with it


def no_agents(model: Model) -> Mapping[str, Policy]:
    return {}


def _is_near_the_bound(model: Model, name: str) -> bool:
    """Tell whether a quick baseline leaves too little to gain for slow candidates to be tried."""
    budget, bound = plan_budget(model, None, _TRIAL_SHARE), lower_bound(model).value
    costs, runs_away = trial(make_baseline(name, model), _SEED, *budget)
    return not runs_away and costs.mean() <= (1 + _NEAR) * bound


def best_known(model: Model, agents: Agents, seconds: float | None = None) -> tuple[str, Policy]:
    """Return the best of the agents and the model's good baselines, with its name.

    A candidate that cannot be tried within the `seconds` is passed over.
    """
    began, own = time.monotonic(), baselines_of(model)
    entry = CacheEntry(model, "incumbent", SOURCE, agents.__module__, agents.__qualname__)
    if seconds is None and (kept := entry.read()):
        name = str(kept["name"])
        return name, make_baseline(name, model) if is_baseline(name) else agents(model)[name]
    hurried = seconds is not None and seconds <= _SECONDS_TO_LOAD
    fitted = own.fitted_rule() if seconds is None else None
    suffices = bool(fitted and _is_near_the_bound(model, fitted))
    trained = {} if hurried or suffices or own.has_proven_rule() else agents(model)

    def make(name: str) -> Policy | None:
        if name not in trained:
            return make_baseline(name, model)
        # A preset's agent was trained on it, and the tests probe it. The probe takes seconds.
        doubtful = not preset_of(model) and fails_to_recover(trained[name], _SEED)
        return None if doubtful else trained[name]

    if seconds is not None:
        first, *others = own.candidates(seconds)
        entrants = {name: partial(make, name) for name in (first, *trained, *others)}
        return race(entrants, seconds - (time.monotonic() - began))
    if fitted and suffices:  # `lookahead` is quick only with the cuts that the bound makes
        cuts = all(stages_of(part.model).fits() for part in model.parts)
        names = own.candidates()[0], fitted, *["lookahead"] * cuts
    else:
        others = [name for name in own.candidates() if name.partition(":")[0] not in own.standard]
        names = best_untrained(own), *trained, *others, *filter(None, [fitted])
    name, policy = race({name: partial(make, name) for name in names}, measured=True)
    entry.write({"name": np.array(name)})
    return name, policy
