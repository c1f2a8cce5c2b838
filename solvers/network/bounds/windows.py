"""A network over periods whose events are known: a linear program, solved by PDHG.

The columns of a period are its positions, its pieces of work, its lost sales and the units past
each bend in a stock's cost. Work that may fail to complete has a second column, which has no
effect, and in each period a prohibitive cost closes one of the two. The rows are the balance of
each position, then the stock that is taken, the bends and the capacities. Arrays have time as their
last axis, so that compiled loops run along it.

The primal-dual hybrid gradient method (PDHG) runs with diagonal preconditioning, reflection,
Halpern's anchor and restarts. It takes a fixed number of steps, and only proposes plans and prices.

On a window of the bound of ``factory``, 7,100 periods without a penalty, it is about 8 times as
fast as HiGHS's simplex method and proves 99.7% of the optimum. The 100 steps of a decision of
``lookahead``, which are not run to optimality, take less than a two-hundredth of the time that
HiGHS needs from a cold start.

References
----------
Chambolle and Pock (2011); Pock and Chambolle (2011); Lu and Yang (2024).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....envs.models import spaces_of
from ....envs.network.model import NetworkModel
from ....support.jit import scan
from ..fluid import usual_prices

Array = np.ndarray
_FIRST_RESTART, _LONGEST_RUN = 24, 400
_CLOSED = 1e20  # the cost of a column that must stay at 0
_TINY = np.float32(1e-18)  # smaller numbers become 0, as subnormal ones are slow


class Terms(NamedTuple):
    """A matrix by row. An entry with a `lag` of 1 joins a row to a column of the next period."""

    first: Array
    other: Array
    lag: Array
    value: Array
    step: Array  # (rows,)


class Program(NamedTuple):
    rows: Terms
    columns: Terms
    kink: Array  # (columns,) by how much less a unit costs below 0
    lowest: Array  # (columns,)
    highest: Array
    positions: int  # the first columns
    decided: int  # the positions and the work


class Point(NamedTuple):
    """Each is (columns or rows, time). The duals begin and end with a period of zeros."""

    now: Array
    anchor: Array
    stepped: Array  # the last plain step, which is the answer


@scan
def _gather(
    terms: Terms, k: int, source: Array, offset: int, stride: int, start: Array, total: Array
) -> None:
    for t in range(len(total)):
        total[t] = start[t]
    for e in range(terms.first[k], terms.first[k + 1]):
        value, row = terms.value[e], source[terms.other[e], offset + stride * terms.lag[e] :]
        for t in range(len(total)):
            total[t] += value * row[t]


@scan
def _iterate(
    p: Program,
    cost: Array,
    right: Array,
    x: Point,
    y: Point,
    mirror: Array,
    total: Array,
    start: Array,
    scenarios: int,
    count: int,
) -> None:
    """Take `count` steps from the anchors. `start` fixes the first positions, unless empty."""
    zero, two, length = np.float32(0), np.float32(2), right.shape[1]
    for done in range(count):
        pull = np.float32(1 / (done + 2))
        for k in range(len(cost)):
            _gather(p.columns, k, y.now, scenarios, -scenarios, cost[k], total)
            step, low, high = p.columns.step[k], p.lowest[k], p.highest[k]
            now, anchor, mirrored, kink = x.now[k], x.anchor[k], mirror[k], step * p.kink[k]
            if p.positions <= k < p.decided and scenarios > 1:  # they share the first decision
                shared = total[:scenarios].mean()
                for t in range(scenarios):
                    total[t] = shared
            for t in range(len(total)):
                moved = now[t] - step * total[t]
                total[t] = min(max(max(moved, min(moved + kink, zero)), low), high)
            for t in range(scenarios if k < len(start) else 0):
                total[t] = start[k]
            for t in range(len(total)):
                mirrored[t] = far = two * total[t] - now[t]
                now[t] = (
                    far + pull * (anchor[t] - far) if abs(far) + abs(anchor[t]) > _TINY else zero
                )
            for t in range(len(total) if done == count - 1 else 0):
                x.stepped[k, t] = total[t]
        for k in range(len(right)):
            slack = total[:length]
            _gather(p.rows, k, mirror, 0, scenarios, right[k], slack)
            step, low = p.rows.step[k], np.float32(-1e30) if k < p.positions else zero
            now, anchor = y.now[k, scenarios:], y.anchor[k, scenarios:]
            for t in range(length):
                slack[t] = max(now[t] + step * slack[t], low)
                far = two * slack[t] - now[t]
                now[t] = (
                    far + pull * (anchor[t] - far) if abs(far) + abs(anchor[t]) > _TINY else zero
                )
            for t in range(length if done == count - 1 else 0):
                y.stepped[k, scenarios + t] = slack[t]


def _terms(now: Any, later: Any, step: Array) -> Terms:
    both = sparse.csr_array(sparse.hstack([now, later]))
    lag, other = np.divmod(both.indices.astype(np.int64), now.shape[1])
    values, steps = both.data.astype(np.float32), step.astype(np.float32)
    return Terms(first=both.indptr.astype(np.int64), other=other, lag=lag, value=values, step=steps)


class Solution(NamedTuple):
    """Arrays end with the periods."""

    position: Array  # (items,) and one more period
    work: Array  # that is started
    lost: Array  # (stocks,)
    after: Array  # (items,) the price of the positions after demand
    scarcity: Array  # (stocks,)
    multipliers: Array  # (resources,) Lagrange multipliers: their shadow prices


class Windows:
    """The program of one network.

    `balance` is the ratio of the steps in prices to those in positions, given the size of each.

    Attributes
    ----------
    usual_price
        (items,) What a unit is worth on average. A window buys its first positions at this price,
        and sells its last ones.
    """

    def __init__(self, model: NetworkModel, balance: float) -> None:
        self.model, n, s = model, model.n_items, model.n_stocks
        self._taken = np.flatnonzero(model.takes.sum(axis=1))
        self._losing = np.flatnonzero(model.loses)
        self.usual_price = usual_prices(model)
        stocks: Any = sparse.eye_array(n, s, format="csc")
        pieces, unsure = model.pieces, np.flatnonzero(model.draws.unsure[model.pieces.activity])
        self._of = of = np.append(pieces.activity, pieces.activity[unsure])
        self._acts = acts = np.arange(len(of)) < len(pieces.activity)
        past = sparse.vstack([model.above.owner, -model.below.owner])
        self._bends = np.append(model.above.units, model.below.units)
        effect = sparse.csr_array(model.effect[:, of].multiply(acts[None]))
        effect.eliminate_zeros()
        blocks = [
            [-model.shift, -effect, -stocks[:, self._losing], None],
            [-stocks[:, self._taken].T, model.takes[self._taken][:, of], None, None],
            [past, None, None, -sparse.eye_array(len(self._bends))],
            [None, model.needs[:, of], None, None],
        ]
        now = sparse.csr_array(sparse.block_array(blocks))
        later = sparse.csr_array((np.ones(n), (np.arange(n), np.arange(n))), now.shape)
        charges = np.concatenate([*model.steepest[::-1], model.lost_cost])
        unit = np.exp(np.log(charges[charges > 0]).mean()) if charges.any() else model.dearest or 1
        balance *= unit / spaces_of(model).position_scale().mean()
        sizes, largest = abs(now) + later, [model.demands[i][0][-1] for i in self._losing]
        others = np.zeros(sizes.shape[1] - n)
        most = model.highest, pieces.size, pieces.size[unsure], largest, self._bends + np.inf
        limits = {
            "kink": np.append((model.holding_cost + model.weight) * (model.lowest < 0), others),
            "lowest": np.append(model.lowest, others).clip(-1e30),
            "highest": np.concatenate(most).clip(max=1e30),
        }
        self._program = Program(
            rows=_terms(now, later, 0.99 * balance / sizes.sum(axis=1).clip(1)),
            columns=_terms(now.T, later.T, 0.99 / balance / sizes.sum(axis=0).clip(1)),
            positions=n,
            decided=n + len(of),
            **{name: values.astype(np.float32) for name, values in limits.items()},
        )
        costs = model.holding_cost, pieces.cost, 0 * unsure, model.lost_cost[self._losing]
        self._cost = np.concatenate([*costs, model.above.rise, model.below.rise])

    def right_side(self, states: Array, due: Array) -> Array:
        """(rows, time) Of events, given as states, (time, fields), and as what fell due."""
        model, s, effects = self.model, self.model.n_stocks, self.model.effects_of(due)
        right = np.zeros((len(self._program.rows.step), len(states)), np.float32)
        right[:s] = (due[:, :s] - model.arrivals(states) - (effects.arrivals if effects else 0)).T
        right[model.n_items + len(self._taken) :][: len(self._bends)] = -self._bends[:, None]
        right[len(right) - model.n_machines :] = -model.capacities(states).T
        return right

    def solve(
        self,
        right: Array,
        steps: int,
        *,
        slope: Array | None = None,
        guess: Array | None = None,
        completed: Array | None = None,
        start: Array | None = None,
        scenarios: int = 1,
    ) -> Solution:
        """Plan a window, or `scenarios` that share the first decision and alternate in time.

        `slope` is a further cost of a `duality.Window`, and `guess` its prices. `completed`,
        (work, time), is needed where work may fail to. Without a `start`, the first positions are
        free.
        """
        model, n, length = self.model, self.model.n_items, right.shape[1]
        decided = self._program.decided
        cost = np.tile(self._cost.astype(np.float32)[:, None], length + scenarios)
        cost[:n, :scenarios] += self.usual_price[:, None]
        cost[:n, -scenarios:] -= self.usual_price[:, None]
        unsure, losing = model.draws.unsure, slice(decided, decided + len(self._losing))
        slope = np.zeros((n + unsure.sum(), 1), np.float32) if slope is None else slope
        cost[:n, scenarios:] += slope[:n]
        cost[losing, :length] -= slope[self._losing]
        if completed is not None:
            own = slope[n - 1 + unsure.cumsum()[self._of]]
            own = own - (model.effect.T @ slope[:n])[self._of] * self._acts[:, None]
            is_open = (completed[self._of] > 0) == self._acts[:, None]
            cost[n:decided, :length] += np.where(is_open, own, _CLOSED) * unsure[self._of, None]
        x = Point._make(np.zeros((3, *cost.shape), np.float32))
        y = Point._make(np.zeros((3, len(right), length + 2 * scenarios), np.float32))
        guess = self.usual_price[:, None] if guess is None else guess - slope[:n]
        y.stepped[:n, scenarios:-scenarios] = guess
        if start is not None:
            x.stepped[:n] = start[:, None]
        fixed = np.zeros(0, np.float32) if start is None else start.astype(np.float32)
        mirror, total, run = np.zeros_like(cost), np.zeros_like(cost[0]), _FIRST_RESTART
        while steps > 0:
            for point in (x, y):
                point.now[:] = point.anchor[:] = point.stepped
            run = steps if steps < 1.5 * run else run
            _iterate(self._program, cost, right, x, y, mirror, total, fixed, scenarios, run)
            steps, run = steps - run, min(run * 3 // 2, _LONGEST_RUN)
        duals = y.stepped[:, scenarios:-scenarios].astype(float)
        lost, scarcity = np.zeros((2, model.n_stocks, length))
        lost[self._losing] = x.stepped[losing, :length]
        scarcity[self._taken] = duals[n : n + len(self._taken)]
        work = np.zeros((model.n_work, length), np.float32)
        np.add.at(work, self._of, x.stepped[n:decided, :length])
        return Solution(
            position=x.stepped[:n],
            work=work,
            lost=lost,
            after=duals[:n] + slope[:n],
            scarcity=scarcity,
            multipliers=duals[len(duals) - model.n_machines :],
        )
