"""Stepping and training, beside an earlier commit of this repository in the same run.

The two trees take turns, each in fresh processes. The least time of each counts.
"""

import argparse
import io
import json
import subprocess
import tarfile
import tempfile
from pathlib import Path

from timing import measure

from turnpike_gym.support.text_table import Table

ROOT = Path(__file__).resolve().parents[1]
# It uses only what every release offers.
WORKER = """
import json, sys, tempfile, time
import gymnasium as gym, turnpike_gym as tg
assert tg.__file__.startswith(sys.argv[1]), tg.__file__

def stepping(env, calls):
    env.reset(seed=0)
    env.action_space.seed(0)
    actions, times = [env.action_space.sample() for _ in range(50)] * (calls // 50), []
    for _ in range(20):
        env.reset()
        started = time.perf_counter()
        for action in actions:
            env.step(action)
        times.append(time.perf_counter() - started)
    return min(times)

seconds = {}
for name, family in (("paper", "SingleMachine"), ("line", "Tardiness")):
    env_id = f"Turnpike/{family}-v0"
    seconds[f"900 steps of {name}"] = stepping(gym.make(env_id, instance=name), 900)
    batch = gym.make_vec(env_id, 1024, instance=name, threads=1)
    seconds[f"900 steps of {name}, 1,024 at once"] = stepping(batch, 900)
for name, algo, settings in (
    ("paper", "ppo", {}),
    ("two-items", "ppo", {"steps": 150_000}),
    ("three-items", "best", {"effort": 0.3}),
):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        run = tg.train(name, algo, out=folder, settings=settings, report=name == "paper")
        seconds[f"{algo} on {name}: learning"] = run.result["cpu_seconds"]
        seconds[f"{algo} on {name}: with scoring"] = time.perf_counter() - started
print(json.dumps(seconds))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="46a1662", help="by default, release 0.1")
    parser.add_argument("--rounds", type=int, default=4, help="the first also compiles")
    options = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "old"), Path(folder, "new")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old / "turnpike_gym", filter="data")
        new.mkdir()
        (new / "turnpike_gym").symlink_to(ROOT)
        runs: dict[Path, list[dict[str, float]]] = {old: [], new: []}
        for tree in [old, new] * options.rounds:
            places = {"PYTHONPATH": str(tree), "TURNPIKE_CACHE": str(tree / "cache")}
            runs[tree].append(json.loads(measure("-P", "-c", WORKER, tree, **places)[2]))
    rows = []
    for name in runs[new][0]:
        then, now = (min(run[name] for run in runs[tree]) for tree in (old, new))
        rows.append([name, f"{then:.3g}", f"{now:.3g}", f"{now / then:.2f}"])
    print(Table(["job", f"seconds at {options.commit}", "seconds now", "ratio"], rows).markdown())


if __name__ == "__main__":
    main()
