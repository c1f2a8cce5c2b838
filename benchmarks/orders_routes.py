"""Books with routes or a choice of machine: our planner beside CP-SAT alone, in one run.

    published  six job shops and 42 parallel-machine cases; CP-SAT gets 40 seconds
    large      three books of 500 orders with five steps each; CP-SAT gets a minute
    agents     `best` and `ppo` on la16 with breakdowns, beside the baselines

Neither is told the published value. CP-SAT has both cores, and starts from our dispatching rule.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from orders_common import routed_book
from printing import print_table

import turnpike_gym as tg
from turnpike_gym.planning.routes import cp_sat
from turnpike_gym.planning.routes.dispatching import dispatched
from turnpike_gym.planning.routes.problem import Shop
from turnpike_gym.support.rounding import number, percent_range

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
JOB_SHOPS = {"la01": 2299, "la02": 1762, "la03": 1951, "la16": 1169, "la17": 899, "la18": 929}
# The optima of Pessoa, Uchoa, Poggi de Aragão and Rodrigues, on two machines and on four.
PARALLEL = {
    1: (606, 439), 6: (3886, 2374), 11: (9617, 5737), 16: (38356, 21493), 21: (41048, 22793),
    26: (87, 88), 31: (3812, 2525), 36: (10713, 6420), 41: (30802, 17685), 46: (34146, 19124),
    56: (1279, 826), 61: (11488, 7357), 66: (35279, 20251), 71: (47952, 26740), 81: (571, 564),
    86: (6048, 4725), 91: (26075, 15569), 96: (66116, 36266), 111: (17936, 11263),
    116: (25870, 15566), 121: (64516, 35751),
}  # fmt: skip


def parallel(data: Path, instance: int, machines: int) -> tg.JobShop:
    names = [f"M{k + 1}" for k in range(machines)]
    jobs = [
        {
            "name": job.name,
            "steps": [{"number": 1, "durations": dict.fromkeys(names, job.duration)}],
            "due": job.due // machines,
            "weight": job.weight,
        }
        for job in tg.read_orders(f"{data / 'or-library' / 'wt40.txt'}:{instance}").jobs
    ]
    return tg.JobShop(machines=[{"name": name} for name in names], jobs=jobs)


def race(book: tg.JobShop, seconds: float) -> tuple[float, float, float, float]:
    """Return our cost, bound and time, and CP-SAT's cost if it gets any `seconds`."""
    began, plan = time.perf_counter(), tg.make_plan(book)
    took, shop = time.perf_counter() - began, Shop(book)
    first, found = dispatched(shop), None
    if seconds:
        found, _ = cp_sat.solve(shop, first, time_limit=seconds, num_workers=2)
    return plan.total_cost, plan.lower_bound, took, shop.cost(first if found is None else found)


def published(data: Path, peer: bool, every: int) -> Iterator[tuple[object, ...]]:
    shops = [(tg.read_orders(data / "job-shop" / f"{x}.csv"), JOB_SHOPS[x]) for x in JOB_SHOPS]
    groups, chosen = {"job shops": shops}, list(PARALLEL.items())[::every]
    for place, machines in enumerate((2, 4)):
        cases = [(parallel(data, k, machines), optima[place]) for k, optima in chosen]
        groups[f"{machines} parallel machines"] = cases
    for name, cases in groups.items():
        values = np.array([value for _, value in cases])
        cost, bound, took, other = np.array([race(book, 40 * peer) for book, _ in cases]).T
        counts = (cost == values).sum(), (bound >= cost).sum()
        theirs = (other == values).sum(), f"{(other / values).max() - 1:.1%}"
        yield name, len(cases), *counts, f"{np.median(took):.1f}", f"{took.max():.1f}", *theirs


def large(peer: bool) -> Iterator[tuple[object, ...]]:
    for seed, load in enumerate((0.8, 1.0, 2.0)):
        cost, bound, took, other = race(routed_book(500, 20, 5, seed, load), 60 * peer)
        yield f"{load:.0%} load", f"{cost:g}", f"{bound:g}", f"{took:.1f}", f"{other:g}"


def agents(data: Path) -> Iterator[tuple[object, ...]]:
    book = tg.read_orders(data / "job-shop" / "la16.csv", mean_up=300, mean_down=20, skip=True)
    policies = {name: name for name in ("plan", "match-up", "atc", "edd", "wspt", "random")}
    with tempfile.TemporaryDirectory() as folder:
        for algorithm in ("best", "ppo"):
            for seed in range(3):
                out = policies[f"{algorithm}, seed {seed}"] = f"{folder}/{algorithm}-{seed}"
                tg.train(book, algorithm, seed=seed, out=out, report=False)
        for name, policy in policies.items():
            result = tg.evaluate(policy, book)
            low, high = result.gap_ci95
            yield name, number(result.average_cost, result.ci95), percent_range(low, high)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["published", "large", "agents"])
    parser.add_argument("--data", type=Path, default=DATA, help="holds job-shop and or-library")
    parser.add_argument("--alone", action="store_true", help="show the rule in place of CP-SAT")
    parser.add_argument("--every", type=int, default=1, help="take every n-th parallel case")
    given = parser.parse_args()
    if given.table == "agents":
        print_table(("policy", "total cost", "above `plan`"), agents(given.data))
        return
    tg.make_plan(routed_book(40, 8, 5, 0), effort=0.01)  # compiles
    peer = not given.alone
    other = "CP-SAT" if peer else "rule"
    if given.table == "large":
        print_table(("book", "ours", "lower bound", "seconds", other), large(peer))
        return
    ours = "ours at the published value", "proven", "median seconds", "most seconds"
    header = "books", "cases", *ours, f"{other} at it", "its worst excess"
    print_table(header, published(given.data, peer, given.every))


if __name__ == "__main__":
    main()
