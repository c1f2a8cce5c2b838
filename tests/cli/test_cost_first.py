"""Costs come before their proofs, and outlast them."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import turnpike_gym as tg
from turnpike_gym.analysis.facet.incumbent import best_known
from turnpike_gym.analysis.running import costs
from turnpike_gym.analysis.scoring import interim, road
from turnpike_gym.solvers.bound import sddp_bound
from turnpike_gym.solvers.cuts import decomposition

LONG_DELAY = ["lost-sales", "--set", "activities.order.delay=7"]
RULE = ["--policy", "base-stock:30", "--periods", "20000"]
TINY = ["--setting", "steps=2000", "--setting", "rounds=1"]
UNPROVEN = dict.fromkeys(["gap", "gap_ci95", "reference", "reference_kind"])


def stop(*_, **__):
    raise KeyboardInterrupt


@pytest.fixture
def no_bound(monkeypatch):
    """Press Ctrl-C when a lower bound is first needed."""
    monkeypatch.setattr("turnpike_gym.analysis.facet.bound.find_bound", stop)


def test_a_cost_with_no_proof_is_the_mean_that_theory_gives(turnpike, no_bound):
    # With no stock, all of the demand of 5 is lost, at 4 a unit.
    found = turnpike("evaluate", *LONG_DELAY, "--policy", "base-stock:0", "--no-proof", "--json")
    assert found.items() >= UNPROVEN.items() and not found["exact"]
    assert found["ci95"][0] - 0.01 < 20 < found["ci95"][1] + 0.01 < 20.1


def test_a_small_instance_keeps_its_exact_cost_and_its_instability():
    exact, unstable = tg.compare("paper", ["base-stock:3", "random"], proof=False).as_records()
    assert exact["exact"] and exact["average_cost"] == pytest.approx(145 / 24)
    assert not unstable["stable"]
    for record in (exact, unstable):
        assert record.items() >= (UNPROVEN | {"verdict": None, "converged": None}).items()


def test_an_order_book_needs_no_plan_for_a_cost(monkeypatch):
    monkeypatch.setattr("turnpike_gym.analysis.orders.scorer._plan_costs", None)
    jobs = [{"name": name, "machine": "saw", "duration": 3, "due": 3} for name in "AB"]
    result = tg.compare(tg.OrderBook(machines=[{"name": "saw"}], jobs=jobs), ["edd"], proof=False)
    assert "| total cost |" in result.to_markdown() and "| edd | 3 |" in result.to_markdown()


def test_a_users_policy_waits_for_no_solver(monkeypatch, shallow_probe):
    monkeypatch.setattr("turnpike_gym.solvers.optimum._try_optimum", None)
    idle = tg.load_instance("lost-sales", **{"activities.order.delay": 5})
    result = tg.evaluate(lambda _: [0], idle, periods=8_000, proof=False)
    assert result.average_cost == pytest.approx(20, abs=0.5) and result.gap is None


@pytest.mark.parametrize("command", ["evaluate", "facet", "compare"])
def test_ctrl_c_in_the_proof_prints_what_no_proof_would(turnpike, no_bound, command):
    alone = turnpike("evaluate", *LONG_DELAY, *RULE, "--no-proof", "--json")
    kept = turnpike(command, *LONG_DELAY, *RULE, "--json", status=130)
    assert (kept[0] if command == "compare" else kept).items() >= alone.items()
    assert "±" in turnpike(command, *LONG_DELAY, *RULE, status=130)


def test_an_interrupted_comparison_replaces_no_file(turnpike, no_bound):
    Path("old.md").write_text("whole")
    files = ["--out", "old.md", "--out", "new.html", "--force"]
    turnpike("compare", *LONG_DELAY, *RULE, *files, status=130)
    assert Path("old.md").read_text() == "whole"
    assert "Policies on lost-sales with activities.order.delay=7" in Path("new.html").read_text()


def test_an_interrupted_solve_keeps_a_true_range(turnpike, monkeypatch, no_bound):
    monkeypatch.setattr("turnpike_gym.analysis.scoring.solving.proven_bound", stop)
    exact = turnpike("solve", "paper", "--json", status=130)
    assert exact["lower_bound"] <= exact["average_cost"] == pytest.approx(145 / 24)
    ranged = turnpike("solve", "plant", "--json", status=130)
    assert ranged["lower_bound"] < 11.9 < 12.2 < ranged["ci95"][1] and ranged["policy"] == "atc"


@pytest.mark.parametrize("how", ["skipped", "interrupted"])
def test_a_run_with_no_proof_acts_and_gets_its_proof_later(turnpike, monkeypatch, how):
    with monkeypatch.context() as patch:
        patch.setattr("turnpike_gym.analysis.scoring.scorer.Scorer.check", property(stop))
        options, status = (["--no-proof"], 0) if how == "skipped" else ([], 130)
        first = turnpike("train", "--out", "run", *TINY, *options, "--json", status=status)
    stored, weights = Path("run/result.json"), Path("run/agent.safetensors").read_bytes()
    assert json.loads(stored.read_text()) | {"folder": "run"} == first
    assert first["reference"] is first["verdict"] is None
    assert tg.evaluate("run").stable == first["stable"]
    later = turnpike("train", "--out", "run", "--resume", "--json")
    unbroken = turnpike("train", "--out", "whole", *TINY, "--json")
    for key in ("average_cost", "gap", "verdict", "curve", "baselines"):
        assert json.loads(stored.read_text())[key] == later[key] == unbroken[key]
    assert Path("run/agent.safetensors").read_bytes() == weights
    assert not Path("run/checkpoint.safetensors").exists()
    turnpike("train", "--out", "run", "--resume", "--no-proof")
    assert json.loads(stored.read_text())["verdict"] == later["verdict"]


def test_the_proof_takes_over_the_run_that_gave_the_cost(monkeypatch):
    shop = "two-items"
    monkeypatch.setattr("turnpike_gym.solvers.optimum._QUICK", 0)
    monkeypatch.setattr("turnpike_gym.solvers.optimum._try_optimum", lambda _: "too large")
    monkeypatch.setattr("turnpike_gym.analysis.scoring.scorer.lower_bound", quick_bound)
    monkeypatch.setattr("turnpike_gym.analysis.facet.ranges.RangeReference.incumbent", atc_of)
    policy, runs, offered, run_once = tg.load_policy("edd", shop), [], [], costs.run_once
    monkeypatch.setattr(costs, "run_once", lambda p, *x: runs.append(p) or run_once(p, *x))
    with interim.taken_by(offered.append):
        awaited = tg.evaluate(policy, periods=8_000)
    assert runs.count(policy) == 1 and [result.gap for result in offered] == [None]
    assert awaited == tg.evaluate(policy, periods=8_000) and awaited.gap > 0


def test_a_users_policy_has_one_trial_for_its_cost_and_its_proof(monkeypatch):
    monkeypatch.setattr("turnpike_gym.solvers.optimum._QUICK", 0)
    monkeypatch.setattr("turnpike_gym.solvers.optimum._try_optimum", lambda _: "too large")
    monkeypatch.setattr("turnpike_gym.analysis.scoring.scorer.lower_bound", quick_bound)
    monkeypatch.setattr("turnpike_gym.analysis.facet.ranges.RangeReference.incumbent", atc_of)
    edd, trials, examine = tg.load_policy("edd", "two-items"), [], road.examine
    monkeypatch.setattr(road, "examine", lambda *x: trials.append(x) or examine(*x))

    def own(observation):
        return edd.predict(observation)[0]

    with interim.taken_by(lambda _: None):
        awaited = tg.evaluate(own, "two-items", periods=8_000)
    assert len(trials) == 1
    assert awaited.ci95 == tg.evaluate(edd, periods=8_000).ci95


def test_a_benchmark_shows_the_first_cost_on_a_large_instance(monkeypatch, capsys):
    monkeypatch.setattr("turnpike_gym.benchmarking.is_quick", lambda _: False)
    tg.benchmark({"lathe": "paper"}, ["e1:3", "myopic"])
    shown = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Cost")]
    assert shown == ["Cost of e1:3 on lathe: 6.53125. Its proof can take minutes."]


def quick_bound(model):
    return tg.lower_bound(model, effort=0.01)


atc_of = property(lambda self: ("atc", tg.load_policy("atc", self.model)))


@pytest.mark.parametrize("delay", [1, 5])
def test_lookahead_and_the_bound_share_their_cuts(delay, monkeypatch, tmp_path):
    monkeypatch.setenv("TURNPIKE_CACHE", str(tmp_path))
    asked, search = [], decomposition.search_cuts

    def counted(stages, futures):
        asked.append(futures)
        return search(stages, 1)

    monkeypatch.setattr(decomposition, "search_cuts", counted)
    changes = {"activities.order.delay": delay, "stocks.shelf.lost_cost": 4.25}
    tg.load_policy("lookahead", model := tg.load_instance("lost-sales", **changes))
    assert sddp_bound(tg.load_model(model)) >= 0 and len(asked) == 1


DEEP_IN_A_CALL = """
import hashlib, signal
from turnpike_gym.analysis.facet import bound
from turnpike_gym.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
bound.find_bound = lambda *_: hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_pipe_gets_the_cost_and_the_proofs_name_and_keeps_the_cost_after_a_real_signal():
    command = [sys.executable, "-c", DEEP_IN_A_CALL, "evaluate", *LONG_DELAY, *RULE, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            cost = next(line for line in process.stderr if line.startswith(b"Cost per period"))
            assert b"minutes" in next(line for line in process.stderr if b"lower bound" in line)
            process.send_signal(signal.SIGINT)
            kept = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert process.returncode == 130 and kept["gap"] is None
    assert float(cost.split()[3]) == pytest.approx(kept["average_cost"], abs=0.01)


def test_no_agent_is_loaded_where_a_rule_is_proven():
    assert best_known(tg.load_model("warehouse"), lambda _: pytest.fail())[0] == "clark-scarf"


INSIDE_NUMBA = """
import numba, numpy as np, signal
from turnpike_gym.cli.shared.interrupts import last_words

@numba.njit
def spin(rounds):
    total = np.zeros(1)
    for k in range(rounds):
        total[0] += np.sin(k)
    return total, total

spin(1)
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    with last_words(lambda: print("kept")):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        while True:
            spin(10_000_000)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer's signal")
def test_ctrl_c_as_compiled_code_returns_is_still_ctrl_c():
    output = subprocess.check_output([sys.executable, "-c", INSIDE_NUMBA], text=True, timeout=120)
    assert output.split() == ["kept", "stopped"]
