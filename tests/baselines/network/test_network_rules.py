"""The rules against their textbook formulas, and their tuning against the best parameters."""

import numpy as np
import pytest
from networks import case, grid, newsvendor, newsvendor_costs, queues

import turnpike_gym as tg
from turnpike_gym.baselines.network.tuning import FAMILIES, base_stock, mean_cost, tuned_rule


def rule(name, network, *rows):
    """Return a rule with the given first rows of parameters."""
    family = FAMILIES[name](tg.load_model(network))
    parameters = family.guess()[0]
    parameters[: len(rows)] = rows
    return family.rule(parameters)


def test_echelon_base_stock_orders_up_to_each_level_as_far_as_the_stage_before_has_stock():
    states = grid(range(-9, 12, 4), range(0, 9, 2), range(0, 9, 2), (0, 3, 15))
    store, middle, first, coming = states.T
    short = [9 - store, 15 - store - middle, 26 - store - middle - first - coming]
    expected = np.clip(short, 0, np.minimum([middle, first, 15 + 0 * first], 15)).T
    assert np.array_equal(
        rule("base-stock", case("three-stages"), [9, 15, 26]).work(states), expected
    )


def test_capped_base_stock():
    states = grid(range(12), range(0, 9, 2), range(0, 9, 3))
    work = rule("capped-base-stock", "lost-sales", [17], [6]).work(states)
    assert np.array_equal(work[:, 0], (17 - states.sum(axis=1)).clip(0, 6))


@pytest.mark.parametrize(("name", "cap"), [("dual-index", 5), ("capped-dual-index", 2)])
def test_a_dual_index_expedites_on_what_arrives_in_time_and_then_orders_on_everything(name, cap):
    states = grid(range(-4, 9), range(6), range(6))
    fast = (4 - states[:, :2].sum(axis=1)).clip(0, 5)
    slow = (9 - states.sum(axis=1) - fast).clip(0, cap)
    work = rule(name, "dual-sourcing", [9, 4], [cap, 5]).work(states)
    assert np.array_equal(work, np.column_stack([slow, fast]))


def test_max_pressure_does_the_work_with_the_greatest_weighted_pressure():
    policy = rule("max-pressure", "criss-cross", [0, 0, 0], [2, 0, -2])  # weights of 2, 1 and 1/2
    states = np.array([[*x, 1, 1, *tick] for x in np.ndindex(6, 6, 6) for tick in np.eye(4)[2:]])
    a, b, c, *_, first, second = states.T
    pressure = np.column_stack([2 * a - b, b, c / 2])
    greatest = first * np.maximum(pressure[:, 0], pressure[:, 2]) + second * b
    assert np.array_equal((policy.work(states) * pressure).sum(axis=1), greatest)


def two_classes(tool=1.0):
    """One server, with loads of 0.3 and 0.2. The cheaper class also needs a tool."""
    network = queues(0.3, 0.2)
    network["stocks"][1]["holding_cost"] = 1.1
    network["resources"][1] = {"name": "tool", "availability": tool}
    network["activities"][0]["needs"] = ["server0", "tool"]
    network["activities"][1]["needs"] = ["server0"]
    del network["events"][0]["outcomes"][3]
    return network


@pytest.mark.parametrize(("ranks", "ahead"), [([0, 1], 0.3), ([1, 0], 0.2)])
def test_a_priority_class_has_the_queue_to_itself(ranks, ahead):
    jobs = np.where(ranks, 0.5 / (1 - 0.5) - ahead / (1 - ahead), ahead / (1 - ahead))
    policy = rule("priority", two_classes(), [0, 0], [2, 2], ranks)
    assert tg.evaluate(policy).average_cost == pytest.approx(jobs @ [1, 1.1], rel=1e-5)


def test_tuning_finds_the_newsvendors_level_where_its_guess_is_wrong():
    model, costs = tg.load_model(newsvendor(6)), newsvendor_costs(6)
    assert FAMILIES["base-stock"](model).guess()[0][0, 0] != costs.argmin()
    assert tuned_rule(model, "base-stock").summary() == {"level[buy]": costs.argmin()}
    assert mean_cost(base_stock(model, 8)) == pytest.approx(costs[8], rel=0.02)


def test_tuning_puts_first_the_class_whose_chances_are_rare():
    model = tg.load_model(two_classes(0.6))
    usual, other = (rule("priority", model, [0, 0], [2, 2], ranks) for ranks in ([1, 0], [0, 1]))
    assert usual.summary() == rule("priority", model, [0, 0]).summary()
    assert tg.evaluate(other).average_cost < 0.98 * tg.evaluate(usual).average_cost
    assert tuned_rule(model, "priority").summary() == other.summary()


def test_projected_inventory_counts_the_sales_that_will_be_lost():
    """With a certain demand of 5, an empty shelf and (2, 9) on the way lose 3 and leave 4."""
    network = tg.load_instance("lost-sales", **{"stocks.shelf.demand": 5})
    states = np.array([[0.0, 2, 9], [6, 5, 0]])
    assert rule("projected-inventory", network, [4 * 18], [16]).work(states).tolist() == [[4], [7]]
    # Half of what is missing beyond the mean flow of 5, rounded up.
    assert rule("projected-inventory", network, [4 * 20], [8]).work(states).tolist() == [[6], [7]]


def test_projected_inventory_comes_near_zipkins_optimum_where_base_stock_does_not():
    network = tg.load_instance("lost-sales", **{"activities.order.delay": 3})
    costs = [tg.evaluate(x, network).average_cost for x in ("projected-inventory", "base-stock")]
    assert costs[0] < 1.01 * 4.598719 < 1.05 * 4.598719 < costs[1]
