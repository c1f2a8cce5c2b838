"""Independent parts, the inventory position, stores set apart, and the moments of queues."""

import math

import numpy as np
import pytest
from networks import BAKERY

import turnpike_gym as tg
from turnpike_gym.analysis.running.rollouts import begin, path
from turnpike_gym.baselines.network.rules import RandomRuns
from turnpike_gym.solvers.network.exact.optimum import solve_network
from turnpike_gym.solvers.network.structure.bounds import stores_apart
from turnpike_gym.solvers.network.structure.moments import moment_bound
from turnpike_gym.solvers.network.structure.position import Position


def shelf(demand, **terms):
    stock = {"name": "shelf", "holding_cost": 1, "backorder_cost": 9, "demand": demand}
    buy = {"name": "buy", "gives": {"shelf": 1}} | terms
    return {"model": "network", "stocks": [stock], "activities": [buy]}


def side_by_side(*networks):
    """Join networks whose names differ, with their entries interleaved."""
    dumps = [tg.load_instance(x).model_dump(mode="json", exclude_none=True) for x in networks]
    kinds = "stocks", "activities", "resources", "events"
    return {"model": "network"} | {
        kind: sorted((x for own in dumps for x in own[kind]), key=lambda x: len(x["name"]) % 2)
        for kind in kinds
    }


def test_each_part_plays_as_it_does_in_the_whole():
    model = tg.load_model(side_by_side("two-classes", "set-ups", "lost-sales", BAKERY))
    run, total = path(RandomRuns(model), begin(model, 0, 1), 200), 0
    assert len(model.parts) == 4
    for part in model.parts:
        own, piece = part.model, run.of_part(part)
        states, work, due = piece.states[:, 0], piece.work[:, 0], piece.due[:, 0]
        assert own.field_names == [model.field_names[k] for k in part.fields]
        following = own.following(states, work, due)[:-1]
        assert (following[:, own.position] == states[1:, own.position]).all()
        total += own.position_cost(states[:, own.position]).sum()
    assert total == pytest.approx(model.position_cost(run.states[:, 0, model.position]).sum())


@pytest.mark.slow
def test_optima_prices_and_exact_costs_add_up():
    network = side_by_side("two-classes", "lost-sales")
    solved = tg.solve(network)
    assert solved.exact and solved.average_cost == pytest.approx(25 / 7 + 4.395295, rel=1e-6)
    assert "2 independent parts" in solved.method and len(solved.details["stocks"]) == 3
    assert tg.evaluate("optimal", network).average_cost == pytest.approx(solved.average_cost)


def test_twelve_stocks_are_solved_one_by_one_and_a_loss_is_booked_to_its_own():
    stocks = [
        {"name": f"s{k}", "holding_cost": 1, "lost_cost": 4 + 20 * (k == 7)}
        | {"demand": {0: 0.5, 1: 0.4, 2: 0.1}}
        for k in range(12)
    ]
    activities = [{"name": f"a{k}", "gives": {f"s{k}": 1}, "limit": 2} for k in range(12)]
    network = {"model": "network", "stocks": stocks, "activities": activities}
    assert tg.solve(network).average_cost == pytest.approx(11 * 0.9 + 1.4)
    assert tg.evaluate("base-stock:1", network).average_cost == pytest.approx(11 * 0.9 + 2.9)
    check = tg.check_facet("base-stock:1", network, periods=20_000)
    own = check.by_stock["s7"] + check.by_activity["a7"]
    assert check.converged is False and own == pytest.approx(check.value_loss, rel=1e-3)


def test_a_long_delay_with_batches_is_solved_on_the_inventory_position():
    solved = tg.solve(shelf({"poisson": 1}, gives={"shelf": 20}, delay=24))
    assert solved.exact and solved.average_cost == pytest.approx(13.28806, rel=1e-6)
    assert "inventory position" in solved.method


@pytest.mark.parametrize(
    "terms", [{"limit": 2}, {"limit": 6, "fixed_cost": 5, "cost": 1, "transit_cost": 0.3}]
)
def test_the_inventory_position_has_the_optimum_of_the_whole(terms):
    model = tg.load_model(shelf({0: 0.4, 1: 0.3, 3: 0.3}, delay=2, **terms))
    position = Position(model)
    reduced = solve_network(position.undelayed).cost + position.fixed
    assert reduced == pytest.approx(solve_network(model).cost, rel=1e-6)


def test_a_tight_limit_and_a_long_delay_get_a_verdict():
    network = shelf({"poisson": 5}, limit=7, delay=6)
    assert tg.check_facet("optimal", network, periods=30_000).converged
    result = tg.evaluate("base-stock:42", network, periods=100_000)
    assert result.reference_kind == "optimum" and result.gap_ci95[0] > 0.01


def test_stores_apart_pay_for_the_way_through_the_depot():
    network = tg.depot_with_stores(
        lead_times=[2, 0, 0], holding_costs=[0.25, 1, 1], demands=[1, 2], lost_cost=9
    )
    fixed, stores = stores_apart(tg.load_model(network))
    assert fixed + sum(solve_network(store).cost for store in stores) == pytest.approx(0.75)


def test_the_moments_give_the_known_bounds():
    assert moment_bound(tg.load_model("two-classes")) == pytest.approx(25 / 7, rel=2e-4)
    line = tg.load_model("six-class")
    assert moment_bound(line, effort=1e-9) == pytest.approx(8.2, abs=0.02)  # the classical one
    assert 9 < moment_bound(line, effort=0.01) < 14.13
    assert moment_bound(tg.load_model("criss-cross")) is None


@pytest.mark.slow
def test_fractional_work_is_not_held_against_a_bound_for_whole_units():
    names = [f"q{k}" for k in range(12)]
    network = tg.queueing_network(
        arrival_rates=dict.fromkeys(names, 0.04), service_rates={"server": dict.fromkeys(names, 1)}
    )
    bound = tg.lower_bound(network, effort=0.002)
    assert bound.value == pytest.approx(0.48 / 0.52, rel=2e-4) and "whole units" in bound.method
    assert bound.fractional < 0.9 * bound.value and np.isfinite(bound.fractional)


def test_the_inventory_position_of_a_demand_in_tens_has_the_newsvendors_cost():
    """With equal costs, every level from one multiple of ten to the next is as good."""
    network = shelf({10: 0.5, 20: 0.5}, gives={"shelf": 10}, limit=8, delay=8)
    network["stocks"][0] |= {"holding_cost": 1, "backorder_cost": 1}
    expected = 10 * sum(math.comb(9, k) * abs(k - 4) for k in range(10)) / 2**9
    assert tg.solve(network).average_cost == pytest.approx(expected)
