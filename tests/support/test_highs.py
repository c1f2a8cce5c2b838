"""A solver that stops is never taken for one that has an answer."""

import highspy
import numpy as np
import pytest
from scipy import optimize, sparse

import turnpike_gym as tg
from turnpike_gym.baselines.exact.optimum import solve_optimum
from turnpike_gym.baselines.prices import supporting as prices
from turnpike_gym.baselines.shop import nominal
from turnpike_gym.baselines.shop.forecast import Forecast
from turnpike_gym.baselines.window import WindowProgram
from turnpike_gym.envs.model import load_model
from turnpike_gym.planning.search.transport import least_cost_amounts
from turnpike_gym.support.highs import Solver, SolverError

MODEL = load_model("two-items")
RUN = highspy.Highs.run


def stop_highs(monkeypatch, runs=10**9):
    """Leave no time to the first `runs` runs of highspy."""
    calls = iter(range(runs))

    def hurried(highs):
        hurry = next(calls, None) is not None
        highs.setOptionValue("time_limit", 0.0 if hurry else np.inf)
        highs.setOptionValue("presolve", "off")  # it can finish without looking at the clock
        return RUN(highs)

    monkeypatch.setattr(highspy.Highs, "run", hurried)


def stop_linprog(monkeypatch):
    """Have `linprog` stop at a point that is not the optimum."""

    def stopped(cost, **_):
        return optimize.OptimizeResult(x=np.ones(len(cost)), status=1, message="Time limit")

    monkeypatch.setattr(optimize, "linprog", stopped)


def test_a_window_tells_infeasible_from_stopped(monkeypatch):
    program, window = WindowProgram.path(MODEL, 24), Forecast(MODEL).nominal(0, 24)
    best = program.solve(window, -9.0)
    assert program.solve(window, -99.0, target=window.ceiling[-1]) is None
    stop_highs(monkeypatch, runs=1)
    assert program.solve(window, -9.0).cost == pytest.approx(best.cost)
    stop_highs(monkeypatch)
    for whole in (False, True):
        with pytest.raises(SolverError, match="Time limit"):
            program.solve(window, -9.0, whole=whole)


def test_a_stopped_timetable_is_not_called_an_overload(monkeypatch):
    stop_highs(monkeypatch)
    with pytest.raises(tg.InputError, match="HiGHS stopped"):
        nominal._schedule.__wrapped__(MODEL)


def test_a_refused_program_does_not_get_the_last_ones_answer():
    solver, one = Solver("a test", {}), np.ones(1)
    limits = {"columns": (0 * one, 9 * one), "rows": (one, 2 * one)}
    assert solver.solve(one, sparse.csc_array([[1.0]]), **limits).col_value == [1]
    with pytest.raises(SolverError, match="a test"):
        solver.solve(one, sparse.csc_array([[1e30]]), **limits)


def test_prices_still_give_a_true_bound(monkeypatch):
    (solution,) = solve_optimum(MODEL).solutions
    stop_highs(monkeypatch)
    stop_linprog(monkeypatch)
    assert 0 <= prices._by_place(solution).bound < 0.9 * solution.cost


def test_plans_are_refused(monkeypatch):
    stop_linprog(monkeypatch)
    two = np.array([1, 2])
    with pytest.raises(SolverError, match="convex plan"):
        least_cost_amounts(two, two, np.array([3]), np.zeros((2, 1)), np.ones((2, 1), bool))
