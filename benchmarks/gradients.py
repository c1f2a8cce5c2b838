"""`DifferentiableEnv` on `warehouse`, beside a plain torch version of that one network.

    python benchmarks/gradients.py

Both play 50 periods of 1,024 copies on one thread, and are differentiated in all their actions.
"""

from timing import fastest  # isort: skip

import torch
from printing import print_table

import turnpike_gym as tg

PERIODS, COPIES = 50, 1_024
MEANS, LIMITS = torch.tensor([3.0, 4, 5, 5, 6]), torch.tensor([45.0, 18, 18, 18, 18, 18])


def plain(actions: torch.Tensor, demands: torch.Tensor) -> torch.Tensor:
    """Return the total cost. The first column of each position is the depot's."""
    stock = near = far = torch.zeros(COPIES, 6)
    total = torch.zeros(COPIES)
    for action, demand in zip(actions, demands, strict=True):
        depot, stores = stock[:, 0], stock[:, 1:]
        total = total + 0.3 * depot + (stores.relu() + 9 * (-stores).relu()).sum(1)
        asked = (action.clamp(-1, 1) + 1) / 2 * LIMITS
        wanted = asked[:, 1:]
        sent = torch.minimum(wanted, (depot[:, None] - wanted.cumsum(1) + wanted).relu())
        stock = stock + near - torch.cat([sent.sum(1, keepdim=True), demand], 1)
        near, far = far, torch.cat([asked[:, :1], sent], 1)
    return total.sum()


def general(env: tg.DifferentiableEnv, actions: torch.Tensor) -> torch.Tensor:
    env.reset(seed=0)
    return -sum((env.step(action)[1] for action in actions), torch.zeros(COPIES)).sum()


def demands_of(env: tg.DifferentiableEnv) -> torch.Tensor:
    """With nothing sent, the stores' stocks fall by the demands."""
    idle = -torch.ones(COPIES, 6)
    seen = [env.reset(seed=0)[0]] + [env.step(idle)[0] for _ in range(PERIODS)]
    return -torch.stack(seen)[:, :, 1:6].diff(dim=0)


if __name__ == "__main__":
    torch.manual_seed(0)
    actions = (2 * torch.rand(PERIODS, COPIES, 6) - 1).requires_grad_()
    demands = demands_of(env := tg.DifferentiableEnv("warehouse", COPIES))
    torch.testing.assert_close(general(env, actions), plain(actions, demands))
    means = MEANS.expand(PERIODS, COPIES, 5)
    seconds = fastest(
        {
            "`DifferentiableEnv`": lambda: general(env, actions).backward(),
            "plain torch": lambda: plain(actions, torch.poisson(means)).backward(),
            "the same, with demands drawn beforehand": lambda: plain(actions, demands).backward(),
        },
        rounds=30,
    )
    own = seconds["`DifferentiableEnv`"]
    rows = [[name, f"{1e3 * x:.1f}", f"{own / x:.2f}"] for name, x in seconds.items()]
    print_table(["forward and backward", "ms", "ours takes, times that"], rows)
