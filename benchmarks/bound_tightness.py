"""How close the sampled lower bound comes to the exact optimum, and what each ingredient adds.

python benchmarks/bound_tightness.py [presets | generated | plant] [--effort E]
"""

import argparse
import itertools
import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
from random_instances import KINDS, random_instance

from turnpike_gym.baselines.bounds import Bound, lower_bound
from turnpike_gym.baselines.bounds.estimate import ROUNDS
from turnpike_gym.baselines.bounds.paths import sample_paths
from turnpike_gym.baselines.exact.optimum import solve_optimum, try_optimum
from turnpike_gym.envs.model import Model, load_model
from turnpike_gym.envs.simulator import stream_seeds
from turnpike_gym.support.text_table import Table

PRESETS = "paper", "paper-vendor", "random-demand", "two-items", "three-items", "crew", "line"


def generated(effort: float) -> None:
    """Hold the bound against the optimum on instances of every kind, each with its own seed."""
    drawn = ((seed, *random_instance(seed)) for seed in itertools.count(4000))
    shares, above = defaultdict(list), 0
    for seed, kind, model in itertools.islice((x for x in drawn if try_optimum(x[2])), 100):
        optimum, bound = solve_optimum(model), lower_bound(model, seed=seed, effort=effort)
        above += bound.value > optimum.cost + optimum.error + 1e-12
        print(seed, kind, optimum.cost, bound.figures(), file=sys.stderr, flush=True)
        for name in (kind, "all"):
            shares[name].append(bound.value / optimum.cost if optimum.cost > 1e-6 else np.nan)
    rows = [
        [kind, str(len(shares[kind]))]
        + [f"{figure(shares[kind]):.2%}" for figure in (np.nanmin, np.nanmedian, np.nanmax)]
        for kind in (*KINDS, "all")
    ]
    print(Table(["kind", "instances", "least", "median", "most"], rows).markdown())
    print(f"\nBounds above the optimum: {above}")


def ingredients(model: Model, bound: Bound, windows: int = 6) -> list[float]:
    """Estimate perfect information without and with tolls, by their distance below the bound."""
    blind, rows = replace(bound.penalty, slopes=[], controls=[]), []
    for path in sample_paths(model, stream_seeds("bound", 1000, windows), bound.periods):
        control = bound.penalty.charges(path).control / bound.periods
        learned = bound.penalty.values(path, ROUNDS)[0] + control
        rows.append(np.array(blind.values(path, 1, ROUNDS)) - learned)
    return (bound.sampled + np.mean(rows, axis=0)).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="?", choices=["presets", "generated", "plant"])
    parser.add_argument("--effort", type=float, default=1.0)
    shops, effort = vars(parser.parse_args()).values()
    if shops == "plant":
        bound = lower_bound(model := load_model("plant"), effort=effort)
        names = "perfect information, crew free", "perfect information", "with the penalty"
        print("| estimate | cost per period |\n| --- | --- |")
        for name, value in zip(names, [*ingredients(model, bound), bound.sampled], strict=True):
            print(f"| {name} | {value:.3f} |")
        print(f"\n{bound}")
        return
    if shops == "generated":
        generated(effort)
        return
    print("| preset | perfect information | with the penalty | cuts | bound | seconds |")
    print("| --- |" + " --- |" * 5)
    for name in PRESETS:
        model = load_model(name)
        optimum, bound = solve_optimum(model).cost, lower_bound(model, effort=effort)
        values = ingredients(model, bound)[1], bound.sampled, bound.proven, bound.value
        cells = " | ".join(f"{value / optimum:.1%}" for value in values)
        print(f"| `{name}` | {cells} | {bound.seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
