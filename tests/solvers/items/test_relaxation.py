import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_shops import draw_shop

from turnpike_gym.baselines.models import make_baseline
from turnpike_gym.envs.loading import load_model
from turnpike_gym.envs.shop.model import ShopModel
from turnpike_gym.envs.simulator import Simulator
from turnpike_gym.solvers.items.bounds.duality import (
    certified_value,
    path_of,
    perfect_information,
    relax,
    sample_paths,
)
from turnpike_gym.solvers.items.bounds.perceptron import forward, new_weights
from turnpike_gym.solvers.items.bounds.relaxation import ItemWindows
from turnpike_gym.solvers.items.window import Window, WindowProgram

MODELS = {
    "crew": load_model("crew"),
    "random-demand": load_model("random-demand"),
    "every option": draw_shop(11, most_items=6),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def one_path(model, cycles, seed=0):
    return next(sample_paths(model, np.array([seed], np.uint64), cycles * model.cycle))


def noise(model, events, size=0.3):
    slope = np.random.default_rng(0).normal(size=events.due.shape) * size * model.weight[:, None]
    return slope.astype(np.float32)


def by_highs(model, events, slope, start=0.0):
    window, slope = Window(*(field.T.astype(float) for field in events)), slope.T.astype(float)
    plan = WindowProgram.path(model, len(slope)).solve(window, start, slope=slope)
    return plan.cost + (plan.position * slope).sum()


@settings(max_examples=150)
@given(st.integers(0, 10**6).map(lambda seed: draw_shop(seed, 6)), st.sampled_from([0, 0.3, 2]))
def test_the_certified_value_is_below_the_programs_and_meets_it_without_sharing(model, size):
    events = one_path(model, 15).events
    slope = noise(model, events, size)
    value = certified_value(model, events, slope, relax(model, events, slope, 8))
    least = min(by_highs(model, events, slope, start) for start in (0.0, model.build_ahead))
    assert value <= least + 1e-6
    if not model.scarce().any() and not model.build_ahead.any():
        assert value == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        load_model("paper-vendor"),
        load_model("random-demand"),
        *(
            load_model(load_model("crew").instance.model_copy(update=options))
            for options in ({"build_ahead": n, "holding_cost": 0.3} for n in (2, 500))
        ),
    ],
)
def test_stock_costs_the_certified_value_only_the_windows_ends(model):
    events = one_path(model, 3000 // model.cycle).events
    slope = noise(model, events, 0.02)
    value = certified_value(model, events, slope, relax(model, events, slope, 40))
    least = by_highs(model, events, slope)
    assert 0.95 * least < value <= least


def test_the_end_of_a_window_does_not_pay_for_stock_of_items_that_are_long_done():
    item = {"machine": "M", "weight": 9, "release": 0, "due": 2, "work": {1: 0.5, 2: 0.5}}
    shop = {"model": "tardiness", "cycle": 40, "build_ahead": 2, "holding_cost": 0.2}
    shop |= {"machines": [{"name": "M", "availability": 0.6}], "items": [item | {"name": "A"}]}
    events = one_path(model := load_model(shop), 30).events
    slope = np.zeros_like(events.due)
    value = certified_value(model, events, slope, relax(model, events, slope, 1))
    least = min(by_highs(model, events, slope, start) for start in (0.0, 1.0, 2.0))
    assert least > 5 and value == pytest.approx(least, abs=1)


def test_multipliers_recover_what_a_shared_resource_costs():
    model = load_model("crew")
    events = one_path(model, 300).events
    slope = noise(model, events, 0.05)
    free, coupled = (
        certified_value(model, events, slope, relax(model, events, slope, rounds))
        for rounds in (1, 40)
    )
    least = by_highs(model, events, slope)
    assert free < 0.9 * least < 0.99 * least < coupled <= least + 1e-6


@each_model
def test_every_policy_is_a_plan_of_its_window(model):
    simulator, policy = Simulator(model, [5]), make_baseline("random", model)
    states, work = [simulator.states[0].copy()], []
    for _ in range(40 * model.cycle):
        work.append(simulator.work(policy.work(simulator.states)).work[0])
        states.append(simulator.states[0].copy())
    states, work = np.transpose(states), np.transpose(work)
    limit, ceiling, due = events = path_of(model, states, work).events
    assert all(map(np.array_equal, events, one_path(model, 40, seed=5).events))
    assert np.array_equal((work - due).cumsum(axis=1), states[model.position, 1:])
    assert (states[model.position, 1:] <= ceiling).all()
    assert (work <= (limit if isinstance(model, ShopModel) else limit.sum(axis=0))).all()


def inputs_of(model, path):
    rng = np.random.default_rng(0)
    arrays = perfect_information(model).pupil(rng).renew().arrays()
    stirred = [x + rng.normal(size=x.shape).astype(x.dtype) / 5 for x in arrays]
    reference = perfect_information(model).rule(stirred).positions(path)
    return list(ItemWindows(model).inputs.by_machine(path, reference))


@each_model
def test_innovations_cannot_be_predicted_from_the_features(model):
    for features, innovations in inputs_of(model, one_path(model, 60_000 // model.cycle)):
        features, innovations = features.astype(float), innovations.astype(float)
        spread = np.sqrt(features**2 @ innovations.T**2)
        # The constant covers features that are too rare for a normal distribution.
        assert (np.abs(features @ innovations.T) <= 4.5 * spread + 2).all()


@each_model
def test_features_do_not_look_ahead(model):
    """Two runs part at a period's demand or at the draws after it; up to there, nothing differs."""
    for cut in range(12, 12 + 2 * max(model.cycle, 5)):
        simulator, idle = Simulator(model, [1] * 8), np.zeros((8, model.n_items))
        states = [simulator.states.copy()]
        for period in range(cut + 10):
            if period == cut:
                simulator.seed(range(8))
                simulator.reset()
                simulator.place(states[-1])
            simulator.work(idle)
            states.append(simulator.states.copy())
        runs = [
            inputs_of(model, path_of(model, run, 0.0)) for run in np.transpose(states, (1, 2, 0))
        ]
        for machines in zip(*runs, strict=True):
            features = np.array([features for features, _ in machines])
            assert (features[:, :, : cut + 1] == features[0, :, : cut + 1]).all()


def test_the_networks_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=matrix.shape) for matrix in new_weights(3, 2, 4, 5, rng)]
    features, innovations, pull = (rng.normal(size=(rows, 20)) for rows in (3, 2, 4))
    output, backward = forward(weights, features, innovations)
    nudges = [1e-7 * rng.normal(size=matrix.shape) for matrix in weights]
    moved, _ = forward([w + n for w, n in zip(weights, nudges, strict=True)], features, innovations)
    expected = sum(map(np.vdot, backward(pull), nudges))
    assert np.vdot(moved - output, pull) == pytest.approx(expected, rel=1e-4)
