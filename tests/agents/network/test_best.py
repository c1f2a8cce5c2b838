"""How ``best`` chooses its method on a network, its floor, and its learner for queues."""

import numpy as np
import pytest
import torch

import turnpike_gym as tg
from turnpike_gym.agents.network.queues.jumps import Jumps, is_queueing, play
from turnpike_gym.agents.network.queues.learner import QueueLearner
from turnpike_gym.agents.recipes import recipe
from turnpike_gym.agents.settings import Settings
from turnpike_gym.envs.loading import dump_instance

PUBLISHED = tg.load_suite("published").tests


def learner(network, played, **fields):
    own = QueueLearner(tg.load_model(network), Settings(**fields), 0)
    for index in range(played):
        own.train_round(index)
    return own


@pytest.mark.parametrize(
    ("method", "instances"),
    [
        ("basis", ["lost-sales", "factory", "two-classes", "fixed-cost", "set-ups"]),
        ("pathwise", ["serial", "warehouse", PUBLISHED["poisson-4-6"], PUBLISHED["depot-50"]]),
        ("queues", ["six-class", PUBLISHED["re-entrant-21"]]),
    ],
)
def test_the_method_follows_from_the_numbers(method, instances):
    assert {recipe("best", tg.load_model(x)).method for x in instances} == {method}


def test_an_agent_that_the_tuned_rule_beats_gives_way_to_it(tmp_path, short_scores):
    run = tg.train(
        "serial", "best", out=tmp_path, settings={"rounds": 1, "effort": 0.01}, report=False
    )
    assert run.result["fell_back_to"] in ("base-stock", "capped-base-stock")
    assert "fell back to" in run.comparison.rows[0].policy
    assert tg.evaluate(tmp_path).average_cost == pytest.approx(14.887742, rel=0.01)


def test_a_network_that_no_method_can_learn_gets_the_tuned_rule(tmp_path):
    slow = dump_instance(tg.load_instance("fixed-cost"))
    slow["activities"][0]["delay"] = 401
    assert recipe("best", tg.load_model(slow)).method == "rule"
    asked = {"settings": {"method": "rule"}, "report": False, "proof": False}
    assert tg.train("fixed-cost", "best", out=tmp_path, **asked).result["fell_back_to"] == "s-S"
    assert tg.evaluate(tmp_path).average_cost == pytest.approx(35.021555, rel=0.002)


def test_the_jumps_of_a_queue_have_its_stationary_distribution():
    queue = tg.queueing_network(arrival_rates={"a": 1}, service_rates={"s": {"a": 2}})
    table, weights = np.zeros((1, 1), np.float32), np.zeros((2, 1), np.float32)
    jumps, draws = Jumps.of(tg.load_model(queue)), np.random.default_rng(0).random(200_000)
    queues, shares, _ = play(jumps, table, weights, np.zeros(1, np.int64), draws)
    found = np.bincount(queues[:, 0], 1 / (shares @ jumps.chance))
    assert found[:4] / found.sum() == pytest.approx([1 / 2, 1 / 4, 1 / 8, 1 / 16], rel=0.03)


def test_the_critic_of_a_single_queue_is_its_relative_value():
    """That is x (x + 1) / (2 (μ - λ)), with the rates as shares of a tick."""
    queue = tg.queueing_network(arrival_rates={"a": 3}, service_rates={"s": {"a": 5}})
    critic = learner(queue, 2, rounds=2, effort=0.02)._critic
    assert critic.form == pytest.approx(np.array([[2, 1], [1, 0]]), abs=0.01)


def test_it_learns_to_idle_where_moving_a_job_on_costs_more():
    """The rule that it starts from never idles, and is 27% above the optimum or more."""
    network = tg.queueing_network(
        arrival_rates={"a": 0.6},
        service_rates={"first": {"a": 3}, "second": {"b": 1}},
        routes=[["a", "b"]],
        holding_costs={"a": 1, "b": 3},
    )
    own = (learner(network, played, rounds=10) for played in (0, 10))
    first, last = (tg.evaluate(x.restore(x.model, x.settings, x.weights())).gap for x in own)
    assert first > 0.27 and last < 0.05


def test_a_resumed_learner_ends_as_an_unbroken_one():
    whole, cut, resumed = (learner("six-class", k, rounds=3, effort=0.02) for k in (3, 2, 0))
    resumed.load_state(cut.state())
    resumed.train_round(2)
    assert torch.equal(whole.weights()["scores"], resumed.weights()["scores"])
    assert not torch.equal(whole.weights()["scores"], cut.weights()["scores"])


def test_only_single_servers_on_one_unseen_clock_are_queues(tmp_path):
    two_servers = tg.load_instance("six-class", **{"resources.station-1.capacity": 2})
    assert not any(is_queueing(tg.load_model(x)) for x in ("criss-cross", "serial", two_servers))
    with pytest.raises(tg.InputError, match="single servers"):
        tg.train("serial", "best", out=tmp_path / "run", settings={"method": "queues"})
