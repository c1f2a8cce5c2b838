"""The README's table: proven gaps on a shop that is solved, and on a case that is too large.

python benchmarks/headline.py
"""

import timing  # noqa: F401  # isort: skip

from network_results import learned
from printing import marked, print_grid

import turnpike_gym as tg
from turnpike_gym.analysis.reports.wording import gap_text
from turnpike_gym.support.rounding import UP, percent

SUITE, CASE, PERIODS = tg.load_suite("published"), "poisson-9-10", 2**23


def policies(instance: object, rule: str) -> dict[str, list[object]]:
    agents: list[object] = [learned(tg.load_model(instance), seed)[0] for seed in range(3)]
    return {
        "our learner, with seeds 0, 1 and 2": agents,
        "the paper's turnpike policy": ["turnpike"],
        "the usual rule": [rule],
    }


def exact(policy: object) -> str:
    (row,) = tg.compare("crew", [policy]).rows
    return marked(gap_text(row.evaluation), row.facet.converged)


def proven(policy: object) -> str:
    result = tg.evaluate(policy, SUITE.tests[CASE], periods=PERIODS)
    return "≤ " + percent(result.gap_ci95[1], places=1, way=UP)


if __name__ == "__main__":
    shop = {name: ", ".join(map(exact, x)) for name, x in policies("crew", "atc").items()}
    rows = policies(SUITE.tests[CASE], "capped-base-stock")
    large = {name: ", ".join(map(proven, each)) for name, each in rows.items()}
    cited = min(x.cost for x in SUITE.published[CASE]) / tg.lower_bound(SUITE.tests[CASE]).value
    large["the best published agent, by its cited cost"] = "≤ " + percent(cited - 1, None, 1, UP)
    titles = "the paper's shop, `crew`", "lost sales with a lead time of 10"
    print_grid("gap above the optimum", dict(zip(titles, (shop, large), strict=True)))
