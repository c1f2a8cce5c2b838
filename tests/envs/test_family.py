"""Families of instances: padded spaces that replay the plain environments."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import turnpike_gym as tg

M = [{"name": "M", "availability": 0.8}, {"name": "N"}]
BOOK = {
    "model": "order-book",
    "machines": M,
    "jobs": [
        {"name": "a", "machine": "N", "duration": 3, "due": 2},
        {"name": "b", "machine": "M", "duration": 2},
        {"name": "c", "machine": "N", "duration": 4, "due": 5, "release": 1},
    ],
}
STEPS = [{"number": 1, "durations": {"M": 2, "N": 3}}, {"number": 2, "durations": {"N": 1}}]
ROUTES = {
    "model": "job-shop",
    "machines": M,
    "jobs": [{"name": "a", "steps": STEPS[1:], "due": 0}, {"name": "b", "steps": STEPS, "due": 2}],
}
FAMILIES = {
    "machines": ["paper", "random-demand", "paper-vendor"],
    "shops": ["two-items", "crew", "workshop"],
    "networks": ["tandem", "criss-cross", "lost-sales", "dual-sourcing"],
    "books": [BOOK, BOOK | {"jobs": BOOK["jobs"][:2]}],
    "routes": [ROUTES, ROUTES | {"jobs": ROUTES["jobs"][1:]}],
}
IDS = {"machines": "SingleMachine", "networks": "Network"}


def family(instances, **options):
    return gym.make("Turnpike/Family-v0", instances=instances, **options)


def own_choice(kind, instance, machine, choice):
    """Translate a padded choice by the instance's own fields."""
    if kind in IDS:
        return choice
    name = instance.machines[machine].name
    rows = [
        row
        for row, entry in enumerate(getattr(instance, "items", None) or instance.jobs, 1)
        if name in ([entry.machine] if kind != "routes" else dict(sum(routes(entry), ())))
    ]
    return rows.index(choice) + 1 if choice in rows else 0


def routes(job):
    return [tuple(step.durations) for step in job.steps]


@pytest.mark.parametrize("kind", FAMILIES)
def test_an_episode_replays_the_plain_environment_of_its_instance(kind):
    env, drawn = family(FAMILIES[kind]), set()
    env.action_space.seed(0)
    for seed in range(12):
        seen, _ = env.reset(seed=seed)
        drawn.add(instance := env.unwrapped.instance)
        plain = gym.make(f"Turnpike/{IDS.get(kind, 'Tardiness')}-v0", instance=instance)
        raw, _ = plain.reset(seed=seed)
        sizes = plain.action_space.nvec if kind != "machines" else np.array([plain.action_space.n])
        for _ in range(30):
            assert seen in env.observation_space and np.isin(raw, seen).all()
            action = np.atleast_1d(env.action_space.sample())
            own = [own_choice(kind, instance, j, action[j]) for j in range(len(sizes))]
            masks = env.unwrapped.action_masks().reshape(len(action), -1)
            own_masks = np.split(plain.unwrapped.action_masks(), sizes.cumsum()[:-1])
            for j, (allowed, theirs) in enumerate(zip(masks, own_masks, strict=False)):
                chosen = [own_choice(kind, instance, j, k) for k in np.flatnonzero(allowed)]
                assert chosen == np.flatnonzero(theirs).tolist()
            assert masks[len(sizes) :, 0].all() and not masks[len(sizes) :, 1:].any()
            seen, reward, over, _, info = env.step(action.reshape(env.action_space.shape))
            raw, paid, ended, _, theirs = plain.step(np.minimum(own, sizes - 1))
            assert (reward, over, info["work"].sum()) == (paid, ended, np.sum(theirs["work"]))
            if over:
                break
    assert len(drawn) == len(FAMILIES[kind])


@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize("instances", [*FAMILIES.values(), "small", "networks"])
def test_gymnasiums_checker_passes(instances):
    check_env(family(instances).unwrapped, skip_render_check=True)
    check_env(tg.FeatureRows(family(instances).unwrapped), skip_render_check=True)


def test_real_actions_go_by_row():
    env = gym.make("Turnpike/FamilyContinuous-v0", instances=["two-items"], size={"items": 5})
    plain = gym.make("Turnpike/TardinessContinuous-v0", instance="two-items")
    env.reset(seed=3), plain.reset(seed=3)
    for action in np.random.default_rng(0).uniform(-1, 1, (40, 5)).astype(np.float32):
        (_, reward, *_, info), (_, paid, *_, theirs) = env.step(action), plain.step(action[:2])
        assert reward == paid and info["work"].tolist() == [*theirs["work"], 0, 0, 0]


