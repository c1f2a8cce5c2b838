"""``lookahead`` in a network: the paper's stochastic program (28), on sampled futures.

A small network is decomposed into cuts, once. A larger one solves, at every decision, a program in
which the futures share the first period's work and are known from then on.
"""

from functools import lru_cache

import numpy as np

from ...envs.network.model import NetworkModel
from ...envs.simulator import Simulator, stream_seeds
from ...support.errors import InputError, TooLargeError
from ..cuts.decomposition import PROVING_FUTURES, decompose
from ..load import check_load
from ..policy import Policy
from .load import longest_route
from .reach import with_best_reach
from .serving import serve
from .stages import NetworkStages
from .windows import Windows

FUTURES, FUTURES_IN_HINDSIGHT = 64, 16
MAX_FUTURES = 4_096
MAX_CELLS = 2**22  # futures times their periods times positions and activities
_SEED = 28
_WORTH_A_RUN = 0.01  # hindsight puts work off too readily, so even a small fraction is rounded up
_STEPS, _BALANCE = 100, 3.0  # of the solver
_REMEMBERED_VALUES = 2**23


def horizon(model: NetworkModel) -> int:
    return int(longest_route(model)) + 14


def check_limits(model: NetworkModel, futures: int = FUTURES_IN_HINDSIGHT) -> None:
    """Refuse what would not fit, before any work is done."""
    if not 1 <= futures <= MAX_FUTURES:
        raise InputError(f"lookahead takes from 1 to {MAX_FUTURES:,} futures, got {futures}")
    width = model.n_items + model.n_work
    if futures * horizon(model) * width > MAX_CELLS:
        raise TooLargeError(
            f"lookahead on {futures:,} futures of {horizon(model):,} periods with {width:,} "
            f"positions and activities is past its limit of {MAX_CELLS:,} in all; use a rule"
        )


class _ByCuts:
    def __init__(self, model: NetworkModel, futures: int) -> None:
        self._first, self._stages = model.n_items, NetworkStages(model)
        self._cuts = decompose(model, futures)
        self.work = with_best_reach(model, self._by_cuts, f"lookahead:{futures}")

    def _by_cuts(self, states: np.ndarray) -> np.ndarray:
        return self._cuts.work(*self._stages.locate(states))[:, self._first :]


class _InHindsight:
    def __init__(self, model: NetworkModel, futures: int) -> None:
        self.model, self._seeds = model, stream_seeds("training", _SEED, futures)
        self._periods, self._windows = horizon(model), Windows(model, _BALANCE)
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
        right, lanes = self._futures(events.tobytes()), len(self._seeds)
        return self._windows.solve(right, _STEPS, start=position, lanes=lanes).work[:, 0].copy()

    def work(self, states: np.ndarray) -> np.ndarray:
        """Round the plan: whole runs first, and then the largest fractions."""
        planned = np.array([self._planned(state.tobytes()) for state in states], float)
        whole, part = np.divmod(planned, 1)
        order = np.argsort(-part, axis=1, kind="stable")
        caps = np.hstack(
            [np.take_along_axis(x, order, axis=1) for x in (whole, 1.0 * (part > _WORTH_A_RUN))]
        )
        return serve(self.model, states, np.tile(order, 2), planned, caps=caps)


@lru_cache(maxsize=4)
def _planner(model: NetworkModel, futures: int) -> _ByCuts | _InHindsight:
    """Policies of one network share this, and so the decisions that were made."""
    return (_ByCuts if NetworkStages(model).fits() else _InHindsight)(model, futures)


class NetworkLookahead(Policy):
    """Does the work of least expected cost over some futures, drawn from a stream of its own."""

    def __init__(
        self, model: NetworkModel, futures: int | None = None, continuous: bool = False
    ) -> None:
        super().__init__(model, continuous)
        check_load(model)
        small = NetworkStages(model).fits()
        if futures is None:
            futures = FUTURES if small else FUTURES_IN_HINDSIGHT
        check_limits(model, futures)
        self._planner = _planner(model, futures)
        self.tabular, self.effort = small, 1.0 if small else 0.1

    def work(self, states: np.ndarray) -> np.ndarray:
        return self._planner.work(np.ascontiguousarray(states, float))


class FractionalLookahead(Policy):
    """Follows the cuts of a small network, and does not round its work."""

    def __init__(self, model: NetworkModel) -> None:
        super().__init__(model, continuous=True)
        self._stages, self._cuts = NetworkStages(model), decompose(model, PROVING_FUTURES)

    def work(self, states: np.ndarray) -> np.ndarray:
        return self._cuts.work(*self._stages.locate(states), whole=False)[:, self.model.n_items :]
