"""Our learners beside Stable-Baselines3's PPO as it comes, on a shop and on a queueing network.

    python benchmarks/plain_ppo.py [FOLDER]

Agents are kept in FOLDER, and those that are there already are not trained again. PPO as it comes
has Stable-Baselines3's default settings, and the CPU time that our recipe took with the same seed.
"""

import argparse
import json
import sys
import time
from pathlib import Path

from printing import marked, print_grid
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import turnpike_gym as tg
from turnpike_gym.agents.isolation import isolated
from turnpike_gym.analysis.reports.wording import gap_text
from turnpike_gym.baselines.models import baselines_of
from turnpike_gym.baselines.network.tuning import FAMILIES
from turnpike_gym.baselines.shop.rules import RULES
from turnpike_gym.cli.shared.common import working
from turnpike_gym.support.files import write_atomic

PRESETS = {
    "crew": "`crew`, a shop with a shared operator",
    "criss-cross": "`criss-cross`, Harrison and Wein's queues",
}
SEEDS = 0, 1, 2
ENVS = 8  # that Stable-Baselines3's PPO steps at a time


def our_agent(preset: str, algo: str, seed: int, folder: Path) -> Path:
    run = folder / f"{preset}-{algo}-{seed}"
    if not (run / "result.json").exists():
        tg.train(preset, algo, seed=seed, out=run, resume=run.exists(), report=False)
    return run


def plain_ppo(preset: str, seed: int, folder: Path) -> tuple[PPO, VecNormalize]:
    """Return the last agent of PPO as it comes, and the scaling that it was trained under."""
    run, batch = folder / f"{preset}-plain-ppo-{seed}", tg.TurnpikeVecEnv(preset, ENVS)
    if not (run / "result.json").exists():
        recipe = our_agent(preset, "ppo", seed, folder) / "result.json"
        seconds, env = json.loads(recipe.read_text())["cpu_seconds"], VecNormalize(batch)
        with isolated():  # one thread, as our learners have
            agent, started = PPO("MlpPolicy", env, seed=seed, device="cpu"), time.process_time()
            while (spent := time.process_time() - started) < seconds:
                agent.learn(agent.n_steps * ENVS, reset_num_timesteps=False)
        run.mkdir(exist_ok=True)
        agent.save(run / "agent.zip")
        env.save(str(run / "scaling.pkl"))
        facts = {"steps": agent.num_timesteps, "cpu_seconds": spent}
        write_atomic(run / "result.json", json.dumps(facts))
    return PPO.load(run / "agent.zip"), VecNormalize.load(str(run / "scaling.pkl"), batch)


def cell(preset: str, policies: list[object]) -> str:
    rows = tg.compare(preset, {str(k): policy for k, policy in enumerate(policies)}).rows
    gaps = (gap_text(row.evaluation) if row.evaluation.stable else "unstable" for row in rows)
    return ", ".join(marked(gap, row.facet.converged) for gap, row in zip(gaps, rows, strict=True))


def column(preset: str, folder: Path) -> dict[str, str]:
    names = sorted({*RULES, *FAMILIES} & set(baselines_of(tg.load_model(preset)).names()))
    plain = (plain_ppo(preset, seed, folder) for seed in SEEDS)
    rows: dict[str, list[object]] = {
        "`match-up`, on the exact solver": ["match-up"],
        "our learner, `best`": [our_agent(preset, "best", seed, folder) for seed in SEEDS],
        "our PPO recipe, `ppo`": [our_agent(preset, "ppo", seed, folder) for seed in SEEDS],
        "Stable-Baselines3's PPO as it comes": [
            tg.load_policy(agent, preset, normalize=scaling) for agent, scaling in plain
        ],
        "the best dispatching rule": [
            min(names, key=lambda n: tg.evaluate(n, preset).average_cost)
        ],
    }
    return {name: cell(preset, policies) for name, policies in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("runs", "plain-ppo"))
    folder = parser.parse_args().folder
    with working():
        columns = {title: column(preset, folder) for preset, title in PRESETS.items()}
    print_grid("", columns)
    for path in sorted(folder.glob("*/result.json")):
        run = json.loads(path.read_text())
        effort = f"{run['steps']:,} steps in {run['cpu_seconds']:.0f} CPU seconds"
        print(f"{path.parent.name}: {effort}", file=sys.stderr)


if __name__ == "__main__":
    main()
