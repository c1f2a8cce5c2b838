"""An instance as a finite Markov decision process, in plain arrays, with its optimal values.

A state is an event and, as on the solver's grid, each item's *depth* below a ceiling. An action
leads to a rest and a depth, and chance leads from there to the next state. Units that would leave
the table are dropped, for a charge above what they would have cost. With ``g`` the average cost,

    action_values[:, a] = costs[:, a] - g + transitions[a] @ values
    values = action_values.min(axis=1)
"""

import copy
import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...envs import spaces
from ...envs.chain import count_events, event_chain
from ...envs.loading import InstanceLike
from ...envs.model import Model, load_model
from ...support.errors import InputError, TooLargeError, quote
from ..load import check_load, settling_time
from .grid import MAX_EVENTS, Grid, ceiling_or_top, first_caps
from .iteration import iterate_values
from .markov import cycle_budget
from .optimum import TOLERANCE, GridSolver, Solution, cost_floor, solve_optimum

MAX_STATES = 2_000_000
MAX_ENTRIES = 50_000_000  # in all transition matrices together
_PRECISION = 1e-11  # of value iteration, relative to the average cost
_MARGIN = 2  # a dropped unit is charged this many times an estimate of its true cost


class _Layout:
    """The order of the states: by event, and within an event by depth."""

    def __init__(self, model: Model, caps: np.ndarray, top: int) -> None:
        self.model, self.caps, self.top = model, caps, top
        self.chain = event_chain(model)
        self.least = int(self.chain.demands.min())  # demand always takes this much from the top
        self.shape = tuple((caps + 1 - self.least).tolist())
        self.size = math.prod(self.shape)

    def ceiling(self, states: np.ndarray) -> np.ndarray:
        return ceiling_or_top(self.model, states, self.top)

    def depth(self, states: np.ndarray) -> np.ndarray:
        return self.ceiling(states) - states[:, self.model.position]

    def states(self) -> np.ndarray:
        events = self.chain.events
        states = np.repeat(events, self.size, axis=0)
        depth = np.tile(_cells(self.shape) + self.least, (len(events), 1))
        states[:, self.model.position] = self.ceiling(states) - depth
        return states

    def rows(self, events: np.ndarray, depth: np.ndarray) -> np.ndarray:
        return events * self.size + _cell_index(depth - self.least, self.shape)


def _cells(shape: tuple[int, ...]) -> np.ndarray:
    return np.indices(shape).reshape(len(shape), -1).T


