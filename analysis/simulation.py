"""Evaluation by simulation. One seed gives every policy the same events."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..baselines.load import settling_time
from ..baselines.policy import Policy
from ..envs import progress
from ..envs.errors import InputError
from ..envs.model import Model
from .rollouts import begin, play, whole_cycles
from .stability import Unstable, growth
from .wording import describe_decision

DEFAULT_PERIODS = 1_000_000  # for up to 48 items; larger shops get fewer
SIMULATION_SECONDS = 30  # that a policy of known pace gets by default
_EPISODES_WITH_MEMORY = 32
_STATES_KEPT = 2_000_000  # values in the sample of visited states


class Budget(NamedTuple):
    """How a number of periods is spent."""

    episodes: int
    warm_up: int  # periods of each episode that are not counted
    length: int  # periods that are

    @property
    def periods(self) -> int:
        """The whole length of an episode."""
        return self.warm_up + self.length


def plan_budget(model: Model, periods: int | None, effort: float = 1.0) -> Budget:
    """Split periods into episodes. A slow policy gets the first few of everyone else's episodes."""
    if periods is None:
        periods = int(DEFAULT_PERIODS * effort * min(1, 48 / model.n_items))
    if periods < 1:
        raise InputError(f"periods must be positive, got {periods}")
    settling = min(settling_time(model), 10_000)
    length = whole_cycles(model, max(1_000, 12 * settling, periods / 4_096))
    return Budget(max(8, round(periods / length)), whole_cycles(model, 8 * settling), length)


def budget_for(
    policy: Policy, periods: int | None, share: float = 1.0, runs: int = 1, warm_up: int = 0
) -> Budget:
    """Plan a `share` of the default length, or what the policy's pace allows in each of `runs`.

    `warm_up` is that of each episode, where it is not the usual one.
    """
    model = policy.model
    budget = plan_budget(model, periods, policy.effort * share)
    if periods is None and policy.pace > 0:
        affordable = SIMULATION_SECONDS / (policy.pace * runs)
        affordable *= budget.length / (budget.length + (warm_up or budget.warm_up))
        if affordable < budget.episodes * budget.length:
            # A power of two, so that a little noise in the pace seldom changes the result.
            budget = plan_budget(model, 2 ** int(np.log2(max(affordable, 1))))
    if policy.remembers and budget.episodes > _EPISODES_WITH_MEMORY:
        # What a memory does in the long run may not show in a short episode.
        length = whole_cycles(model, budget.episodes * budget.length / _EPISODES_WITH_MEMORY)
        budget = budget._replace(episodes=_EPISODES_WITH_MEMORY, length=length)
    return budget


@dataclass(frozen=True)
class Sample:
    """What a policy did in independent episodes."""

    costs: np.ndarray  # (episodes,) per period, or in all for an order book
    periods: int = 0
    # Some of the states visited after the warm-up, (visits, fields), and the work done in them.
    states: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    work: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))


def simulate(policy: Policy, seed: int, budget: Budget) -> Sample:
    """Run an endless model. Raises `Unstable` if positions keep growing."""
    model, (episodes, warm_up, length) = policy.model, budget
    total = warm_up + length
    costs, middle, end = np.zeros(episodes), *np.zeros((2, episodes, model.n_items))
    share = min(1, _STATES_KEPT / (episodes * length * model.n_fields))
    rng, states, work, stretch = np.random.default_rng(0), [], [], None
    with progress.task("Simulating", total) as update:
        for stretch in play(policy, begin(model, seed, episodes), total):
            now = stretch.first + np.arange(len(stretch.cost))
            positions = stretch.states[:, :, model.position]
            costs += stretch.cost[now >= warm_up].sum(axis=0) / length
            middle += (
                positions[(now >= 0.375 * total) & (now < 0.5 * total)].sum(axis=0) * 8 / total
            )
            end += positions[now >= 0.75 * total].sum(axis=0) * 4 / total
            kept = (rng.random(stretch.cost.shape) < share) & (now >= warm_up)[:, None]
            states.append(stretch.states[kept])
            work.append(stretch.work[kept])
            update(now[-1])
    assert stretch is not None
    if trouble := growth(model, middle, end, stretch):
        raise Unstable(trouble)
    return Sample(costs, episodes * length, np.concatenate(states), np.concatenate(work))


def book_patience(model: Model) -> int:
    """Return the periods after which an order book counts as abandoned."""
    last_release = max(model.law(i, "release")[0][0] for i in range(model.n_items))
    last_due = max(job.due or 0 for job in model.instance.jobs)  # type: ignore[union-attr]
    busy = np.bincount(model.machine_of, model.mean_work, model.n_machines)
    if np.any((model.uptime == 0) & (busy > 0)):
        raise Unstable("a machine that has work is never up")
    repairs = 20 / model.tables.machines["repair"].clip(1e-9).min()
    return int(max(last_release, last_due) + 10 * (busy / model.uptime.clip(1e-9)).max() + repairs)


def _left_undone(model: Model, states: np.ndarray, request: np.ndarray) -> str:
    possible = model.limits(states)
    row, item = np.unravel_index(
        (possible + (model.open_work(states) > 0)).argmax(), possible.shape
    )
    return describe_decision(model, states[row], model.perform(states, request)[0][row], int(item))


def simulate_book(policy: Policy, seed: int, episodes: int) -> np.ndarray:
    """(episodes,) The total cost of an order book. Raises `Unstable` if work is left undone."""
    model, patience = policy.model, book_patience(policy.model)
    simulator, costs = begin(model, seed, episodes), np.zeros(episodes)
    decide = policy.start_episodes(simulator, patience)
    with progress.task("Playing the order book", model.mean_work.sum()) as update:
        done, culprit = 0.0, ""
        for left in range(patience, 0, -1):
            request = decide(simulator.states)
            if left == 1:
                culprit = _left_undone(model, simulator.states, request)
            period = simulator.work(request)
            costs += period.cost
            done += period.work.sum() / episodes
            update(done)
            if period.ended[0].all():
                return costs
    raise Unstable(f"work is still undone after {patience:,} periods; {culprit}")
