"""Planning an order book. Without routes, machines share nothing, and each is planned by itself."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..envs.kinds import own_class
from ..support.errors import InputError, quote
from ..support.progress import task as progress
from .checking import checked
from .plan import Book, Plan, Run
from .search.classic import sequence
from .search.convex import share_out
from .timeline import Task, Timeline

MAX_EFFORT = 1_000
_MOVES = 1e9  # tried over a whole book at most, which takes about ten seconds


@dataclass(frozen=True)
class Planner:
    """Plans an order book under its objective. A model with a folder here has its own."""

    book: Any
    seed: int
    effort: float

    def __post_init__(self) -> None:
        if not 0 < self.effort <= MAX_EFFORT:
            raise InputError(f"effort must be above 0 and at most {MAX_EFFORT}, got {self.effort}")
        if self.seed < 0:
            raise InputError(f"seed must not be negative, got {self.seed}")

    def arrange(
        self, tasks: list[Task], timeline: Timeline, ready: int, deadline: float = math.inf
    ) -> list[Run]:
        """Plan tasks between two working times."""
        if not tasks:
            return []
        if self.book.objective == "convex":
            return share_out(tasks, timeline, ready)
        moves = _MOVES * len(tasks) / len(self.book.jobs)
        return sequence(tasks, timeline, ready, deadline, self.seed, self.effort, moves)

    def plan(self) -> Plan:
        tasks: dict[str, list[Task]] = {machine.name: [] for machine in self.book.machines}
        for job in self.book.jobs:
            tasks[job.machine].append(Task(job, job.duration, job.release))
        runs: list[Run] = []
        with progress("Planning", len(tasks)) as update:
            for done, (machine, waiting) in enumerate(tasks.items()):
                update(done, machine)
                runs += self.arrange(waiting, Timeline(), 0)
        plan = Plan(self.book, tuple(runs))
        return replace(
            plan, lower_bound=plan.total_cost if self.book.objective == "convex" else None
        )


def make_plan(book: Book, seed: int = 0, effort: float = 1.0) -> Plan:
    """Plan an order book as if no machine failed.

    The convex objective is solved exactly, and the classic one by local search. With routes or a
    choice of machine, CP-SAT goes first, and the plan has a `lower_bound`.

    Parameters
    ----------
    book
        What `load_instance` or `read_orders` returned.
    seed
        The same seed and effort give the same plan, however fast the computer is.
    effort
        Scales the length of the search.
    """
    if not isinstance(book, Book):
        raise InputError(f"only an order book can be planned, got {quote(book)}")
    return checked(own_class(book.model, Planner)(book, seed, effort).plan())
