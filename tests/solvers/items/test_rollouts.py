import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_shops import draw_shop

import turnpike_gym as tg
from turnpike_gym.baselines.shop import neural_atc
from turnpike_gym.envs.simulator import Simulator
from turnpike_gym.solvers.items.bounds.duality import sample_paths
from turnpike_gym.solvers.items.bounds.reference.dispatcher import Dispatcher, Layers, play
from turnpike_gym.solvers.items.bounds.reference.rollouts import PolicyIteration, roll_out
from turnpike_gym.solvers.items.bounds.sampling import trained_penalty

shops = st.integers(0, 10**6).map(lambda seed: draw_shop(seed, 6))
PERIODS = 60


def any_rule(model):
    rng = np.random.default_rng(0)
    shop, layers = PolicyIteration(model, rng).renew()
    stirred = (x + rng.normal(size=x.shape).astype(x.dtype) / 4 for x in layers)
    return Dispatcher(shop, Layers._make(stirred))


def simulated(model, rule, changed=None):
    """Return the positions after each period. `changed` is a period and the change in its work."""
    simulator, positions = Simulator(model, [3]), []
    for period in range(PERIODS):
        work = 1.0 * rule.chosen(simulator.states)
        work += changed[1] if changed and period == changed[0] else 0
        assert np.array_equal(model.perform(simulator.states, work)[0], work)
        simulator.work(work)
        positions.append(simulator.states[0, model.position].copy())
    return np.array(positions)


def path_of(model):
    return next(sample_paths(model, np.array([3], np.uint64), PERIODS))


@settings(max_examples=60)
@given(shops)
def test_the_reference_is_the_path_of_a_feasible_policy(model):
    rule = any_rule(model)
    assert np.array_equal(rule.positions(path_of(model)).T, simulated(model, rule))


@settings(max_examples=40)
@given(shops, st.integers(1, 20), st.integers(0, 5))
def test_a_rollout_costs_what_the_simulator_charges(model, period, choice):
    rule, states = any_rule(model), np.ascontiguousarray(path_of(model).states[:, :-1].T)
    run, item = play(*rule, states, True), rule.shop.item
    place = choice % len(item)
    machine = np.searchsorted(rule.shop.first, place, side="right") - 1
    trials = np.array([[period, machine, place if run[0][period, place] > -1e9 else -1]])
    slope = np.random.default_rng(1).normal(size=(len(item), PERIODS)).astype(np.float32)
    extra, moves = roll_out(*rule, states, run, slope[item], trials)
    usual, other = (simulated(model, rule, x) for x in (None, (period, moves[0, item.argsort()])))
    charged = [model.position_cost(x).sum() + (x * slope.T).sum() for x in (usual, other)]
    assert extra[0] == pytest.approx(charged[1] - charged[0], rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "options"), [("crew", {}), ("three-items", {"build_ahead": 2, "holding_cost": 0.05})]
)
def test_the_fitted_rule_comes_near_the_exact_optimum(name, options, monkeypatch):
    model = tg.load_model(tg.load_model(name).instance.model_copy(update=options))
    monkeypatch.setattr(neural_atc, "trained_penalty", lambda *_: trained_penalty(model, 0, 0.04))
    fitted, plain = (tg.evaluate(x, model) for x in ("neural-atc", "atc"))
    assert fitted.exact and fitted.gap < 0.06 and plain.gap > 0.15
