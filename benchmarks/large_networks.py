"""Proofs for networks of the size that papers use.

python benchmarks/large_networks.py general    # information relaxation alone, beside known optima
python benchmarks/large_networks.py lost       # the 18 long lost-sales cases
python benchmarks/large_networks.py proofs     # `solve` in a fresh process, timed in Y
"""

import json
import sys
import tempfile
from pathlib import Path

from timing import ALL_CORES, measure  # isort: skip

import numpy as np
from joblib import Parallel, delayed
from printing import print_table
from waits import DEFAULT_PPO, TURNPIKE

import turnpike_gym as tg
from turnpike_gym.analysis.facet.bound import _relaxation
from turnpike_gym.solvers.bound import CONFIDENCE
from turnpike_gym.solvers.relaxation.bound import combine
from turnpike_gym.support.rounding import DOWN, UP, number, percent, plain

SUITE = tg.load_suite("published")


def depot(stores: int, **unmet: float) -> tg.Network:
    demands = [{"poisson": 3 + k % 4} for k in range(stores)]
    costs = [0.3] + [1] * stores
    return tg.depot_with_stores(lead_times=3, holding_costs=costs, demands=demands, **unmet)


def _general(name: str) -> list[str]:
    optimum, own = tg.solve(name).average_cost, _relaxation(tg.load_model(name))
    mean, _, margin = combine(own.sample(0, 1.0, np.inf).samples, CONFIDENCE)
    return [f"`{name}`", f"{mean / optimum:.1%}", f"{(mean - margin) / optimum:.1%}"]


def general() -> None:
    names = "serial", "tandem", "lost-sales", "dual-sourcing", "criss-cross"
    print_table(["preset", "estimate", "at 99% confidence"], map(_general, names))


def _lost(name: str) -> list[object]:
    found, published = tg.solve(SUITE.tests[name]), SUITE.published[name][-1].cost
    row = [*name.split("-"), plain(found.lower_bound, 5, DOWN), found.policy]
    row += [number(found.average_cost, found.ci95), percent(found.gap, places=1, way=UP)]
    row += [published, percent(published / found.lower_bound - 1, places=1, way=UP)]
    print(*row, file=sys.stderr, flush=True)
    return row


def lost() -> None:
    names = [name for name in SUITE.tests if name.startswith(("poisson", "geometric"))]
    header = "demand", "lost cost", "delay", "our bound", "best untrained policy", "its cost"
    header += "its proven gap", "best published cost", "above our bound"
    print_table(header, Parallel(-1)(map(delayed(_lost), names)))


def proofs() -> None:
    stages = {"lead_times": [2] * 20, "holding_costs": np.linspace(0.05, 1, 20).tolist()}
    networks = {
        "`serial`": "serial",
        "20 stages, with a demand of 200": tg.serial_system(
            **stages, demand={"poisson": 200}, backorder_cost=19
        ),
        "`warehouse`": "warehouse",
        **{f"a depot with {n} stores": SUITE.tests[f"depot-{n}"] for n in (5, 20, 50)},
        "a depot with 10 stores that lose sales": depot(10, lost_cost=9),
        "lost sales: geometric, 39, delay 10": SUITE.tests["geometric-39-10"],
        "`six-class`": "six-class",
        "`factory`": "factory",
    }
    yardstick, rows = float(measure("-c", DEFAULT_PPO)[2]), []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("warehouse", "factory"):  # compiles
            measure(*TURNPIKE, "solve", name, "--time-limit", 5, TURNPIKE_CACHE=folder)
        for name, network in networks.items():
            cache = Path(tempfile.mkdtemp(dir=folder))
            tg.save_instance(tg.load_instance(network), file := cache / "network.toml")
            command = *TURNPIKE, "solve", file, "--json"
            seconds, peak, out = measure(*command, TURNPIKE_CACHE=str(cache), **ALL_CORES)
            found = json.loads(out)
            cost = f"{found['average_cost']:.7g}"
            cost = cost if found["exact"] else number(found["average_cost"], found["ci95"])
            proof = (
                plain(found["lower_bound"], 7, DOWN),
                "exact" if found["exact"] else percent(found["gap"], way=UP),
            )
            rows.append(
                [name, found["policy"], cost, *proof, f"{seconds / yardstick:.2f}", f"{peak:.0f}"]
            )
            print(*rows[-1], f"(Y is {yardstick:.0f} s)", file=sys.stderr, flush=True)
    print_table(["network", "best policy", "its cost", "bound", "proven gap", "Y", "peak MB"], rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (general, lost, proofs)}
    if len(sys.argv) != 2 or sys.argv[1] not in tables:
        raise SystemExit(__doc__)
    tables[sys.argv[1]]()
