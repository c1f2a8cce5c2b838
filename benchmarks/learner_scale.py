"""Time and memory of training `best`, on `plant` and a shop ten times its size.

    python benchmarks/learner_scale.py [--full]

Each shop is measured in a fresh process, in CPU time. By default training gets a tenth of its
usual effort. Costs are paired with the ATC rule's, on the same events.
"""

import argparse
import multiprocessing
import resource
from time import process_time

import numpy as np
import torch
from bound_scale import SHOPS
from printing import print_table

from turnpike_gym.agents.best import ValueLearner
from turnpike_gym.agents.shipped import pretrained_run
from turnpike_gym.baselines.policy import Policy
from turnpike_gym.baselines.shop.rules import DispatchingRule
from turnpike_gym.envs.loading import load_model
from turnpike_gym.envs.simulator import Simulator, stream_seeds
from turnpike_gym.support.rounding import percent

EPISODES, WARM_UP, PERIODS = 32, 120, 360


def play(policy: Policy) -> np.ndarray:
    """Return each episode's cost per period."""
    simulator = Simulator(policy.model, stream_seeds("evaluation", 0, EPISODES), threads=1)
    costs = [simulator.work(policy.work(simulator.states)).cost for _ in range(WARM_UP + PERIODS)]
    return np.mean(costs[WARM_UP:], axis=0)


def saving(costs: np.ndarray, rule: np.ndarray) -> str:
    """Give the share of the rule's cost that is saved, with a 95% interval."""
    share = 1 - costs.mean() / rule.mean()
    error = 2.04 * (costs - (1 - share) * rule).std(ddof=1) / rule.mean() / EPISODES**0.5
    return percent(share, (share - error, share + error))


def measure(name: str, effort: float) -> list[str]:
    torch.set_num_threads(1)
    model = load_model(SHOPS[name])
    ValueLearner(model, ValueLearner.Settings(effort=1e-3), 0).train_round(0)  # compiles
    began = process_time()
    learner = ValueLearner(model, ValueLearner.Settings(effort=effort), 0)
    for index in range(learner.rounds):
        learner.train_round(index)
    seconds = process_time() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    weights = learner.weights()
    began = process_time()
    costs = play(ValueLearner.restore(model, learner.settings, weights))
    decision = (process_time() - began) / EPISODES / (WARM_UP + PERIODS)
    rule = play(DispatchingRule(model, "atc"))
    return [
        name,
        f"{sum(tensor.numel() for tensor in weights.values()):,}",
        f"{seconds:.0f}",
        f"{megabytes:,.0f}",
        f"{decision * 1e6:,.0f}",
        saving(costs, rule),
        saving(play(pretrained_run(model).policy(model)), rule),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="train with the default effort")
    parser.add_argument("--shop", choices=list(SHOPS), help="measure only this one")
    given = parser.parse_args()
    jobs = [(name, 1 if given.full else 0.1) for name in ([given.shop] if given.shop else SHOPS)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(measure, jobs, chunksize=1)
    header = ["shop", "weights", "training, CPU s", "peak MB", "µs a decision"]
    print_table([*header, "saved on ATC", "saved by pretrained"], rows)


if __name__ == "__main__":
    main()
