"""Sweeps, on local processes and on a real Dask cluster on the loopback address."""

import json
import threading
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnpike_gym import InputError, load_policy
from turnpike_gym.agents import sweeps
from turnpike_gym.cli.sweep import read_seeds

TINY = ["--setting", "steps=20000", "--setting", "rounds=2"]


@pytest.mark.usefixtures("short_scores")
def test_a_sweep_records_a_failure_and_skips_what_is_finished(turnpike, monkeypatch):
    finish = sweeps.finish_run
    monkeypatch.setattr(
        sweeps, "finish_run", lambda run, **o: 1 / 0 if run.seed == 1 else finish(run, **o)
    )
    command = [
        "sweep",
        "paper",
        "--algo",
        "ppo,a2c",
        "--seeds",
        "0-1",
        "--jobs",
        1,
        *TINY,
        "--json",
    ]
    first = turnpike(*command, status=1)
    assert [run["error"] for run in first["runs"]] == [
        None,
        "ZeroDivisionError: division by zero",
    ] * 2
    kept = Path("sweeps/paper/ppo/seed-0/agent.safetensors").stat().st_mtime_ns

    monkeypatch.setattr(sweeps, "finish_run", finish)
    second = turnpike(*command)
    assert second["skipped"] == 2 and [entry["runs"] for entry in second["algorithms"]] == [2, 2]
    assert Path("sweeps/paper/ppo/seed-0/agent.safetensors").stat().st_mtime_ns == kept
    assert not list(Path("sweeps").rglob("*.failed.json"))
    assert json.loads(Path("sweeps/summary.json").read_text()) == second
    assert len(Path("sweeps/runs.csv").read_text().splitlines()) == 5
    assert "Performance profiles" in Path("sweeps/report.html").read_text()
    assert "other settings" in turnpike("sweep", "paper", "--setting", "steps=9", status=2)


def numbas_interrupt(*_):
    raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


@pytest.mark.usefixtures("short_scores")
def test_ctrl_c_in_a_proof_keeps_every_run_with_its_cost(turnpike, monkeypatch):
    command = ["sweep", "paper", "--algo", "best", "--seeds", "0-1", "--jobs", 1, "--json"]
    with monkeypatch.context() as patch:
        patch.setattr("turnpike_gym.analysis.machine.scorer.MachineScorer._check", numbas_interrupt)
        turnpike(*command[:-1], status=130)
        unproven = turnpike(*command, "--no-proof")
    assert unproven["skipped"] == 2 and unproven["algorithms"] == []
    assert [(run["gap"], run["error"]) for run in unproven["runs"]] == [(None, None)] * 2
    monkeypatch.setattr(sweeps, "start_run", pytest.fail)
    for run, before in zip(turnpike(*command)["runs"], unproven["runs"], strict=True):
        assert run["average_cost"] == before["average_cost"] == pytest.approx(145 / 24)
        assert run["gap"] == 0 and run["converged"]


@pytest.mark.usefixtures("short_scores")
def test_a_failed_proof_keeps_its_run_and_is_tried_again(turnpike, monkeypatch):
    command = ["sweep", "paper", "--algo", "best", "--seeds", 0, "--jobs", 1, "--json"]
    with monkeypatch.context() as patch:
        patch.setattr("turnpike_gym.analysis.machine.scorer.MachineScorer._check", lambda *_: 1 / 0)
        (run,) = turnpike(*command, status=1)["runs"]
    assert "ZeroDivision" in run["error"] and run["average_cost"] == pytest.approx(145 / 24)
    assert turnpike(*command)["runs"][0]["gap"] == 0
    assert not list(Path("sweeps").rglob("*.failed.json"))


def test_a_sweep_replaces_no_file_of_the_users(turnpike):
    Path("runs.csv").write_text("mine")
    assert "runs.csv: is not as a sweep" in turnpike("sweep", "paper", "--out", ".", status=2)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_finishes_the_sweep(turnpike, cluster):
    client, workers = cluster
    Path("mine.toml").write_text(
        (Path(sweeps.__file__).parents[1] / "envs/machine/presets/paper.toml").read_text()
    )
    busy_at_kill = []

    def kill_midway():
        deadline = time.monotonic() + 300
        while not Path("sweeps/mine").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        names = {
            address: info["name"] for address, info in client.scheduler_info()["workers"].items()
        }
        busy_at_kill.extend(
            names[address] for address, tasks in client.processing().items() if tasks
        )
        workers[busy_at_kill[0]].kill()

    killer = threading.Thread(target=kill_midway, daemon=True)
    killer.start()
    summary = turnpike(
        "sweep",
        "mine.toml",
        "--seeds",
        "0-4",
        *TINY,
        "--scheduler",
        client.scheduler.address,
        "--json",
    )
    killer.join()
    assert workers[busy_at_kill[0]].wait() < 0
    assert [run["error"] for run in summary["runs"]] == [None] * 5
    assert load_policy("sweeps/mine/ppo/seed-4", "paper").predict([-5, 1])[0] in (0, 1, 2)
    local = turnpike(
        "sweep", "mine.toml", "--seeds", 4, *TINY, "--jobs", 1, "--out", "local", "--json"
    )
    assert local["runs"][0]["average_cost"] == summary["runs"][4]["average_cost"]


@given(st.text("0123456789-, ²", max_size=12))
def test_any_list_of_seeds_is_read_or_refused(text):
    try:
        seeds = read_seeds(text)
    except InputError:
        return
    assert seeds and read_seeds(",".join(map(str, seeds))) == seeds
