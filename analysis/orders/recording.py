"""The plan that a policy makes of an order book, if no machine fails."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ...baselines.policy import Policy
from ...envs.instance import Machine
from ...envs.kinds import Aspect
from ...envs.model import load_model
from ...planning.checking import checked
from ...planning.plan import Book, Plan, Run, join_runs
from ...support.errors import InputError
from ..running.rollouts import begin
from ..scoring.scorer import scoring
from .playing import book_patience

Played = Iterator[tuple[np.ndarray, np.ndarray]]  # each decision's state, and the work done


def reliable(book: Book) -> Book:
    machines = tuple(Machine(name=machine.name) for machine in book.machines)
    return book.model_copy(update={"machines": machines})


class Recorder(Aspect):
    """Turns an episode into a plan."""

    def plan(self, played: Played) -> Plan:
        model, runs = self.model, []
        for period, (_, work) in enumerate(played):
            if (work % 1).any():
                raise InputError("the policy does fractional work, which no plan can hold")
            for i in np.flatnonzero(work):
                machine = model.machine_names[model.machine_of[i]]
                runs.append(
                    (model.machine_of[i], Run(model.item_names[i], machine, period, period + 1))
                )
        by_machine = groupby(sorted(runs, key=lambda pair: pair[0]), lambda pair: pair[0])
        joined = (join_runs(run for _, run in own) for _, own in by_machine)
        return Plan(model.instance, tuple(run for own in joined for run in own))


def _play(policy: Policy, book: Book, seed: int) -> Played:
    simulator, patience = begin(load_model(book), seed, 1), book_patience(load_model(book))
    decide = policy.start_episodes(simulator, patience)
    for _ in range(patience):
        state = simulator.states[0].copy()
        period = simulator.work(decide(simulator.states))
        yield state, period.work[0]
        if period.ended[0, 0]:
            return
    raise InputError(f"the policy makes no plan: work is still undone after {patience:,} periods")


def plan_of(policy: Policy, seed: int) -> Plan:
    """Play a policy's own order book to its end, with every machine up."""
    book = reliable(load_model(policy.model).instance)
    with scoring(policy, seed=seed) as scorer:
        return checked(Recorder.of(load_model(book)).plan(_play(scorer.asked.policy, book, seed)))
