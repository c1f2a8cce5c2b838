"""Each way of looking ahead, against policies that are known to be optimal."""

import numpy as np
import pytest
from networks import case, grid, newsvendor, newsvendor_costs, varied

import turnpike_gym as tg
from turnpike_gym.baselines.network.lookahead import FractionalLookahead, NetworkLookahead
from turnpike_gym.baselines.trials import trial


def test_cuts_order_up_to_the_newsvendors_level():
    states, level = grid(range(-2, 5), range(3)), newsvendor_costs(1).argmin()
    work = NetworkLookahead.by_sddp(tg.load_model(newsvendor(1)), 16)(states)
    assert np.array_equal(work[:, 0], (level - states.sum(axis=1)).clip(0))


def test_scenarios_order_up_to_the_newsvendors_level():
    stock, level = grid(range(5)), newsvendor_costs().argmin()
    work = NetworkLookahead.by_scenarios(tg.load_model(newsvendor()), 200, 1)(stock)
    assert np.array_equal(work, (level - stock).clip(0))


def test_scenarios_expedite_just_what_the_slow_supplier_cannot_bring_in_time():
    model = tg.load_model(varied("dual-sourcing", ("stocks", 0, "demand", 3)))
    states = np.array([[0.0, 3, 3], [0, 1, 3], [-2, 0, 3], [2, 3, 3], [9, 3, 3]])
    work = NetworkLookahead.by_scenarios(model, 2, 1)(states)
    assert work[:, 1].tolist() == [0, 2, 5, 0, 0]
    # The solver stops early, and what it leaves of a fraction is rounded up.
    assert set(work[:, 0] - [3, 3, 3, 1, 0]) <= {0, 1}


def test_fractions_of_a_batch_bring_the_stock_up_to_its_level():
    stock = np.array([[-2.0], [0], [0.5], [2], [4]])
    work = FractionalLookahead(tg.load_model(case("batch-of-five"))).work(stock)
    assert work == pytest.approx((2 - stock).clip(0) / 5, abs=1e-3)


def test_plans_are_finished_on_a_long_route():
    """Clark and Scarf's recursion gives the optimum. Unfinished plans cost several times that."""
    own, best = (
        trial(tg.load_policy(name, "serial"), 0, 4, 40, 60)[0].mean()
        for name in ("lookahead", "optimal")
    )
    assert own < 1.3 * best
