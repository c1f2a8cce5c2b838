"""Train agents with their recipes, and print every seed's gap as a Markdown table.

    python benchmarks/agents.py ppo two-items three-items crew --seeds 0-4
    python benchmarks/agents.py best generated --seeds 0
    python benchmarks/agents.py ppo paper,vendor_cost=20

Finished runs in --out are not trained again. "generated" stands for ten instances that no recipe
was tuned on. Training time is in CPU seconds; `waits.py` measures the default PPO beside it.
"""

import argparse
import json
import re
import statistics
from pathlib import Path

import numpy as np

from turnpike_gym import generate_shop, load_instance
from turnpike_gym.agents.sweeps import run_sweep
from turnpike_gym.analysis.reports.wording import gap_from, percent
from turnpike_gym.cli.common import working
from turnpike_gym.cli.sweep import read_seeds
from turnpike_gym.envs.model import Model, load_model
from turnpike_gym.support.text_table import Table


def generated_machine(seed: int) -> dict[str, object]:
    rng = np.random.default_rng(seed)
    most = int(rng.integers(2, 6))
    demand = dict(enumerate(rng.dirichlet(np.full(most + 1, 3)).tolist()))
    uptime, spell = rng.uniform(0.7, 0.95), rng.uniform(1.5, 4)
    capacity = int(
        np.ceil(sum(d * p for d, p in demand.items()) / uptime / rng.uniform(0.65, 0.85))
    )
    lasting = {"mean_up": spell * uptime / (1 - uptime), "mean_down": spell}
    return {
        "model": "single-machine",
        **(lasting if seed % 2 else {"availability": uptime}),
        "demand": demand,
        "holding_cost": rng.uniform(0.5, 2),
        "backorder_cost": rng.uniform(4, 25),
        "regular_cost": 2,
        "regular_capacity": capacity - 1,
        "overtime_cost": rng.uniform(3, 8),
        "overtime_capacity": 1,
    }


def generated() -> dict[str, Model]:
    shops = [
        generate_shop(1003, items=2, cycle=6, load=0.7),
        generate_shop(1004, items=3, cycle=8, load=0.7),
        generate_shop(1005, items=3, cycle=10, load=0.65, mean_down=2),
        generate_shop(1006, items=4, cycle=10, load=0.65, tightness=0.7),
        generate_shop(1007, items=3, cycle=7, load=0.75, reliability=0.8),
        generate_shop(1008, items=4, machines=2, cycle=6, load=0.6),
        generate_shop(1009, items=3, machines=2, cycle=8, load=0.45, crew=1),
    ]
    instances = {f"machine-{seed}": generated_machine(seed) for seed in range(1000, 1003)}
    named = instances | {f"shop-{seed}": shop for seed, shop in enumerate(shops, 1003)}
    return {name: load_model(instance) for name, instance in named.items()}


def median_gap(runs: list[dict]) -> str:
    median = statistics.median(run["gap"] if run["stable"] else np.inf for run in runs)
    return percent(median) if np.isfinite(median) else "unstable"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", help="separated by commas")
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--seeds", default="0-4")
    parser.add_argument("--out", type=Path, default=Path("sweeps"))
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    models: dict[str, Model] = {}
    for name in given.instances:
        preset, *changes = name.split(",")
        fields = {key: json.loads(value) for key, value in (x.split("=") for x in changes)}
        if name == "generated":
            models |= generated()
        else:
            models[re.sub("[,=]", "-", name)] = load_model(load_instance(preset, **fields))
    seeds = read_seeds(given.seeds)
    with working():
        summary = run_sweep(models, given.algorithms.split(","), seeds, given.out, None, given.jobs)
    groups: dict[tuple[str, str], list[dict]] = {}
    for run in summary["runs"]:
        if run["error"]:
            raise SystemExit(f"{run['instance']}, seed {run['seed']}: {run['error']}")
        groups.setdefault((run["algorithm"], run["instance"]), []).append(run)
    header = ["learner", "instance", *(f"seed {s}" for s in seeds), "median", "converged", "CPU s"]
    rows = [
        [
            *key,
            *(
                gap_from(run["reference_kind"], run["gap"], run["gap_ci95"])
                if run["stable"]
                else "unstable"
                for run in runs
            ),
            median_gap(runs),
            f"{sum(run['converged'] is True for run in runs)} of {len(runs)}",
            f"{statistics.median(run['cpu_seconds'] for run in runs):.0f}",
        ]
        for key, runs in groups.items()
    ]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
