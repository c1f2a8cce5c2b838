"""Exact evaluation of a policy that is a table of whole-unit actions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..baselines import markov
from ..baselines.grid import Grid, check_size
from ..baselines.load import settling_time
from ..baselines.optimum import cost_floor, solve_part, try_optimum
from ..baselines.policy import Policy
from ..baselines.sweeps import iterate_law
from ..envs import progress
from ..envs.chain import event_chain
from ..envs.errors import TooLargeError
from ..envs.model import Part
from .adapting.examined import Examined
from .stability import Unstable
from .wording import describe_decision

MAX_STATES = 4_000_000  # that a policy is asked about, for one part
MACHINE_REACH = (1_024, 65_536)  # the least and the most backlog or stock that is examined
_CHUNK = 32_768


class NotExact(Exception):
    """The policy has no finite Markov chain here. The message says why."""


@dataclass(frozen=True, eq=False)
class PolicyChain:
    """A policy's long-run behaviour on one part of the model."""

    part: Part
    grid: Grid
    table: np.ndarray  # (events, cells) actions
    resting: np.ndarray  # (rests, cells) the law just after the decision

    @cached_property
    def law(self) -> np.ndarray:
        """(events, cells) The law of the states."""
        return markov.state_law(self.grid, self.resting)

    @cached_property
    def cost(self) -> float:
        return markov.mean_cost(self.grid, self.table, self.law)


