"""The trial: a user's policy is run for real, to find out which shortcuts give its true score.

A table, a batch and episodes side by side all assume a fixed function of the state. So the policy
first plays one observation at a time and in order. It must do the same whenever a state recurs,
and again when it is asked about those states out of order.
"""

import contextlib
import time
from functools import partial
from typing import Any

import numpy as np

from ...baselines.policy import Policy
from ...envs.models import picture_of, spaces_of
from ...envs.simulator import EpisodeState
from ...support import progress
from ...support.randomness import global_positions
from ..environments.snapshot import Snapshot
from ..running.budget import plan_budget
from ..running.rollouts import begin
from .ageing import last_shift
from .examined import Ask, Examined
from .external import Episode, ExternalPolicy, Stop

# With three actions, a random one in 5,000 calls goes unseen in this many with a chance of 2e-6.
TRIAL_CALLS = 100_000
_LONGEST_SECONDS, _SHORT_SECONDS = 45, 4  # where an exact cost is at stake, and elsewhere
_SHORT_EPISODE, _LONG_EPISODE = 500, 32_000
_OLD_AGE, _OLD_AGE_SECONDS = 3, 8  # one episode of so many times `TRIAL_CALLS`
_LEAST_AGE = 8  # usual episodes. In fewer, a slow swing would pass for a change.
_ASKED_IN_OLD_AGE = 8_192  # states
_VALUES_KEPT = 2**23  # of distinct states
_ASKED_SINGLY = 300  # states, where a batch answers for all the others
_TABLE_SECONDS = 60
_TABLE_SECONDS_BY_RESETS = 10
_SEED_OFFSET = 2**48  # keeps the trial's events apart from those that are scored
_TOLERANCE = 1e-4  # of a unit of work: a network's sums round differently in a batch

NOT_FIXED = "the policy is not a fixed function of the observation"


class _Record:
    """The distinct states of the trial, each with its first request."""

    def __init__(self, policy: Policy) -> None:
        self._model = policy.model
        self.states = np.empty((0, self._model.n_fields))
        self.requests = np.empty((0, self._model.n_work))
        self.openings: list[Episode] = []
        self.calls, self.seconds, self.fractional = 0, 0.0, False
        self.longest = 0  # of the episodes
        self.conflict: np.ndarray | None = None  # a state in which the policy did two things

    def add(self, episode: Episode, seconds: float) -> None:
        if len(self.openings) == 1:  # the policy or the dynamics may have compiled in the first
            self.seconds = min(self.seconds, self.calls * seconds / len(episode.states))
        self.calls, self.seconds = self.calls + len(episode.states), self.seconds + seconds
        self.longest = max(self.longest, len(episode.states))
        self.fractional |= bool((episode.work % 1).any())
        if len(self.openings) < 3:
            self.openings.append(episode)
        states = np.concatenate([self.states, episode.states])
        requests = np.concatenate([self.requests, episode.requests])
        rows = states.view(np.dtype((np.void, states.strides[0]))).ravel()
        _, first, group = np.unique(rows, return_index=True, return_inverse=True)
        differs = _differ(requests, requests[first][group])
        if differs.any() and self.conflict is None:
            self.conflict = states[differs.argmax()]
        self.states, self.requests = states[first], requests[first]

    @property
    def pace(self) -> float:
        return self.seconds / self.calls


