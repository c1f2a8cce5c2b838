"""The settings of SB3's recipes that change what an agent sees, asks for, or is made of."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import queues
from order_shop import JOBS, make_book

import turnpike_gym as tg
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.agents.sb3.models import features_of
from turnpike_gym.envs.simulator import Simulator

SMALL = tg.load_suite("small").generator
TINY = {"steps": 1_000, "rounds": 2, "envs": 32, "rollout": 8, "layers": [8, 8]}


def visited(model, seed=0):
    simulator, rule = Simulator(model, range(seed, seed + 32)), tg.load_policy("random", model)
    for _ in range(model.cycle + seed % model.cycle):
        simulator.work(rule.work(simulator.states))
    return simulator.states.copy()


def learner(algorithm, model, **changes):
    return learner_class(algorithm)(model, recipe(algorithm, model, TINY | changes), 3)


def test_requests_near_a_whole_unit_snap_to_it_and_every_amount_can_still_be_asked_for():
    features, request = features_of(tg.load_model("paper")), np.array([[0.2, 0.8, 1.24, 1.5, 1.6]])
    assert features.snapped(None, request, 0.5)[0] == pytest.approx([0, 1, 1, 1.5, 1.7])
    assert features.snapped(None, request[:, :3], 1)[0] == pytest.approx([0, 1, 1])


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_filling_keeps_what_was_asked_for_and_adds_no_holding_cost(seed):
    model = tg.load_model(SMALL(seed))
    states, rng = visited(model, seed), np.random.default_rng(seed)
    asked = tg.dispatch(model, states, rng.normal(size=(32, model.n_items)))
    asked *= rng.random(asked.shape) < 0.5
    filled = features_of(model).filled(states, asked)
    assert (filled >= asked).all() and (model.perform(states, filled)[0] == filled).all()
    harmless = (states[:, model.position] < 0) | (model.holding_cost == 0)
    assert harmless[filled > asked].all()
    for item in range(model.n_items):  # and no more such work would fit
        more = filled.copy()
        more[:, item] += harmless[:, item]
        assert (model.perform(states, more)[0].sum(axis=1) <= filled.sum(axis=1)).all()


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
def test_agents_by_item_and_apart_resume_exactly(algorithm):
    model = tg.load_model(tg.generate_shop(1, items=4, machines=2, cycle=6, load=0.6))
    whole, resumed = (learner(algorithm, model, by_item=True, apart=True) for _ in range(2))
    whole.train_round(0)
    resumed.load_state(halfway := whole.state())
    whole.train_round(1), resumed.train_round(1)
    assert {name.partition(".")[0] for name in halfway} == {"part0", "part1"}
    assert all(torch.equal(x, resumed.weights()[name]) for name, x in whole.weights().items())


def test_agents_that_were_trained_apart_act_as_each_does_on_its_own_machine():
    model = tg.load_model(tg.generate_shop(2, items=6, machines=2, cycle=8, load=0.7))
    trained, states = learner("ppo", model, apart=True), visited(model, 5)
    trained.train_round(0)
    work = type(trained).restore(model, trained.settings, trained.weights()).work(states)
    assert work.any()
    for part in model.parts:
        alone = learner("ppo", part.model, steps=TINY["steps"] // 2)
        alone.train_round(0)
        policy = type(alone).restore(part.model, alone.settings, alone.weights())
        assert (policy.work(states[:, part.fields]) == work[:, part.work]).all()


@pytest.mark.parametrize(
    ("algorithm", "instance", "message"),
    [
        ("sac", "two-items", "discrete actions"),
        ("ppo", "paper", "by_item"),
        ("ppo", make_book(JOBS), "by_item"),
        ("dqn", "lost-sales", "by_item"),
    ],
)
def test_a_network_by_item_is_refused_where_there_is_none(algorithm, instance, message):
    with pytest.raises(tg.InputError, match=message):
        learner(algorithm, tg.load_model(instance), by_item=True)


def test_dqn_is_refused_where_work_queues_for_resources_and_leaves_no_folder(tmp_path):
    with pytest.raises(tg.InputError, match="idle in a deep backlog.*use ppo"):
        tg.train("tandem", "dqn", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_one_agent_that_was_stored_for_a_network_of_several_parts_acts_and_resumes():
    """Release 0.2 stored such agents with ``apart`` set."""
    model = tg.load_model(queues(0.3, 0.4))
    whole, resumed = (learner("ppo", model, apart=apart) for apart in (False, True))
    assert len(model.parts) == 2 and resumed.weights().keys() != whole.weights().keys()
    whole.train_round(0)
    resumed.load_state(whole.state())
    for each in (whole, resumed):
        each.train_round(1)
    states = visited(model, 5)
    own, other = (x.restore(model, x.settings, x.weights()).work(states) for x in (whole, resumed))
    assert np.array_equal(own, other)
    assert all((x == resumed.weights()[name]).all() for name, x in whole.weights().items())
