"""`DifferentiableEnv`, against the compiled batch and against finite differences."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import BAKERY, networks, rich_networks
from strategies import _machines, shops

import turnpike_gym as tg
from turnpike_gym.agents.differentiable import tensors
from turnpike_gym.envs.models import MODELS

PRESETS = "paper", "paper-vendor", "random-demand", "crew", "line", "workshop", "tandem"
PRESETS += "criss-cross", "lost-sales", "dual-sourcing", "factory", "two-classes", "seasons"
PRESETS += "serial", "warehouse", "six-class"


def batch_of(instance, size):
    family = MODELS[tg.load_model(instance).kind].family
    return gym.make_vec(f"Turnpike/{family}Continuous-v0", size, instance=instance)


def assert_same_steps(instance, seed=3, periods=40, dtype=torch.float64, blur=1e-7):
    """Half of the episodes ask for whole units, and some requests are out of range."""
    own, plain = tg.DifferentiableEnv(instance, 12, dtype=dtype), batch_of(instance, 12)
    (found, info), (expected, expected_info) = own.reset(seed=seed), plain.reset(seed=seed)
    rng, most = np.random.default_rng(seed), np.maximum(own.model.most, 1)
    for _ in range(periods):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=blur)
        assert set(info) == {name for name in expected_info if name[0] != "_"}
        for name, value in info.items():
            np.testing.assert_allclose(value, expected_info[name], rtol=blur, atol=blur)
        action = rng.uniform(-1.1, 1.3, own.action_space.shape)
        action[:6] = 2 * np.rint((action[:6] + 1) / 2 * most) / most - 1
        action = action.astype(np.float32)
        found, *results, info = own.step(torch.from_numpy(action))
        expected, *expected_results, expected_info = plain.step(action)
        for value, wanted in zip(results, expected_results, strict=True):
            np.testing.assert_allclose(value.double(), wanted, rtol=blur, atol=blur)


@pytest.mark.parametrize("instance", [*PRESETS, BAKERY], ids=[*PRESETS, "bakery"])
def test_it_plays_what_the_continuous_batch_plays(instance):
    assert_same_steps(instance)


@pytest.mark.parametrize("instance", ["paper", "crew", "warehouse"])
def test_single_precision_plays_the_same(instance):
    assert_same_steps(instance, dtype=torch.float32, blur=2e-3)


def without_jumps(network):
    for entry in (*network["activities"], *network.get("resources", ())):
        for field in ("fixed_cost", "setup_time", "setup_cost"):
            entry.pop(field, None)
    return network


@settings(max_examples=60)
@given(st.one_of(networks(), rich_networks().map(without_jumps), shops(), _machines()))
def test_it_plays_the_same_on_any_instance(instance):
    assert_same_steps(instance, periods=15)


def test_sparse_matrices_play_the_same(monkeypatch):
    monkeypatch.setattr(tensors, "_DENSE", 0)
    assert_same_steps("factory")


@pytest.mark.parametrize(
    "instance", ["paper-vendor", "crew", "factory", "warehouse", "lost-sales", "six-class", BAKERY]
)
def test_gradients_agree_with_finite_differences(instance):
    env = tg.DifferentiableEnv(instance, 8, dtype=torch.float64)
    plain, rng = batch_of(instance, 8), np.random.default_rng(0)
    actions = rng.uniform(-0.9, 0.9, (60, *env.action_space.shape))
    direction = rng.normal(size=actions.shape)

    def total(batch, actions):
        batch.reset(seed=1)
        return sum(batch.step(action)[1] for action in actions)

    total(env, leaf := torch.tensor(actions, requires_grad=True)).sum().backward()
    found = (leaf.grad.numpy() * direction).sum(axis=(0, 2))
    above, below = (total(plain, actions + step * direction) for step in (1e-7, -1e-7))
    assert np.abs(found).max() > 0.1
    np.testing.assert_allclose(found, (above - below) / 2e-7, rtol=1e-4, atol=1e-3)


def test_the_gradient_of_a_service_by_chance_is_unbiased():
    """Serving a share u of a job for a tick saves its holding cost of 2 with the chance u/4."""
    queue = tg.queueing_network(
        arrival_rates={"a": 3}, service_rates={"s": {"a": 1}}, holding_costs=2
    )
    env, share = tg.DifferentiableEnv(queue, 40_000), torch.tensor(0.3, requires_grad=True)
    env.reset(seed=0, options={"position": [5]})
    action = (2 * share - 1).expand(40_000, 1)
    env.step(action)
    env.step(action)[1].mean().backward()
    assert share.grad.item() == pytest.approx(2 / 4, abs=0.015)


def test_it_never_resets_and_detach_cuts_the_past():
    env = tg.DifferentiableEnv("paper", 2)
    env.reset(seed=0)
    idle = torch.full((2, 1), -1.0, requires_grad=True)
    flags = [env.step(idle)[3].all().item() for _ in range(1_002)]
    assert flags == [False] * 999 + [True] * 3
    assert env.position.requires_grad
    observation = env.detach()
    assert observation[:, 0].tolist() == [-1_002] * 2
    assert not observation.requires_grad


def test_a_mask_resets_some_episodes_alone():
    env = tg.DifferentiableEnv("lost-sales", 2, **{"stocks.shelf.demand": 0})
    env.reset(seed=0)
    env.step(torch.ones(2, 1))
    observation, _ = env.reset(options={"reset_mask": np.array([True, False])})
    assert observation.tolist() == [[0, 0, 0], [0, 0, 12]]


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        ("fixed-cost", "activity 'order': fixed_cost has no useful gradient"),
        ("set-ups", r"resource '\w+': setup_time has no useful gradient"),
        (
            tg.OrderBook(
                machines=[{"name": "M"}],
                jobs=[{"name": "a", "machine": "M", "duration": 2, "due": 3}],
            ),
            "'order-book' has no useful",
        ),
    ],
)
def test_what_has_no_gradient_is_refused_by_name(instance, message):
    with pytest.raises(tg.InputError, match=message):
        tg.DifferentiableEnv(instance, 2)


@pytest.mark.parametrize("action", [torch.zeros(3, 1), torch.full((2, 1), torch.nan)])
def test_a_malformed_action_changes_nothing(action):
    env = tg.DifferentiableEnv("paper", 2)
    before, _ = env.reset(seed=0)
    with pytest.raises(tg.InputError, match="malformed action"):
        env.step(action)
    assert torch.equal(env.detach(), before)