def _differ(requests: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.abs(requests - others).max(axis=1) > _TOLERANCE


class Trial:
    """One policy's trial. `subject` is filled in as the evidence comes."""

    needs_table = True  # whether an exact cost needs a fixed function of the state
    horizon = _LONG_EPISODE  # the most periods of an episode

    def __init__(self, policy: Policy, subject: Examined, seed: int) -> None:
        self.model, self.policy = policy.model, policy
        self.subject, self.record = subject, _Record(policy)
        self._seed, self._count = seed, 0
        self._external = policy if isinstance(policy, ExternalPolicy) else None
        self._rng = np.random.default_rng(seed)

    def _episode_state(self, start: np.ndarray | None = None) -> EpisodeState:
        return begin(self.model, self._seed + self._count * _SEED_OFFSET, 1, start).episode(0)

    def _episode(self, calls: int, stop: Stop) -> Episode | None:
        """Play at most `calls`: short episodes from everywhere, then ever longer usual ones."""
        starts = [None, *(start[None] for start in self.model.far_starts().values())]
        lengths = [_SHORT_EPISODE] * len(starts) + [8 * _SHORT_EPISODE, _LONG_EPISODE]
        index = min(self._count, len(lengths)) - 1
        length = min(lengths[index], self.horizon, calls, _VALUES_KEPT // self.model.n_fields)
        start = self._episode_state([*starts, None, None][index])
        return self.subject.play(start, length, self._count, stop)

    def play(self, calls: int, seconds: float) -> None:
        """Play until the record has `calls`, a conflict, or two episodes and `seconds`.

        Nothing is wound back between these episodes, so that a slow count of calls shows.
        """
        record = self.record
        with progress.task("Trying the policy", calls) as update:
            while record.conflict is None:
                if self._count >= 2 and (record.calls >= calls or record.seconds >= seconds):
                    return
                started, self._count = time.perf_counter(), self._count + 1

                def stop(played: int, deadline: float = started + seconds - record.seconds) -> bool:
                    update(record.calls + played)
                    return time.perf_counter() > deadline

                if episode := self._episode(calls - record.calls, stop):
                    record.add(episode, time.perf_counter() - started)
                if record.states.size > _VALUES_KEPT:
                    return

    def _ways(self) -> list[tuple[Ask, bool]]:
        """List ways to ask about any states, slowest last, and whether each suits a simulation."""
        external = self._external
        if external is None:
            return [(self.policy.work, True)]
        ways: list[tuple[Ask, bool]] = []
        if external.stack.shortcuts is not None:
            if external.agent.has_predict:
                ways.append((lambda states: external.work_by_batch(states)[0], True))
            ways.append((external.work_by_rows, True))
        return [*ways, (external.work_by_resets, False)]

    def _far_states(self) -> np.ndarray:
        """Return states of the trial with positions further out than a run is likely to go."""
        model, record = self.policy.model, self.record
        count = int(min(_ASKED_SINGLY, 0.5 / record.pace)) * self.needs_table
        states = record.states[self._rng.integers(len(record.states), size=count)]
        reach = spaces_of(model).position_scale() * 2 ** self._rng.uniform(0, 8, (count, 1))
        shares = self._rng.uniform(-1, 1, (count, model.n_items))
        states[:, model.position] += np.rint(reach * shares)
        model.clip(states)
        return states

    def _singly(self, states: np.ndarray) -> np.ndarray:
        if not len(states):
            return np.empty((0, self.policy.model.n_work))
        if self._external is not None:
            return self._external.work_by_resets(states)
        return np.concatenate([self.policy.work(state[None].copy()) for state in states])

    def _agrees(self, ask: Ask, states: np.ndarray, requests: np.ndarray) -> float | None:
        """Return the seconds per state if `ask` repeats the requests, out of order."""
        order = np.resize(self._rng.permutation(len(states)), max(len(states), 64))
        started = time.perf_counter()
        for rows in (order[:7], order[7:]):  # two sizes, since a size can suit a policy by chance
            if _differ(np.asarray(ask(states[rows])), requests[rows]).any():
                return None
        return (time.perf_counter() - started) / len(order)

    def find_shortcut(self) -> tuple[bool, bool]:
        """Take the quickest way of asking that agrees with the trial.

        Returns whether there is one, and whether it left all memory and all generators alone.
        """
        subject, far = self.subject, self._far_states()
        subject.reset()
        states = np.concatenate([self.record.states, far])
        requests = np.concatenate([self.record.requests, self._singly(far)])
        for ask, side_by_side in self._ways():
            subject.reset()
            seconds, watch, drawn = None, None, None
            with contextlib.suppress(Exception):  # a real fault has shown in the trial itself
                ask(states[:8].copy())  # a first call may fill caches
                watch, drawn = Snapshot(*roots_of(self.policy)), global_positions()
                seconds = self._agrees(ask, states, requests)
            if seconds is None or watch is None:
                continue
            forgetful = side_by_side and not watch.remembered()
            limit = _TABLE_SECONDS if side_by_side else _TABLE_SECONDS_BY_RESETS
            subject.ask, subject.most_states = ask, int(limit / seconds)
            subject.together = (lambda ask=ask: ask) if forgetful else None
            subject.remembers = not forgetful
            subject.pace = seconds if forgetful else self.record.pace
            return True, forgetful and not watch.drew() and drawn == global_positions()
        return False, False

    def recurrent_batches_agree(self, external: ExternalPolicy) -> bool:
        """Replay the first episodes side by side, with the state that SB3's models pass along."""
        if not external.agent.from_library or not external.stack.is_known:
            return False
        openings = self.record.openings
        length = min(100, *(len(episode.states) for episode in openings))
        ask = _carrying_state(external)
        for period in range(length):
            states = np.array([episode.states[period] for episode in openings])
            requests = np.array([episode.requests[period] for episode in openings])
            if _differ(ask(states), requests).any():
                return False
        return True

    def judge(self, exact: bool) -> None:
        """Play as long as the claim needs, and grant what was earned."""
        subject, record, external = self.subject, self.record, self._external
        self.play(3 * _SHORT_EPISODE, _SHORT_SECONDS)
        subject.call_time = record.pace
        recurrent = external is not None and external.agent.recurrent
        if external is not None and recurrent and self.needs_table:
            subject.distrust("the policy has a memory")
            if self.recurrent_batches_agree(external):
                subject.together = partial(_carrying_state, external)
                subject.pace = record.pace / 16
            return
        fixed, calm = False, False
        if record.conflict is None and not recurrent:
            fixed, calm = self.find_shortcut()
        # A library's `predict` that draws no number and changes nothing cannot surprise us later.
        proven = bool(calm and external and external.agent.from_library and external.stack.is_known)
        if (fixed or not self.needs_table) and not proven:
            hopeful = exact and not record.fractional
            hopeful &= record.pace * TRIAL_CALLS < _LONGEST_SECONDS
            subject.reset()
            self.play(TRIAL_CALLS, 2 * _LONGEST_SECONDS if hopeful else _SHORT_SECONDS)
            fixed = fixed and record.conflict is None and self.find_shortcut()[0]
            proven = record.calls >= TRIAL_CALLS
        subject.call_time, subject.calls = record.pace, record.calls
        subject.observed = record.states, self.model.perform(record.states, record.requests)[0]
        if record.conflict is not None:
            where = picture_of(self.model).state(record.conflict, most=4)
            doubt = f'{NOT_FIXED}: it acts in more than one way in the state "{where}"'
            subject.distrust(doubt)
            return
        if not fixed:
            subject.distrust(f"{NOT_FIXED}: out of order, it gives other actions")
        elif record.fractional:
            subject.doubt = "the policy does fractional work"
        elif not proven:
            subject.doubt = f"the policy is too slow for a trial of {TRIAL_CALLS:,} calls"
        subject.tabular = proven and (not self.needs_table or (fixed and not record.fractional))

    def _memory_moves(self) -> bool:
        """Tell whether an episode changes more than random generators. Unknown wrappers may."""
        subject, external = self.subject, self._external
        if external is not None and (external.agent.recurrent or not external.stack.is_known):
            return subject.together is None  # or else it is a library's network, with no clock
        subject.reset()
        watch = Snapshot(*_own_roots(self.policy))
        subject.play(self._episode_state(), 16, 0, lambda _: False)
        return watch.remembered()

    def _differs_when_young(self, old: Episode) -> np.ndarray:
        """Tell, at even steps through an episode, if a fresh memory would have acted otherwise."""
        count = min(_ASKED_IN_OLD_AGE, len(old.states) // 8)
        times, differs = np.arange(count) * len(old.states) // count, np.zeros(count, bool)
        # Asking ages the memory too, so it is done in short turns and in no order.
        for turn in np.array_split(self._rng.permutation(count), 32):
            self.subject.reset()
            asked = times[turn]
            differs[turn] = _differ(self._singly(old.states[asked]), old.requests[asked])
        return differs

    def grow_old(self, periods: int | None) -> None:
        """Play one long episode, and find until when the policy's memory changes what it does.

        It has half of the `periods` that are to be simulated, if the user has chosen those.
        """
        subject, model = self.subject, self.model
        length = _OLD_AGE * TRIAL_CALLS if periods is None else periods // 2
        length = min(length, _VALUES_KEPT // (2 * model.n_fields))
        usual = plan_budget(model, None).length
        least = _LEAST_AGE * (_SHORT_EPISODE if subject.tabular else usual)
        if length < least or not self._memory_moves():
            return
        subject.reset()
        start, started = self._episode_state(), time.perf_counter()
        deadline = started + (_OLD_AGE_SECONDS if periods is None else np.inf)
        with progress.task("Trying the policy in one long episode", length) as update:
            old = subject.play(
                start, length, 0, lambda n: bool(update(n)) or time.perf_counter() > deadline
            )
        if (length := len(old.states)) < least:
            return
        self.record.add(old, time.perf_counter() - started)
        subject.calls, subject.longest = self.record.calls, self.record.longest
        differs = self._differs_when_young(old)
        if self.record.conflict is None and not differs.any():
            return
        if subject.tabular:
            subject.distrust(f"{NOT_FIXED}: late in a long episode, it gives other actions")
        series = [differs[:, None], old.states[:, model.position], old.work]
        share = last_shift(series, length // usual)
        # Thrice as many periods are then counted, so that a later change shows there as a drift.
        subject.settles_after = round(length * min(share, 0.5))


def _carrying_state(external: ExternalPolicy) -> Ask:
    state, starting = None, True

    def ask(states: np.ndarray) -> np.ndarray:
        nonlocal state, starting
        requests, state = external.work_by_batch(states, state, starting)
        starting = False
        return requests

    return ask


def _own_roots(policy: Policy) -> list[Any]:
    if isinstance(policy, ExternalPolicy):
        return [policy.agent.owner, policy.agent.function]
    return [policy]


def roots_of(policy: Policy) -> list[Any]:
    wrappers = policy.stack.roots if isinstance(policy, ExternalPolicy) else ()
    return [*_own_roots(policy), *wrappers]
