"""The cross-check: its independent answers, that its checks can fail, and a handful of seeds."""

import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from installs import ROOT

import turnpike_gym as tg
from turnpike_gym.support.highs import SolverError

with pytest.MonkeyPatch.context() as patch:
    patch.setattr(sys, "path", [str(ROOT / "benchmarks"), *sys.path])
    from cross_check import targets_met
    from cross_check_audit import Audit
    from cross_check_dynamics import dynamics_of
    from cross_check_instances import LARGE, SMALL, draw_case
    from cross_check_loop import Measured
    from cross_check_solver import Cost, policy_cost, solve
    from cross_check_structure import METHODS, examine
    from cross_check_theory import series, single_stock
    from cross_check_trials import cross_check

FEW = {0: 0.5, 1: 0.25, 2: 0.25}
FIVE = {"poisson": 5}


def preset(name, **changes):
    return tg.load_instance(name).model_dump(mode="json", exclude_none=True) | changes


def shelf(holding_cost, demand, unmet, batch=1, **terms):
    stock = {"name": "shelf", "holding_cost": holding_cost, "demand": demand, **unmet}
    buy = {"name": "buy", "gives": {"shelf": batch}, **terms}
    return {"model": "network", "stocks": [stock], "activities": [buy]}


def stages(holding_costs, delays, backorder_cost, demand=FIVE, limit=20):
    stocks = [{"name": f"s{k}", "holding_cost": cost} for k, cost in enumerate(holding_costs)]
    stocks[-1] |= {"demand": demand, "backorder_cost": backorder_cost}
    activities = [
        {"name": f"a{k}", "gives": {f"s{k}": 1}, "delay": delay, "limit": limit}
        | ({"takes": {f"s{k - 1}": 1}} if k else {})
        for k, delay in enumerate(delays)
    ]
    return {"model": "network", "stocks": stocks, "activities": activities}


@pytest.mark.parametrize(
    ("fields", "optimum"),
    [
        (preset("paper"), 145 / 24),
        (preset("paper", vendor_cost=100), 5.926509),
        (preset("random-demand"), 7.488794),
        (preset("two-items"), 0.07341562),
        (shelf(1, FIVE, {"lost_cost": 4}, limit=12, delay=1), 4.040711),
        (shelf(0.01, 1, {"lost_cost": 1}, batch=100), 0.495),
        (shelf(0.01, FIVE, {"lost_cost": 2}, batch=500), 2.501388),
        (shelf(1, FEW, {"lost_cost": 1e12}, limit=2), 1.25),
    ],
)
def test_the_independent_solver_gives_the_known_optima(fields, optimum):
    cost = solve(dynamics_of(fields)).cost
    assert cost.mean == pytest.approx(optimum, rel=2e-7)
    assert cost.accuracy < 1e-9 * optimum


@pytest.mark.parametrize(("level", "cost"), [(2, 77 / 12), (3, 145 / 24), (4, 305 / 48)])
def test_the_chain_of_a_base_stock_rule_gives_its_closed_form(level, cost):
    mixture = [(1.0, lambda states: (level + 1 - states[:, :1]).clip(0, 2))]
    assert policy_cost(dynamics_of(preset("paper")), mixture, 4).mean == pytest.approx(cost, 1e-10)


def test_a_policy_that_runs_away_has_no_cost():
    assert policy_cost(dynamics_of(preset("paper")), [(1.0, lambda s: 0 * s[:, :1])], 1) is None


def test_half_units_order_what_whole_batches_cannot():
    fields = shelf(1, FEW, {"backorder_cost": 9}, batch=2)
    assert solve(dynamics_of(fields)).cost.mean > 1.3
    assert solve(dynamics_of(fields, parts=2)).cost.mean == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("formula", "fields", "optimum"),
    [
        (series, stages([2, 4, 7], [1, 0, 0], 37.12), 72.046741),
        (series, stages([0.1, 0.2, 0.5, 1], [1, 3, 2, 2], 9), 14.887742),
        (single_stock, shelf(1, FIVE, {"backorder_cost": 9}, delay=4), 9.151049),
        (single_stock, shelf(1, {"poisson": 1}, {"backorder_cost": 9}, 20, delay=24), 13.28806),
    ],
)
def test_theory_gives_the_known_optima(formula, fields, optimum):
    assert formula(fields) == pytest.approx(optimum, rel=1e-7)


def test_theory_and_the_solver_agree_where_both_apply():
    for formula, fields in [
        (series, stages([0.5, 1], [0, 1], 9, FEW, limit=2)),
        (single_stock, shelf(1, FEW, {"backorder_cost": 9}, batch=5, delay=2, cost=3)),
    ]:
        assert formula(fields) == pytest.approx(solve(dynamics_of(fields)).cost.mean, rel=1e-10)


def test_the_first_seventy_five_seeds_give_valid_instances_of_every_shape():
    cases = [draw_case(seed) for seed in range(75)]
    assert {case.shape for case in cases} == {*SMALL, *LARGE}
    for case in cases:
        tg.load_instance(case.fields)