@settings(max_examples=15)
@given(st.integers(0, 2**31), st.sampled_from(["small", "large"]))
def test_rows_describe_the_instance_and_its_state(seed, suite):
    env = tg.FeatureRows(family(suite))
    rows, _ = env.reset(seed=seed)
    shop, names = env.unwrapped.instance, env.feature_names
    plain = gym.make("Turnpike/Tardiness-v0", instance=shop)
    raw = dict(zip(plain.unwrapped.observation_names, plain.reset(seed=seed)[0], strict=True))
    assert rows["items_mask"].sum() == len(shop.items)
    assert not rows["items"][len(shop.items) :].any()
    for row, item in enumerate(shop.items):
        shown = dict(zip(names["items"], rows["items"][row], strict=True))
        assert shown["weight"] == pytest.approx(item.weight)
        assert shown["work_mean"] == pytest.approx(item.work.mean)
        assert (shown["due_least"], shown["due_most"]) == (item.due.low, item.due.high)
        for field in ("position", "order_work", "due_in", "released"):
            assert shown[field] == raw[f"{field}[{item.name}]"]
        assert shop.machines[rows["item_machine"][row].argmax()].name == item.machine
        needed = np.flatnonzero(rows["item_resource"][row])
        assert tuple(shop.resources[r].name for r in needed) == item.needs
    uptime = rows["machines"][: len(shop.machines), names["machines"].index("uptime")]
    assert uptime == pytest.approx([machine.uptime for machine in shop.machines])


def test_a_networks_links_and_a_routes_durations():
    rows, _ = tg.FeatureRows(gym.make("Turnpike/Network-v0", instance="tandem")).reset(seed=0)
    assert rows["takes"].tolist() == [[0, 0], [1, 0]] and rows["gives"].tolist() == [[1, 0], [0, 1]]
    rows, _ = tg.FeatureRows(gym.make("Turnpike/Tardiness-v0", instance=ROUTES)).reset(seed=0)
    assert rows["duration"].tolist() == [[0, 1], [2, 3], [0, 1]]
    assert rows["step_item"].tolist() == [[1, 0], [0, 1], [0, 1]]


def test_names_match_the_fields():
    env = family(["crew"], size={"items": 7})
    seen = dict(zip(env.unwrapped.observation_names, env.reset(seed=0)[0], strict=True))
    assert seen["items[1, weight]"] == env.unwrapped.instance.items[1].weight
    assert (seen["items[1, present]"], seen["items[6, present]"]) == (1, 0)


def play(env, episodes=3):
    seen = []
    for _ in range(episodes):
        seen += [env.step(env.action_space.nvec - 1)[0] for _ in range(10)] + [env.reset()[0]]
    return np.array(seen)


def test_a_state_or_a_copy_brings_back_the_instance_and_the_draws_after_it():
    env = family("small").unwrapped
    env.reset(seed=5)
    state, twins = env.get_state(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first = play(env)
    assert len({row[: len(row) // 2].tobytes() for row in first[10::11]}) == 3
    env.set_state(state)
    for other in (env, *twins):
        assert np.array_equal(play(other), first)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_replays_single_environments(mode):
    options = {"instances": FAMILIES["shops"], "max_episode_steps": 4}
    envs = gym.make_vec("Turnpike/Family-v0", 3, autoreset_mode=mode, **options)
    single = gym.make("Turnpike/Family-v0", **options)
    assert np.array_equal(envs.reset(seed=7)[0][2], single.reset(seed=9)[0])
    waiting = False
    for _ in range(20):
        actions = envs.action_space.sample()
        seen, _, _, cut, _ = envs.step(actions)
        expected = single.reset()[0] if waiting else single.step(actions[2])[0]
        waiting = cut[2] and mode == "NextStep"
        expected = single.reset()[0] if cut[2] and not waiting else expected
        assert np.array_equal(seen[2], expected)
        assert np.array_equal(envs.action_masks()[2], single.unwrapped.action_masks())
    assert gym.make("Turnpike/Tardiness-v0").metadata.keys() == {"render_modes", "render_fps"}


def test_scaled_rewards_follow_the_instance():
    env = tg.ScaledReward(family(["two-items", "workshop"]))
    for name in ("workshop", "two-items"):
        plain = tg.ScaledReward(gym.make("Turnpike/Tardiness-v0", instance=name))
        env.reset(seed=0, options={"instance": name, "position": -2})
        plain.reset(seed=0, options={"position": -2})
        assert env.step([0, 0])[1] == plain.step(0 * plain.action_space.nvec)[1] < 0


SIZE = {"items": 3, "machines": 1, "resources": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instances": []}, "is empty"),
        ({"instances": "crew"}, "must be a list.*no suite 'crew'"),
        ({"instances": ["crew", "paper"]}, r"instances\[1\]: it is a single-machine"),
        ({"instances": ["crew", "cerw"]}, r"instances\[1\].*did you mean 'crew'"),
        ({"instances": ["crew"], "size": {"items": 2}}, "3 items, and size allows 2"),
        ({"instances": ["crew"], "size": {"item": 9}}, "did you mean 'items'"),
        ({"instances": ["crew"], "size": {"items": 2.5}}, "whole number"),
        ({"instances": ["crew"], "size": 8}, "size must be a table"),
        ({"instances": ["crew"], "size": {"items": 10**9}}, "the limit is"),
        ({"instances": tg.generate_shop}, "needs a size"),
        ({"instances": functools.partial(tg.generate_shop, items=4), "size": SIZE}, "seed 0: it"),
        ({"instances": [BOOK], "continuous": True}, "convex"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(tg.InputError, match=message):
        gym.make("Turnpike/Family-v0", **options)


@pytest.mark.parametrize("action", [[4], [-1], [0.5], [0, 0], "a", None, [np.nan]])
def test_malformed_actions_are_refused(action):
    env = family(tg.generate_shop, size=SIZE).unwrapped
    env.reset(seed=0)
    with pytest.raises(tg.InputError, match="malformed action"):
        env.step(action)