def _ask(
    policy: Policy, part: Part, grid: Grid, events: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """Return the index of the action that the policy carries out in each state."""
    model, states = policy.model, grid.states(events, cells)
    if part.model is not model:  # the other parts are shown with no work to do
        phase, whole = states[:, -1].astype(int), np.empty((len(states), model.n_fields))
        for other in model.parts:
            chain = event_chain(other.model)
            quiet = chain.events[chain.event_starts[:-1]]
            quiet[:, other.model.position] = quiet[:, other.model.order_work]
            whole[:, other.fields] = quiet[phase]
        whole[:, part.fields], states = states, whole
    work = model.perform(states, policy.work(states))[0][:, part.items]
    if np.abs(work - np.rint(work)).max() > 1e-9:
        raise NotExact("the policy does fractional work")
    weights = 2 ** np.arange(len(part.items))
    codes = grid.actions @ weights
    order = np.argsort(codes)
    return order[np.searchsorted(codes[order], np.rint(work).astype(int) @ weights)]


def _tabulate(policy: Policy, part: Part, grid: Grid) -> np.ndarray:
    table = np.empty(len(grid.chain.events) * grid.size, np.int16)
    if isinstance(policy, Examined) and len(table) > policy.most_states:
        raise NotExact(f"the policy is too slow to be asked about {len(table):,} states")
    policy.reset()
    with progress.task(f"Asking the policy about {len(table):,} states", len(table)) as update:
        for first in range(0, len(table), _CHUNK):
            indices = np.arange(first, min(first + _CHUNK, len(table)))
            table[indices] = _ask(policy, part, grid, *np.divmod(indices, grid.size))
            update(first)
    table = table.reshape(-1, grid.size)
    if isinstance(policy, Examined):
        _hold_against_trial(policy, part, grid, table)
    return table


def _hold_against_trial(policy: Examined, part: Part, grid: Grid, table: np.ndarray) -> None:
    """Require the table to say what the policy did in its trial, and says when asked again."""
    states, work = policy.witnessed[0][:, part.fields], policy.witnessed[1][:, part.items]
    depth = grid.depth(states)
    inside = ((depth >= 0) & (depth <= grid.caps)).all(axis=1)
    listed = table[grid.chain.index(states[inside]), depth[inside].astype(int) @ grid.strides]
    rng = np.random.default_rng(0)
    events, cells = (rng.integers(size, size=2_000) for size in table.shape)
    agrees = np.array_equal(grid.actions[listed], work[inside])
    if not agrees or np.any(_ask(policy, part, grid, events, cells) != table[events, cells]):
        policy.distrust("the policy is not a fixed function of the observation: it left its table")
        raise NotExact(policy.doubt)


def _culprit(grid: Grid, table: np.ndarray, inward: np.ndarray, outward: np.ndarray) -> str:
    """Name the first cell along `outward` past which the policy's drift no longer leads back."""
    pull = np.append(0, inward[outward].cumsum()[:-1])
    cell = outward[np.argmax(pull >= pull.max() - 1e-9)]
    events = np.arange(len(table))
    states = grid.states(events, np.full(len(events), cell))
    work = table[:, cell, None].astype(float)  # here an action's index is its work
    wrong = grid.model.limits(states) - work if outward[-1] > outward[0] else work
    return describe_decision(grid.model, states[wrong.argmax()], work[wrong.argmax()])


def _machine_chain(policy: Policy, part: Part) -> PolicyChain:
    """Widen the line of inventories until the policy turns back from both ends, or never does."""
    model, (reach, furthest) = part.model, MACHINE_REACH
    reach = max(reach, solve_part(model).grid.size)
    while True:
        grid = Grid(model, np.array([2 * reach]), reach)
        table = _tabulate(policy, part, grid)
        matrix, _ = markov.sparse_chain(grid, table)
        cells = markov.reachable(matrix, markov.start_law(grid, table).ravel()) % grid.size
        shares = np.where(grid.chain.events[:, 1] > 0, model.uptime, 1 - model.uptime)
        drift = shares @ table - model.mean_work[0]  # here an action's index is its work
        runaway = None
        if cells.max() + grid.chain.demands.max() >= grid.size and drift[-256:].mean() <= 1e-12:
            culprit = _culprit(grid, table, drift, np.arange(grid.start_cell, grid.size))
            runaway = f"the backlog grows without bound; {culprit}"
        elif cells.min() == 0 and drift[:256].mean() >= -1e-12:
            culprit = _culprit(grid, table, -drift, np.arange(grid.start_cell, -1, -1))
            runaway = f"the stock grows without bound; {culprit}"
        else:
            chain = PolicyChain(part, grid, table, markov.resting_law(grid, table, 0))
            if chain.resting[:, :64].sum() + chain.resting[:, -64:].sum() < 1e-16:
                return chain
        if reach >= furthest or 8 * reach * len(grid.chain.demands) > MAX_STATES:
            raise Unstable(runaway) if runaway else NotExact("the policy strays too far")
        reach *= 8


def _shop_chain(policy: Policy, part: Part, trouble: str | None) -> PolicyChain:
    model = part.model
    caps = solve_part(model).grid.caps
    cycles = int(500 + 100 * settling_time(model) / model.cycle)
    while True:
        check_size(model, caps, MAX_STATES)
        grid = Grid(model, caps)
        table = _tabulate(policy, part, grid)
        resting = markov.start_law(grid, table)
        settled = iterate_law(grid.transitions, table, resting, 1e-12, 200 if trouble else cycles)
        chain = PolicyChain(part, grid, table, resting / model.cycle)
        if trouble and grid.overflow_cost(chain.resting).any():
            raise Unstable(trouble)
        if not settled:
            raise NotExact("the policy's chain settles too slowly")
        caps = grid.deeper_caps(chain.resting, 1e-6 * max(chain.cost, cost_floor(model)))
        if np.array_equal(caps, grid.caps):
            return chain


def _shop_parts(policy: Policy) -> list[Part]:
    """Return the parts that each get a chain. Raises `TooLargeError` if one cannot fit."""
    model = policy.model
    whole = Part(model, np.arange(model.n_fields), np.arange(model.n_items))
    parts = model.parts if policy.separable else [whole]
    for part in parts:
        check_size(part.model, np.full(part.model.n_items, 6), MAX_STATES)
    return parts


def may_be_exact(policy: Policy) -> bool:
    """Tell whether the model is one on which this policy could get an exact cost."""
    model = policy.model
    if model.finite:
        return bool(np.all(model.uptime == 1))
    try:
        return (not model.has_orders or bool(_shop_parts(policy))) and bool(try_optimum(model))
    except TooLargeError:
        return False


def policy_chains(policy: Policy, trouble: str | None = None) -> list[PolicyChain]:
    """Return the policy's chain on each part, or raise `Unstable` or `NotExact`.

    `trouble` is a backlog that a shop's policy does not work off. It counts if it is reached.
    """
    model = policy.model
    if not policy.tabular:
        is_examined = isinstance(policy, Examined)
        raise NotExact(policy.doubt if is_examined else "the policy is random or slow")
    if not model.has_orders:
        return [_machine_chain(policy, model.parts[0])]
    try:
        return [_shop_chain(policy, part, trouble) for part in _shop_parts(policy)]
    except TooLargeError:
        raise NotExact("the policy's chain is too large") from None
