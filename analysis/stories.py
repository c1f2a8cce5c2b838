"""The short runs that a report shows."""

import numpy as np

from ..baselines.cyclic.policies import TurnpikePolicy
from ..baselines.load import settling_time
from ..baselines.machine import machine_turnpike
from ..baselines.optimum import solve_optimum, try_optimum
from ..baselines.policy import Policy
from ..envs.model import Model
from .evaluation import Evaluation
from .facet import trace
from .plots import Breakdown
from .rollouts import Stretch, begin, path, whole_cycles
from .stability import far_starts, transient
from .value_loss import turnpike_start

_SEED = 0
_ITEMS_SHOWN = 12


def _match_up(model: Model, own: Stretch, turnpike: Stretch, after: int) -> int | None:
    apart = np.abs(own.states - turnpike.states)[:, 0, model.position].sum(axis=1)
    together = np.flatnonzero(apart[after:] < 0.05)
    return after + int(together[0]) if len(together) else None


def machine_stories(policy: Policy) -> dict[str, Breakdown]:
    """Run a policy through a breakdown and from a surplus, beside a turnpike with neither."""
    model = policy.model
    start, down = turnpike_start(model)[None], 12
    periods = int(min(20 + 2 * settling_time(model, down * model.mean_work), 1_000))
    turnpike = path(solve_optimum(model).policy, begin(model, _SEED, 1, start), periods)
    broken = path(policy, begin(model, _SEED, 1, start, np.array([[0, 5, 5 + down]])), periods)
    stocked = path(policy, begin(model, _SEED, 1, start + np.ceil(20 * model.mean_work)), periods)
    return {
        title: Breakdown(
            model, own, turnpike, ("agent", "turnpike"), _match_up(model, own, turnpike, after)
        )
        for title, own, after in (
            (f"After a breakdown of {down} periods", broken, 5 + down),
            ("From a surplus", stocked, 0),
        )
    }


def shop_story(policy: Policy) -> tuple[Breakdown, np.ndarray]:
    """Stop the busiest machine for most of a cycle. Returns the run and the items worth showing."""
    model, optimum = policy.model, try_optimum(policy.model)
    turnpike_policy = optimum.policy if optimum else TurnpikePolicy(model)
    loads = np.bincount(model.machine_of, model.mean_work, model.n_machines) / model.uptime.clip(
        1e-9
    )
    machine, first = int(loads.argmax()), model.cycle + 1
    last = first + max(3, min(model.cycle * 3 // 4, 12))
    longest = whole_cycles(model, last + 12 * model.cycle)
    own = path(policy, begin(model, _SEED, 1, None, np.array([[machine, first, last]])), longest)
    turnpike = path(turnpike_policy, begin(model, _SEED, 1), longest)
    match_up = _match_up(model, own, turnpike, last)
    shown = whole_cycles(model, (match_up or last + 2 * model.cycle) + model.cycle)
    own, turnpike = (Stretch(0, *(field[:shown] for field in run[1:])) for run in (own, turnpike))
    name = "turnpike" if optimum else "nominal turnpike"
    labels = (f"Agent, with {model.machine_names[machine]} down in periods {first} to {last - 1}",
              f"The {name}, on the same events without that outage")  # fmt: skip
    items = np.lexsort((model.machine_of, model.machine_of != machine))[:_ITEMS_SHOWN]
    return Breakdown(model, own, turnpike, labels, match_up), items


def distance_over_time(policy: Policy) -> dict[str, np.ndarray]:
    """Map each start to the mean distance from the facet, period by period."""
    model = policy.model
    starts = {"turnpike": turnpike_start(model), **far_starts(model)}
    runs = trace(
        policy, np.array(list(starts.values())), 64, min(transient(model, starts), 2_000), _SEED
    )
    distance = (
        np.concatenate([run.distance for run in runs]).reshape(-1, len(starts), 64).mean(axis=2)
    )
    return dict(zip(starts, distance.T, strict=True))


def machine_profile(policy: Policy, result: Evaluation) -> tuple[np.ndarray, dict, dict]:
    """Return inventories around the turnpike, with both policies' work and laws on them."""
    model, turnpike = policy.model, machine_turnpike(policy.model)
    likely = turnpike.inventory[turnpike.probability.cumsum() - turnpike.probability < 0.998]
    inventory = np.arange(likely.min() - 1, likely.max() + 3 + np.ceil(model.mean_work[0]))
    states = np.column_stack([np.tile(inventory, 2), np.repeat([0.0, 1.0], len(inventory))])
    both = {"optimal": solve_optimum(model).policy, "agent": policy}
    work = {
        name: model.perform(states, p.work(states))[0].reshape(2, -1) for name, p in both.items()
    }
    edges = np.append(inventory - 0.5, inventory[-1] + 0.5)
    laws = {"optimal": np.histogram(turnpike.inventory, edges, weights=turnpike.probability)[0]}
    if result.chains:
        grid, law = result.chains[0].grid, result.chains[0].law.sum(axis=0)
        laws["agent"] = np.histogram(grid.top - np.arange(grid.size), edges, weights=law)[0]
    elif result.sample is not None:
        visited = result.sample.states[:, 0]
        laws["agent, simulated"] = np.histogram(visited, edges)[0] / len(visited)
    return inventory, work, laws