def _cell_index(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cells.astype(np.int64) @ np.cumprod([1, *shape[:0:-1]])[::-1]


@dataclass(frozen=True, eq=False, repr=False)
class MDP:
    """A finite Markov decision process whose objective is the average cost per period.

    Every action is legal in every state, and is cut back as in the environment. Wherever `at_cut`
    is false, costs and transitions are exactly the environment's.

    Attributes
    ----------
    observations
        (states, fields) Each state as the environment shows it. `row` finds one.
    actions
        Each action as the discrete environment's ``step`` takes it.
    transitions
        For each action, a (states, states) ``scipy.sparse.csr_array`` whose rows sum to 1.
    costs
        (states, actions) The period's cost, which is minus the reward.
    values
        (states,) The optimal relative costs to go. The least is 0.
    action_values
        (states, actions) The same after taking each action first. Lower is better.
    average_cost
        The optimal long-run cost per period.
    max_backlog
        (items,) The most open work in any state: backorders, or released work not yet done.
    max_stock
        (items,) The most stock in any state. In a shop this is ``build_ahead``, and cuts nothing.
    at_cut
        (states, actions) Whether the environment could pass one of those two limits next. The
        units beyond it are dropped, and `costs` holds a charge above what they would have cost.
    """

    observations: np.ndarray
    actions: np.ndarray
    transitions: tuple[Any, ...]
    costs: np.ndarray
    values: np.ndarray
    action_values: np.ndarray
    average_cost: float
    max_backlog: np.ndarray
    max_stock: np.ndarray
    at_cut: np.ndarray
    _layout: _Layout = field(kw_only=True)

    def row(self, observation: Any, *, clip: bool = False) -> Any:
        """Return the row of an observation, or an array with the rows of a batch.

        Parameters
        ----------
        observation
            Raw, as the discrete environment gives it.
        clip
            Whether an observation past the cut gets the nearest row in place of an `InputError`.
        """
        layout, fields = self._layout, self._layout.model.n_fields
        try:
            given = np.asarray(observation, np.float64)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.ndim not in (1, 2) or given.shape[-1] != fields:
            raise InputError(
                f"expected an observation of {fields} numbers, or a batch of them, "
                f"got {quote(observation)}"
            )
        states = np.atleast_2d(given)
        whole = (states == np.rint(states)) & (np.abs(states) < 2**53)
        _refuse(states, ~whole, "is not in whole units, as the raw discrete environment's are")
        events = layout.chain.index(states)
        _refuse(states, events[:, None] < 0, "is not one that this instance can produce")
        depth = layout.depth(states)
        nearest = np.clip(depth, layout.least, layout.caps)
        if not clip:
            cause = "is past max_backlog or max_stock; clip=True gives the nearest row"
            _refuse(states, depth != nearest, cause)
        rows = layout.rows(events, nearest)
        return int(rows[0]) if given.ndim == 1 else rows

    def __repr__(self) -> str:
        return (
            f"<MDP of {len(self.observations):,} states and {len(self.actions):,} actions, "
            f"average cost {self.average_cost:.7g}>"
        )


def _refuse(states: np.ndarray, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        raise InputError(f"the observation {states[wrong.any(axis=1)][0].tolist()} {cause}")


def _check_one_average(model: Model) -> None:
    """Refuse the instances whose average cost depends on the state that they start from."""
    can_stock = model.most_stock > 0
    for i in np.flatnonzero((model.mean_work == 0) & can_stock & (model.holding_cost > 0)):
        raise InputError(
            f"{model.item_names[i]!r} has no demand, so its stock would cost forever and the "
            "average cost depends on the start"
        )
    machines = model.tables.machines
    alternating = np.flatnonzero((machines["repair"] == 1) & (machines["survive"] == 0))
    if len(alternating) + (model.cycle % 2 == 0) > 1:
        raise InputError(
            f"machine {model.machine_names[alternating[0]]!r} has mean_up = mean_down = 1, so it "
            "keeps step with the cycle or another machine and the average cost depends on the start"
        )


def _check_count(log_count: float, limit: int, what: str) -> None:
    if log_count > math.log10(limit):
        count = f"{10**log_count:,.0f}" if log_count < 12 else f"10^{log_count:.0f}"
        raise TooLargeError(
            f"this instance needs about {count} {what}, and the limit of to_mdp is {limit:,}; "
            "use fewer items or machines, or plan on the environment with get_state and set_state"
        )


def _check_size(model: Model, caps: np.ndarray) -> None:
    """Refuse by counting, in logarithms. Events are listed only once they are known to be few."""
    events, cells = math.log10(count_events(model)), np.log10(caps + 1.0).sum()
    actions = np.log10(model.tables.machines["choices"]).sum()
    _check_count(events + cells, MAX_STATES, "states")
    _check_count(events, MAX_EVENTS, "combinations of machine states and orders")
    patterns = model.n_machines * math.log10(2)
    _check_count(events + cells + actions + patterns, MAX_ENTRIES, "transition entries")
    chain = event_chain(model)
    moves = np.bincount(chain.source[chain.chance > 0])[chain.rest_of].sum() * len(chain.demands)
    _check_count(math.log10(moves) + cells + actions, MAX_ENTRIES, "transition entries")


def _by_item(model: Model, by_part: list[np.ndarray]) -> np.ndarray:
    joined = np.zeros(model.n_items, by_part[0].dtype)
    for part, values in zip(model.parts, by_part, strict=True):
        joined[part.items] = values
    return joined


class _Solved(NamedTuple):
    """One part of the model, solved with the charges of the MDP."""

    grid: Grid
    values: np.ndarray  # (events, cells)
    average_cost: float


def _dearer_cut(grid: Grid) -> Grid:
    """Return the grid with a penalty that exceeds a late unit's cost, where it only came near.

    At worst, one more unit waits until the deepest backlog is gone, and takes the dearest source.
    """
    model = grid.model
    worst = model.weight * settling_time(model, grid.caps) + model.tables.activities["cost"].max()
    factor = _MARGIN * np.max(worst / np.maximum(grid.unit_penalty, 1e-300), initial=1)
    dearer = copy.copy(grid)
    dearer.unit_penalty = factor * grid.unit_penalty
    dearer.transitions = grid.transitions._replace(penalty=factor * grid.transitions.penalty)
    return dearer


def _solve_again(solution: Solution) -> _Solved:
    grid = _dearer_cut(solution.grid)
    model, t = grid.model, grid.transitions
    after = GridSolver.of(model).first_values(grid, solution)
    low, high, _ = iterate_values(t, after, _PRECISION, cost_floor(model), cycle_budget(grid))
    average_cost = max((low + high) / 2, 0.0)

    # A sweep leaves the whole cost of the rest of the cycle in each period but the first.
    periods_left = -np.repeat(np.arange(model.cycle), np.diff(t.rest_starts)) % model.cycle
    ahead = (after - average_cost * periods_left[:, None])[t.rest_of]
    best = np.full(ahead.shape, np.inf)
    for action, offset in enumerate(t.offset):
        cells = np.flatnonzero(t.fits[action])
        value = t.work_cost[:, [action]] + ahead[:, cells - offset]
        best[:, cells] = np.minimum(best[:, cells], value)
    values = t.position_cost[t.ceiling_of] + best
    return _Solved(grid=grid, values=values, average_cost=average_cost)


def _joint_values(model: Model, solved: list[_Solved], states: np.ndarray) -> np.ndarray:
    """(states,) Parts share nothing, so their values add up."""
    values = np.zeros(len(states))
    for part, result in zip(model.parts, solved, strict=True):
        grid, own = result.grid, states[:, part.fields]
        values += result.values[grid.chain.index(own), _cell_index(grid.depth(own), grid.shape)]
    return values - values.min()


class _Chance(NamedTuple):
    """What follows a decision, with a row for each rest and depth."""

    matrix: Any  # to the next state
    charge: np.ndarray  # the mean charge for dropped units
    drops: np.ndarray  # whether a unit can be dropped


def _chance(layout: _Layout, unit_charge: np.ndarray) -> _Chance:
    chain, depths = layout.chain, _cells(tuple(layout.caps + 1))
    shape = (len(chain.rests), len(depths))
    charge, drops = np.zeros(shape), np.zeros(shape, bool)
    moves = np.flatnonzero(chain.chance > 0)
    origins, targets, chances = [], [], []
    for move, (demand, share) in itertools.product(
        moves, zip(chain.demands, chain.demand_chances, strict=True)
    ):
        rest, chance = chain.source[move], chain.chance[move] * share
        deeper = depths + chain.arrived[move] + demand
        dropped = np.maximum(deeper - layout.caps, 0)
        charge[rest] += chance * (dropped @ unit_charge)
        drops[rest] |= dropped.any(axis=1)
        origins.append(rest * len(depths) + np.arange(len(depths)))
        targets.append(layout.rows(chain.target[move], deeper - dropped))
        chances.append(chance)
    places = np.concatenate(origins, dtype=np.int32), np.concatenate(targets, dtype=np.int32)
    matrix = sparse.csr_array(
        (np.repeat(chances, len(depths)), places),
        shape=(charge.size, len(chain.events) * layout.size),
    )
    return _Chance(matrix=matrix, charge=charge.ravel(), drops=drops.ravel())


def _surplus_charge(layout: _Layout) -> np.ndarray:
    """(items,) At worst, one more unit of stock is held until demand has taken all the others."""
    model = layout.model
    demand = np.maximum(model.mean_work, 1e-9)
    periods = 1 + (layout.top + model.most) / demand + model.work_variance / demand**2
    return _MARGIN * model.holding_cost * periods


def _all_actions(model: Model) -> np.ndarray:
    choices = _cells(tuple(model.tables.machines["choices"]))
    return choices.reshape(len(choices), *spaces.action_space(model, False).shape or ()).copy()


def to_mdp(instance: InstanceLike | Model) -> MDP:
    """Write an instance out as a finite Markov decision process, and solve it."""
    model = load_model(instance)
    check_load(model)
    _check_one_average(model)
    guesses = [first_caps(part.model, TOLERANCE * 1e-2) for part in model.parts]
    _check_size(model, _by_item(model, guesses))
    solutions = solve_optimum(model).solutions
    caps = _by_item(model, [solution.grid.caps for solution in solutions])
    _check_size(model, caps)  # the solver may have gone deeper than the guess

    solved = [_solve_again(solution) for solution in solutions]
    layout = _Layout(model, caps, top=solved[0].grid.top)
    chance = _chance(layout, _by_item(model, [part.grid.unit_penalty for part in solved]))
    states, actions = layout.states(), _all_actions(model)
    depth, rests = layout.depth(states), np.repeat(layout.chain.rest_of, layout.size)
    shape = tuple(caps + 1)

    costs = np.empty((len(states), len(actions)))
    at_cut = np.empty(costs.shape, bool)
    transitions = []
    for a, request in enumerate(spaces.to_request(model, actions, False, len(actions))):
        done, cost = model.perform(states, np.broadcast_to(request, depth.shape))
        surplus = np.maximum(done - depth, 0)
        after = rests * math.prod(shape) + _cell_index(depth - done + surplus, shape)
        costs[:, a] = cost + chance.charge[after] + surplus @ _surplus_charge(layout)
        at_cut[:, a] = chance.drops[after] | surplus.any(axis=1)
        transitions.append(chance.matrix[after])

    average_cost = sum(part.average_cost for part in solved)
    values = _joint_values(model, solved, states)
    ahead = np.column_stack([matrix @ values for matrix in transitions])
    action_values = costs - average_cost + ahead
    # The residual of these very arrays bounds the error of `average_cost`.
    residual = np.abs(action_values.min(axis=1) - values).max()
    if not residual <= 1e-7 * max(average_cost, cost_floor(model)) + 1e-12 * values.max():
        raise TooLargeError(
            f"the optimal values did not settle (they are off by {residual:.2g}): "
            "the load is too close to 100%"
        )
    highest = layout.ceiling(np.zeros((1, model.n_fields)))[0].astype(np.int64)
    return MDP(
        observations=states.astype(np.float32),
        actions=actions,
        transitions=tuple(transitions),
        costs=costs,
        values=action_values.min(axis=1),
        action_values=action_values,
        average_cost=float(average_cost),
        max_backlog=caps - highest,
        max_stock=highest - layout.least,
        at_cut=at_cut,
        _layout=layout,
    )
