"""A policy's chain on the line of inventories, which also settles whether it is stable."""

from collections.abc import Callable

import numpy as np

from ...baselines.policy import Policy
from ...envs.interfaces import Part
from ...envs.models import picture_of
from ...solvers.items.exact import markov
from ...solvers.items.exact.grid import Grid
from ...solvers.items.exact.markov import PolicyChain
from ...solvers.items.exact.methods import grid_method
from ...solvers.items.exact.optimum import solve_part
from ...solvers.markov import reachable
from ..interfaces import Chains
from ..items.chains import tabulate
from ..running.stability import Unstable
from ..scoring.chains import MAX_STATES, NotExact

_LEAST_REACH = 1_024


def _culprit(grid: Grid, table: np.ndarray, inward: np.ndarray, outward: np.ndarray) -> str:
    """Name the first cell along `outward` past which the policy's drift no longer leads back."""
    pull = np.append(0, inward[outward].cumsum()[:-1])
    cell = outward[np.argmax(pull >= pull.max() - 1e-9)]
    events = np.arange(len(table))
    states = grid.states(events, np.full(len(events), cell))
    work = table[:, cell, None].astype(float)  # here an action's index is its work
    wrong = grid.model.limits(states) - work if outward[-1] > outward[0] else work
    return picture_of(grid.model).decision(states[wrong.argmax()], work[wrong.argmax()])


class MachineChains(Chains):
    furthest = 65_536  # the most backlog or stock that is examined

    def parts(self, policy: Policy) -> list[Part]:
        return [self.model.whole]

    def chain(self, policy: Policy, part: Part, probe: Callable[[], str | None]) -> PolicyChain:
        """Widen the line until the policy turns back from both ends, or never does."""
        model = part.model
        reach = max(_LEAST_REACH, solve_part(model).grid.size)
        while True:
            grid = Grid(model, np.array([2 * reach]), reach)
            table = tabulate(policy, part, grid)
            matrix, _ = markov.sparse_chain(grid, table)
            cells = reachable(matrix, markov.start_distribution(grid, table).ravel()) % grid.size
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
                occupancy = grid_method(model).long_run_occupancy(grid, table)
                if occupancy[:, :64].sum() + occupancy[:, -64:].sum() < 1e-16:
                    return PolicyChain(part=part, grid=grid, table=table, occupancy=occupancy)
            if reach >= self.furthest or 8 * reach * len(grid.chain.demands) > MAX_STATES:
                raise Unstable(runaway) if runaway else NotExact("the policy strays too far")
            reach *= 8


class NearChains(MachineChains):
    """For a point of a learning curve, where an early agent that runs away is no surprise."""

    furthest = 8_192
