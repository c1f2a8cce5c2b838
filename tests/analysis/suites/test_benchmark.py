"""Benchmarks: their figures, their folder, and policies of every kind."""

import io
import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import turnpike_gym as tg
from turnpike_gym.analysis.suites.store import read_score
from turnpike_gym.analysis.suites.summary import summarise

SHOPS = {"two": "two-items", "drawn": tg.generate_shop(3, items=2, cycle=5)}
QUICK = {"periods": 4_000}


def result(gap, span=None, converged=False, error=None):
    fields = {"gap": gap, "gap_ci95": span, "converged": converged, "error": error}
    return fields | {"stable": gap is not None, "instance": str(gap), "reference_kind": "optimum"}


def test_the_summary_of_known_gaps():
    results = [result(gap, converged=gap < 0.15) for gap in (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)]
    found = summarise("p", [*results, result(5.9, (5, 7)), result(None, error="broke")])
    assert (found.scored, found.failed, found.unstable, found.worst_instance) == (8, 1, 0, "5.9")
    assert (found.mean_gap, found.iqm_gap) == pytest.approx((1, 0.35))
    assert found.mean_gap_ci95[0] < 0.35 and found.mean_gap_ci95[1] > 2
    assert (found.worst_gap_ci95, found.converged) == ((5, 7), 0.25)
    assert found.converged_ci95 == pytest.approx((0.0319, 0.6509), abs=1e-4)  # Clopper-Pearson
    found = summarise("p", [*results, result(None)])
    assert (found.unstable, found.mean_gap, found.worst_gap) == (1, np.inf, np.inf)
    assert found.iqm_gap == pytest.approx(0.35)


class HeaviestFirst(tg.Policy):
    def work(self, states):
        return tg.dispatch(self.model, states, self.model.weight + 0 * self.model.open_work(states))


def heaviest_in_rows(rows, action_masks):
    allowed = action_masks.reshape(len(rows["machines"]), -1)[:, 1:]
    return np.where(allowed.any(axis=1), (allowed * rows["items"][:, 5]).argmax(axis=1) + 1, 0)


@pytest.mark.slow
def test_one_rule_costs_the_same_as_a_class_and_through_a_family():
    env = tg.FeatureRows(gym.make("Turnpike/Family-v0", instances="small"))
    assert env.feature_names["items"][5] == "weight"
    env.reset(seed=1)
    before = env.unwrapped.get_state()
    found = tg.benchmark(SHOPS, [HeaviestFirst, heaviest_in_rows, "optimal"], env=env, **QUICK)
    plain, padded, optimal = found.summaries
    gaps = [tg.evaluate(HeaviestFirst(tg.load_model(shop))).gap for shop in SHOPS.values()]
    assert plain.mean_gap == pytest.approx(np.mean(gaps)) and plain.worst_gap == max(gaps) > 0
    assert padded.mean_gap == pytest.approx(plain.mean_gap) and optimal.worst_gap == 0
    assert all(record["exact"] for record in found.results)
    after = env.unwrapped.get_state()
    assert (after.instance, after.lanes) == (before.instance, before.lanes)
    with pytest.raises(tg.InputError, match="draws an instance at each reset"):
        tg.evaluate(heaviest_in_rows, env)


def test_an_sb3_agent_is_scored_in_the_family_that_it_was_trained_in():
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    options = {"instances": ["three-items", "two-items"]}
    env = VecNormalize(make_vec_env("Turnpike/Family-v0", 2, env_kwargs=options))
    agent = MaskablePPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0).learn(64)
    env.training = False
    (record,) = tg.benchmark(["two-items"], agent, env=env, **QUICK).results
    assert record["error"] is None and record["method"].endswith("VecNormalize, TurnpikeFamilyEnv")
    agent.save(file := io.BytesIO())
    with pytest.raises(tg.InputError, match="statistics are missing"):
        bare = gym.make("Turnpike/Family-v0", **options)
        tg.benchmark(["two-items"], MaskablePPO.load(file), env=bare)


