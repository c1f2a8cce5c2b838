"""``lookahead`` in a network, by stochastic dual dynamic programming (SDDP) if it is small.

A large one solves a two-stage stochastic program at every decision: the scenarios share the first
period's work, and are planned under perfect information from then on. With fixed costs or
set-ups, and in a large network with random service times, it uses `rollout` instead.
"""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...envs.network.model import NetworkModel
from ...envs.simulator import Simulator, stream_seeds
from ...solvers.cache import CacheEntry
from ...solvers.cuts.decomposition import PROVING_FUTURES, Cuts, decompose
from ...solvers.interfaces import Decide
from ...solvers.load import settling_time
from ...solvers.network.bounds.stages import NetworkStages
from ...solvers.network.bounds.windows import Windows
from ...solvers.network.load import longest_route
from ...support.errors import TooLargeError
from ..lookahead import Lookahead
from ..policy import Policy
from ..trials import play_out
from .following_cuts import best_round, with_best_reach
from .rollout import Rollout, rollout_periods
from .serving import serve
from .tuning import plain_rule

FUTURES_OF_SCENARIOS = 16
MAX_CELLS = 2**22  # futures times their periods times positions and activities
_SEED = 28
# A plan under perfect information needs no safety stock, and so puts work off too readily.
_WORTH_A_RUN = 0.01  # even so small a fraction is therefore rounded up
# The solver's steps and its balance. Long routes and large flows need more than the first.
_EFFORTS = (100, 3.0), (400, 12.0), (1_200, 12.0)
_ADRIFT = 0.15  # of the plain rule's cost. To cost so much more shows that plans are unfinished.
_REMEMBERED_VALUES = 2**23
_FEW_POSITIONS = 2  # with no more, states repeat so often that rollouts are quick
_SLOW = 100  # periods of settling


def has_cuts(model: NetworkModel) -> bool:
    return model.convex and NetworkStages(model).fits()


def rolls_out(model: NetworkModel) -> bool:
    return not model.convex or (bool(model.draws.unsure.any()) and not has_cuts(model))


def takes_too_long(model: NetworkModel) -> bool:
    """Tell whether it would roll out in a network whose cost takes long runs to measure."""
    return rolls_out(model) and model.n_items > _FEW_POSITIONS and settling_time(model) > _SLOW


def horizon(model: NetworkModel) -> int:
    return rollout_periods(model) if rolls_out(model) else int(longest_route(model)) + 14


