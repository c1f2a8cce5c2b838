"""The inner problem of a network's information relaxation: a penalised window of known events.

Any prices prove a lower bound for it by weak duality, so an inexact solver cannot make it wrong.
The penalty is charged on the post-decision state: the positions before anything is drawn, and the
work that is started and may fail to complete. A window buys its first positions and sells its last
ones at one fixed price, which sums to nothing in the long run. Set-ups are left out.
"""

from typing import NamedTuple

import numpy as np

from ....envs.network.model import NetworkModel
from ....support.jit import compiled
from ..fluid import usual_prices
from ..prices import losses
from .windows import Windows

# With periods last: the prices after demand, of scarce stocks, and of the resources.
Proposal = tuple[np.ndarray, ...]


class Window(NamedTuple):
    """The events of a window, and the penalty on them."""

    states: np.ndarray  # (periods + 1, fields) of any policy; the positions are not used
    due: np.ndarray  # (periods, stocks and late events)
    reference: np.ndarray  # (items and unsure activities, periods) a rule's `post_decision` state
    slope: np.ndarray  # likewise
    price: np.ndarray  # (items, periods) of the process that gave the slopes


def full_slope(model: NetworkModel, window: Window) -> np.ndarray:
    """Add to the slope on unsure work what completing it gains at these prices, less its mean."""
    n, unsure, slope = model.n_items, model.draws.unsure, window.slope.copy()
    if effects := model.effects_of(window.due):
        cost = model.pieces.cost[model.pieces.first == 0, None]
        gain = model.effect.T @ (window.price - slope[:n]) - cost
        slope[n:] += ((effects.completed - model.chance).T * gain)[unsure]
    return slope


def own_prices(model: NetworkModel, window: Window, steps: int) -> Proposal:
    """Take the process's prices, with every resource free."""
    s, after, usual = model.n_stocks, window.price.astype(float), usual_prices(model)
    # Where the process was begun anew, a price may have risen faster than its holding cost allows.
    # Holding it down afterwards costs far less than raising it beforehand.
    risen = np.cumsum(model.holding_cost[:s, None] + window.slope[:s], axis=1)
    after[:s] = risen + np.minimum.accumulate(
        np.minimum(after[:s] - risen, usual[:s, None]), axis=1
    )
    held = np.column_stack([usual, after[:, :-1]])[:s] + model.holding_cost[:s, None]
    scarcity = (held - after[:s] + window.slope[:s]).clip(0) * ~model.waits[:, None]
    return after, scarcity, np.zeros((model.n_machines, len(window.due)))


def planned_prices(own: Windows, window: Window, steps: int) -> Proposal:
    """Take the prices that PDHG finds for the window's linear program."""
    effects = own.model.effects_of(window.due)
    right, completed = (
        own.right_side(window.states[:-1], window.due),
        effects and effects.completed.T,
    )
    solved = own.solve(right, steps, slope=window.slope, guess=window.price, completed=completed)
    return solved.after, solved.scarcity, solved.multipliers


@compiled
def _repair(
    after: np.ndarray, scarcity: np.ndarray, slope: np.ndarray, usual: float, up: float, down: float
) -> None:
    """Move a stock's prices so that its drift is at most `up` and at least minus `down`."""
    after[-1] = usual
    for t in range(len(after) - 1, 0, -1):
        scarcity[t] = min(scarcity[t], max(after[t - 1] + up - after[t] + slope[t], 0.0))
        worth = after[t] - slope[t] + scarcity[t]
        after[t - 1] = min(max(after[t - 1], worth - up), worth + down)
    before = usual
    for t in range(len(after)):
        excess = max(after[t] - slope[t] + scarcity[t] - before - up, 0.0)
        spared = min(excess, scarcity[t])
        scarcity[t] -= spared
        before = after[t] = max(after[t] - excess + spared, before + slope[t] - scarcity[t] - down)


def window_prices(
    model: NetworkModel, path: Window, proposal: Proposal
) -> tuple[losses.Quote, float]:
    """Return each period's prices, once repaired, and what a plan gains from the last positions."""
    s, slope, usual = model.n_stocks, path.slope, usual_prices(model)
    after, scarcity, multipliers = proposal
    for i in range(s):
        down = model.steepest[0, i] if model.waits[i] else np.inf
        _repair(after[i], scarcity[i], slope[i], usual[i], model.steepest[1, i], down)
    for i, onward in list(enumerate((model.shift.T @ np.arange(len(usual))).astype(int)))[s:]:
        passed_on = (after[onward] - slope[onward])[1:] - model.holding_cost[i]
        after[i] = np.append(np.maximum(after[i, :-1], passed_on), usual[i])
    ahead = after - slope[: model.n_items]
    drift = model.shift.T @ ahead - np.column_stack([usual, after[:, :-1]])
    drift[:s] += scarcity
    worth, unsure, effects = ahead.T @ model.effect, model.draws.unsure, model.effects_of(path.due)
    share = effects.completed if effects else np.ones_like(worth)
    worth[:, unsure] = (after.T @ model.effect * share)[:, unsure] - slope[model.n_items :].T
    prices = drift.T, ahead.T, after[:s].T, scarcity.T, multipliers.T
    quote = losses.Quote(*prices, worth=worth, share=share)
    # No good start is further out than the window can work off, which bounds the last positions.
    largest = np.array([values[-1] for values, _ in model.demands])
    by_work = (model.joined @ model.gives + model.takes) @ model.most
    moved = by_work + largest + model.brings.sum(axis=1)
    reach = 2 * (len(path.due) + model.delay.max()) * moved
    gain = (usual - after[:, -1])[:s]
    return quote, float(np.where(model.waits, np.abs(gain), gain.clip(0)) @ reach)


def window_value(model: NetworkModel, path: Window, proposal: Proposal) -> float:
    """Return a cost, with the slopes, that no plan for the window beats."""
    quote, gain = window_prices(model, path, proposal)
    least = losses.work_minimum(model, path.states[:-1], quote)
    demand, effects = path.due[:, : model.n_stocks], model.effects_of(path.due)
    least += losses.demand_minimum(model, quote.after, demand, effects.arrivals if effects else 0.0)
    return float(least.sum() + losses.position_minimum(model, quote.drift).sum() - gain)
