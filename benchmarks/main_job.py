"""``python train.py`` from start to report, beside SB3's default PPO for 100,000 steps.

Each is a fresh process. The first run after an install also compiles the dynamics.
"""

import json
import tempfile
from pathlib import Path

from timing import measure

from turnpike_gym.support.text_table import Table

DEFAULT_PPO = """
import gymnasium as gym, time, turnpike_gym
from stable_baselines3 import PPO
agent = PPO("MlpPolicy", gym.make("Turnpike/SingleMachine-v0"), seed=0)
started = time.perf_counter()
agent.learn(100_000)
print(time.perf_counter() - started, turnpike_gym.evaluate(agent, "paper").gap)
"""

if __name__ == "__main__":
    train, rows = Path(__file__).parents[1] / "train.py", []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("train.py, first run", "train.py"):
            out = Path(folder) / name
            seconds, memory, output = measure(train, "--json", "--out", out, NUMBA_CACHE_DIR=folder)
            rows.append((name, seconds, memory, json.loads(output)["gap"]))
        _, memory, output = measure("-c", DEFAULT_PPO, NUMBA_CACHE_DIR=folder)
    peer, gap = output.split()
    rows.append(
        ("default PPO, learn() alone", float(peer), memory, None if gap == "None" else float(gap))
    )
    cells = [
        [
            name,
            f"{seconds:.1f}",
            f"{seconds / float(peer):.2f}",
            f"{memory:.0f}",
            "unstable" if gap is None else f"{gap:.2%}",
        ]
        for name, seconds, memory, gap in rows
    ]
    print(
        Table(["run", "seconds", "share of default PPO", "peak MB", "exact gap"], cells).markdown()
    )
