"""How long `evaluate` takes on users' policies, beside a plain loop of 100,000 steps with each."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import timing  # noqa: F401  # isort: skip

import gymnasium as gym
import numpy as np
import torch
from gymnasium import wrappers
from printing import print_table
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import turnpike_gym as tg

MACHINE, LOOP, TIMED = "Turnpike/SingleMachine-v0", 100_000, 5_000


def keep_four(inventory: float) -> int:
    return int(min(2, max(0, 5 - round(float(inventory)))))


def network(env: Any, field: int = 0) -> PPO:
    """Return PPO's default network, with a path through it that makes more when `field` is low."""
    agent = PPO("MlpPolicy", env, seed=0)
    first, _, second, _ = agent.policy.mlp_extractor.policy_net
    with torch.no_grad():
        first.weight[0], second.weight[0], agent.policy.action_net.weight[:] = 0, 0, 0
        first.weight[0, field], first.bias[0], second.weight[0, 0] = 1, -1.5, 1
        agent.policy.action_net.weight[:, 0] = torch.tensor([1, 0, -1])
    return agent


def cases() -> dict[str, tuple[Any, Any]]:
    frames = wrappers.FrameStackObservation(gym.make(MACHINE), 4)
    delayed = wrappers.DelayObservation(gym.make(MACHINE), 1)
    stacked = VecFrameStack(VecNormalize(make_vec_env(MACHINE), training=False), 4)
    shop = wrappers.FrameStackObservation(gym.make("Turnpike/Tardiness-v0", instance="crew"), 2)
    atc = tg.load_policy("atc", "crew")
    return {
        "a function": (lambda o: keep_four(o[0]), gym.make(MACHINE)),
        "PPO": (network(gym.make(MACHINE)), gym.make(MACHINE)),
        "a function of the last of four frames": (lambda o: keep_four(o[-1][0]), frames),
        "a function of a delayed observation": (lambda o: keep_four(o[0]), delayed),
        "PPO, VecNormalize and VecFrameStack": (network(stacked, field=4), stacked),
        "a rule on crew, with two frames": (lambda o: atc.predict(o[-1])[0], shop),
    }


def plain_loop(policy: Any, env: Any) -> float:
    """Return the seconds of the user's own loop, scaled up from its first steps."""
    act: Callable[[Any], Any] = policy
    if hasattr(policy, "predict"):
        act = lambda o: policy.predict(o, deterministic=True)[0]  # noqa: E731
    single = isinstance(env, gym.Env)
    observation = env.reset()[0] if single else env.reset()
    act(observation)  # compiles
    started = time.perf_counter()
    for _ in range(TIMED):
        observation, _, *ended, _ = env.step(act(observation))
        if single and np.any(ended):
            observation = env.reset()[0]
    return (time.perf_counter() - started) * LOOP / TIMED


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for preset in ("paper", "crew"):
        tg.evaluate("optimal", preset)  # compiles and solves
    rows = []
    for name, (policy, env) in cases().items():
        peer, started = plain_loop(policy, env), time.perf_counter()
        result = tg.evaluate(policy, env)
        seconds = time.perf_counter() - started
        kind = "exact" if result.exact else "estimate" if result.stable else "unstable"
        rows.append([name, kind, f"{seconds:.1f}", f"{seconds / peer:.2f}"])
    print_table(["policy", "cost", "seconds", "times the plain loop"], rows)
