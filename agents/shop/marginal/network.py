"""The marginal value of a unit of work, with one set of weights for all items."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn.functional import silu, softplus

from .arrays import Layout
from .encoding import FEATURES, SUMMARY, Rows
from .luck import SURPRISES
from .risks import RISKS

_LEAK = 0.01


def pool(values: torch.Tensor, group: torch.Tensor, groups: int) -> torch.Tensor:
    """Add up the rows of each group."""
    return values.new_zeros((groups, *values.shape[1:])).index_add_(0, group, values)


class Encoding(NamedTuple):
    """A batch of states, before the machines have heard of each other."""

    rows: Rows
    own: torch.Tensor  # (rows, width) from the item and its own machine
    heard: torch.Tensor | None  # (batch * machines, width) from the machine's rivals


class Network(nn.Module):
    """Encodes each item, pools by machine, tells rival machines, and reads a value per item."""

    def __init__(self, shop: Layout, width: int, constants: np.ndarray | None = None) -> None:
        super().__init__()
        self.item = nn.Linear(FEATURES + RISKS * (constants is not None), width)
        self.own = nn.Linear(width, width)
        self.machine = nn.Linear(width + SUMMARY, width, bias=False)
        self.tell = nn.Linear(width + SUMMARY, width)
        self.hear = nn.Linear(width, width, bias=False)
        self.mix = nn.Linear(width, width)
        self.read = nn.Linear(width, 2)
        self.sway = nn.Linear(width, SURPRISES)
        nn.init.zeros_(self.sway.weight)
        nn.init.zeros_(self.sway.bias)
        self._constants = None if constants is None else torch.from_numpy(constants)
        if constants is not None:
            self.context = nn.Sequential(
                nn.Linear(constants.shape[1], width), nn.SiLU(), nn.Linear(width, 2 * width)
            )
            self.rethink = nn.Linear(width, width)
            self.rivalry = nn.Linear(width, width, bias=False)

        sizes = np.maximum(shop.machines["last"] - shop.machines["first"], 1)
        self._damping = torch.from_numpy(sizes**-0.5).float()[:, None]
        self._rivals = torch.from_numpy(shop.rivals).float() if shop.rivals.any() else None

    def share(self, other: "Network") -> None:
        """Use the very layers of another shop's network."""
        for name, layer in other.named_children():
            setattr(self, name, layer)

    def encode(self, rows: Rows) -> Encoding:
        """Run the layers that look at one machine at a time."""
        batch, machines, _ = rows.summaries.shape
        items = self.item(rows.features)
        if self._constants is not None:
            item = torch.from_numpy(rows.cell % len(self._constants))
            gain, shift = self.context(self._constants).index_select(0, item).chunk(2, dim=1)
            items = torch.addcmul(items + shift, items, gain)
        items = silu(items)
        queues = pool(items, rows.queue, batch * machines).unflatten(0, (batch, machines))
        queues = torch.cat([queues * self._damping, rows.summaries], dim=2)
        own = self.own(items) + self.machine(queues.flatten(0, 1)).index_select(0, rows.queue)
        if self._rivals is None:
            return Encoding(rows, own, None)
        return Encoding(rows, own, self.hear(self._rivals @ silu(self.tell(queues))).flatten(0, 1))

    def forward(self, own: Encoding, others: Encoding) -> tuple[torch.Tensor, torch.Tensor]:
        """Return what one more unit saves, (rows,), and how surprises sway it, (rows, SURPRISES).

        The item's machine is as in `own`, and all other machines are as in `others`.
        """
        hidden = own.own
        if others.heard is not None:
            hidden = hidden + others.heard.index_select(0, own.rows.queue)
        hidden = silu(hidden)
        hidden = hidden + silu(self.mix(hidden))
        if self._constants is not None:  # items hear what the others have made of their machine
            batch, machines, _ = own.rows.summaries.shape
            queues = pool(hidden, own.rows.queue, batch * machines).unflatten(0, (batch, machines))
            told = self.rivalry((queues * self._damping**2).flatten(0, 1))
            hidden = hidden + silu(self.rethink(hidden) + told.index_select(0, own.rows.queue))
        raw = self.read(hidden)
        sizes = softplus(raw)
        if raw.requires_grad:  # a value that has sunk to 0 must keep a slope to rise by
            sizes = sizes + _LEAK * (raw - raw.detach())
        saved, held = (sizes * own.rows.scales).unbind(1)
        return saved - held, self.sway(hidden) * (0.3 * own.rows.scales.sum(1, keepdim=True))
