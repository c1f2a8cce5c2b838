"""Every policy on the given presets, or on all: the tables of the results page."""

import sys

from turnpike_gym import compare
from turnpike_gym.analysis.reports.wording import comparison_table, way_back_table
from turnpike_gym.cli.common import working
from turnpike_gym.support.text_table import Table

PRESETS = [
    "paper",
    "paper-vendor",
    "random-demand",
    "two-items",
    "three-items",
    "crew",
    "line",
    "workshop",
    "plant",
    "tandem",
    "criss-cross",
    "lost-sales",
    "dual-sourcing",
    "factory",
]
COLUMNS = ["policy", "cost per period", "gap", "verdict"]

if __name__ == "__main__":
    for name in sys.argv[1:] or PRESETS:
        with working():
            comparison = compare(name)
        header, rows = comparison_table(comparison)
        bounded = comparison.rows[0].evaluation.reference_kind == "lower bound"
        shown = [
            k
            for k, title in enumerate(header)
            if title in COLUMNS or (bounded and "minus" in title)
        ]
        costs = [row.evaluation.average_cost for row in comparison.rows]
        ranked = [
            [rows[r][k] for k in shown]
            for r in sorted(range(len(rows)), key=lambda r: round(costs[r], 9))
        ]
        table = Table([header[k] for k in shown], ranked)
        print(f"## {name}\n\n`turnpike compare {name}`\n\n{table.markdown()}", flush=True)
        if name == "crew" and (way_back := way_back_table(comparison)):
            print(f"The cost of the way back:\n\n{way_back.markdown()}", flush=True)
