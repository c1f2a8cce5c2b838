"""A plan: when each job of an order book runs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..envs.orders.instance import Job, OrderBook


class Run(NamedTuple):
    """A stretch of work on one job, in the periods `start` to ``end - 1``."""

    job: str
    machine: str
    start: int
    end: int


class Outage(NamedTuple):
    """A machine is down in the periods `start` to ``end - 1``."""

    machine: str
    start: int
    end: int


def join_runs(runs: Iterable[Run]) -> list[Run]:
    """Sort one machine's runs, and join those that continue each other."""
    joined: list[Run] = []
    for run in sorted(runs, key=lambda run: run.start):
        if joined and (joined[-1].job, joined[-1].end) == (run.job, run.start):
            run = run._replace(start=joined.pop().start)
        joined.append(run)
    return joined


def cost_of(job: Job, runs: Iterable[Run], objective: str) -> float:
    """Return what a job's runs cost."""
    if (due := job.due) is None:
        return 0.0
    if objective == "classic":
        return job.weight * max(max(run.end for run in runs) - due, 0)
    late = [(max(run.start - due, 0), max(run.end - due, 0)) for run in runs]
    return job.weight * sum(last * (last + 1) - first * (first + 1) for first, last in late) / 2


@dataclass(frozen=True)
class Plan:
    """The runs of an order book's jobs, by machine and then by time.

    A job has several runs if an outage or, under the convex objective, another job interrupts it.
    """

    book: OrderBook
    runs: tuple[Run, ...]
    outages: tuple[Outage, ...] = ()

    @cached_property
    def by_job(self) -> dict[str, list[Run]]:
        """Each planned job's runs."""
        runs = defaultdict(list)
        for run in self.runs:
            runs[run.job].append(run)
        return dict(runs)

    @cached_property
    def by_machine(self) -> dict[str, list[Run]]:
        """Each machine's runs."""
        runs: dict[str, list[Run]] = {machine.name: [] for machine in self.book.machines}
        for run in self.runs:
            runs[run.machine].append(run)
        return runs

    @cached_property
    def costs(self) -> dict[str, float]:
        """Each planned job's cost."""
        planned = (job for job in self.book.jobs if job.name in self.by_job)
        return {j.name: cost_of(j, self.by_job[j.name], self.book.objective) for j in planned}

    @cached_property
    def lateness(self) -> dict[str, int]:
        """The periods by which each late job is late."""
        dated = (job for job in self.book.jobs if job.name in self.by_job)
        ends = ((job, self.by_job[job.name][-1].end) for job in dated)
        return {
            job.name: end - job.due for job, end in ends if job.due is not None and end > job.due
        }

    @property
    def total_cost(self) -> float:
        """The cost under the order book's objective, as the environment charges it."""
        return math.fsum(self.costs.values())

    @property
    def makespan(self) -> int:
        """The time at which the last job ends."""
        return max((run.end for run in self.runs), default=0)

    def moved_from(self, old: "Plan") -> list[str]:
        """List the jobs of `old` that run at other times in this plan."""
        return [job for job, runs in old.by_job.items() if self.by_job[job] != runs]
