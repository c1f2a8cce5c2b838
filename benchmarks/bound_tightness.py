"""How close the sampled lower bound comes to the exact optimum, and what each ingredient adds.

python benchmarks/bound_tightness.py [presets | generated | plant] [--effort E]
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from turnpike_gym.baselines.bounds import Bound, lower_bound
from turnpike_gym.baselines.bounds.estimate import ROUNDS
from turnpike_gym.baselines.bounds.paths import sample_paths
from turnpike_gym.baselines.exact.optimum import solve_optimum
from turnpike_gym.baselines.load import highest_load
from turnpike_gym.envs.model import Model, load_model
from turnpike_gym.envs.shop.generator import generate_shop
from turnpike_gym.envs.simulator import stream_seeds

PRESETS = "paper", "paper-vendor", "random-demand", "two-items", "three-items", "crew", "line"


def generated_shops() -> Iterator[tuple[str, Model]]:
    """Yield small shops of six kinds in turn, skipping those that the crew overloads."""
    kinds = [
        {"items": 2},
        {"items": 3},
        {"items": 2, "mean_down": 2.0},
        {"items": 4, "machines": 2, "mean_down": 2.0},
        {"items": 3, "machines": 2, "crew": 1, "load": 0.4},
        {"items": 2},
    ]
    for seed, kind in enumerate(itertools.cycle(kinds)):
        shop = generate_shop(seed, **{"cycle": 6, "load": 0.6, "reliability": 0.85, **kind})
        if seed % len(kinds) == len(kinds) - 1:
            shop = shop.model_copy(update={"build_ahead": 1, "holding_cost": 0.2})
        if highest_load(model := load_model(shop)) < 0.8:
            yield f"seed {seed}", model


def ingredients(model: Model, bound: Bound, windows: int = 6) -> list[float]:
    """Estimate perfect information without and with tolls, by their distance below the bound."""
    blind, rows = replace(bound.penalty, slopes=[], controls=[]), []
    for path in sample_paths(model, stream_seeds("bound", 1000, windows), bound.periods):
        control = bound.penalty.charges(path).control / bound.periods
        learned = bound.penalty.values(path, ROUNDS)[0] + control
        rows.append(np.array(blind.values(path, 1, ROUNDS)) - learned)
    return (bound.estimate + np.mean(rows, axis=0)).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="?", choices=["presets", "generated", "plant"])
    parser.add_argument("--effort", type=float, default=0.25)
    shops, effort = vars(parser.parse_args()).values()
    if shops == "plant":
        bound = lower_bound(model := load_model("plant"), effort=effort)
        names = "perfect information, crew free", "perfect information", "with the penalty"
        print("| estimate | cost per period |\n| --- | --- |")
        for name, value in zip(names, [*ingredients(model, bound), bound.estimate], strict=True):
            print(f"| {name} | {value:.3f} |")
        print(f"\n{bound}")
        return
    models = ((name, load_model(name)) for name in PRESETS)
    print("| shop | optimum | perfect information | estimate | bound at 99% | seconds |")
    print("| --- |" + " --- |" * 5)
    shares = []
    for name, model in itertools.islice(generated_shops(), 30) if shops == "generated" else models:
        seed = len(shares) if shops == "generated" else 0  # or like shops would share their luck
        optimum, bound = solve_optimum(model).cost, lower_bound(model, seed=seed, effort=effort)
        values = ingredients(model, bound)[1], bound.estimate, bound.value
        shares.append(np.array(values) / optimum)
        cells = " | ".join(f"{share:.1%}" for share in shares[-1])
        print(f"| {name} | {optimum:.5g} | {cells} | {bound.seconds:.0f} |", flush=True)
    for name, figure in {"least": np.min, "median": np.median, "most": np.max}.items():
        print(f"| {name} | | {' | '.join(f'{share:.1%}' for share in figure(shares, axis=0))} | |")
    print(f"\nBounds above the optimum: {sum(share[-1] > 1 for share in shares)} of {len(shares)}")


if __name__ == "__main__":
    main()
