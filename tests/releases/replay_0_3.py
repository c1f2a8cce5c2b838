"""What release 0.3 was asked when `data/release-0.3` was recorded. It uses that interface alone."""

from pathlib import Path

import gymnasium as gym
import replay

import turnpike_gym as tg

FOLDER = Path(__file__).parents[1] / "data" / "release-0.3"
NETWORKS = ["two-classes", "six-class", "seasons", "fixed-cost", "set-ups", "serial", "warehouse"]
ENVIRONMENTS = [
    f"{name} {twin} {form}"
    for name in NETWORKS
    for twin in ("discrete", "continuous")
    for form in ("single", "batched")
]


def trajectory(case):
    name, twin, form = case.split()
    env_id = f"Turnpike/Network{'Continuous' * (twin == 'continuous')}-v0"
    options = {"instance": FOLDER / f"{name}.toml", "max_episode_steps": 45}
    return replay.shown_by(
        gym.make(env_id, **options) if form == "single" else gym.make_vec(env_id, 2, **options)
    )


def benchmark(folder):
    instances = {"two": "two-items", "paper": "paper"}
    return tg.benchmark(instances, ["optimal", "random"], out=folder, periods=20_000, jobs=1)
