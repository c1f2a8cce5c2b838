"""The published costs of capped base-stock on the long lost-sales cases, beside its true costs.

    python benchmarks/published_rule.py

The rule has two parameters, so its best cost can be measured closely. The difference then shows how
far off the published sample of demand is. The loop shares no code with the package.
"""

import itertools

import numpy as np
from numba import njit
from printing import print_grid

import turnpike_gym as tg
from turnpike_gym.analysis.running.rollouts import Estimate
from turnpike_gym.support.rounding import percent

DELAYS, RUNS, PERIODS = (6, 8, 10), 20, 5_000_000


@njit
def cost(demands: np.ndarray, delay: int, lost_cost: int, level: int, cap: int) -> float:
    pipeline, stock, position, total = np.zeros(delay, np.int64), 0, 0, 0.0
    for period, demand in enumerate(demands):
        stock += pipeline[period % delay]
        pipeline[period % delay] = order = min(cap, max(level - position, 0))
        sold = min(stock, demand)
        stock, position = stock - sold, position + order - sold
        total += stock + lost_cost * (demand - sold)
    return total / len(demands)


def cell(kind: str, lost_cost: int, delay: int, rng: np.random.Generator) -> str:
    def draw() -> np.ndarray:
        return rng.poisson(5, PERIODS) if kind == "poisson" else rng.geometric(1 / 6, PERIODS) - 1

    tuning = draw()
    grid = itertools.product(range(3 * delay, 9 * delay + 30, 2), range(3, 12))
    good = sorted(grid, key=lambda x: cost(tuning[:100_000], delay, lost_cost, *x))[:3]
    near = sorted({(level + step, cap) for level, cap in good for step in range(-3, 4)})
    best = min(near, key=lambda x: cost(tuning, delay, lost_cost, *x))
    own = Estimate.of(np.array([cost(draw(), delay, lost_cost, *best) for _ in range(RUNS)]))
    cited = tg.load_suite("published").published[f"{kind}-{lost_cost}-{delay}"]
    above = np.array(own) / next(x.cost for x in cited if x.policy == "capped base-stock") - 1
    return percent(above[0], above[1:].tolist())


if __name__ == "__main__":
    rng, rows = np.random.default_rng(0), [*itertools.product(("poisson", "geometric"), (4, 9, 39))]
    columns = {f"delay {x}": {f"{a}, {b}": cell(a, b, x, rng) for a, b in rows} for x in DELAYS}
    print_grid("demand, lost cost", columns)