class _ByScenarios:
    def __init__(self, model: NetworkModel, futures: int, steps: int, balance: float) -> None:
        self.model, self._seeds = model, stream_seeds("training", _SEED, futures)
        self._periods, self._steps, self._windows = horizon(model), steps, Windows(model, balance)
        cells = futures * self._periods * (2 * model.n_items + model.n_machines)
        self._futures = lru_cache(_REMEMBERED_VALUES // cells)(self._futures_after)
        self._planned = lru_cache(_REMEMBERED_VALUES // model.n_fields // 4)(self._plan)

    def _futures_after(self, events: bytes) -> np.ndarray:
        model, simulator = self.model, Simulator(self.model, self._seeds, threads=1)
        state = np.append(np.zeros(model.n_items), np.frombuffer(events))
        simulator.place(np.tile(state, (simulator.size, 1)))
        states, demand, idle = [], [], np.zeros((simulator.size, model.n_work))
        for _ in range(self._periods):
            states.append(simulator.states.copy())
            simulator.work(idle)
            demand.append(simulator.demand.copy())
        return self._windows.right_side(np.vstack(states), np.vstack(demand))

    def _plan(self, key: bytes) -> np.ndarray:
        position, events = np.split(np.frombuffer(key), [self.model.n_items])
        right, count = self._futures(events.tobytes()), len(self._seeds)
        return (
            self._windows.solve(right, self._steps, start=position, scenarios=count)
            .work[:, 0]
            .copy()
        )

    def work(self, states: np.ndarray) -> np.ndarray:
        """Round the plan: whole runs first, and then the largest fractions."""
        planned = np.array([self._planned(state.tobytes()) for state in states], float)
        whole, part = np.divmod(planned, 1)
        order = np.argsort(-part, axis=1, kind="stable")
        turns = whole, 1.0 * (part > _WORTH_A_RUN)
        caps = np.hstack([np.take_along_axis(runs, order, axis=1) for runs in turns])
        return serve(self.model, states, np.tile(order, 2), planned, caps=caps)


def _by_scenarios(model: NetworkModel, futures: int) -> Decide:
    """Return the planner of least effort that holds its own against a rule, or else the best.

    They meet on training streams. The choice is kept in the user's cache folder.
    """

    def cost(decide: Decide) -> float:
        simulator = Simulator(model, stream_seeds("training", _SEED + 1, 4), threads=1)
        play_out(decide, simulator, 2 * horizon(model))
        return float(play_out(decide, simulator, 3 * horizon(model))[0].mean())

    entry = CacheEntry(model, "rule", "effort", futures)
    if (kept := entry.read()) is None:
        rule, costs = cost(plain_rule(model).work), []
        for effort in _EFFORTS:
            costs.append(cost(_ByScenarios(model, futures, *effort).work))
            if costs[-1] <= rule + _ADRIFT * abs(rule):
                break
        near_best = np.array(costs) <= min(costs) + _ADRIFT / 2 * abs(min(costs))
        entry.write(kept := {"effort": np.array(near_best.argmax())})
    return _ByScenarios(model, futures, *_EFFORTS[int(kept["effort"])]).work


def _cut_work(stages: NetworkStages, cuts: Cuts, whole: bool, states: np.ndarray) -> np.ndarray:
    return cuts.work(*stages.locate(states), whole=whole)[:, stages.slots]


class NetworkLookahead(Lookahead[NetworkModel]):
    model: NetworkModel
    has_cuts = staticmethod(has_cuts)  # pyright: ignore[reportAssignmentType]

    def __init__(
        self, model: NetworkModel, futures: int | None = None, continuous: bool = False
    ) -> None:
        super().__init__(model, futures, continuous)
        if rolls_out(model):
            self.tabular = model.n_items <= _FEW_POSITIONS
            self.effort = 1.0 if self.tabular else 0.02

    def usual_futures(self) -> int:
        by_scenarios = not has_cuts(self.model) and not rolls_out(self.model)
        return FUTURES_OF_SCENARIOS if by_scenarios else super().usual_futures()

    @staticmethod
    def check_limits(model: NetworkModel, futures: int = FUTURES_OF_SCENARIOS) -> None:
        width = model.n_items + model.n_work
        if futures * horizon(model) * width > MAX_CELLS:
            raise TooLargeError(
                f"lookahead on {futures:,} futures of {horizon(model):,} periods with {width:,} "
                f"positions and activities is past its limit of {MAX_CELLS:,} in all; use a rule"
            )

    @staticmethod
    def by_sddp(part: NetworkModel, futures: int) -> Decide:
        cuts, name = decompose(stages := NetworkStages(part), futures), f"lookahead:{futures}"
        rounds = [replace(cuts, pool=pool) for pool in (cuts.pool, *cuts.earlier)]
        decide = best_round(part, [partial(_cut_work, stages, each, True) for each in rounds], name)
        return with_best_reach(part, decide, name)

    @staticmethod
    def by_scenarios(part: NetworkModel, futures: int, parts: int) -> Decide:
        return Rollout(part, futures).work if rolls_out(part) else _by_scenarios(part, futures)


class FractionalLookahead(Policy):
    """Follows the SDDP cuts of a small network, and does not round its work."""

    def __init__(self, model: NetworkModel) -> None:
        super().__init__(model, continuous=True)
        self._stages = NetworkStages(model)
        self._cuts = decompose(self._stages, PROVING_FUTURES)

    def work(self, states: np.ndarray) -> np.ndarray:
        return _cut_work(self._stages, self._cuts, False, states)
