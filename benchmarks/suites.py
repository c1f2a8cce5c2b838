"""The tables of the suites.

    python benchmarks/suites.py table SUITE [POLICY ...]    # by default, every policy
    python benchmarks/suites.py rules                       # the general agent beside the rules

Scores are kept under results/, so a table can be made in several sittings.
"""

import sys

import numpy as np
from printing import print_table

import turnpike_gym as tg
from turnpike_gym.analysis.running.budget import plan_budget
from turnpike_gym.analysis.running.costs import run_once
from turnpike_gym.analysis.running.rollouts import Estimate
from turnpike_gym.analysis.suites.showing import summary_table
from turnpike_gym.baselines.shop.rules import RULES
from turnpike_gym.support.rounding import number, percent

PERIODS = 200_000


def table(suite: str, *policies: str) -> None:
    print(summary_table(tg.benchmark(suite, policies, out=f"results/{suite}")).markdown())


def rules() -> None:
    rows = []
    for name, shop in tg.load_suite("large").tests.items():
        budget = plan_budget(model := tg.load_model(shop), PERIODS)
        costs = {
            policy: run_once(tg.load_policy(policy, model), 0, budget).costs
            for policy in ("pretrained", *RULES)
        }
        rule = min(RULES, key=lambda policy: costs[policy].mean())
        cost, saved = Estimate.of(costs[rule]), Estimate.of(costs[rule] - costs["pretrained"])
        share = np.array(saved) / cost.mean
        size = f"{model.n_items}, {model.n_machines}, {len(model.capacity)}"
        ahead = "yes" if model.build_ahead.any() else "no"
        figures = number(cost.mean, cost[1:]), percent(share[0], share[1:].tolist())
        rows.append([name, size, ahead, rule, *figures])
    header = ["shop", "items, machines, resources", "builds ahead", "best rule", "its cost"]
    print_table([*header, "saved by the agent"], rows)


if __name__ == "__main__":
    jobs = {"table": table, "rules": rules}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        raise SystemExit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