def write_shops():
    Path("mine").mkdir()
    for name, shop in SHOPS.items():
        tg.save_instance(shop, f"mine/{name}.toml")
    return "benchmark", "mine", "--periods", "4000", "--jobs", "1"


def test_the_command_keeps_scores_and_refuses_those_of_another_setting(turnpike):
    command = write_shops()
    first = turnpike(*command, "--policy", "edd", "--json")
    assert first["skipped"] == 0 and first["summaries"][0]["scored"] == 2
    second = turnpike(*command, "--policy", "edd", "--policy", "atc", "--json")
    assert second["skipped"] == 2 and second["results"][:2] == first["results"]
    assert json.loads(Path("results/mine/summary.json").read_text()) == second
    assert len(Path("results/mine/results.csv").read_text().splitlines()) == 5
    assert "interquartile" in Path("results/mine/report.html").read_text()
    assert "drawn.toml" in turnpike(*command, "--policy", "edd")
    assert "another seed" in turnpike(*command, "--policy", "edd", "--seed", "1", status=2)
    tg.save_instance("three-items", "mine/two.toml")
    assert "another instance" in turnpike(*command, "--policy", "edd", status=2)
    for file in Path("results/mine/scores/atc").iterdir():
        file.write_text(file.read_text()[:50])
    assert "delete the file" in turnpike(*command, "--policy", "atc", status=2)
    assert "did you mean 'edd'" in turnpike(*command, "--policy", "eddd", status=2)
    assert "applies to none" in turnpike(*command, "--policy", "base-stock:4", status=2)


def test_a_users_policy_resumes_only_when_asked_and_a_failure_is_tried_again(turnpike):
    command = (*write_shops(), "--policy", "picky:Picky")
    Path("picky.py").write_text(
        "import os, turnpike_gym as tg\n"
        "class Picky(tg.Policy):\n"
        "    def work(self, states):\n"
        "        assert self.model.cycle == 5 or os.path.exists('mended'), 'not this one'\n"
        "        return tg.dispatch(self.model, states, self.model.open_work(states))\n"
    )
    assert "not this one" in turnpike(*command, status=1)
    assert "may have changed" in turnpike(*command, status=2)
    Path("mended").touch()
    done = turnpike(*command, "--resume", "--json")
    assert (done["skipped"], done["summaries"][0]["scored"]) == (1, 2)


RELEASED = Path(__file__).parents[2] / "data" / "benchmark-format-1"


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def as_released(folder):
    instances = {"two": "two-items", "paper": "paper"}
    return tg.benchmark(
        instances, ["optimal", "edd", "random", "base-stock:4"], out=folder, **QUICK
    )


def test_a_folder_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    scores, found = files_in(folder / "scores"), as_released(folder)
    stored = json.loads((RELEASED / "summary.json").read_text())
    assert found.skipped == 8 and found.results == stored["results"]
    assert files_in(folder / "scores") == scores


@pytest.mark.parametrize("name", ["summary.json", "results.csv", "gaps.png", "report.html"])
@pytest.mark.parametrize("released", [False, True])
def test_a_file_of_the_users_is_never_replaced(name, released, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "old") if released else tmp_path
    (folder / name).write_text("<title>My run</title>")
    before = files_in(folder)
    with pytest.raises(tg.InputError, match=f"{name}: is not as a benchmark wrote it"):
        as_released(folder)
    assert files_in(folder) == before


def test_an_edit_of_a_score_or_of_the_table_is_noticed(tmp_path):
    def again():
        return tg.benchmark({"paper": "paper"}, "base-stock:4", out=tmp_path, **QUICK)

    assert again().results[0]["average_cost"] == pytest.approx(305 / 48)
    (path,) = tmp_path.glob("scores/*/*.json")
    text = path.read_text()
    for digit in re.finditer(r"\d", text):
        path.write_text(f"{text[: digit.start()]}{(int(digit[0]) + 9) % 10}{text[digit.end() :]}")
        if not same_numbers(path.read_text(), text):
            with pytest.raises(tg.InputError, match="delete the file"):
                read_score(path, {})
    path.write_text(text)
    with (tmp_path / "results.csv").open("a") as table:
        table.write("my note\n")
    with pytest.raises(tg.InputError, match="results.csv: is not as"):
        again()


