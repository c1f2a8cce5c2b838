"""Several values of a field, in ``compare`` and ``sweep``."""

import csv
import json
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from turnpike_gym.agents import sweeps
from turnpike_gym.cli.shared.options import read_cases, read_values

TEXT = st.text("a,[]{}'\"\\= ", max_size=5)
VALUE = st.integers(-9, 9) | TEXT | st.lists(st.integers(0, 9) | TEXT, max_size=3) | st.none()


def written(value):
    text = "none" if value is None else tomli_w.dumps({"x": value})[4:]
    return text.replace("\n", " ")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(VALUE, min_size=1, max_size=4, unique_by=repr))
def test_values_are_read_back(values):
    assert read_values("x", ",".join(map(written, values))) == values


def test_what_is_one_value():
    assert read_values("demand", "{ normal = 5, sd = 2 }") == [{"normal": 5, "sd": 2}]
    assert read_values("columns.due", "Due, date") == ["Due, date"]
    assert read_values("weights", "4,2,2,2,1") == ["4,2,2,2,1"]
    assert read_values("start", "2026-03-02") == ["2026-03-02"]
    assert read_values("leave_out", "") == [""]


def test_an_order_books_columns_are_still_named(tmp_path):
    (path := tmp_path / "orders.csv").write_text("Ref,duration,When\nA,2,3\n")
    (case,) = read_cases(str(path), ["columns.due=When", "columns.job=Ref"])
    assert case.opened.instance.jobs[0].due == 3


@pytest.mark.usefixtures("short_scores")
def test_compare_makes_one_table_of_a_grid(turnpike):
    grid = ["--set", "vendor_cost=none,10", "--set", "holding_cost=1,2", "--policy", "optimal"]
    files = [x for suffix in ("json", "csv", "html") for x in ("--out", f"t.{suffix}")]
    lines = turnpike("compare", "paper", *grid, "--format", "markdown", *files).splitlines()
    assert len(lines) == 6 and lines[2].startswith("| none | 1 | 6.041667 | optimal | 6.04167 |")
    records = json.loads(Path("t.json").read_text())
    assert [tuple(x["set"].values()) for x in records] == [(None, 1), (None, 2), (10, 1), (10, 2)]
    assert [x["average_cost"] for x in records[::2]] == pytest.approx([145 / 24, 4])
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["vendor_cost"] for row in rows] == ["", "", "10", "10"]
    assert Path("t.html").read_text().count("<table>") == 1


def test_a_grid_is_refused_before_any_work(turnpike):
    many = ",".join(map(str, range(40)))
    both = "--set", f"holding_cost={many}", "--set", f"backorder_cost={many}"
    assert "1,600 cases" in turnpike("compare", "paper", *both, status=2)
    assert "only compare and sweep" in turnpike("solve", "paper", *both[:2], status=2)
    for command in ("compare", "sweep"):
        error = turnpike(command, "paper", "--set", "availability=0.9,0.4", status=2)
        assert "availability=0.4: " in error and "125.0%" in error


def test_a_sweep_keeps_values_apart(turnpike, monkeypatch):
    def finish(run, **_):
        result = {"for": run.model.instance.activities[0].cost, "gap": 0, "verdict": "-"}
        (run.folder / "result.json").write_text(json.dumps(result | {"reference_kind": "optimum"}))
        (run.folder / "agent.safetensors").write_text("")

    def sweep(values):
        options = "--seeds", 0, "--jobs", 1, "--algo", "best", "--json"
        return turnpike("sweep", "lost-sales", "--set", f"activities.order.cost={values}", *options)

    monkeypatch.setattr(sweeps, "finish_run", finish)
    sweep("[1,2],1")
    summary = sweep("1,[-1,2],[1,2]")
    assert summary["skipped"] == 2
    for run in summary["runs"]:
        stored = json.loads(Path("sweeps", run["folder"], "result.json").read_text())
        assert stored["for"] == run["set"]["activities.order.cost"]
    assert len({run["instance"] for run in summary["runs"]}) == 3
    assert Path("sweeps/runs.csv").read_text().count("activities.order.cost,format") == 1
