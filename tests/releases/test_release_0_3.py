"""What release 0.3 computed and wrote stays as it was.

The files in `data/release-0.3` were written by that release, and are never regenerated.
"""

import copy
import json
import shutil

import numpy as np
import pytest
import replay_0_3 as replay
import torch
from replay_0_2 import actions
from replay_0_3 import FOLDER

import turnpike_gym as tg
from turnpike_gym.agents import training
from turnpike_gym.agents.interfaces import subset
from turnpike_gym.agents.runs import load_tensors


def stored(name):
    return json.loads((FOLDER / name).read_text())


@pytest.mark.parametrize("case", replay.ENVIRONMENTS)
def test_a_saved_network_replays_the_seeded_trajectory(case):
    with np.load(FOLDER / "trajectories.npz") as recorded:
        np.testing.assert_allclose(replay.trajectory(case), recorded[case], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("run", sorted(path.name for path in (FOLDER / "runs").iterdir()))
def test_a_run_acts_as_it_did(run):
    then = stored(f"runs/{run}/actions.json")
    now = actions(FOLDER / "runs" / run, then["observations"])
    np.testing.assert_allclose(now, then["actions"], atol=1e-4)


@pytest.mark.parametrize("name", ["pathwise", "queues"])
def test_an_unfinished_run_goes_on_from_its_whole_state(name, tmp_path, monkeypatch):
    """These learners magnify a processor's rounding, so their last weights cannot be compared."""
    run = training.resume_run(shutil.copytree(FOLDER / "unfinished" / name, tmp_path / "run"))
    kind, found = training.learner_class(run.algorithm), {}
    then, train_round = subset(load_tensors(run.checkpoint)[0], "state"), kind.train_round

    def watched(learner, index):
        found[index] = copy.deepcopy(learner.state())
        train_round(learner, index)

    monkeypatch.setattr(kind, "train_round", watched)
    with training.isolated():
        training.learn(run)
    assert list(found) == [1, 2, 3] and run.agent.exists()
    torch.testing.assert_close(found[1], then, rtol=0, atol=0)


def test_a_run_with_its_cost_alone_gets_its_proof(tmp_path):
    run, then = (
        shutil.copytree(FOLDER / "no-proof", tmp_path / "run"),
        stored("no-proof/result.json"),
    )
    now = tg.train(out=run, resume=True, report=False).result
    assert then["gap"] is None and now.keys() >= then.keys()
    assert now["average_cost"] == pytest.approx(then["average_cost"], rel=1e-6)
    assert now["gap"] == pytest.approx(then["average_cost"] / (145 / 24) - 1, abs=1e-6)


def test_a_benchmarks_folder_opens_whole(tmp_path):
    found = replay.benchmark(shutil.copytree(FOLDER / "benchmark", tmp_path / "old"))
    assert found.skipped == 4 and found.results == stored("benchmark/summary.json")["results"]
