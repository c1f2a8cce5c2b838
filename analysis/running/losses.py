"""Where a policy loses: its states, ranked by their share of the gap.

A state's *regret* is what its action costs in the long run, against the optimal action. The
regrets, weighted by how often the states are visited, sum to the policy's excess cost.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...baselines.exact.markov import Chain
from ...baselines.exact.optimum import Optimum, cost_size
from ...envs.model import Model
from ...envs.picture import Picture

ROWS = 10
_CANDIDATES = 5  # states that are worded for each row


class Visits(NamedTuple):
    """States of one part of the model, with the work done in them and their probabilities."""

    part: int
    states: np.ndarray
    work: np.ndarray
    chance: np.ndarray


class Loss(NamedTuple):
    """One state in which a policy loses."""

    state: str
    action: str
    optimal_action: str
    frequency: float  # the share of periods spent in the state
    regret: float  # per visit
    loss: float  # per period: frequency times regret

    @property
    def sentence(self) -> str:
        return (
            f'in the state "{self.state}", its action is "{self.action}" '
            f'and the optimal one is "{self.optimal_action}"'
        )


def _by_part(
    model: Model, states: np.ndarray, work: np.ndarray, chance: np.ndarray
) -> Iterator[Visits]:
    for index, part in enumerate(model.parts):
        yield Visits(index, states=states[:, part.fields], work=work[:, part.work], chance=chance)


def exact_visits(model: Model, chains: list[Chain]) -> Iterator[Visits]:
    """List the states that carry all but a trace of the policy's long-run law."""
    for index, chain in enumerate(chains):
        states, work, chance = chain.visits()
        if chain.part.model is model:
            yield from _by_part(model, states, work, chance)
        else:
            yield Visits(index, states=states, work=work, chance=chance)


def sampled_visits(model: Model, states: np.ndarray, work: np.ndarray) -> Iterator[Visits]:
    """List the states of a simulation, (visits, fields), with the work done in them."""
    return _by_part(model, states, work, np.full(len(states), 1 / len(states)))


def whole_unit_regret(optimum: Optimum, states: np.ndarray, work: np.ndarray) -> np.ndarray:
    """(batch,) The regret of each decision in whole units on the solver's grid, and 0 for others.

    Its mean is at most the policy's excess cost. It shows a mistake when it is made, even one that
    leads to a cost too rare for a sample to hold.
    """
    regret = np.zeros(len(states))
    for part, solution in zip(optimum.model.parts, optimum.solutions, strict=True):
        own, done = states[:, part.fields], work[:, part.work]
        rows = np.flatnonzero(solution.departs(own, done))
        if len(rows):
            regret[rows] += solution.regret(own[rows], done[rows])
    return regret


def worst_states(optimum: Optimum, visits: Iterable[Visits]) -> list[Loss]:
    """Rank states by their loss per period. Fractional positions are grouped by rounding.

    So are states that differ only in what no longer matters, such as the size of a finished order.
    """
    found: dict[tuple, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for part, states, work, chance in visits:
        solution = optimum.solutions[part]
        model = optimum.model.parts[part].model
        words = Picture.of(model)
        loss = chance * solution.regret(states, work)
        rounded = np.rint(states) + 0.0
        mix = np.random.default_rng(0).integers(2**62, size=model.n_fields)
        fingerprint = rounded.astype(np.int64) @ mix
        _, example, group = np.unique(fingerprint, return_index=True, return_inverse=True)
        totals, frequency = np.bincount(group, loss), np.bincount(group, chance)
        for worst in np.argsort(-totals)[: _CANDIDATES * ROWS]:
            if totals[worst] > 1e-7 * cost_size(optimum.cost, model):
                members, state = group == worst, rounded[example[worst]]
                mean_work = chance[members] @ work[members] / frequency[worst]
                best = model.perform(state[None], solution.work(state[None]))[0][0]
                said = part, words.state(state), words.work(mean_work), words.work(best)
                found[said] += frequency[worst], totals[worst]
    rows = []
    for (_, state, action, best), sums in found.items():
        share, lost = sums.tolist()
        rows.append(Loss(state, action, best, frequency=share, regret=lost / share, loss=lost))
    return sorted(rows, key=lambda row: -row.loss)[:ROWS]
