"""What a user waits for, in Y: the time of SB3's default PPO for 100,000 steps on `paper`.

    python benchmarks/waits.py [WORD ...]    # only the rows that hold one of the words

Each command runs in a fresh process, on all cores, and with an empty cache of results. Code is
compiled beforehand, except in the first run.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import ALL_CORES, measure  # isort: skip

import gymnasium as gym
from printing import print_table
from stepping import BATCH, MACHINE, SHOP, rates, shop_of, stepper

DEFAULT_PPO = """
import gymnasium as gym, time, turnpike_gym
from stable_baselines3 import PPO
agent = PPO("MlpPolicy", gym.make("Turnpike/SingleMachine-v0"), seed=0)
started = time.perf_counter()
agent.learn(100_000)
print(time.perf_counter() - started)
"""
TURNPIKE = "-c", "from turnpike_gym.cli.main import main; main()"
# Two items under a load of 94%.
HEAVY = {
    "model": "tardiness",
    "cycle": 4,
    "machines": [{"name": "M", "availability": 0.93}],
    "items": [
        {"name": "A", "machine": "M", "weight": 3, "release": 0}
        | {"due": {2: 0.5, 3: 0.5}, "work": {0: 0.3, 2: 0.4, 4: 0.3}},
        {"name": "B", "machine": "M", "weight": 1, "release": 1}
        | {"due": 2, "work": {1: 0.5, 2: 0.5}},
    ],
}
THREE = [f"--policy={name}" for name in ("optimal", "base-stock", "capped-base-stock")]
PRECISION = 0.003  # that the cost on `warehouse` must have
WAREHOUSE = f"evaluate warehouse, base-stock, no proof, to ±{PRECISION:.1%}"


def commands(folder: Path, words: list[str]) -> Iterator[tuple[str, float, float]]:
    """Yield the name, the seconds and the peak megabytes of each wait."""
    train, heavy = Path(__file__).parents[1] / "train.py", folder / "heavy.json"
    heavy.write_text(json.dumps(HEAVY))
    quick = {
        WAREHOUSE: ["evaluate", "warehouse", "--policy=base-stock", "--no-proof", "--json"],
        "compare lost-sales, three policies": ["compare", "lost-sales", *THREE],
        "solve lost-sales, delay 4": ["solve", "lost-sales", "--set=activities.order.delay=4"],
    }
    long = {
        "solve crew": ["solve", "crew"],
        "solve line": ["solve", "line"],
        "facet, optimal, under heavy load": ["facet", heavy, "--policy", "optimal"],
        "solve workshop": ["solve", "workshop"],
        "solve plant": ["solve", "plant"],
        "compare plant, after that": ["compare", "plant"],
        "compare plant": ["compare", "plant"],
    }

    def run(*arguments: object, cache: str = "", **more: str) -> tuple[float, float, str]:
        cache = str(folder / cache) if cache else tempfile.mkdtemp(dir=folder)
        return measure(*arguments, TURNPIKE_CACHE=cache, **ALL_CORES, **more)

    if any(word in "train.py" for word in words):
        for name in ("train.py, first run", "train.py"):
            compiled = str(folder / "compiled")
            yield name, *run(train, "--out", folder / name, NUMBA_CACHE_DIR=compiled)[:2]
    chosen = {name: x for name, x in (quick | long).items() if any(w in name for w in words)}
    if chosen.keys() & long:
        run(*TURNPIKE, "facet", "crew", "--policy", "optimal", "--periods", 100)
        run(*TURNPIKE, "solve", "workshop", "--time-limit", 4)
    for name, line in chosen.items():
        if name in quick:
            run(*TURNPIKE, *line)  # compiles
        shared = name in ("solve plant", "compare plant, after that")
        seconds, memory, output = run(*TURNPIKE, *line, cache="plant" * shared)
        if name == WAREHOUSE:
            found = json.loads(output)
            if (reached := found["ci95"][1] / found["average_cost"] - 1) > PRECISION:
                raise SystemExit(f"{name}: the interval is ±{reached:.2%}")
        yield name, seconds, memory


def batches() -> None:
    envs = {
        "CartPole": gym.make_vec("CartPole-v1", BATCH, "vector_entry_point"),
        "machine": gym.make_vec(MACHINE, BATCH, threads=1),
        "line": gym.make_vec(SHOP, BATCH, instance="line", threads=1),
    }
    jobs = {name: stepper(env, 1_001) for name, env in envs.items()}
    for items in (48, 480):
        env = gym.make_vec(SHOP, BATCH, instance=shop_of(items), threads=1)
        jobs[f"{items} items"] = stepper(env, 48)
    rate = rates(jobs)
    rows = [
        ["`line`, steps a second over CartPole's", rate["line"] / rate["CartPole"]],
        ["the single machine, likewise", rate["machine"] / rate["CartPole"]],
        ["a step of 480 items over one of 48", rate["48 items"] / rate["480 items"]],
    ]
    print_table([f"a batch of {BATCH:,}", "times"], [[name, f"{x:.3g}"] for name, x in rows])


if __name__ == "__main__":
    _, memory, output = measure("-c", DEFAULT_PPO)
    waits = [("default PPO, `learn` alone", baseline := float(output), memory)]
    with tempfile.TemporaryDirectory() as place:
        waits += commands(Path(place), sys.argv[1:] or [""])
    cells = [[name, f"{x:.1f}", f"{x / baseline:.2f}", f"{mb:.0f}"] for name, x, mb in waits]
    print_table(["wait", "seconds", "Y", "peak MB"], cells)
    batches()
