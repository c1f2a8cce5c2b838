"""A job shop in the environment, against a plain account of each period."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from job_shops import cost_of_ends, is_open, random_shop, replayed_cost

import turnpike_gym as tg
from turnpike_gym.analysis.orders.recording import plan_of

ID = "Turnpike/Tardiness-v0"
FAILING = {"mean_up": 9, "mean_down": 2}


def play(env, policy, seed, options=None):
    observation, state, rewards, done = env.reset(seed=seed, options=options)[0], None, [], False
    while not done:
        action, state = policy.predict(observation, state)
        observation, reward, done, truncated, _ = env.step(action)
        assert not truncated and observation in env.observation_space
        rewards.append(reward)
    return -sum(rewards), len(rewards)


@pytest.mark.parametrize("seed", range(8))
def test_random_actions_do_what_the_manual_says(seed):
    shop = random_shop(seed, jobs=5, **FAILING)
    env, names = gym.make(ID, instance=shop).unwrapped, [m.name for m in shop.machines]
    members = [[j for j in shop.jobs if any(m in x for x in j.route.values())] for m in names]
    steps, running, ends, cost = {j.name: list(j.route.values()) for j in shop.jobs}, {}, {}, 0
    observation, time, done = env.reset(seed=seed)[0], 0, False
    env.action_space.seed(seed)
    while not done:
        seen = dict(zip(env.observation_names, observation, strict=True))
        usable = [m for m in names if seen[f"machine_up[{m}]"] and is_open(shop, time)]
        busy = {name for name, _ in running.values()}
        ready = [j for j in shop.jobs if steps[j.name] and j.release <= time and j.name not in busy]
        action, masks = env.action_space.sample(), []
        for m, own in zip(names, members, strict=True):
            held = running.get(m, [None])[0]
            can = [
                j.name == held or (not held and j in ready and m in steps[j.name][0]) for j in own
            ]
            masks += [not (held and m in usable), *(x and m in usable for x in can)]
        assert env.action_masks().tolist() == masks
        for job in ready:
            for m, own, choice in zip(names, members, action, strict=True):
                asks = choice and own[choice - 1] is job and m in steps[job.name][0]
                if asks and m in usable and m not in running:
                    running[m] = [job.name, steps[job.name][0][m]]
                    break
        observation, reward, done, _, _ = env.step(action)
        time, cost = time + 1, cost - reward
        for m in set(usable) & set(running):
            running[m][1] -= 1
            if running[m][1] == 0:
                steps[name := running.pop(m)[0]].pop(0)
                ends[name] = time
        assert done == (not any(steps.values()))
    assert cost == cost_of_ends(shop, ends)


@pytest.mark.parametrize("name", ["plan", "atc", "edd"])
def test_skipping_changes_no_cost_and_saves_steps(name):
    for seed in range(4):
        shops = [random_shop(seed, jobs=4, skip=skip, **FAILING) for skip in (False, True)]
        each = [play(gym.make(ID, instance=x), tg.load_policy(name, x), seed) for x in shops]
        assert each[0][0] == each[1][0] and each[0][1] > each[1][1]


@pytest.mark.parametrize("skip", [False, True])
def test_a_policys_plan_costs_what_the_environment_charges(skip):
    for seed, name in enumerate(["plan", "match-up", "atc", "fifo", "wspt", "weight", "random"]):
        policy = tg.load_policy(name, shop := random_shop(seed, jobs=4, skip=skip))
        cost = replayed_cost(plan_of(policy, 0))
        policy.reset()
        assert cost == play(gym.make(ID, instance=shop), policy, 0)[0]
        assert seed > 1 or cost == tg.make_plan(shop).total_cost


def test_match_up_moves_work_off_a_machine_that_is_down():
    steps = [{"number": 1, "durations": {"A": 2, "B": 3}}]
    machines = [{"name": "A", "mean_up": 1e9, "mean_down": 20}, {"name": "B"}]
    shop = tg.JobShop(machines=machines, jobs=[{"name": "x", "due": 2, "steps": steps}])
    env, outage = gym.make(ID, instance=shop), {"outages": [("A", 0, 20)]}
    costs = [play(env, tg.load_policy(name, shop), 0, outage)[0] for name in ("plan", "match-up")]
    assert costs == [20, 1]
    with pytest.raises(tg.InputError, match="leave skip out"):
        gym.make(ID, instance=shop, skip=True).reset(options=outage)


@pytest.mark.parametrize("skip", [False, True])
def test_gymnasiums_contract_batches_and_pictures(skip, tmp_path):
    tg.save_instance(shop := random_shop(1, jobs=4, skip=skip, **FAILING), tmp_path / "shop.toml")
    assert tg.load_instance(tmp_path / "shop.toml") == shop
    check_env(gym.make(ID, instance=shop, render_mode="rgb_array").unwrapped)
    modes = "vector_entry_point", "sync"
    native, plain = (gym.make_vec(ID, 3, mode, instance=shop) for mode in modes)
    assert (native.reset(seed=4)[0] == plain.reset(seed=4)[0]).all()
    for _ in range(150):
        actions = native.action_space.sample()
        for own, other in zip(native.step(actions)[:4], plain.step(actions)[:4], strict=True):
            assert np.array_equal(own, other)
    env = gym.make(ID, instance=shop, render_mode="ansi")
    play(env, tg.load_policy("atc", shop), 0)
    assert "#" in env.render().partition("\n")[2]


def test_a_users_policy_and_the_baselines_are_scored():
    shop = random_shop(2, jobs=4, skip=True)
    rule, env = tg.load_policy("edd", shop), gym.make(ID, instance=shop)
    result = tg.evaluate(lambda observation: rule.predict(observation)[0], env)
    assert result.exact and result.average_cost == play(env, rule, 0)[0]
    assert not tg.evaluate(lambda observation: [0, 0, 0], shop).stable
    rows = tg.compare(random_shop(3, jobs=4, skip=True, **FAILING), ["plan", "match-up"]).rows
    assert rows[0].evaluation.gap == 0 and rows[1].evaluation.stable
