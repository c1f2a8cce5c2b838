"""On the single machine, a policy with a chain has an exact value loss and way back too."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...solvers.items.prices.supporting import supporting_prices
from ...solvers.items.prices.value_loss import period_loss, quote_of
from ...solvers.markov import limiting_distribution
from ...solvers.models import solver_of
from ...solvers.optimum import solve_optimum
from ..facet.value_loss import facet_width
from ..facet.verdict import FacetCheck, StartResult, Thresholds
from ..running.evaluation import relative
from ..running.rollouts import Estimate
from ..running.stability import Unstable
from ..scoring.chains import NotExact, policy_chains
from ..scoring.curve import CurvePoint
from ..scoring.scorer import Scorer
from .chains import NearChains
from .way_back import ExactWayBack

_MAX_PAIRS = 1_500_000  # branches times cells, for an exact figure


def exact_loss(policy: Any, far: float) -> tuple[float, float, float] | None:
    """Return the single machine's mean loss, share further than `far`, and mean distance.

    They come from the joint chain of the prices and the policy, which starts at 0 as it does when
    it is evaluated. None if that chain is too large.
    """
    grid = policy.grid
    (prices,) = supporting_prices(grid.model)
    chain, events, branches = prices.chain, grid.chain, prices.chain.branches
    start = grid.start_cell
    visited = np.append(np.flatnonzero(policy.distribution.sum(axis=0) > 1e-18), start)
    cells = np.arange(visited.min(), visited.max() + 1)
    if chain.successor.size * len(cells) > _MAX_PAIRS:
        return None
    branch, cell = (x.ravel() for x in np.meshgrid(np.arange(len(branches.event)), cells))
    work = policy.table[branches.event[branch], cell]
    origin = branches.origin[branch] * len(cells) + cell - cells[0]
    lands = np.clip((cell - work)[:, None] + events.demands, cells[0], cells[-1]) - cells[0]
    chance = branches.chance[branch]
    target = chain.successor[branch] * len(cells) + lands
    moves = origin.repeat(len(events.demands)), target.ravel()
    size = len(chain.post_decision) * len(cells)
    entries = np.outer(chance, events.demand_chances).ravel()
    matrix = sparse.csr_array((entries, moves), (size, size))
    first = np.zeros(size)
    for post_decision, share in enumerate(events.start):
        node = np.argmax(chain.post_decision == post_decision)
        first[node * len(cells) + start - cells[0]] = share
    mass = limiting_distribution(matrix, first)[origin] * chance
    states = grid.states(branches.event[branch], cell)
    loss, distance = period_loss(grid.model, states, work[:, None] * 1.0, quote_of(prices, branch))
    off = (distance > far) & (loss[:, 0] > facet_width(grid.model))
    return float(mass @ loss[:, 0]), float(mass @ off), float(mass @ distance)


class MachineScorer(Scorer):
    def _check_share(self, brief: bool) -> float:
        """Losses are frequent and small, and most figures are exact, so fewer periods will do."""
        return 0.08 if brief else 0.25

    def _check(self, limits: Thresholds) -> FacetCheck:
        check, chains = super()._check(limits), self._chains()
        if not chains:
            return check
        check = replace(check, starts=self._with_exact_way_back(chains[0], check.starts))
        if check.off_facet is None or not (figures := exact_loss(chains[0], limits.distance)):
            return check
        loss, off, distance = (round(figure, 10) for figure in figures)
        return replace(
            check,
            value_loss=loss,
            value_loss_ci95=(loss, loss),
            off_facet=off,
            off_facet_ci95=(off, off),
            distance=distance,
            exact=True,
            **solver_of(self.model).split(np.array([loss])),
        )

    def _with_exact_way_back(self, chain: Any, starts: list[StartResult]) -> list[StartResult]:
        back = ExactWayBack(chain, self.reference.budget(replace(self.asked, brief=False)).warm_up)
        starts, positions = list(starts), self.reference.starts()
        for index, start in enumerate(starts):
            with suppress(NotExact):
                cost = Estimate.exactly(back.cost(positions[start.start]))
                starts[index] = replace(start, way_back=cost, way_back_exact=True)
        return starts

    def glance(self, steps: int) -> CurvePoint | None:
        if not self.proof:
            return None  # its exact cost is quick
        with suppress(NotExact):
            try:
                (chain,) = policy_chains(NearChains(self.model), self.asked.policy)
            except Unstable:
                return CurvePoint(steps, exact=True)
            if figures := exact_loss(chain, 0):
                cost, optimum, (loss, _, distance) = chain.cost, solve_optimum(self.model), figures
                if abs(cost - optimum.cost) <= 2 * optimum.error + 1e-11 * abs(cost):
                    cost = optimum.cost  # a difference within the solver's error is no difference
                gap = relative(cost - optimum.cost, optimum.cost, self.model)
                point = CurvePoint(steps, average_cost=cost, ci95=(cost, cost), gap=gap, exact=True)
                return point._replace(value_loss=loss, distance=distance)
        return super().glance(steps)
