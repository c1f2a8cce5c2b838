"""Our dual simplex, against HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy.optimize import linprog

from turnpike_gym.support.simplex import Program, close, put, solve


@njit
def filled_and_solved(program, matrix, upper):
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            put(program, column, matrix[row, column])
        close(program, upper[row])
    return solve(program, matrix.shape[1])


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 20), st.booleans())
def test_it_finds_the_optimum_or_says_that_there_is_none(seed, width, rows, degenerate):
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.integers(-2, 3, shape).astype(float) if degenerate else rng.normal(size=shape)

    matrix, cost = draw(rows, width) * (rng.random((rows, width)) < 0.6), abs(draw(width))
    most = np.where(rng.random(width) < 0.5, np.inf, abs(draw(width)))
    upper = matrix @ np.minimum(abs(draw(width)), most) + abs(draw(rows)) - (seed % 4 == 0)
    program = Program.empty(width + 2, rows, matrix.size)
    program.cost[:width], program.most[:width] = cost, most
    theirs = linprog(cost, matrix, upper, bounds=[(0, limit) for limit in most])
    assert filled_and_solved(program, matrix, upper) == theirs.success
    if theirs.success:
        x = program.x[:width]
        assert cost @ x == pytest.approx(theirs.fun, abs=1e-7)
        assert (
            (matrix @ x <= upper + 1e-7).all() and (x >= -1e-7).all() and (x <= most + 1e-7).all()
        )
