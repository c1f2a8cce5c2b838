"""An order book plays to its end by default, and a time limit counts periods."""

import gymnasium as gym
import numpy as np
import pytest

import turnpike_gym as tg

ID = "Turnpike/Tardiness-v0"
MACHINES = [{"name": "saw"}]
BOOK = tg.OrderBook(
    machines=MACHINES, jobs=[{"name": "A", "machine": "saw", "duration": 10_050, "due": 10_000}]
)


def shop(jobs, duration, **fields):
    steps = [{"number": 1, "durations": {"saw": duration}}]
    listed = [{"name": f"J{k}", "steps": steps, "due": 0} for k in range(jobs)]
    return tg.JobShop(machines=MACHINES, jobs=listed, **fields)


def play(env, choose):
    """Return the steps, the cost and whether the work was done."""
    observation, rewards, ended = env.reset(seed=0)[0], [], (False, False)
    while not np.any(ended):
        observation, reward, *ended, _ = env.step(choose(observation))
        rewards.append(reward)
    return len(rewards), -np.sum(rewards), bool(np.all(ended[0]))


def make(mode, **options):
    return gym.make(ID, **options) if mode == "single" else gym.make_vec(ID, 1, mode, **options)


MODES = ["single", "sync", "vector_entry_point"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_long_book_plays_to_its_end_unless_a_limit_is_given(mode):
    env = make(mode, instance=BOOK)
    work = np.ones(env.action_space.shape, int)
    assert play(env, lambda _: work) == (10_050, 50, True)
    assert play(make(mode, instance=BOOK, max_episode_steps=10_000), lambda _: work) == (
        10_000,
        0,
        False,
    )


def test_a_policy_that_idles_is_still_truncated_and_a_cyclic_shop_keeps_its_limit():
    assert play(gym.make(ID, instance=shop(1, 5)), lambda _: [0])[::2] == (10_000, False)
    env = gym.make(ID)
    env.reset(seed=0)
    assert env.spec.max_episode_steps == 10_000


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("limit", "steps", "done"), [(None, 3, True), (7_000, 2, False)])
def test_with_skip_a_limit_counts_periods(mode, limit, steps, done):
    options = {} if limit is None else {"max_episode_steps": limit}
    env = make(mode, instance=shop(3, 6_000, skip=True), **options)

    def next_job(observation):
        return np.full(env.action_space.shape, 1 + int(observation[..., :3].sum()))

    cost = 6_000 + 12_000 + 18_000 if done else 6_000 + 2 * 7_000
    assert play(env, next_job) == (steps, cost, done)


def test_the_default_survives_a_stored_spec_and_holds_in_a_family():
    spec = gym.envs.registration.EnvSpec.from_json(gym.make(ID, instance=BOOK).spec.to_json())
    for env in (gym.make(spec), gym.make("Turnpike/Family-v0", instances=[BOOK])):
        assert play(env, lambda _: [1]) == (10_050, 50, True)
