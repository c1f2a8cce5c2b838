"""Match-up beside right-shift and a full re-plan, over 100 seeded breakdowns.

Each seed draws a book of 200 orders on 4 machines, and stops one machine for 4 to 16 periods,
from a moment in the first half of the plan at which it is busy. With the argument
`routes`, a book has 60 orders of five steps on 8 machines.
"""

import sys
from collections.abc import Iterator

import numpy as np
from orders_common import routed_book, shop_book
from printing import print_table

from turnpike_gym.analysis.running.rollouts import Estimate
from turnpike_gym.planning.planner import make_plan
from turnpike_gym.planning.rescheduling import reschedule_plan
from turnpike_gym.support.rounding import number

SEEDS = 100


def breakdown(seed: int, objective: str) -> tuple[list[tuple[float, int]], bool]:
    """Return each method's added cost and jobs moved, and whether the plan was rejoined."""
    if objective == "routes":
        plan = make_plan(routed_book(60, 8, 5, seed, load=0.7))
    else:
        book = shop_book(200, 4, seed, load=0.8)
        plan = make_plan(book.model_copy(update={"objective": objective}))
    rng = np.random.default_rng([seed, 1])
    early = [run for run in plan.runs if run.end <= plan.makespan / 2]
    run = early[rng.integers(len(early))]
    start = int(rng.integers(run.start, run.end))
    result = reschedule_plan(plan, [(run.machine, start, start + int(rng.integers(4, 17)))])
    outcomes = (result.right_shift, result.chosen, result.full)
    figures = [(each.plan.total_cost - plan.total_cost, len(each.moved)) for each in outcomes]
    return figures, result.match_up is not None


def interval(values: np.ndarray) -> str:
    mean, *ends = Estimate.of(values)
    return number(mean, ends)


def rows(objective: str) -> Iterator[tuple[str, ...]]:
    figures, rejoined = zip(*(breakdown(seed, objective) for seed in range(SEEDS)), strict=True)
    cost, moved = np.array(figures).T
    names = ("right-shift", f"match-up (rejoined {sum(rejoined)} times)", "full re-plan")
    for k, name in enumerate(names):
        as_cheap = f"{(cost[k] == cost[-1]).sum()} of {SEEDS}"
        yield objective, name, *map(interval, (cost[k], cost[k] - cost[-1], moved[k])), as_cheap


if __name__ == "__main__":
    print_table(
        ("objective", "method", "added cost", "above full", "jobs moved", "as cheap as full"),
        (row for objective in sys.argv[1:] or ("classic", "convex") for row in rows(objective)),
    )
