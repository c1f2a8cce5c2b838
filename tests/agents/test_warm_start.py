"""Training that starts from a saved agent."""

import json
import shutil

import pytest
import torch
from job_shops import random_shop
from order_shop import JOBS, make_book

import turnpike_gym as tg
from turnpike_gym.agents import training
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.agents.runs import load_tensors, open_run
from turnpike_gym.agents.shipped import PRETRAINED

STILL = {"rounds": 1, "effort": 0.01, "learning_rate": 1e-9}
PPO = {"steps": 1_000, "rounds": 1, "envs": 64, "rollout": 8, "batch_size": 128}


def weights(folder):
    return load_tensors(folder / "agent.safetensors")[0]


def close(first, second):
    return all(torch.allclose(value, second[name], atol=1e-5) for name, value in first.items())


@pytest.mark.usefixtures("short_scores")
def test_a_run_begins_with_the_weights_and_the_network_of_the_general_agent(tmp_path):
    shop = tg.generate_shop(3, items=2, cycle=5)
    run = tg.train(shop, start_from="pretrained", out=tmp_path, settings=STILL, report=False)
    assert run.result["algorithm"] == "marginal-value"
    assert close(weights(tmp_path), weights(PRETRAINED / "general"))
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 2


def test_an_sb3_agent_goes_on_where_it_was(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    tg.train(out=first, settings=PPO | {"layers": [8]}, report=False)
    still = PPO | {"learning_rate": 1e-9}
    tg.train(start_from=first, out=second, seed=5, settings=still, report=False)
    assert close(weights(first), weights(second))
    for options, message in [
        ({"algo": "dqn"}, "dqn cannot start from an agent of ppo"),
        ({"settings": {"layers": [9]}}, r"layers must be \(8,\)"),
        ({"instance": "random-demand"}, "trained on another instance"),
        ({"start_from": tmp_path / "none"}, "not a run folder"),
    ]:
        with pytest.raises(tg.InputError, match=message):
            tg.train(**{"start_from": first, "out": tmp_path / "third"} | options)
    assert not (tmp_path / "third").exists()


@pytest.mark.slow
def test_it_resumes_without_its_origin_and_never_from_other_weights(tmp_path):
    origin, model = shutil.copytree(PRETRAINED / "crew", tmp_path / "a"), tg.load_model("two-items")
    settings, cut = {"rounds": 2, "effort": 0.05}, tmp_path / "cut"
    tg.train(model, start_from=origin, out=tmp_path / "whole", settings=settings, report=False)
    training.start_run(cut, model, "best", 0, settings, open_run(origin))
    (cut / "start.safetensors").unlink()
    with pytest.raises(tg.InputError, match="resume with --from"):
        tg.train(out=cut, resume=True)
    with pytest.raises(tg.InputError, match="other weights"):
        tg.train(out=cut, resume=True, start_from="pretrained")
    training.resume_run(cut, settings=settings, start_from=origin)
    shutil.rmtree(origin)
    tg.train(out=cut, resume=True, report=False)
    assert close(weights(cut), weights(tmp_path / "whole"))


@pytest.mark.parametrize(
    "instance",
    ["random-demand", "lost-sales", make_book(JOBS), random_shop(3)],
    ids=["machine", "network", "order book", "job shop"],
)
def test_best_goes_on_from_its_own_weights_on_every_model(instance):
    model, kind = tg.load_model(instance), learner_class("best")
    settings = recipe("best", model, {"rounds": 1, "effort": 0.1})
    first, started = (kind(model, settings, seed) for seed in (0, 1))
    first.train_round(0)
    *_, name = given = first.weights()
    given[name] = 1.5 * given[name]  # which no fresh learner has
    started.start_from(given)
    assert close(started.weights(), given)
    started.train_round(0)
    assert all(value.isfinite().all() for value in started.weights().values())
