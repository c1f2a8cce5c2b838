"""What a policy with a memory does late in an episode is what it does in the long run."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from users import KEEP_FOUR, MACHINE, OPTIMUM, best, holds

from turnpike_gym import check_facet, evaluate
from turnpike_gym.analysis.adapting.ageing import last_shift

pytestmark = pytest.mark.usefixtures("shallow_probe")


class Changes:
    """Keeps one level of stock, and from some step on another."""

    def __init__(self, early, late, step):
        self.levels, self.step, self.steps = (early, late), step, 0

    def reset(self):
        self.steps = 0

    def __call__(self, observation):
        self.steps += 1
        return best(observation[0], self.levels[self.steps >= self.step])


def test_a_policy_that_leaves_the_optimum_after_its_trial_is_not_called_optimal():
    result = evaluate(Changes(3, 4, 5_000), "paper", periods=32_000)
    assert not result.exact and "changes late" in result.method
    assert holds(result, KEEP_FOUR) and result.ci95[0] > OPTIMUM


def test_a_late_change_decides_the_verdict():
    assert check_facet(Changes(3, 9, 4_500), "paper", periods=32_000).converged is False
    assert check_facet(Changes(9, 3, 3_000), "paper", periods=32_000).converged is None


def test_a_count_that_changes_nothing_leaves_the_cost_exact():
    result = evaluate(Changes(4, 4, 5_000), "paper")
    assert result.exact and result.average_cost == pytest.approx(KEEP_FOUR)
    assert "after 12,000 periods in a row" in result.method


def test_a_count_that_hides_in_an_iterator_is_seen_too():
    class Counts:
        def reset(self):
            self.steps = itertools.count()

        def __call__(self, observation):
            return best(observation[0], 3 + (next(self.steps) > 5_000))

    result = evaluate(Counts(), "paper", periods=32_000)
    assert not result.exact and holds(result, KEEP_FOUR) and result.ci95[0] > OPTIMUM


def test_a_wrapper_that_changes_late_is_seen_too():
    class Wears(gym.ObservationWrapper):
        def reset(self, **arguments):
            self.steps = 0
            return super().reset(**arguments)

        def observation(self, observation):
            self.steps += 1
            return observation - np.float32([self.steps > 5_000, 0])

    result = evaluate(lambda o: best(o[0]), Wears(gym.make(MACHINE)), periods=32_000)
    assert holds(result, KEEP_FOUR) and result.ci95[0] > OPTIMUM


def noise(seed):
    """Twenty series that take some tens of periods to forget their past."""
    return lfilter([1], [1, -0.95], np.random.default_rng(seed).normal(size=(25_600, 20)), axis=0)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.floats(0.1, 0.9))
def test_a_shift_is_found_where_it_is_and_none_in_noise(seed, share):
    series = noise(seed)
    assert last_shift([series], 64) == 0
    series[int(share * len(series)) :, 7] += 10
    assert share - 1 / 64 <= last_shift([series], 64) <= share + 3 / 64


def test_one_outlier_and_a_fixed_cycle_are_no_shift_but_long_phases_are():
    times = np.arange(256_000)[:, None]
    assert last_shift([times == 255_990, times % 999 < 500, 0 * times], 256) == 0
    assert last_shift([times // 20_000 % 2], 256) > 0.5
