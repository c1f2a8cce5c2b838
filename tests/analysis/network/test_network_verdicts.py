"""Baselines, users' policies and agents in a network get true scores and verdicts."""

import gymnasium as gym
import numpy as np
import pytest
from networks import BAKERY, PAPER

import turnpike_gym as tg
from turnpike_gym.baselines.models import baselines_of
from turnpike_gym.baselines.network.tuning import FAMILIES


def keep_four(observation):
    short = 5 - observation[0]
    return [int(short > 0), int(short > 1)]


def test_the_papers_machine_has_the_same_verdicts_as_a_network():
    for name in ("optimal", "match-up", "base-stock:3"):
        assert tg.evaluate(name, PAPER).average_cost == pytest.approx(145 / 24, rel=1e-5)
        assert tg.check_facet(name, PAPER, periods=20_000).converged
    as_machine = tg.evaluate(lambda seen: sum(keep_four(seen)), "paper")
    result, check = tg.evaluate(keep_four, PAPER), tg.check_facet(keep_four, PAPER, periods=20_000)
    assert result.exact and result.average_cost == pytest.approx(as_machine.average_cost)
    assert check.converged is False


def test_the_loss_is_the_gap_and_splits_by_stock_and_activity():
    result = tg.evaluate("base-stock", "lost-sales")
    assert result.exact and result.average_cost == pytest.approx(4.64, abs=0.005)  # Zipkin's
    check = tg.check_facet("base-stock", "lost-sales", periods=100_000)
    low, high = check.value_loss_ci95
    assert abs(check.value_loss - (result.average_cost - 4.395295)) < high - low < 0.05
    assert sum([*check.by_stock.values(), *check.by_activity.values()]) == pytest.approx(
        check.value_loss
    )
    assert check.converged is False


def test_an_exact_cost_is_that_of_a_plain_loop():
    policy, env = (
        tg.load_policy("max-pressure", BAKERY),
        gym.make_vec("Turnpike/Network-v0", 400, instance=BAKERY),
    )
    observations, costs = env.reset(seed=0)[0], []
    for _ in range(400):
        observations, rewards, *_ = env.step(policy.predict(observations)[0])
        costs.append(-rewards)
    means = np.mean(costs[50:], axis=0)
    assert abs(tg.evaluate(policy, BAKERY).average_cost - means.mean()) < 4 * means.std() / 20


def test_optimal_converges_where_batches_keep_two_runs_from_meeting():
    stock = {"name": "a", "holding_cost": 1, "backorder_cost": 6, "demand": {0: 0.7, 1: 0.3}}
    batches = {"name": "make", "gives": {"a": 4}}
    network = {"model": "network", "stocks": [stock], "activities": [batches]}
    check = tg.check_facet("optimal", network, periods=5_000)
    assert check.starts[1].matched == 0 and check.converged
    assert tg.check_facet("base-stock:2", network, periods=5_000).converged is False


def test_a_policy_that_neglects_a_queue_is_unstable():
    result = tg.evaluate(lambda seen: [1, 1, 0], "criss-cross")
    assert not result.stable and "of c" in result.method


@pytest.mark.parametrize(
    ("preset", "rules"),
    [
        ("criss-cross", ["priority", "max-pressure"]),
        ("lost-sales", ["base-stock", "capped-base-stock", "projected-inventory"]),
        ("tandem", ["base-stock", "capped-base-stock", "max-pressure"]),
        ("dual-sourcing", ["base-stock", "capped-base-stock", "dual-index", "capped-dual-index"]),
    ],
)
def test_only_the_rules_that_apply_are_listed(preset, rules):
    assert [x for x in baselines_of(tg.load_model(preset)).names() if x in FAMILIES] == rules
    with pytest.raises(tg.InputError, match="does not apply|unknown"):
        tg.load_policy(next(name for name in FAMILIES if name not in rules), preset)


def test_tuning_finds_the_best_dual_index():
    family = FAMILIES["dual-index"](model := tg.load_model("dual-sourcing"))
    parameters, costs = family.guess()[0], []
    for parameters[0] in [(slow, fast) for slow in range(7, 12) for fast in range(3, 6)]:
        costs.append(tg.evaluate(family.rule(parameters), model).average_cost)
    assert tg.evaluate("dual-index", model).average_cost == pytest.approx(min(costs))


def test_lookahead_is_nearly_optimal():
    assert tg.evaluate("lookahead", "dual-sourcing").gap < 0.002


def test_what_is_meant_for_a_shop_is_refused_by_name():
    with pytest.raises(tg.InputError, match="not a network"):
        tg.dispatch(tg.load_model("tandem"), np.zeros((1, 4)), np.zeros((1, 2)))
    with pytest.raises(tg.InputError, match="priority") as refusal:
        tg.load_policy("edd", "criss-cross")
    assert "dual-index" not in str(refusal.value)
