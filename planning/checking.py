"""Whether a plan can be run. This shares no code with the planners, and checks all their plans."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ..support.errors import quote
from .plan import Book, Outage, Plan


class Row(NamedTuple):
    """A run, and where it was found."""

    where: str
    run: Any


class Checker:
    """Finds the faults of some runs. `show` writes a time."""

    def __init__(self, book: Book, show: Callable[[int], str] = str) -> None:
        self.book, self._show = book, show

    def open_periods(self, start: int, end: int) -> int:
        """Count the periods from `start` to `end` in which the shop works."""
        if (hours := self.book.hours) is None:
            return end - start
        weekly = _union(hours.open)

        def usually(time: int) -> int:
            weeks, rest = divmod(time, hours.week)
            return sum(weeks * (b - a) + min(max(rest - a, 0), b - a) for a, b in weekly)

        closed = _union((max(a, start), min(b, end)) for a, b in hours.closed)
        return usually(end) - usually(start) - sum(usually(b) - usually(a) for a, b in closed)

    def _name(self, run: Any) -> str:
        return quote(run.job) + f" step {run.step}" * self.book.has_steps

    def _told(self, row: Row) -> str:
        times = " to ".join(map(self._show, (row.run.start, row.run.end)))
        return f"{self._name(row.run)} ({row.where}, {times})"

    def _of_step(self, rows: list[Row], durations: dict[str, int], release: int) -> Iterator[str]:
        first, name = rows[0].run, self._name(rows[0].run)
        for where, run in rows:
            if run.machine not in durations:
                allowed = " or ".join(map(quote, durations))
                on = quote(run.machine)
                yield f"{where}: {name} is on {on}, but the order book has it on {allowed}"
            elif run.machine != first.machine:
                yield f"{where}: {name} began on {quote(first.machine)}, and cannot change machine"
            elif run.start >= run.end:
                yield f"{where}: {name} cannot run from period {run.start} to {run.end}"
            elif run.start < release:
                yield (
                    f"{where}: {name} starts in period {run.start}, before its release in period "
                    f"{release}"
                )
            elif self.open_periods(run.start, run.end) < run.end - run.start:
                yield f"{self._told(Row(where, run))} runs while the shop is closed"

    def _of_machine(self, rows: list[Row]) -> Iterator[str]:
        begun = set()
        for before, after in pairwise(rows):
            where = quote(after.run.machine)
            earlier, later = ((row.run.job, row.run.step) for row in (before, after))
            if after.run.start < before.run.end:
                yield f"{self._told(before)} and {self._told(after)} overlap on {where}"
            elif self.book.objective == "classic" and later in begun and later != earlier:
                yield (
                    f"{self._told(before)} interrupts {self._told(after)} on {where}; under the "
                    "classic objective only an outage interrupts a job"
                )
            begun.add(earlier)

    def _of_route(self, job: Any, steps: dict[int, list[Row]]) -> Iterator[str]:
        for number, durations in (route := job.route).items():
            if not (rows := steps.get(number)):
                yield f"step {number} of the job {quote(job.name)} is missing"
                return
            work, duration = sum(r.end - r.start for _, r in rows), durations[rows[0].run.machine]
            if work != duration:
                yield (
                    f"{', '.join(row.where for row in rows[:8])}: {self._name(rows[0].run)} runs "
                    f"for {work} periods, but its duration is {duration}"
                )
        for before, after in pairwise(steps[number] for number in route):
            if after[0].run.start < before[-1].run.end:
                yield f"{self._told(after[0])} starts before {self._told(before[-1])} has ended"

    def faults(self, rows: Iterable[Row]) -> Iterator[str]:
        """Word what is wrong with the jobs that have runs. Ask only for the first fault."""
        by_machine, by_job = defaultdict(list), defaultdict(dict)
        for row in sorted(rows, key=lambda row: row.run.start):
            by_machine[row.run.machine].append(row)
            by_job[row.run.job].setdefault(row.run.step, []).append(row)
        planned = [job for job in self.book.jobs if job.name in by_job]
        for job in planned:
            route = job.route
            for number, own in by_job[job.name].items():
                yield from self._of_step(own, route[number], job.release)
        for own in by_machine.values():
            yield from self._of_machine(own)
        for job in planned:
            yield from self._of_route(job, by_job[job.name])

    def stops(self, runs: Sequence[Any]) -> Iterator[Outage]:
        """List the outages that one machine's interrupted steps imply."""
        for before, after in pairwise(runs if self.book.objective == "classic" else ()):
            same = (before.job, before.step) == (after.job, after.step)
            if same and self.open_periods(before.end, after.start):
                yield Outage(after.machine, before.end, after.start)


def _union(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if joined and start <= joined[-1][1]:
            start, end = joined[-1][0], max(joined.pop()[1], end)
        joined.append((start, end))
    return joined


def _faults(plan: Plan) -> Iterator[str]:
    checker, down = Checker(plan.book), defaultdict(list)
    yield from checker.faults(Row(f"run {k}", run) for k, run in enumerate(plan.runs, 1))
    yield from (f"{job.name} is missing" for job in plan.book.jobs if job.name not in plan.by_job)
    for machine, start, end in plan.outages:
        down[machine].append((start, end))
    for machine, runs in plan.by_machine.items():
        outages = _union(down[machine])
        for run in runs:
            if any(start < run.end and run.start < end for start, end in outages):
                yield f"{run} falls into an outage"
        for _, start, end in checker.stops(runs):
            parts = _union((max(a, start), min(b, end)) for a, b in outages)
            if checker.open_periods(start, end) > sum(checker.open_periods(*x) for x in parts):
                yield f"{machine} stops from {start} to {end} for no reason"
    if (plan.lower_bound or 0) > plan.total_cost * (1 + 1e-9):
        yield f"it costs less than its lower bound, {plan.lower_bound}"


def checked(plan: Plan) -> Plan:
    """Return a planner's plan, once it is known to be whole and feasible."""
    if fault := next(_faults(plan), None):
        raise RuntimeError(f"the planner made a wrong plan, which is a bug: {fault}")
    return plan
