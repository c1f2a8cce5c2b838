"""Every policy on presets: the gaps on several, or the costs too on a single one."""

import argparse
from math import inf

from printing import marked, print_grid, print_table

from turnpike_gym import compare, load_model
from turnpike_gym.agents.shipped import shipped_folder
from turnpike_gym.analysis.reports.comparison import Comparison
from turnpike_gym.analysis.reports.wording import comparison_table, gap_text, way_back_table
from turnpike_gym.analysis.scoring.comparison import all_baselines
from turnpike_gym.cli.shared.common import working

COLUMNS = "policy", "cost per period", "gap", "cost minus", "verdict"


def ranked(preset: str) -> Comparison:
    with working():
        model = load_model(preset)  # the slow planners are compared only when they are named
        names = all_baselines(model) + ["pretrained"] * bool(shipped_folder(model))
        comparison = compare(model, names)
    # Differences on the same events rank policies more surely than their own costs do.
    comparison.rows.sort(key=lambda row: round(row.difference.mean if row.difference else inf, 9))
    return comparison


def gaps(comparison: Comparison) -> dict[str, str]:
    cells = {"the optimal cost": f"{comparison.rows[0].evaluation.reference:.7g}"}
    for row in comparison.rows:
        gap = gap_text(row.evaluation) if row.evaluation.stable else "unstable"
        cells[f"`{row.policy}`"] = marked(gap, row.facet.converged)
    return cells


def costs(comparison: Comparison) -> None:
    header, rows = comparison_table(comparison.rows)
    shown = [k for k, title in enumerate(header) if title.startswith(COLUMNS)]
    print_table([header[k] for k in shown], ([row[k] for k in shown] for row in rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="+")
    parser.add_argument("--way-back", metavar="PRESET", help="add the cost of the way back on it")
    given = parser.parse_args()
    comparisons = {preset: ranked(preset) for preset in given.presets}
    if len(comparisons) == 1:
        costs(*comparisons.values())
    else:
        print_grid("", {f"`{preset}`": gaps(each) for preset, each in comparisons.items()})
    if given.way_back:
        header, rows = way_back_table(comparisons[given.way_back].rows)
        print_table(header, sorted(rows, key=lambda row: float(row[1].strip("< ").split()[0])))


if __name__ == "__main__":
    main()
