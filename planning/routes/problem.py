"""From a job shop to the arrays that are searched, and from their times back to a plan."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ...envs.routes.hours import WorkingTime, edges
from ...envs.routes.instance import JobShop
from ...envs.routes.tables import flatten
from ..plan import Outage, Plan, StepRun
from .timing import SLOT, TASK, Problem

_NEVER = 2**61


class Shop:
    """A job shop with its known outages, in working time.

    Attributes
    ----------
    problem
        With every step open, and none planned.
    unit
        About what it costs to delay a late job by one step.
    """

    def __init__(self, book: JobShop, outages: Iterable[Outage] = (), until: int = 0) -> None:
        self.book, self.outages, self.tables = book, tuple(outages), flatten(book)
        jobs, steps, options = self.tables.jobs, self.tables.steps, self.tables.options
        dates = [job.due or 0 for job in book.jobs] + [outage.end for outage in self.outages]
        serial = np.maximum.reduceat(options["duration"], steps["options"]).sum()
        since = max(until, int(jobs["release"].max()), *dates)
        self.time = WorkingTime(book.hours, since, int(serial))

        tasks, own = np.zeros(len(steps), TASK), jobs[steps["job"]]
        for field in ("job", "options", "options_end"):
            tasks[field] = steps[field]
        tasks["first"][jobs["steps"]] = tasks["last"][jobs["steps_end"] - 1] = True
        tasks["earliest"], tasks["due"] = self.time.working(own["release"]), own["due"]
        tasks["weight"] = own["weight"] * tasks["last"]
        tasks["limit"] = np.where(tasks["weight"] > 0, self.time.working(own["due"]), _NEVER)
        tasks["planned"] = tasks["planned_end"] = tasks["planned_option"] = -1
        pauses = [self._pauses(machine.name) for machine in book.machines]
        self.problem = Problem(
            tasks=tasks,
            options=options,
            ready=np.zeros(len(book.machines), np.int64),
            pauses=np.vstack(pauses),
            first_pause=np.cumsum([0, *map(len, pauses)]),
            open_at=self.time.before,
            closed_before=self.time.opens - self.time.before,
        )
        weights = jobs["weight"][jobs["weight"] > 0]
        self.unit = float(steps["shortest"].mean() * (weights.mean() if len(weights) else 1))

    def _pauses(self, machine: str) -> np.ndarray:
        own = [(outage.start, outage.end) for outage in self.outages if outage.machine == machine]
        spans = self.time.working(np.array(own, np.int64).reshape(-1, 2))
        return edges(spans[spans[:, 0] < spans[:, 1]]).reshape(-1, 2)

    def blank(self) -> np.ndarray:
        """Return a `SLOT` for each step."""
        return np.zeros(len(self.problem.tasks), SLOT)

    def cost(self, slots: np.ndarray) -> float:
        """Return the weighted tardiness of all jobs."""
        problem, end = self.problem, slots["end"]
        clock = end + problem.closed_before[np.searchsorted(problem.open_at, end).clip(1) - 1]
        return float(problem.tasks["weight"] @ np.maximum(clock - problem.tasks["due"], 0))

    def least_cost(self) -> float:
        """Return the cost if each job had the shop to itself, which no plan can beat."""
        slots, first = self.blank(), self.tables.jobs["steps"]
        work = (self.tables.steps["shortest"] + self.tables.steps["rest"])[first]
        slots["end"] = self.problem.tasks["earliest"] + work[self.problem.tasks["job"]]
        return self.cost(slots)

    def slots_of(self, plan: Plan) -> np.ndarray:
        """Return a plan's times and options, with -1 for the steps that it lacks."""
        slots, options = self.blank(), self.tables.options
        slots["start"] = slots["end"] = slots["option"] = -1
        machines = {machine.name: k for k, machine in enumerate(self.book.machines)}
        option_of = {key: k for k, key in enumerate(options[["step", "machine"]].tolist())}
        for job, first in zip(self.book.jobs, self.tables.jobs["steps"].tolist(), strict=True):
            index = {step.number: first + k for k, step in enumerate(job.steps)}
            for run in plan.by_job.get(job.name, ()):
                slot = slots[step := index[run.step]]
                slot["start"] = run.start if slot["start"] < 0 else slot["start"]
                slot["end"], slot["option"] = run.end, option_of[step, machines[run.machine]]
        for field in ("start", "end"):
            slots[field] = np.where(slots[field] < 0, -1, self.time.working(slots[field]))
        return slots

    def plan(self, slots: np.ndarray, lower_bound: float | None = None) -> Plan:
        """Return the runs of timed steps, cut wherever an outage or the hours stop them."""
        problem, machines = self.problem, self.tables.options["machine"][slots["option"]]
        names = [(job.name, step.number) for job in self.book.jobs for step in job.steps]
        runs = []
        for k in np.lexsort((slots["start"], machines)).tolist():
            (job, step), machine = names[k], machines[k]
            start, end = int(slots["start"][k]), int(slots["end"][k])
            stops = problem.pauses[slice(*problem.first_pause[machine : machine + 2])].ravel()
            cuts = [start, *stops[(stops > start) & (stops < end)].tolist(), end]
            name = self.book.machines[machine].name
            for piece in list(pairwise(cuts))[::2]:
                runs += [StepRun(job, step, name, *span) for span in self.time.spans(*piece)]
        return Plan(self.book, tuple(runs), self.outages, lower_bound)
