"""Whether the methods that use a network's structure are right, and know where they do not apply.

Each is called by itself on small instances with its structure, and on near misses: a limit that
binds, an unreliable supplier, a holding cost that falls downstream, batches, or a fixed cost. Its
bound, and any optimum that it calls exact, are held against the cross-check's independent solver.
The exit status is 1 if one is wrong.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from cross_check_dynamics import dynamics_of
from cross_check_solver import Cost, TooLarge, solve
from joblib import Parallel, delayed
from printing import print_table

import turnpike_gym as tg
from turnpike_gym.analysis.facet.bound import _relaxation
from turnpike_gym.solvers.load import check_load
from turnpike_gym.solvers.network.solver import solve_parts
from turnpike_gym.solvers.network.structure.bounds import stores_apart
from turnpike_gym.solvers.network.structure.echelons import solve_echelons
from turnpike_gym.solvers.network.structure.moments import moment_bound
from turnpike_gym.solvers.network.structure.position import Position
from turnpike_gym.solvers.network.structure.series import solve_series
from turnpike_gym.solvers.optimum import solve_optimum
from turnpike_gym.solvers.relaxation.bound import combine
from turnpike_gym.support.errors import InputError

Fields = dict[str, Any]
Rng = np.random.Generator
_MOST_STATES = 12_000


class Claim(NamedTuple):
    """The optimum is at least `low`, and at most `high`."""

    low: float
    high: float = np.inf


def _tree(rng: Rng, sources: list[list[int]], delays: int, fate: str, most: int) -> Fields:
    """Stock k is made of its `sources`. Those that nothing takes are stores."""
    stocks, activities, taken = [], [], {k for own in sources for k in own}
    stores = len(sources) - len(taken)
    for k, own in enumerate(sources):
        holding = sum(stocks[j]["holding_cost"] for j in own) + rng.choice([0, 0.1, 0.5, 1])
        stocks.append({"name": f"s{k}", "holding_cost": float(holding or 0.2)})
        if k not in taken:
            chances = rng.dirichlet(np.full(most + 1, 3.0))
            stocks[-1] |= {"demand": dict(enumerate(chances.tolist()))}
            stocks[-1][fate] = float(holding + rng.choice([0.5, 4, 19, 200]))
        activity = {"name": f"a{k}", "takes": {f"s{j}": 1 for j in own}, "gives": {f"s{k}": 1}}
        activity |= {"limit": most * (1 if k not in taken else stores), "delay": 0}
        activities.append(activity | {"cost": float(rng.choice([0, 0, 1.5]))})
    for k in rng.integers(len(sources), size=rng.integers(delays + 1)):
        activities[k]["delay"] += 1
        activities[k]["transit_cost"] = float(rng.choice([0, 0.3]))
    return {"model": "network", "stocks": stocks, "activities": activities, "resources": []}


def _spoil(rng: Rng, fields: Fields) -> None:
    """Turn an instance into a near miss."""
    k = rng.integers(len(fields["activities"]))
    activity, stock = fields["activities"][k], fields["stocks"][k % len(fields["stocks"])]
    match rng.integers(6):
        case 0:
            store = next(own for own in fields["stocks"][::-1] if "demand" in own)
            store["demand"] = {0: 0.7, 1: 0.22, activity["limit"] + 1: 0.08}
        case 1:
            fields["resources"].append({"name": "supplier", "capacity": 9, "availability": 0.9})
            activity["needs"] = ["supplier"]
        case 2:
            fields["stocks"][0]["holding_cost"] += 2.0
        case 3:
            activity["gives"] = dict.fromkeys(activity["gives"], 2)
        case 4:
            activity["fixed_cost"] = 2.0
        case _:
            stock["holding_cost"] = [stock["holding_cost"], stock["holding_cost"] + 1]


def _series(rng: Rng) -> Fields:
    count = int(rng.integers(1, 4))
    sources = [[k - 1] if k else [] for k in range(count)]
    return _tree(rng, sources, 3 - count + (count == 3), "backorder_cost", 1 + (count < 3))


def _position(rng: Rng) -> Fields:
    fields = _tree(rng, [[]], 2, "backorder_cost", int(rng.integers(1, 4)))
    fields["activities"][0]["delay"] += 1
    return fields


def _two_parts(rng: Rng) -> Fields:
    return _tree(rng, [[], []], 2, str(rng.choice(["backorder_cost", "lost_cost"])), 2)


def _queues(rng: Rng) -> Fields:
    names, rates = ["a", "b", "c"][: rng.integers(2, 4)], {}
    for name in names:
        rates.setdefault(f"station-{rng.integers(2)}", {})[name] = float(rng.uniform(1, 3))
    route = names[: rng.integers(1, len(names) + 1)]
    starts = [route[0], *names[len(route) :]]
    network = tg.queueing_network(
        arrival_rates={name: float(rng.uniform(0.08, 0.5) / len(names)) for name in starts},
        service_rates=rates,
        routes=[route],
        holding_costs={name: float(rng.choice([0.5, 1, 3])) for name in names},
    )
    return network.model_dump(mode="json", exclude_none=True)


def _shop(rng: Rng) -> Fields:
    """Two items that may be built ahead, on one machine or on two that share a crew."""
    cycle, machines, items = int(rng.integers(4, 7)), int(rng.integers(1, 3)), []
    for k in range(2):
        release, weight = int(rng.integers(cycle - 1)), float(rng.choice([0.5, 3, 40]))
        due = {int(x): 0.5 for x in rng.choice(range(release, cycle), 2, replace=False)}
        item = {"name": f"i{k}", "machine": f"m{k % machines}", "weight": weight, "due": due}
        item |= {"release": release, "work": {0: 0.3, 1: 0.45, 2: 0.25}, "needs": ["crew"]}
        item |= {"build_ahead": int(rng.integers(3)), "strict_release": bool(rng.random() < 0.2)}
        items.append(item | {"holding_cost": float(rng.choice([0, 0.1, 1]))})
    spells = {"mean_up": float(rng.uniform(6, 30)), "mean_down": float(rng.uniform(1, 2))}
    fields = {"model": "tardiness", "cycle": cycle, "items": items}
    fields["resources"] = [{"name": "crew", "capacity": 1}]
    return fields | {"machines": [{"name": f"m{j}", **spells} for j in range(machines)]}


def _by_echelons(model: Any) -> Claim | None:
    if series := solve_series(model):
        return Claim(series.low, series.high)
    return (own := solve_echelons(model)) and Claim(own.bound)


def _by_parts(model: Any, fixed: float = 0.0) -> Claim:
    optima = [solved.optimum for solved in solve_parts(model)]
    cost, error = fixed + sum(x.cost for x in optima), sum(x.error for x in optima)
    return Claim(cost - error, cost + error)


def _by_position(model: Any) -> Claim | None:
    position = Position.suffices(model) and Position(model)
    return _by_parts(position.undelayed, position.fixed) if position else None


def _by_stores(model: Any) -> Claim | None:
    apart = stores_apart(model)
    return apart and Claim(apart[0] + sum(_by_parts(store).low for store in apart[1]))


def _by_prices(model: Any) -> Claim:
    mean, _, margin = combine(_relaxation(model).sample(0, 0.01, np.inf).samples, 0.99)
    return Claim(mean - margin)


def _any_shape(rng: Rng) -> Fields:
    return list(METHODS.values())[rng.integers(len(METHODS) - 2)][0](rng)


def _depot(fate: str) -> Callable[[Rng], Fields]:
    return lambda rng: _tree(rng, [[], [0], [0]], 1, fate, 1)


METHODS: dict[str, tuple[Callable[[Rng], Fields], Callable[[Any], Claim | None]]] = {
    "series": (_series, _by_echelons),
    "assembly": (lambda rng: _tree(rng, [[], [], [0, 1]], 2, "backorder_cost", 1), _by_echelons),
    "balance relaxation": (_depot("backorder_cost"), _by_echelons),
    "inventory position": (_position, _by_position),
    "independent parts": (_two_parts, _by_parts),
    "stores apart": (_depot("lost_cost"), _by_stores),
    "moments of queues": (_queues, lambda model: (x := moment_bound(model, 0.01)) and Claim(x)),
    "price process": (_any_shape, _by_prices),
    "a shop's penalty": (_shop, _by_prices),
}


class Finding(NamedTuple):
    near_miss: bool
    claim: Claim | None
    share: float  # the lower end of the claim, over the optimum
    wrong: bool


def examine(method: str, seed: int) -> Finding:
    """Draw until an instance is stable and small enough, and hold the method against it."""
    (draw, claim_of), rng = METHODS[method], np.random.default_rng([seed, len(method)])
    while True:
        fields = draw(rng)
        if near_miss := seed % 3 == 2 and "stocks" in fields and "events" not in fields:
            _spoil(rng, fields)
        try:
            check_load(model := tg.load_model(fields))
            if "items" in fields:  # past the independent solver, so our value iteration serves
                optimum = Cost(solve_optimum(model).cost, solve_optimum(model).error)
            else:
                optimum = solve(dynamics_of(fields), _MOST_STATES).cost
        except (InputError, TooLarge):
            continue
        if optimum.accuracy < 1e-4 * optimum.mean:
            break
    claim, slack = claim_of(model), optimum.accuracy + 1e-9 * optimum.mean
    wrong = bool(claim and not claim.low - slack <= optimum.mean <= claim.high + slack)
    if wrong:
        print(f"{method}, seed {seed}: {claim} misses {optimum}: {fields}", file=sys.stderr)
    return Finding(near_miss, claim, claim.low / optimum.mean if claim else np.nan, wrong)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--count", type=int, default=150)
    options, rows = parser.parse_args(), []
    for method in options.methods:
        found = list(Parallel(-1)(delayed(examine)(method, k) for k in range(options.count)))
        misses = [x for x in found if x.near_miss]
        exact = [x.near_miss for x in found if x.claim and x.claim.high < np.inf]
        shares = [x.share for x in found if not x.near_miss]
        counts = (
            len(shares),
            len(misses),
            f"{len(exact)} ({sum(exact)})",
            sum(x.wrong for x in found),
        )
        rows.append([method, *counts, f"{np.nanmedian(shares):.1%}", f"{np.nanmin(shares):.1%}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    header = ["method", "instances", "near misses", "called exact (near misses)", "wrong"]
    print_table([*header, "median share of the optimum", "least"], rows)
    sys.exit(any(row[4] for row in rows))


if __name__ == "__main__":
    main()