def same_numbers(one, other):
    """The last digit of a number may be past what a float holds."""
    try:
        return json.loads(one) == json.loads(other)
    except ValueError:
        return False


@pytest.mark.parametrize("figure", ['"average_cost": 0.21', '"gap": 1.99', '"reference": 0.07'])
def test_a_score_of_format_1_must_add_up(figure, tmp_path):
    text = (RELEASED / "scores" / "random" / "two.json").read_text()
    (path := tmp_path / "two.json").write_text(text.replace(figure, f"{figure[:-1]}2"))
    with pytest.raises(tg.InputError, match="has changed since it was written"):
        read_score(path, {})


@pytest.mark.slow
def test_a_cluster_scores_a_run_without_its_folder(turnpike, cluster):
    tg.train("two-items", "best", out="run", settings={"effort": 0.05}, report=False)
    here = tg.benchmark(SHOPS, "run", **QUICK)
    there = tg.benchmark(SHOPS, "run", scheduler=cluster[0].scheduler.address, **QUICK)
    assert there.results == here.results and here.summaries[0].scored == 2


@pytest.mark.parametrize("policy", ["optimal", "edd", "random"])
def test_the_verdict_is_that_of_the_whole_check(policy):
    (record,) = tg.benchmark({"two": "two-items"}, [policy], **QUICK).results
    assert record["verdict"] == tg.check_facet(policy, "two-items", **QUICK).verdict
    assert record["converged"] is (policy == "optimal")


def test_costs_come_without_their_proofs_which_a_second_call_adds(tmp_path):
    policies = {"atc": "atc", "_idle": lambda observation: 0 * observation[:1].astype(int)}
    cases = {"two": "two-items", "<b>": "three-items"}
    first = tg.benchmark(cases, ["atc"], out=tmp_path, proof=False, **QUICK)
    costs = [tg.evaluate("atc", shop).average_cost for shop in cases.values()]
    assert [x["average_cost"] for x in first.results] == pytest.approx(costs)
    assert {(x["gap"], x["reference"], x["verdict"]) for x in first.results} == {(None,) * 3}
    assert (first.summaries[0].scored, first.summaries[0].mean_gap) == (2, None)
    assert f"| two | {costs[0]:.6g} |" in first.to_markdown() and "no proof" in repr(first)
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert first.figure().axes[0].lines[0].get_xdata() == pytest.approx(costs)
    assert tg.benchmark(cases, ["atc"], out=tmp_path, proof=False, **QUICK).skipped == 2

    proven = tg.benchmark(cases, ["atc"], out=tmp_path, **QUICK)
    assert proven.skipped == 0 and proven.results == tg.benchmark(cases, ["atc"], **QUICK).results
    mixed = tg.benchmark(cases, policies, out=tmp_path, proof=False, **QUICK)
    assert mixed.results[:2] == proven.results and mixed.summaries[0] == proven.summaries[0]
    assert mixed.summaries[1].unstable == 2 and mixed.to_markdown().count("unstable") == 2
    assert [text.get_text() for text in mixed.figure().legends[0].texts] == list(policies)


def test_a_benchmark_with_no_proof_makes_no_bound(monkeypatch):
    monkeypatch.setattr("turnpike_gym.analysis.scoring.scorer.lower_bound", None)
    (record,) = tg.benchmark(["workshop"], "atc", proof=False, **QUICK).results
    alone = tg.evaluate("atc", "workshop", proof=False, **QUICK)
    assert (record["error"], record["average_cost"]) == (None, alone.average_cost)
