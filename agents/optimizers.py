"""Adam in the eigenbasis of each matrix's gradients, known as SOAP.

The features are strongly correlated and decisions hang on small differences between values, so
plain Adam is slow to reach the precision needed.
"""

from collections.abc import Iterable

import torch

_MOMENTUM, _MEMORY = 0.9, 0.99
_REFRESH = 20  # steps between updates of the bases


def _turn(state: dict[str, torch.Tensor]) -> None:
    """Move to the present eigenbases, and carry the mean squares over to them."""
    left, right = (
        torch.linalg.eigh(state[name].double()).eigenvectors.float().contiguous()
        for name in ("by_row", "by_column")
    )
    square = (left.T @ state["left"]) ** 2 @ state["square"] @ (state["right"].T @ right) ** 2
    state.update(left=left, right=right, square=square)


class Soap(torch.optim.Optimizer):
    """Treats a vector as a matrix of one column."""

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        group = self.param_groups[0]
        for parameter in group["params"]:
            if parameter.grad is None:
                continue
            slope, state = parameter.grad.view(len(parameter), -1), self.state[parameter]
            if decay := group.get("weight_decay"):
                slope = slope + decay * parameter.view_as(slope)
            if not state:
                rows, columns = slope.shape
                state.update(
                    step=torch.zeros((), dtype=torch.int64),
                    mean=torch.zeros_like(slope),
                    square=torch.zeros_like(slope),
                    left=torch.eye(rows),
                    right=torch.eye(columns),
                    by_row=torch.zeros(rows, rows),
                    by_column=torch.zeros(columns, columns),
                )
            count = int(state["step"].add_(1))
            state["by_row"].addmm_(slope, slope.T, beta=_MEMORY)
            state["by_column"].addmm_(slope.T, slope, beta=_MEMORY)
            if count in (1, 2, 4, 8) or count % _REFRESH == 0:
                _turn(state)
            left, right = state["left"], state["right"]
            turned = left.T @ slope @ right
            state["square"].lerp_(turned * turned, 1 - _MEMORY)
            mean = left.T @ state["mean"].lerp_(slope, 1 - _MOMENTUM) @ right
            move = left @ (mean / state["square"].sqrt().add_(1e-9)).clamp_(-10, 10) @ right.T
            rate = group["lr"] * (1 - _MEMORY**count) ** 0.5 * min(1, count / _REFRESH)
            parameter.sub_(move.view_as(parameter), alpha=rate)
