"""`best` on the large cases of the suite `published`, with three seeds, beside the cited figures.

    python benchmarks/published.py serial | depot | poisson | geometric | re-entrant

Each agent is evaluated on events of its own. The last column has the longest training.
"""

import sys

import timing  # noqa: F401  # isort: skip

import numpy as np
from network_results import learned
from printing import print_table

import turnpike_gym as tg
from turnpike_gym.support.rounding import DOWN, NEAREST, number, percent, plain

SUITE, SEEDS = tg.load_suite("published"), range(3)
PERIODS = {"serial": None, "depot": None, "poisson": 2**24, "geometric": 2**24, "re-entrant": 2**26}


def row(name: str, periods: int | None) -> list[str]:
    model, results, seconds = tg.load_model(SUITE.tests[name]), [], 0.0
    for seed in SEEDS:
        agent, spent = learned(model, seed)
        events = len(SEEDS) * list(SUITE.tests).index(name) + seed
        results.append(tg.evaluate(agent, seed=events, periods=periods))
        seconds = max(seconds, spent)
    cited = [x.cost for x in SUITE.published.get(name, ()) if x.cost]
    if cited:
        cells = [number(x.average_cost, x.ci95) for x in results]
        mean = np.mean([x.average_cost for x in results])
        half = np.linalg.norm([np.ptp(x.ci95) / 2 for x in results]) / len(results)
        above = np.array([mean, mean - half, mean + half]) / min(cited) - 1
        cells += [f"{min(cited):g}", percent(above[0], above[1:].tolist())]
    else:
        shares = (np.array([x.average_cost, *x.ci95]) / x.reference - 1 for x in results)
        cells = [percent(own, interval) for own, *interval in shares]
    fallen = sum(bool(x.statistics) for x in results)  # a rule tells its parameters
    way = NEAREST if name.startswith("serial") else DOWN
    cells = [
        name + f" ({fallen} fell back)" * bool(fallen),
        plain(results[0].reference, way=way),
        *cells,
    ]
    print(*cells, seconds, file=sys.stderr, flush=True)
    return [*cells, f"{seconds:.0f}"]


if __name__ == "__main__":
    if len(sys.argv) != 2 or (kind := sys.argv[1]) not in PERIODS:
        raise SystemExit(__doc__)
    header = ["case", "optimum" if kind == "serial" else "our bound", *(f"seed {x}" for x in SEEDS)]
    header += ["best published", "our mean above it"] * bool(PERIODS[kind])
    rows = [row(name, PERIODS[kind]) for name in SUITE.tests if name.startswith(kind)]
    print_table([*header, "CPU s"], rows)
