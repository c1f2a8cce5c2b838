"""Stepping and training, beside an earlier commit of this repository in the same run.

Each tree has a process, and the two take turns at every job, so that noise hits both alike. The
least time of each counts.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import timing  # noqa: F401  # isort: skip

from turnpike_gym.support.text_table import Table

ROOT = Path(__file__).resolve().parents[1]
# It uses only what every release offers. Each line of input is a job.
WORKER = """
import json, sys, tempfile, time
import gymnasium as gym, turnpike_gym as tg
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
    return {"": time.perf_counter() - started}

def train(instance, algo, settings):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        run = tg.train(instance, algo, out=folder, settings=settings, report=instance == "paper")
        return {": learning": run.result["cpu_seconds"], ": in all": time.perf_counter() - started}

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
    "ppo on paper": ["train", "paper", "ppo", {}],
    "ppo on two-items, a tenth of the steps": ["train", "two-items", "ppo", {"steps": 150_000}],
    "best on three-items, effort 0.3": ["train", "three-items", "best", {"effort": 0.3}],
}
STEPPING_ROUNDS = 60


def start_worker(tree: Path) -> Callable[[list], dict[str, float]]:
    places = {"PYTHONPATH": str(tree), "TURNPIKE_CACHE": str(tree / "cache")}
    worker: Any = subprocess.Popen(
        [sys.executable, "-P", "-c", WORKER, tree],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | places,
        text=True,
    )

    def run(job: list) -> dict[str, float]:
        print(json.dumps(job), file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="46a1662", help="by default, release 0.1")
    parser.add_argument("--rounds", type=int, default=3, help="of training; the first compiles")
    options, rows = parser.parse_args(), []
    archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "old"), Path(folder, "new")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old / "turnpike_gym", filter="data")
        new.mkdir()
        (new / "turnpike_gym").symlink_to(ROOT)
        workers = start_worker(old), start_worker(new)
        for name, job in JOBS.items():
            rounds = STEPPING_ROUNDS if job[0] == "step" else options.rounds
            orders = [1 if k % 2 else -1 for k in range(rounds)]  # each goes first in turn
            turns = [[run(job) for run in workers[::way]][::way] for way in orders]
            for part in turns[0][0] if turns else ():
                then, now = (min(turn[tree][part] for turn in turns) for tree in (0, 1))
                rows.append([name + part, f"{then:.3g}", f"{now:.3g}", f"{now / then:.2f}"])
    print(Table(["job", f"seconds at {options.commit}", "seconds now", "ratio"], rows).markdown())


if __name__ == "__main__":
    main()
