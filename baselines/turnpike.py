"""The paper's turnpike: the optimal policy, or the best one that needs no training."""

from functools import partial

import numpy as np

from ..envs.model import Model
from ..support import deadline
from .cache import CacheEntry
from .exact.optimum import try_optimum
from .policy import Policy
from .registry import Baselines, make_baseline
from .trials import race


@deadline.remembered(64)
def best_untrained(model: Model) -> str:
    """Name the cheapest of ``lookahead`` and the rules. It is kept in the user's cache folder."""
    entry = CacheEntry(model, "rule", "turnpike")
    if kept := entry.read():
        return str(kept["name"])
    own = Baselines.of(model)
    names = [name for name in own.witnesses() if name.partition(":")[0] in own.yardsticks]
    name, _ = race({name: partial(make_baseline, name, model) for name in names})
    if not deadline.passed():
        entry.write({"name": np.array(name)})
    return name


def turnpike_policy(model: Model, continuous: bool = False) -> Policy:
    """Return the optimal policy or, for an instance too large to solve, the best untrained one."""
    name = "optimal" if try_optimum(model) else best_untrained(model)
    return make_baseline(name, model, continuous)
