"""How close the sampled lower bound comes to the exact optimum, and what each ingredient adds.

python benchmarks/bound_tightness.py [presets | generated | plant] [--effort E]
"""

import argparse
import itertools
import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from printing import print_table
from random_instances import KINDS, random_instance

from turnpike_gym import solve
from turnpike_gym.analysis.facet.bound import lower_bound
from turnpike_gym.envs.interfaces import Model
from turnpike_gym.envs.loading import load_model
from turnpike_gym.envs.simulator import stream_seeds
from turnpike_gym.solvers.items.bounds.duality import sample_paths
from turnpike_gym.solvers.items.bounds.relaxation import ROUNDS
from turnpike_gym.solvers.optimum import solve_optimum, try_optimum
from turnpike_gym.solvers.relaxation.bound import Bound

PRESETS = "paper", "paper-vendor", "random-demand", "two-items", "three-items", "crew", "line"


def generated(effort: float) -> None:
    """Hold the bound against the optimum on instances of every kind, each with its own seed."""
    drawn = ((seed, *random_instance(seed)) for seed in itertools.count(4000))
    shares, above = defaultdict(list), Counter()
    for seed, kind, model in itertools.islice((x for x in drawn if try_optimum(x[2])), 100):
        optimum, bound = solve_optimum(model), lower_bound(model, seed=seed, effort=effort)
        print(seed, kind, optimum.cost, bound.figures(), file=sys.stderr, flush=True)
        for name in (kind, "all"):
            above[name] += bound.value > optimum.cost + optimum.error + 1e-12
            shares[name].append(bound.value / optimum.cost if optimum.cost > 1e-6 else np.nan)
    rows = [
        [kind, len(shares[kind]), above[kind]]
        + [f"{figure(shares[kind]):.2%}" for figure in (np.nanmin, np.nanmedian, np.nanmax)]
        for kind in (*KINDS, "all")
    ]
    print_table(["kind", "instances", "above the optimum", "least", "median", "most"], rows)


def ingredients(model: Model, bound: Bound, windows: int = 6) -> list[float]:
    """Estimate the perfect-information bounds, without and with Lagrange multipliers.

    Each is found by its distance below the bound, on the same paths.
    """
    blind, rows = replace(bound.penalty, slopes=[], controls=[]), []
    for path in sample_paths(model, stream_seeds("bound", 1000, windows), bound.periods):
        control = bound.penalty.charges(path).control.sum() / bound.periods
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
        free, coupled = ingredients(model, bound)
        rows = {
            "perfect information, with the crew free": free,
            "perfect information": coupled,
            f"with the learned penalty (standard error {bound.standard_error:.3f})": bound.sampled,
            "the same, at 99% confidence": bound.value,
        }
        print_table(["lower bound", "cost per period"], ((x, f"{rows[x]:.2f}") for x in rows))
        return
    if shops == "generated":
        generated(effort)
        return
    rows = []
    for name in PRESETS:
        model = load_model(name)
        optimum, bound = solve_optimum(model).cost, lower_bound(model, effort=effort)
        values = bound.proven, ingredients(model, bound)[1], bound.sampled
        prices = f"{solve(model).lower_bound / optimum:.3%}"
        rows.append([f"`{name}`", prices, *(f"{value / optimum:.1%}" for value in values)])
    print_table(["preset", "by prices", "by SDDP", "perfect information", "with the penalty"], rows)


if __name__ == "__main__":
    main()
