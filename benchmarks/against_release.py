"""Stepping and training, beside an earlier commit of this repository in the same run.

Each tree has a process, and the two take turns at every job, so that noise hits both alike. One
process can be slower than another all its life, so this is repeated with fresh pairs. The least
time of each tree counts.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import timing  # noqa: F401  # isort: skip
import numpy as np
from printing import print_table

ROOT = Path(__file__).resolve().parents[1]
# It uses only what every release offers. Each line of input is a job.
WORKER = """
import json, sys, time
import gymnasium as gym, turnpike_gym as tg
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.envs.model import load_model
assert tg.__file__.startswith(sys.argv[1]), tg.__file__

def step(env_id, instance, batch):
    options = {"num_envs": batch, "threads": 1} if batch else {}
    env = (gym.make_vec if batch else gym.make)(env_id, instance=instance, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10)] * 90
    env.step(actions[0])
    started = time.perf_counter()
    for action in actions:
        env.step(action)
    return time.perf_counter() - started

def train(instance, algo, settings):
    model = load_model(instance)
    learner = learner_class(algo)(model, recipe(algo, model, settings), 0)
    started = time.perf_counter()
    learner.train_round(0)
    return time.perf_counter() - started

for line in sys.stdin:
    name, *arguments = json.loads(line)
    print(json.dumps(globals()[name](*arguments)), flush=True)
"""
MACHINE, SHOP = "Turnpike/SingleMachine-v0", "Turnpike/Tardiness-v0"
JOBS = {
    "900 steps of paper": ["step", MACHINE, "paper", 0],
    "900 steps of paper, 1,024 at once": ["step", MACHINE, "paper", 1024],
    "900 steps of line": ["step", SHOP, "line", 0],
    "900 steps of line, 1,024 at once": ["step", SHOP, "line", 1024],
    "a round of ppo on paper": ["train", "paper", "ppo", {}],
    "a tenth of a round of ppo on two-items": ["train", "two-items", "ppo", {"steps": 150_000}],
    "a third of a round of best on three-items": ["train", "three-items", "best", {"effort": 0.33}],
}
TURNS = 12  # in each pair. Jobs are short, so that some turns escape the machine's noise.


@contextmanager
def worker(tree: Path) -> Iterator[Callable[[list], float]]:
    places = {"PYTHONPATH": str(tree), "TURNPIKE_CACHE": str(tree / "cache")}
    process: Any = subprocess.Popen(
        [sys.executable, "-P", "-c", WORKER, tree],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | places,
        text=True,
    )

    def run(job: list) -> float:
        print(json.dumps(job), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    with process:
        yield run


def time_pair(old: Path, new: Path) -> dict[str, np.ndarray]:
    """Return the least seconds of each job in a fresh pair of processes: then, and now."""
    least: dict[str, np.ndarray] = defaultdict(lambda: np.full(2, np.inf))
    with worker(old) as then, worker(new) as now:
        for name, job in JOBS.items():
            for turn in range(TURNS):
                for tree in (turn % 2, 1 - turn % 2):  # each goes first in turn
                    least[name][tree] = min(least[name][tree], (then, now)[tree](job))
    return least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="46a1662", help="by default, release 0.1")
    parser.add_argument("--pairs", type=int, default=6, help="of fresh processes")
    options, rows = parser.parse_args(), []
    archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "old"), Path(folder, "new")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old / "turnpike_gym", filter="data")
        new.mkdir()
        (new / "turnpike_gym").symlink_to(ROOT)
        pairs = [time_pair(old, new) for _ in range(options.pairs)]
    for name in pairs[0]:
        seconds = np.array([pair[name] for pair in pairs])
        (then, now), ratios = seconds.min(axis=0), seconds[:, 1] / seconds[:, 0]
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        rows.append([name, f"{then:.3g}", f"{now:.3g}", f"{now / then:.2f}", spread])
    header = ["job", f"seconds at {options.commit}", "seconds now", "ratio", "in single pairs"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
