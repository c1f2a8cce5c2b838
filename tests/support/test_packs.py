"""Packs compute what NumPy does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba import njit

from turnpike_gym.envs.lanes import OBSERVATION_LIMIT, action, observe, uniform
from turnpike_gym.support.packs import WIDTH, load, nearest_whole, padded, some, store, where


@njit
def compute(given, bits, out):
    a, b = load(given, 0, 0), load(given, 1, 0)
    store(out, 0, 0, 2 * a - b + 0.5)
    store(out, 1, 0, min(a, b) * max(1.0, abs(a)))
    store(out, 2, 0, where((a < b) & (a >= -1), nearest_whole(b), 7))
    store(out, 3, 0, uniform(load(bits, 0, 0), 5))
    return some(a == b), some(a != b), [uniform(each, 5) for each in bits[0]]


@settings(max_examples=40)
@given(
    arrays(float, (2, WIDTH), elements=st.floats(-9, 9) | st.sampled_from([0.5, 1.5, -1.0])),
    arrays(np.uint64, (1, WIDTH)),
)
def test_arithmetic(numbers, bits):
    (a, b), out = numbers, np.zeros((4, WIDTH))
    same, different, one_by_one = compute(numbers, bits, out)
    assert (out[0] == 2 * a - b + 0.5).all()
    assert (out[1] == np.minimum(a, b) * np.maximum(1, abs(a))).all()
    assert (out[2] == np.where((a < b) & (a >= -1), np.rint(b), 7)).all()
    assert (same, different) == ((a == b).any(), (a != b).any())
    assert out[3].tolist() == one_by_one


@pytest.mark.parametrize("fields", [1, 2, 3, 7, 8, 9, 53])
@pytest.mark.parametrize("lanes", [1, WIDTH, 2 * WIDTH + 5])
def test_observations_are_the_states_transposed_and_nothing_else_is_written(fields, lanes):
    state = np.random.default_rng(fields).normal(size=(fields, padded(lanes))) * OBSERVATION_LIMIT
    room = np.full((lanes + 1, fields), 3, np.float32)
    observe(state, room[:-1], np.uint64(0), np.uint64(lanes))
    expected = state[:, :lanes].T.clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT).astype(np.float32)
    assert (room[:-1] == expected).all() and (room[-1] == 3).all()


@njit
def column_of(actions, column, out):
    for e in range(0, len(actions), WIDTH):
        store(out, 0, e, action(actions, column, e))


@pytest.mark.parametrize("shape", [(1, 1), (WIDTH + 1, 1), (2 * WIDTH, 3), (WIDTH + 3, 2)])
def test_actions_are_read_no_further_than_they_go(shape):
    room = np.full((shape[0] + WIDTH, shape[1]), np.nan)
    actions, out = room[: shape[0]], np.zeros((1, padded(shape[0])))
    actions[:] = np.random.default_rng(0).random(shape)
    column_of(actions, shape[1] - 1, out)
    assert (out[0, : shape[0]] == actions[:, -1]).all() and np.isfinite(out).all()
