"""Planning one machine under the convex objective, exactly, by a linear program.

A unit of job j that is done in period t costs ``weight[j] * max(0, t + 1 - due[j])``. Idling never
pays, so the machine's busy stretches are known in advance, and each is a program of its own.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...support.errors import TooLargeError
from ..plan import Run, join_runs
from ..timeline import Task, Timeline, by_release
from .transport import least_cost_amounts

MAX_STRETCH_JOBS = 500


class _Piece(NamedTuple):
    job: int
    start: int
    work: int


def _busy_stretches(tasks: list[Task], ready: int) -> Iterator[tuple[int, list[Task]]]:
    start, end, members = ready, ready, []
    for task in by_release(tasks):
        if task.release >= end:
            if members:
                yield start, members
            start, end, members = task.release, task.release, []
        members.append(task)
        end += task.work
    yield start, members


def _serve(
    spans: Iterable[tuple[int, int]], first: list[int], urgency: Sequence[float], work: list[int]
) -> list[_Piece]:
    """Fill spans of time with the most urgent job that has work left and may start."""
    coming = sorted((job for job, left in enumerate(work) if left), key=lambda job: -first[job])
    left, waiting, pieces = list(work), [], []
    for start, end in spans:
        while coming and first[coming[-1]] <= start:
            job = coming.pop()
            heapq.heappush(waiting, (urgency[job], first[job], job))
        while start < end:
            job = waiting[0][-1]
            amount = min(left[job], end - start)
            pieces.append(_Piece(job, start, amount))
            start, left[job] = start + amount, left[job] - amount
            if not left[job]:
                heapq.heappop(waiting)
    return pieces


def _plan_stretch(tasks: list[Task], timeline: Timeline, start: int) -> list[_Piece]:
    work, first = [task.work for task in tasks], [task.release for task in tasks]
    end = start + sum(work)
    jobs = [task.job for task in tasks]
    due = [math.inf if job.due is None or not job.weight else job.due for job in jobs]
    limit: list[Any] = [time if time == math.inf else timeline.working(int(time)) for time in due]
    events = {*first, *limit, *(at for at, _ in timeline.pauses)}
    cuts = [start, *sorted(time for time in events if start < time < end), end]
    by_due_date = _serve(pairwise(cuts), first, limit, work)
    if len(tasks) == 1 or all(at + amount <= limit[job] for job, at, amount in by_due_date):
        return by_due_date
    if len(tasks) > MAX_STRETCH_JOBS:
        raise TooLargeError(
            f"machine {jobs[0].machine!r}: {len(tasks):,} jobs without a break are past the convex "
            f"objective's limit of {MAX_STRETCH_JOBS:,}; use the classic objective"
        )
    clock = np.array([timeline.runs(jobs[0], at, 1)[0].start for at in cuts[:-1]])
    weight, overdue = np.array([job.weight for job in jobs]), clock - np.array(due)[:, None]
    free = np.array(first)[:, None] <= cuts[:-1]
    amounts = least_cost_amounts(np.array(work), weight, np.diff(cuts), overdue, free)

    # Work that is on time, or late at one weight, can trade places freely: gather it into runs.
    rate = np.where(overdue >= 0, weight[:, None], 0)
    first_late = [max(times) for times in zip(first, limit, strict=True)]
    pieces, filled = [], np.array(cuts[:-1])
    for value in np.unique(rate)[::-1]:
        share = amounts * (rate == value)
        spans = zip(filled.tolist(), (filled := filled + share.sum(axis=0)).tolist(), strict=True)
        rule = (first_late, first_late) if value else (first, limit)
        pieces += _serve(spans, *rule, share.sum(axis=1).tolist())
    return pieces


def share_out(tasks: list[Task], timeline: Timeline, ready: int) -> list[Run]:
    """Plan tasks from `ready` at the least cost. No plan ends sooner."""
    whole: dict[str, Task] = {}
    for task in tasks:
        before = whole.get(task.job.name)
        whole[task.job.name] = task._replace(work=task.work + (before.work if before else 0))
    return join_runs(
        run
        for start, members in _busy_stretches(list(whole.values()), ready)
        for job, at, amount in _plan_stretch(members, timeline, start)
        for run in timeline.runs(members[job].job, at, amount)
    )
