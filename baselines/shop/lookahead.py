"""``lookahead``: the paper's stochastic program (28), on sampled futures.

A small group of machines is decomposed into cuts, once. A larger one plans each future in
hindsight, at every decision.
"""

import hashlib
from functools import lru_cache

import numpy as np

from ...envs.shop.model import ShopModel
from ...support.errors import InputError, TooLargeError, quote
from ...support.threads import side_by_side
from ..cuts.decomposition import decompose
from ..load import check_load
from ..policy import Policy
from .futures import horizon, sample_futures, unit_values
from .rules import RULES, STILL_APPLY, Queue, dispatch
from .stages import ShopStages

FUTURES = 64
MAX_FUTURES = 4_096
MAX_CYCLE = 1_000
MAX_CELLS = 2**25  # futures times periods of a future times items
_TIE = 1e-6
_REACH = 16  # orders; deeper backlogs are scaled down to it, all by one factor
_REMEMBERED = 300_000  # decisions, over all groups of machines


class _ByCuts:
    def __init__(self, model: ShopModel, futures: int) -> None:
        self.model, self._stages, self._cuts = model, ShopStages(model), decompose(model, futures)

    def work(self, states: np.ndarray) -> np.ndarray:
        model, nearer = self.model, states.copy()
        # Far past where cuts were made, the steepest decides, even if it starves an item.
        late = np.maximum(-states[:, model.position], 0)
        over = (late / (_REACH * np.maximum(model.mean_work, 1))).max(axis=1, keepdims=True)
        nearer[:, model.position] += np.floor(late - late / np.maximum(over, 1))
        chosen = self._cuts.work(*self._stages.locate(nearer)) > 0
        otherwise = np.where(model.harmless(states[:, model.position]), model.weight, -np.inf)
        return dispatch(model, states, np.where(chosen, np.inf, otherwise))


class _InHindsight:
    def __init__(self, model: ShopModel, futures: int, memory: int) -> None:
        self.model, self._futures, self._memory = model, sample_futures(model, futures), memory
        self._decided: dict[bytes, bytes] = {}

    def _decide(self, state: np.ndarray) -> np.ndarray:
        """Mark the items to work on."""
        model, states = self.model, state[None]
        values = unit_values(self._futures, state)
        # Apparent tardiness cost breaks ties, as between items that no future makes late.
        harmless = model.harmless(state[model.position])
        urgency = RULES["atc"](Queue.of(model), states)[0]
        values += _TIE * np.exp(urgency) * harmless * (model.open_work(states)[0] > 0)
        # A backlog that outlasts the future adds to its item's value, so long queues are served.
        values += model.weight.max() * np.maximum(-state[model.position] - horizon(model.cycle), 0)
        values = np.where(harmless, np.maximum(values, 1e-300), values)
        values *= model.limits(states)[0] > 0
        # A resource goes to the machines that gain most over their best work without one.
        shares, fallback = model.needs.any(axis=0), np.zeros(model.n_machines)
        np.maximum.at(fallback, model.machine_of, values * ~shares)
        gain = values - shares * fallback[model.machine_of]
        rank = np.argsort(np.lexsort((gain, shares)))
        return dispatch(model, states, np.where(gain > 0, rank, -np.inf)[None])[0] > 0

    def work(self, states: np.ndarray) -> np.ndarray:
        model, limits = self.model, self.model.limits(states)
        work = dispatch(model, states, np.zeros(limits.shape))
        choice = (work < limits) | ((limits > 0) & ~model.harmless(states[:, model.position]))
        rows = np.flatnonzero(choice.any(axis=1))
        keys = [hashlib.blake2b(states[row].tobytes(), digest_size=16).digest() for row in rows]
        if len(self._decided) >= self._memory:
            self._decided = {}
        decided = self._decided
        new = {key: row for key, row in zip(keys, rows, strict=True) if key not in decided}
        marks = side_by_side(self._decide, [states[row] for row in new.values()])
        decided.update(zip(new, (np.packbits(each).tobytes() for each in marks), strict=True))
        for key, row in zip(keys, rows, strict=True):
            packed = np.frombuffer(decided[key], np.uint8)
            work[row] = limits[row] * np.unpackbits(packed, count=model.n_items)
        return work


def check_limits(model: ShopModel, futures: int = FUTURES) -> None:
    """Refuse what would not fit, before any work is done."""
    if not 1 <= futures <= MAX_FUTURES:
        raise InputError(f"lookahead takes from 1 to {MAX_FUTURES:,} futures, got {futures}")
    if model.cycle > MAX_CYCLE or futures * horizon(model.cycle) * model.n_items > MAX_CELLS:
        raise TooLargeError(
            f"lookahead on {futures:,} futures of {horizon(model.cycle):,} periods with "
            f"{model.n_items:,} items is past its limits of a cycle of {MAX_CYCLE:,} periods and "
            f"{MAX_CELLS:,} futures times periods times items; {STILL_APPLY}"
        )


@lru_cache(maxsize=4)
def _planners(model: ShopModel, futures: int) -> list[_ByCuts | _InHindsight]:
    """Policies of one shop share these, and so the decisions that were made."""
    check_load(model)

    def planner(part: ShopModel) -> _ByCuts | _InHindsight:
        if ShopStages(part).stages():
            return _ByCuts(part, futures)
        return _InHindsight(part, futures, _REMEMBERED // len(model.parts))

    return side_by_side(planner, [part.model for part in model.parts])


class LookaheadPolicy(Policy):
    """Does the work of least expected cost over some futures, drawn from a stream of its own."""

    model: ShopModel
    separable = True

    def __init__(self, model: ShopModel, futures: int = FUTURES, continuous: bool = False) -> None:
        super().__init__(model, continuous)
        check_limits(model, futures)
        self._planners = _planners(model, futures)
        if any(isinstance(planner, _InHindsight) for planner in self._planners):
            self.tabular, self.effort = False, 0.1

    def work(self, states: np.ndarray) -> np.ndarray:
        model, phase = self.model, states[:, self.model.phase]
        wrong = (phase < 0) | (phase >= model.cycle) | (states[:, model.order_work].min(axis=1) < 0)
        for state in states[wrong]:  # compiled code would read past its arrays
            raise InputError(
                f"this instance cannot produce the observation {quote(state.tolist())}"
            )
        work = np.zeros((len(states), model.n_items))
        for part, planner in zip(model.parts, self._planners, strict=True):
            work[:, part.items] = planner.work(np.ascontiguousarray(states[:, part.fields], float))
        return work
