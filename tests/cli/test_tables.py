"""Results go into a paper as the command writes them, with names that stay text."""

import json
import shutil
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

import turnpike_gym as tg
from turnpike_gym.agents.shipped import PRETRAINED
from turnpike_gym.analysis.reports.text_table import Table
from turnpike_gym.api import labelled

HOSTILE = r"<b>$\frac$ & 5%_x"


@pytest.fixture(scope="module", params=["comparison", "benchmark"])
def result(request):
    policies = {HOSTILE: "e1:3", "myopic": "myopic"}
    if request.param == "comparison":
        return tg.compare("paper", policies)
    return tg.benchmark({"paper": "paper"}, policies)


def test_each_format_has_the_papers_gap_and_keeps_names_as_text(result, tmp_path):
    # The paper's class E1 costs 209/32, and the optimum 145/24: 8.103% more.
    assert r"\textless{}b\textgreater{}\$\textbackslash{}frac\$ \& 5\%\_x &" in result.to_latex()
    assert r"8.10\%" in result.to_latex() and "0.08103448" in result.to_csv()
    for text in (result.to_markdown(), result.to_html(), repr(result)):
        assert "8.10%" in text
    cells = [cell.text for cell in ElementTree.fromstring(result._repr_html_()).iter("td")]
    assert HOSTILE in cells and "8.10%" in cells and "<b>" not in result.to_html()
    figure = result.figure()
    figure.savefig(tmp_path / "own.pdf")  # which would fail if the name were read as a formula
    assert HOSTILE in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_saving_replaces_a_file_only_by_force(result, tmp_path):
    for suffix, start in {"tex": b"\\begin{tabular}", "pdf": b"%PDF", "html": b"<!doctype"}.items():
        (path := tmp_path / f"table.{suffix}").write_text("mine")
        with pytest.raises(tg.InputError, match="already exists"):
            result.save(path)
        assert path.read_text() == "mine"
        result.save(path, force=True)
        assert path.read_bytes().startswith(start)
    with pytest.raises(tg.InputError, match="unknown file type"):
        result.save(tmp_path / "table.docx")


def test_python_writes_what_the_commands_write(turnpike, monkeypatch):
    monkeypatch.setattr("turnpike_gym.analysis.scoring.comparison.decision_time", lambda *_: 1e-5)
    Path("suite").mkdir()
    tg.save_instance(tg.load_instance("paper"), path := "suite/lathe.toml")
    compared, scored = tg.compare(path, ["e1:3"]), tg.benchmark({"lathe.toml": path}, ["e1:3"])
    assert "<title>Policies on lathe</title>" in compared.to_html()
    for kind in ("latex", "markdown", "csv", "html"):
        options = "--policy", "e1:3", "--format", kind
        assert turnpike("compare", path, *options) == getattr(compared, f"to_{kind}")()
        printed = turnpike("benchmark", "suite", "--jobs", 1, *options)
        assert printed == getattr(scored, f"to_{kind}")()


def test_latex_gets_minus_signs_and_no_dashes():
    latex = Table(["policy", "gap"], [["*a--b", "-0.5 ± 0.2"], ["atc-2", "-"]]).latex()
    assert "{*}a-{}-b & $-$0.5 $\\pm$ 0.2 \\\\\natc-2 & - " in latex


def test_latex_sets_greek_letters_as_formulas():
    latex = Table(["policy"], [["TD(λ), ε ≤ 0.1, Δ"]]).latex()
    assert r"TD($\lambda$), $\epsilon$ $\le$ 0.1, $\Delta$" in latex and latex.isascii()


def test_the_optimal_policy_pays_nothing_for_its_way_back():
    first = {"name": "A", "weight": 2.5, "release": 0, "due": 2, "work": {1: 0.6, 2: 0.4}}
    second = {"name": "B", "weight": 1, "release": 1, "due": 4, "work": {0: 0.2, 2: 0.7, 3: 0.1}}
    shop = {"model": "tardiness", "cycle": 5, "holding_cost": 0.15, "build_ahead": 1}
    shop["machines"] = [{"name": "M", "availability": 0.9}]
    shop["items"] = [item | {"machine": "M"} for item in (first, second)]
    starts = tg.compare(shop, ["optimal"]).rows[0].facet.starts
    assert {tuple(start.way_back) for start in starts} == {(0, 0, 0)}


def test_a_run_is_named_by_as_much_of_its_path_as_tells_it_apart(tmp_path):
    paths = [tmp_path / x for x in ("runs/first", "ppo/seed-0", "dqn/seed-0", "runs/optimal")]
    for path in paths:
        path.mkdir(parents=True)
    names = ["first", "ppo/seed-0", "dqn/seed-0", "runs/optimal", "optimal"]
    assert list(labelled([f"{paths[0]}/", *paths[1:], "optimal"])) == names


def test_runs_of_one_name_do_not_share_their_stored_scores(tmp_path):
    for parent, kept in (("a", 0), ("b", 0), ("a", 1)):
        run = shutil.copytree(PRETRAINED / "paper", tmp_path / parent / "run", dirs_exist_ok=True)
        result = tg.benchmark(["paper"], [run], out=tmp_path / "out")
        assert (result.skipped, result.summaries[0].policy) == (kept, "run")


def test_slow_planners_are_left_to_be_named(turnpike, monkeypatch):
    monkeypatch.setattr("turnpike_gym.baselines.shop.registry._FEW_ITEMS", 1)
    options = "two-items", "--no-proof", "--periods", 100
    table, _, note = turnpike("compare", *options, "--out", "all.json").partition("There is no")
    assert "rolling-lp" not in table and "timetable-match-up, rolling-lp" in note
    assert {"edd", "timetable"} < {x["policy"] for x in json.loads(Path("all.json").read_text())}
    assert "Left out" not in turnpike("compare", *options, "--policy", "rolling-lp")


def test_the_version_is_the_projects(turnpike):
    project = tomllib.loads((Path(tg.__file__).parent / "pyproject.toml").read_text())["project"]
    assert turnpike("--version") == f"turnpike {project['version']}\n"


def test_a_brief_check_agrees_with_the_full_one():
    for row in tg.compare("lost-sales", ["base-stock:16", "optimal"]).rows:
        brief, full = row.facet, tg.check_facet(row.policy, "lost-sales", periods=200_000)
        assert brief.converged is full.converged is (row.policy == "optimal")
        assert brief.value_loss == pytest.approx(full.value_loss, rel=0.05, abs=1e-4)
        assert brief.off_facet == pytest.approx(full.off_facet, abs=0.005)
