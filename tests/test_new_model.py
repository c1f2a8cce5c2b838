"""A new model is its own folders and one line in the registry. `data/kiln` holds such folders."""

import importlib
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env

import turnpike_gym as tg
from turnpike_gym.envs.kinds import KINDS, Kind
from turnpike_gym.envs.registration import register_ids

LIKE_THE_PAPER = {"model": "kiln", "availability": 2 / 3, "firings": [2, 4]}


@pytest.fixture(autouse=True)
def kiln(monkeypatch):
    for layer in (Path(__file__).parent / "data" / "kiln").iterdir():
        package = importlib.import_module(f"turnpike_gym.{layer.name}")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(layer)])
    line = Kind(("kiln", "machine"), "Kiln", preset="paper", time_limit=50)
    monkeypatch.setitem(KINDS, "kiln", line)
    register_ids()
    yield
    del gym.registry["Turnpike/Kiln-v0"], gym.registry["Turnpike/KilnContinuous-v0"]


def test_it_gets_ids_files_and_refusals(tmp_path):
    tg.save_instance(tg.load_instance(LIKE_THE_PAPER, firings=[1, 2, 9]), tmp_path / "kiln.toml")
    env = gym.make("Turnpike/Kiln-v0", instance=tmp_path / "kiln.toml")
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(options={"inventory": 0, "machine_up": True})
    assert env.step(3)[1] == -12 and env.spec.max_episode_steps == 50
    with pytest.raises(tg.InputError, match="use Turnpike/Kiln-v0"):
        gym.make("Turnpike/SingleMachine-v0", instance=LIKE_THE_PAPER)


def test_it_gets_exact_gaps_verdicts_and_a_trained_agent(tmp_path):
    best, rival = tg.compare(LIKE_THE_PAPER, periods=16_000).rows
    assert best.evaluation.average_cost == pytest.approx(145 / 24) and best.facet.converged
    assert rival.facet.value_loss == pytest.approx(5 / 16) and rival.facet.converged is False
    settings = {"rounds": 5}
    run = tg.train(LIKE_THE_PAPER, "best", out=tmp_path / "run", settings=settings, report=False)
    assert tg.evaluate(run.folder).gap == run.result["gap"] < 0.06
