"""Planning an order book. Machines share nothing, so each is planned by itself."""

import math
from dataclasses import dataclass

from ..envs.orders.instance import OrderBook
from ..support.errors import InputError, quote
from ..support.progress import task as progress
from .plan import Plan, Run
from .search.classic import sequence
from .search.convex import share_out
from .timeline import Task, Timeline

MAX_EFFORT = 1_000
_MOVES = 1e9  # tried over a whole book at most, which takes about ten seconds


@dataclass(frozen=True)
class Planner:
    """Plans one machine's tasks under an order book's objective."""

    book: OrderBook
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


def make_plan(book: OrderBook, seed: int = 0, effort: float = 1.0) -> Plan:
    """Plan an order book as if no machine failed.

    The convex objective is solved exactly, and the classic one by local search.

    Parameters
    ----------
    book
        What `load_instance` or `read_orders` returned.
    seed
        The same seed and effort give the same plan, however fast the computer is.
    effort
        Scales the length of the search.
    """
    if not isinstance(book, OrderBook):
        raise InputError(f"only an order book can be planned, got {quote(book)}")
    planner = Planner(book, seed, effort)
    tasks: dict[str, list[Task]] = {machine.name: [] for machine in book.machines}
    for job in book.jobs:
        tasks[job.machine].append(Task(job, job.duration, job.release))
    runs: list[Run] = []
    with progress("Planning", len(tasks)) as update:
        for done, (machine, waiting) in enumerate(tasks.items()):
            update(done, machine)
            runs += planner.arrange(waiting, Timeline(), 0)
    return Plan(book, tuple(runs))
