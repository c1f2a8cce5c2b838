"""Learners on networks that they were not tuned on."""

import numpy as np
import pytest
from networks import BAKERY, PAPER, varied

import turnpike_gym as tg
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.baselines.network.tuning import mean_cost


@pytest.mark.slow
def test_best_learns_a_network_that_it_was_not_tuned_on(tmp_path):
    settings = {"rounds": 8, "effort": 0.3}
    tg.train(BAKERY, "best", out=tmp_path, settings=settings, report=False)
    assert tg.evaluate(tmp_path, BAKERY).gap < 0.01
    with pytest.raises(tg.InputError, match="trained on"):
        tg.load_policy(tmp_path, "tandem")


def test_best_goes_on_from_its_state_as_if_it_had_not_stopped():
    settings = recipe("best", model := tg.load_model(PAPER), {"rounds": 8, "effort": 0.1})
    whole, resumed = (learner_class("best")(model, settings, 3) for _ in range(2))
    whole.train_round(0)
    resumed.load_state(whole.state())
    for learner in (whole, resumed):
        learner.train_round(1)
    assert whole.weights()["weights"].any()
    assert all((value == resumed.weights()[name]).all() for name, value in whole.weights().items())


@pytest.mark.slow
def test_a_report_keeps_names_as_text(tmp_path):
    name = "<b>$x^$&"
    network = PAPER | {
        "stocks": [PAPER["stocks"][0] | {"name": name}],
        "activities": [one | {"gives": {name: 1}} for one in PAPER["activities"]],
    }
    trained = tg.train(network, "best", out=tmp_path, settings={"rounds": 6, "effort": 0.2})
    assert trained.result["average_cost"] == pytest.approx(145 / 24, rel=1e-5)
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page and "&lt;b&gt;$x^$&amp;" in page and "way back from a backlog" in page


def test_the_shipped_agent_beats_the_usual_order_in_the_factory():
    from turnpike_gym.baselines.network.rules import Priority

    family = Priority(tg.load_model("factory"))
    rule = family.rule(family.guess()[0])
    assert mean_cost(tg.load_policy("pretrained", "factory")) < 0.99 * mean_cost(rule)


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn", "sac", "td3"])
def test_every_recipe_trains_and_comes_back(algorithm):
    model = tg.load_model(varied("lost-sales", ("activities", 0, "delay", 1)))
    settings = recipe(algorithm, model, {"steps": 1, "rounds": 1})
    learner = learner_class(algorithm)(model, settings, 0)
    before = learner.weights()
    learner.train_round(0)
    assert any((before[name] != value).any() for name, value in learner.weights().items())
    policy = learner.restore(model, settings, learner.weights())
    work = policy.work(np.array([[0.0, 0], [900, 12]]))
    assert work.shape == (2, 1) and ((work >= 0) & (work <= 12)).all()
    assert work[1] == 0  # far past the range of its features