def result(cost, half_width=0.0, **fields):
    """Return a true result of any kind, on an instance whose optimum is 1, but for `fields`."""
    low, high = cost - half_width, cost + half_width
    true = {"average_cost": cost, "ci95": (low, high), "exact": not half_width, "method": ""}
    true |= {"gap": cost - 1, "gap_ci95": (low - 1, high - 1), "reference_kind": "optimum"}
    true |= {"reference": 1, "lower_bound": 0.7, "error_bound": 1e-8}
    return SimpleNamespace(**true | {"converged": None, "note": ""} | fields)


TWO = Cost(2, 0)


@pytest.mark.parametrize(
    ("check", "right", "wrong"),
    [
        (Audit.solved, result(1), result(1 + 1e-7)),
        (Audit.solved, result(1.5, 0.01), result(0.9, 0.01)),
        (Audit.solved, result(1), result(1, lower_bound=0.9)),  # above a fractional policy
        (Audit.solved, result(1), result(1, lower_bound=-1)),
        (lambda a, r: a.cost("", r, TWO), result(2), result(2.001)),
        (lambda a, r: a.cost("", r, TWO), result(2.01, 0.01), result(2.04, 0.01)),
        (lambda a, r: a.cost("", r, TWO), result(2), result(np.inf)),
        (lambda a, r: a.cost("", r, Measured(2, 0.01, 0, 1)), result(2.03), result(2.1)),
        (lambda a, r: a.loop("", Measured(r, 0.01, 0, 1), TWO), 2.03, 2.1),
        (lambda a, r: a.gap("", r, TWO), result(2), result(2, gap=0, gap_ci95=(0, 0))),
        (
            lambda a, r: a.gap("", r, TWO, fractional=True),
            result(2, 0.01, reference=0.7, reference_kind="lower bound", gap_ci95=(1, 1.9)),
            result(2, 0.01),
        ),
        (lambda a, r: a.verdict("", r, Cost(1.02, 0)), result(1), result(1, converged=True)),
        (lambda a, r: a.verdict("", r, None), result(1), result(1, converged=False)),
        (lambda a, r: a.call("", lambda: 1 / r), 1, 0),
    ],
)
def test_each_check_passes_a_right_figure_and_fails_a_wrong_one(check, right, wrong):
    audit = Audit("made up", Cost(1, 0), costs=[1, 1e12])
    audit.best = Cost(0.8, 0)
    check(audit, right)
    assert not audit.faults
    check(audit, wrong)
    assert len(audit.faults) == 1


def test_a_fault_or_too_few_intervals_that_hold_miss_the_targets():
    assert targets_met(Counter(interval=100, held=92))
    assert not targets_met(Counter(interval=100, held=91))
    assert not targets_met(Counter(interval=100, held=100, faults=1))


@pytest.mark.parametrize("seed", [2, 11, 22, pytest.param(1, marks=pytest.mark.slow)])
def test_the_package_is_right_on_a_handful_of_instances(seed):
    _, audit = cross_check(seed)
    assert not audit.faults
    assert all(audit.counts[kind] for kind in ("exact", "loop", "bound", "gap", "verdict"))


def test_a_bound_survives_a_huge_penalty_and_a_solver_that_gives_up(monkeypatch):
    def give_up(*_):
        raise SolverError.about("the bound of the cuts", "Unknown")

    monkeypatch.setattr("turnpike_gym.solvers.cuts.decomposition.least_rate", give_up)
    bound = tg.lower_bound(draw_case(114).fields, effort=0.02, seed=114)
    assert 0 <= bound.value <= 1.5 and np.isfinite(bound.sampled)


def test_a_machine_with_a_very_dear_vendor_gets_its_prices():
    solved = tg.solve(fields := draw_case(135).fields)
    optimum = solve(dynamics_of(fields)).cost.mean
    assert (solved.average_cost, solved.lower_bound) == pytest.approx((optimum, optimum))


def test_the_error_bound_covers_the_rounding_of_large_values():
    solved = tg.solve(draw_case(203).fields)
    assert abs(solved.average_cost - 0.0502786320756) <= solved.error_bound < 1e-8


def test_a_trace_of_the_start_does_not_show_in_a_cost_with_a_huge_weight():
    result = tg.evaluate("optimal", draw_case(221).fields)
    assert result.exact and result.gap == 0
    assert result.average_cost == pytest.approx(5.317734376e-05, rel=1e-7)


def test_a_loss_in_periods_too_rare_to_sample_is_still_reported():
    check = tg.check_facet("optimal", draw_case(16).fields, periods=30_000)
    assert check.value_loss == pytest.approx(check.slack, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", list(METHODS))
def test_each_structural_method_is_right_on_an_instance_and_a_near_miss(method):
    found = [examine(method, seed) for seed in (0, 2)]
    assert found[0].claim and not any(own.wrong for own in found)


@pytest.mark.slow
def test_a_long_sample_does_not_hide_a_charge_that_comes_once_in_ten_billion_periods(monkeypatch):
    """Its flawed table costs 461, of which a plain sample of this length shows about 114."""
    monkeypatch.setitem(cross_check.__globals__, "PERIODS", 1_000_000)
    _, audit = cross_check(101)
    assert not audit.faults and audit.counts["held"] == audit.counts["interval"] > 0
