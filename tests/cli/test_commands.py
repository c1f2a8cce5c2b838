import csv
import subprocess
import sys
from pathlib import Path

import pytest


def test_solve(turnpike):
    solved = turnpike("solve", "paper", "--json")
    assert solved["exact"] is True
    assert solved["average_cost"] == pytest.approx(145 / 24) == solved["lower_bound"]
    assert "Class E2 is best at level 3: 6.041667 = 145/24" in turnpike("solve", "paper")
    assert turnpike("solve", "paper", "--set", "vendor_cost=10", "--json")[
        "average_cost"
    ] == pytest.approx(4)
    assert "0.07341562" in turnpike("solve", "two-items")


def test_solve_bounds_a_large_shop_within_a_time_limit(turnpike):
    solved = turnpike("solve", "plant", "--time-limit", 10, "--json")
    assert solved["exact"] is False and solved["confidence"] == 0.99
    # Which policy is found in the time depends on the computer. The best known costs 12.2.
    assert 0 <= solved["lower_bound"] < 12.2 and 12 < solved["ci95"][1] < 20


def test_evaluate_and_facet(turnpike):
    result = turnpike("evaluate", "paper", "--policy", "base-stock:4", "--json")
    assert result["ci95"] == [result["average_cost"]] * 2 == [pytest.approx(305 / 48)] * 2
    assert (result["exact"], result["stable"], result["gap"]) == (
        True,
        True,
        pytest.approx(15 / 290),
    )
    check = turnpike("facet", "paper", "--policy", "base-stock:4", "--json")
    assert (check["converged"], check["value_loss"], check["off_facet"]) == (False, 5 / 16, 1 / 16)
    loose = ["--max-loss", 0.1, "--max-off-facet", 0.1]
    assert "Verdict: converged" in turnpike("facet", "paper", "--policy", "base-stock:4", *loose)
    unstable = turnpike("evaluate", "paper", "--policy", "random", "--json")
    assert (unstable["stable"], unstable["average_cost"], unstable["gap"]) == (False, None, None)


def test_match_up_reports_its_match_up_times(turnpike):
    policy = "timetable-match-up"
    result = turnpike("evaluate", "two-items", "--policy", policy, "--periods", 8000, "--json")
    assert any(value and value > 1 for value in result["statistics"].values())


def test_a_users_module_that_prints_leaves_the_json_clean(tmp_path):
    (tmp_path / "mine.py").write_text(
        "print('loading')\ndef act(o):\n    return int(min(2, max(0, 4 - o[0])))\n"
    )
    command = [
        Path(sys.executable).with_name("turnpike"),
        "evaluate",
        "paper",
        "--policy",
        "mine:act",
        "--json",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("{") and '"gap": 0.0' in done.stdout and "loading" in done.stderr


def test_compare_writes_every_format_and_replaces_nothing(turnpike):
    files = [f"table.{suffix}" for suffix in ("json", "csv", "md", "tex", "html")]
    outs = [word for file in files for word in ("--out", file)]
    records = turnpike("compare", "paper", "--periods", 20_000, "--json", *outs)
    names = ["optimal", "match-up", "base-stock:3", "e1:3", "myopic", "random", "pretrained"]
    assert [record["policy"] for record in records] == names
    assert [record["converged"] for record in records] == [
        True,
        True,
        True,
        False,
        False,
        False,
        True,
    ]
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert float(rows[3]["difference"]) == pytest.approx(47 / 96)
    assert "| e1:3 | 6.53125 | 8.10% |" in Path("table.md").read_text()
    assert r"e1:3 & 6.53125 & 8.10\% &" in Path("table.tex").read_text()
    assert "Where e1:3 loses" in Path("table.html").read_text()
    assert "already exists" in turnpike("compare", "paper", *outs, status=2)


def test_the_paper_agrees_but_for_its_misprint_and_its_closing_remark(turnpike):
    records = {record["figure"]: record for record in turnpike("paper", "--json")}
    assert records["E2: average cost"]["fraction"] == "145/24"
    assert records["E1: average cost"]["fraction"] == "209/32"
    assert records["cost of raising E2's level, per unit"]["fraction"] == "5/16"
    assert records["truncation index l with that vendor"]["computed"] == 35
    disagreeing = [name for name, record in records.items() if record["agrees"] is False]
    misprint, remark, in_a_random_shop = disagreeing
    assert "2.25" in misprint and "Theorem 3" in remark and "Theorem 3 on crew" in in_a_random_shop


def test_train_takes_settings_from_a_file_and_the_command_line(turnpike):
    Path("quick.toml").write_text("steps = 9000\nrounds = 2\n[sb3]\nn_epochs = 1\n")
    result = turnpike(
        "train",
        "--algo",
        "ppo",
        "--seed",
        3,
        "--recipe",
        "quick.toml",
        "--setting",
        "envs=64",
        "--json",
    )
    assert (result["steps"], result["seed"], result["folder"]) == (
        2 * 9 * 64 * 8,  # rounds, rollouts, environments and periods
        3,
        "runs/paper-ppo-3",
    )
    assert {
        "average_cost",
        "ci95",
        "gap",
        "exact",
        "stable",
        "converged",
        "value_loss",
        "off_facet",
    } <= set(result)
    again = turnpike("evaluate", "paper", "--policy", "runs/paper-ppo-3", "--json")
    assert again["average_cost"] == result["average_cost"]


def test_equal_exact_costs_differ_by_nothing():
    from turnpike_gym import compare

    both = compare("two-items", ["optimal", "pretrained"], periods=4_000)
    assert {row.difference.mean for row in both.rows} == {0}


def test_an_order_book_is_compared_and_has_no_facet(turnpike):
    Path("orders.csv").write_text("job,duration,due,weight\nA,4,4,1\nB,2,5,9\nC,3,4,2\n")
    costs = {r["policy"]: r["average_cost"] for r in turnpike("compare", "orders.csv", "--json")}
    assert (costs["plan"], costs["edd"]) == (5, 2 * 3 + 9 * 4)
    check = turnpike("facet", "orders.csv", "--policy", "edd", "--json")
    assert check["converged"] is None and "not convex" in check["note"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve papr", "did you mean 'paper'"),
        ("solve paper --set availability=0.4", "load is 125.0%"),
        ("solve paper --set holding_cost", "expected NAME=VALUE"),
        ("solve plant --time-limit nan", "positive number of seconds"),
        ("evaluate plant --policy optimal", "lookahead, match-up or atc"),
        ("evaluate paper --policy runs/gone", "no baseline, run folder or module:callable"),
        ("facet paper --policy optimal --distance -1", "distance: must be greater"),
        ("train --algo pop", "did you mean 'ppo'"),
        ("train --seed -1", "seed must be"),
        ("train paper --set availability=0.4", "load is 125.0%"),
        ("train --resume", "needs --out"),
        ("compare paper --out table.xls", "unknown file type"),
        ("sweep paper --seeds 4-1", "--seeds"),
    ],
)
def test_bad_input_exits_with_status_2_and_leaves_nothing(turnpike, arguments, message):
    assert message in turnpike(*arguments.split(), "--json", status=2)
    assert not list(Path().iterdir())
