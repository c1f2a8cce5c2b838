"""A plain ``torch.nn.Module`` as a policy, and masks for ``action_space.sample``."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import turnpike_gym as tg

KEEPING_FOUR = 305 / 48


class Rule(torch.nn.Module):
    """Keeps four units on the paper's machine. `finish` turns the units into its answer."""

    def __init__(self, finish):
        super().__init__()
        self.level, self.finish = torch.nn.Parameter(torch.tensor(5.0)), finish
        self.dropout = torch.nn.Dropout()

    def forward(self, observation):
        return self.finish(self.dropout(self.level - observation[..., :1]).clamp(0, 2))


@pytest.mark.parametrize(
    "finish",
    [lambda x: x.long()[..., 0], lambda x: x, lambda x: x - 1],
    ids=["int", "float", "box"],
)
def test_a_module_gets_its_exact_cost_and_stays_as_it_was(finish):
    result = tg.evaluate(module := Rule(finish).double(), "paper")
    assert result.exact and result.average_cost == pytest.approx(KEEPING_FOUR)
    assert module.training and module.dropout.training and module.level.grad is None


def test_a_module_that_makes_its_own_tensors_gets_arrays():
    class Own(Rule):
        def forward(self, observation):
            return super().forward(torch.from_numpy(observation))

    assert tg.evaluate(Own(torch.Tensor.long), "paper").average_cost == pytest.approx(KEEPING_FOUR)


def test_a_module_plays_an_order_book():
    class Last(torch.nn.Module):
        def forward(self, observation, mask):
            return mask.nonzero()[-1]

    jobs = [{"name": name, "machine": "M", "duration": 2, "due": 2} for name in "ab"]
    result = tg.evaluate(Last(), tg.OrderBook(machines=[{"name": "M"}], jobs=jobs))
    assert result.stable and result.gap == 0


def test_a_module_gets_masks_as_tensors():
    class Most(torch.nn.Module):
        def forward(self, observation, mask):
            wanted = torch.arange(3) <= (5 - observation[..., :1]).clamp(min=0)
            return (mask & wanted).sum(-1) - 1

    assert tg.evaluate(Most(), "paper").average_cost == pytest.approx(KEEPING_FOUR)


class Recurrent(torch.nn.Module):
    def forward(self, observation, hidden=None):
        return torch.tensor(1), observation


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (torch.nn.Linear(2, 3), "end the module with their argmax"),
        (Rule(lambda x: x.clamp(max=1)), "could be discrete actions or continuous ones"),
        (Recurrent(), "name a memory `state`"),
    ],
)
def test_a_module_whose_answer_is_unclear_is_refused(module, message):
    with pytest.raises(tg.InputError, match=message):
        tg.evaluate(module, "paper")


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("Turnpike/SingleMachine-v0"),
        lambda: gym.make("Turnpike/Tardiness-v0", instance="line"),
        lambda: gym.make("Turnpike/Network-v0", instance="serial"),
        lambda: tg.SingleDiscreteAction(gym.make("Turnpike/Network-v0")),
        lambda: gym.make("Turnpike/Family-v0", instances="small"),
    ],
)
def test_a_sample_under_the_mask_is_allowed(make):
    env = make()
    env.reset(seed=0)
    env.action_space.seed(0)
    sizes = np.atleast_1d(
        getattr(env.action_space, "nvec", None) if env.action_space.shape else env.action_space.n
    )
    forbidden = 0
    for _ in range(60):
        allowed = env.get_wrapper_attr("action_masks")()
        action = env.action_space.sample(mask=tg.sample_mask(env))
        assert allowed[sizes.cumsum() - sizes + action].all()
        forbidden += (~allowed).sum()
        env.step(action)
    assert forbidden


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_batch_has_a_mask_for_each_environment(mode):
    envs = gym.make_vec("Turnpike/Network-v0", 3, mode, instance="serial")
    envs.reset(seed=0)
    actions = np.array([envs.single_action_space.sample(mask=x) for x in tg.sample_mask(envs)])
    assert actions.shape == (3, 4) and not actions[:, 1:].any()  # only the first stage can order
    assert tg.sample_mask(gym.make("Turnpike/NetworkContinuous-v0")) is None
