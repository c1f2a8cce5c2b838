"""The agent for all shops: its inputs against simulation, its training, and the shipped run."""

import numba
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import turnpike_gym as tg
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.agents.shop.general import curves, outlook
from turnpike_gym.agents.shop.general.joining import side_by_side
from turnpike_gym.agents.shop.general.network import GeneralNetwork, GeneralPolicy
from turnpike_gym.agents.shop.marginal.arrays import build_layout
from turnpike_gym.envs.simulator import Simulator

SMALL = tg.load_suite("small").generator


@numba.njit
def first_curves(shop, ahead, state, out):
    curves.item_curves(shop, ahead, state, 0, out)  # which only compiled code can call


@pytest.mark.parametrize("stock", [0, 2])
def test_the_work_expected_to_fall_due_is_what_an_idle_shop_falls_behind_by(stock):
    item = {"name": "a", "machine": "M", "weight": 1, "release": 2, "build_ahead": 2}
    item |= {"due": 3, "work": {0: 0.3, 1: 0.2, 3: 0.5}}
    model = tg.load_model(tg.Shop(cycle=6, machines=[{"name": "M"}], items=[item]))
    shop, simulator = build_layout(model), Simulator(model, range(20_000))
    ahead = outlook.build_outlook(model, shop)
    states, found = simulator.states.copy(), np.zeros((curves.CURVES, outlook.TIMES), np.float32)
    states[:, 0] = stock
    simulator.place(states)
    first_curves(shop, ahead, states[0].copy(), found)
    for period in range(14):
        simulator.work(np.zeros((20_000, 1)))
        late = np.maximum(-simulator.states[:, 0], 0)
        expected = [late.mean(), late.var(), (late > 0).mean()]
        rows = [curves.FALLEN, curves.FALLEN + 1, curves.NEEDED]
        assert found[rows, period] == pytest.approx(expected, rel=0.03, abs=0.01)


def test_the_periods_expected_to_be_lost_are_those_that_a_machine_is_down():
    item = {"name": "a", "machine": "M", "weight": 1, "release": 0, "due": 1, "work": 1}
    machine = {"name": "M", "mean_up": 9, "mean_down": 3}
    model = tg.load_model(tg.Shop(cycle=6, machines=[machine], items=[item]))
    stops = outlook.build_outlook(model, build_layout(model)).stops[0]
    for up in (0, 1):
        simulator, lost = Simulator(model, range(40_000)), np.zeros(40_000)
        states = simulator.states.copy()
        states[:, model.up] = up
        simulator.place(states)
        for period in range(1, 14):
            simulator.work(np.zeros((40_000, 1)))
            lost += 1 - simulator.states[:, model.up][:, 0]
            expected = [(lost == 0).mean(), lost[lost > 0].mean(), lost[lost > 0].var()]
            assert stops[up, :, period] == pytest.approx(expected, rel=0.05, abs=0.01)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_a_shop_is_valued_the_same_alone_and_beside_others(seed):
    first = SMALL(seed)
    other = next(x for x in map(SMALL, range(seed + 1, seed + 999)) if x.cycle == first.cycle)
    both, alone = tg.load_model(side_by_side([other, first])), tg.load_model(first)
    simulator, rule = Simulator(both, range(8)), tg.load_policy("random", both)
    for _ in range(2 * both.cycle + seed % 5):
        simulator.work(rule.work(simulator.states))
    network, part = GeneralNetwork(8).requires_grad_(False), both.parts[-1]
    joint, own = GeneralPolicy(both, network), GeneralPolicy(alone, network)
    wide, narrow = joint.encode(simulator.states), own.encode(simulator.states[:, part.fields])
    expected = own.values(narrow, narrow)
    assert joint.values(wide, wide)[:, part.items] == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_training_resumes_exactly_and_is_the_same_whatever_shop_is_scored():
    changes = {"rounds": 2, "effort": 0.01, "pool": 2, "join": 2, "width": 8, "batch": 32}
    learners = []
    for name in ("two-items", "crew"):
        model = tg.load_model(name)
        learners.append(learner_class("general")(model, recipe("general", model, changes), 1))
    whole, resumed = learners
    whole.train_round(0)
    resumed.load_state(halfway := whole.state())
    whole.train_round(1), resumed.train_round(1)
    assert all(torch.equal(x, resumed.weights()[name]) for name, x in whole.weights().items())
    assert not torch.equal(halfway["network.read.weight"], whole.weights()["network.read.weight"])
    with pytest.raises(tg.InputError, match="cyclic shops"):
        tg.train("paper", "general")


@pytest.mark.parametrize(
    "changes",
    [
        {"weight": 0},
        {"work": 0},
        {"work": {0: 0.999, 400: 0.001}, "build_ahead": 500, "holding_cost": 1e-6},
        {"weight": 1e9, "strict_release": True},
    ],
)
def test_the_shipped_agent_keeps_up_in_shops_unlike_any_that_it_has_seen(changes):
    plain = {"machine": "M", "weight": 2, "release": 0, "due": 1, "work": 1, "needs": ["R"]}
    items = [plain | {"name": "a"} | changes, plain | {"name": "b", "machine": "N"}]
    machines = [{"name": "M"}, {"name": "N", "availability": 0.9}, {"name": "spare"}]
    shop = tg.Shop(
        cycle=4, machines=machines, resources=[{"name": "R", "capacity": 1}], items=items
    )
    policy = tg.load_policy("pretrained", shop)
    simulator = Simulator(policy.model, range(4))
    states = simulator.states.copy()
    states[:, 1] = -60
    simulator.place(states)
    assert np.isfinite(policy.values(states, states)).all()
    for _ in range(400):
        simulator.work(policy.work(simulator.states))
    assert np.median(simulator.states[:, 1]) > -5
