"""What the single and the vector environment share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import dynamics, render
from .errors import InputError, UnexpectedKeywordError, suggest
from .loading import InstanceLike, load_instance
from .model import Model, load_model
from .simulator import Simulator
from .tables import BACKORDER, HOLDING, OVERTIME, REGULAR, VENDOR

RENDER_MODES = ["ansi", "rgb_array"]


def open_model(instance: InstanceLike, shop: bool | None, overrides: dict[str, Any]) -> Model:
    """Load the model behind an environment id, which is for shops or for the single machine."""
    try:
        model = load_model(load_instance(instance, **overrides))
    except InputError as error:
        for name in overrides:
            if f"unknown key {name!r}" in str(error):
                raise UnexpectedKeywordError(
                    f"unexpected keyword argument {name!r}; {error}"
                ) from None
        raise
    if shop is not None and shop != model.has_orders:
        right = "Tardiness" if model.has_orders else "SingleMachine"
        raise InputError(f"this is a {model.instance.model} instance; use Turnpike/{right}-v0")
    return model


def action_kind(continuous: bool) -> int:
    return dynamics.CONTINUOUS if continuous else dynamics.DISCRETE


def cost_parts(model: Model) -> dict[str, int]:
    """Map each cost in ``info`` to its row in a step's output."""
    if model.has_orders:
        return {"holding_cost": HOLDING, "tardiness_cost": BACKORDER}
    return {
        "holding_cost": HOLDING,
        "backorder_cost": BACKORDER,
        "regular_cost": REGULAR,
        "overtime_cost": OVERTIME,
        "vendor_cost": VENDOR,
    }


def reset_info(model: Model) -> dict[str, Any]:
    """Return the ``info`` of a reset: that of a step, with nothing done and nothing paid."""
    info: dict[str, Any] = dict.fromkeys(cost_parts(model), 0.0)
    info["work"] = np.zeros(model.n_items) if model.has_orders else 0.0
    return info


class Viewer:
    """Remembers the last periods of each episode, and draws them."""

    def __init__(self, simulator: Simulator, mode: str) -> None:
        if mode not in RENDER_MODES:
            raise InputError(f"unknown render_mode {mode!r}; {suggest(mode, RENDER_MODES)}")
        self.simulator, self.mode = simulator, mode
        self._histories = [render.new_history() for _ in range(simulator.size)]
        self._before = simulator.states.copy()

    def restart(self, which: Sequence[int] | np.ndarray) -> None:
        for index in which:
            self._histories[index].clear()
        self._before = self.simulator.states.copy()

    def record(self, work: np.ndarray) -> None:
        for index, clock in enumerate(self.simulator.clock.tolist()):
            frame = render.Frame(clock - 1, self._before[index], work[index].copy())
            self._histories[index].append(frame)
        self._before = self.simulator.states.copy()

    def frames(self, index: int) -> tuple[render.Frame, ...]:
        return tuple(self._histories[index])

    def restore(self, where: int | slice, frames: Sequence[render.Frame]) -> None:
        """Show `frames` as the past of episodes whose state has just been set."""
        histories = self._histories[where] if isinstance(where, slice) else [self._histories[where]]
        for history in histories:
            history.clear()
            history.extend(frames)
        self._before[where] = self.simulator.states[where]

    def draw(self, index: int) -> str | np.ndarray:
        model = self.simulator.model
        now = render.Frame(
            int(self.simulator.clock[index]), self._before[index], np.zeros(model.n_items)
        )
        draw = render.render_text if self.mode == "ansi" else render.render_image
        return draw(model, self._histories[index], now)
