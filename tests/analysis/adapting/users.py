"""Policies, wrappers and loops as users write them."""

import gymnasium as gym
import numpy as np

import turnpike_gym  # noqa: F401

MACHINE, REAL = "Turnpike/SingleMachine-v0", "Turnpike/SingleMachineContinuous-v0"
SHOP = "Turnpike/Tardiness-v0"
OPTIMUM, KEEP_FOUR = 145 / 24, 305 / 48
ANYTHING = gym.spaces.Box(-np.inf, np.inf, (2,), np.float32)


def best(inventory, level=3):
    return int(min(2, max(0, level + 1 - round(float(inventory)))))


def tenths(env=None):
    env = env or gym.make(MACHINE)
    return gym.wrappers.TransformObservation(env, lambda o: o / 10, env.observation_space)


def plain_loop(policy, env, seed, periods, warm_up=0, weights=None):
    """Return the mean cost of one episode, read from `info`, with no code of the package."""
    observation, _ = env.reset(seed=seed)
    costs = []
    for _ in range(warm_up + periods):
        observation, *_, info = env.step(policy(observation))
        costs.append(sum(value for name, value in info.items() if name.endswith("_cost")))
    return float(np.average(costs[warm_up:], weights=weights))


def holds(result, value):
    """Tell whether an estimate is within a 99.9% interval of a value."""
    return abs(result.average_cost - value) <= 1.7 * (result.ci95[1] - result.average_cost) + 1e-9
