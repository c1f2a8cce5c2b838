"""One machine's working time: its clock with the outages cut out."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from ..envs.orders.instance import Job
from .plan import Run

_Time = TypeVar("_Time", int, float)


def merge_spans(spans: Iterable[tuple[_Time, _Time]]) -> list[tuple[_Time, _Time]]:
    """Sort spans of time, and join those that overlap or touch."""
    merged: list[tuple[_Time, _Time]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged


class Task(NamedTuple):
    """Work to place on a machine. Times are working times."""

    job: Job
    work: int
    release: int
    planned: int | None = None  # its start in an earlier plan, if it can still run as it did there


class Timeline:
    """Converts between the clock and working time, in which work is never interrupted."""

    def __init__(self, outages: Iterable[tuple[int, int]] = ()) -> None:
        self.outages = merge_spans(outages)
        self.pauses = [(self.working(start), end - start) for start, end in self.outages]

    def working(self, time: int) -> int:
        """Count the periods before `time` in which the machine is up."""
        return time - sum(min(end, time) - start for start, end in self.outages if start < time)

    def runs(self, job: Job, start: int, work: int) -> list[Run]:
        """Return the runs of `work` periods on a job from the working time `start`."""
        runs, end, lost = [], start + work, 0
        for at, length in self.pauses:
            if at >= end:
                break
            if at > start:
                runs.append(Run(job.name, job.machine, start + lost, at + lost))
                start = at
            lost += length
        return [*runs, Run(job.name, job.machine, start + lost, end + lost)]


def earliest_end(tasks: Iterable[Task], ready: int) -> int:
    """Return when tasks are done if each starts, in the given order, as early as it can."""
    for task in tasks:
        ready = max(ready, task.release) + task.work
    return ready


def by_release(tasks: Iterable[Task]) -> list[Task]:
    """Sort tasks into the order that gets all of them done soonest."""
    return sorted(tasks, key=lambda task: task.release)
