"""``--algo pathwise``, against known optima, and its rationing against a projection."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import BAKERY
from scipy.optimize import minimize

import turnpike_gym as tg
from turnpike_gym.agents.differentiable.models import dynamics_of
from turnpike_gym.agents.differentiable.tensors import Place
from turnpike_gym.agents.isolation import isolated
from turnpike_gym.agents.network.view import like_stocks
from turnpike_gym.agents.pathwise.learner import PathwiseLearner, PathwiseSettings
from turnpike_gym.agents.pathwise.rationing import Rationing

UNIT = np.array([5.0, 1, 2, 2, 3, 1])


def trained(instance, played=None, **fields):
    model, own = tg.load_model(instance), PathwiseSettings(**fields)
    with isolated():
        learner = PathwiseLearner(model, own, 0)
        for index in range(own.rounds if played is None else played):
            learner.train_round(index)
        return learner, learner.restore(model, own, learner.weights())


def rationed(instance, stock):
    model = tg.load_model(instance)
    observation = torch.zeros(1, model.n_fields)
    observation[0, 0], observation[0, model.up] = stock, 1
    return Rationing(
        dynamics_of(model, Place(torch.float32, torch.device("cpu"))), UNIT
    ), observation


@settings(max_examples=25)
@given(st.lists(st.floats(-4, 25), min_size=6, max_size=6), st.integers(0, 60))
def test_rationing_is_the_nearest_request_that_fits(requests, stock):
    rationing, observation = rationed("warehouse", stock)
    wanted, limits = torch.tensor([requests]), [(0, 45)] + [(0, 18)] * 5
    nearest = minimize(
        lambda x: ((x - requests) ** 2 / UNIT).sum(),
        np.zeros(6),
        bounds=limits,
        constraints={"type": "ineq", "fun": lambda x: stock - x[1:].sum()},
        tol=1e-10,
    ).x
    np.testing.assert_allclose(rationing.fractions(wanted, observation)[0], nearest, atol=5e-3)
    (whole,) = rationing.whole_units(wanted, observation)
    assert (
        np.abs(whole - nearest).max() < 1.01 and whole[1:].sum() <= stock and not (whole % 1).any()
    )


@pytest.mark.parametrize(("stock", "capacity"), [(20, 99), (99, 20), (24, 20)])
def test_rationing_has_the_gradient_of_the_projection(stock, capacity):
    """In the last case both the depot and the truck are short, and only the truck binds."""
    network = tg.load_instance("warehouse").model_dump(mode="json", exclude_none=True)
    network["resources"] = [{"name": "truck", "capacity": capacity}]
    for activity in network["activities"][1:]:
        activity["needs"] = ["truck"]
    rationing, observation = rationed(network, stock)
    wanted = torch.tensor([[9.0, 6, 7, 8, 9, 6]])
    found = torch.autograd.functional.jacobian(
        lambda x: rationing.fractions(x, observation), wanted
    )
    expected = np.eye(6)
    expected[1:, 1:] -= UNIT[1:, None] / UNIT[1:].sum()
    np.testing.assert_allclose(found[0, :, 0], expected, atol=1e-5)


def test_stores_are_alike_and_stages_are_not():
    assert sorted(np.bincount(like_stocks(tg.load_model("warehouse")))) == [1, 5]
    assert len(set(like_stocks(tg.load_model("serial")))) == 4


def test_a_store_adds_only_a_few_weights_of_its_own():
    suite, counts = tg.load_suite("published").tests, []
    for name in ("depot-5", "depot-50"):
        counts.append(sum(x.numel() for x in trained(suite[name], 0)[0].weights().values()))
    assert counts[1] - counts[0] < 45 * 60


def test_it_comes_near_the_optimum_of_a_series_from_far_off():
    """With this backorder cost, the plain rule that it starts from costs twice the optimum."""
    network = tg.load_suite("published").tests["serial-19-1"]
    first, last = (trained(network, played, rounds=8)[1] for played in (0, 8))
    gaps = [tg.evaluate(policy, periods=50_000).gap for policy in (first, last)]
    assert gaps[0] > 1 and gaps[1] < 0.01


def test_it_beats_base_stock_on_lost_sales():
    result = tg.evaluate(trained("lost-sales", rounds=6)[1])
    assert result.exact and result.average_cost < 1.01 * 4.395295  # base-stock is 5.5% above


@pytest.mark.parametrize("instance", ["paper", "two-items", BAKERY])
def test_a_resumed_learner_ends_as_an_unbroken_one(instance):
    whole, policy = trained(instance, rounds=3, effort=0.05)
    cut, resumed = (trained(instance, played, rounds=3, effort=0.05)[0] for played in (2, 0))
    with isolated():
        resumed.load_state(cut.state())
        resumed.train_round(2)
    assert all(torch.equal(x, resumed.weights()[name]) for name, x in whole.weights().items())
    assert not torch.equal(whole.weights()["actor.level"], cut.weights()["actor.level"])
    states = np.zeros((1, policy.model.n_fields))
    assert not (policy.work(states) % 1).any()


def test_a_run_is_saved_and_scored_in_whole_units(tmp_path):
    run = tg.train("paper", "pathwise", out=tmp_path, settings={"rounds": 3}, report=False)
    result = tg.evaluate(tmp_path)
    assert result.exact and result.average_cost == run.result["average_cost"]
    assert result.average_cost == pytest.approx(145 / 24)


@pytest.mark.parametrize("instance", ["fixed-cost", "set-ups"])
def test_a_network_with_no_gradient_leaves_no_folder(instance, tmp_path):
    with pytest.raises(tg.InputError, match="no useful gradient"):
        tg.train(instance, "pathwise", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
