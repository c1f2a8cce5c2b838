"""When each step runs, given their order and their machines, and what that costs.

A schedule is an *order* of the steps that keeps to every route, and an option for each. Each step
starts as early as its job and its machine allow or, if it is *held*, no earlier than it was
planned. All times are working times.

A change is tried on a copy, from the first place that it touches. The order is cut into blocks, at
whose ends the trial stops if it has met the old times again, or can only get dearer.
"""

from typing import Any, NamedTuple

import numpy as np

from ...envs.tables import record
from ...support.jit import inlined, kernel

Array = Any

# `weight` is 0 but for a job's last step, whose `due` is on the clock and `limit` in working time.
TASK = record(
    job="i8",
    first="?",
    last="?",
    options="i8",
    options_end="i8",
    earliest="i8",
    limit="i8",
    due="i8",
    weight="f8",
    planned="i8",  # the start in the old plan, or -1
    planned_end="i8",
    planned_option="i8",
)
# `before` is the step before it on its machine, and `moved` says whether its job has moved so far.
SLOT = record(start="i8", end="i8", cost="f8", option="i4", before="i4", held="?", moved="?")


class Problem(NamedTuple):
    tasks: Array  # TASK, one for each step
    options: Array  # OPTION
    ready: Array  # (machines,) when each is free of the steps that are fixed
    pauses: Array  # (outages, 2) machine by machine
    first_pause: Array  # (machines + 1,)
    open_at: Array  # (stretches,) in working time
    closed_before: Array  # (stretches,) the periods by which the clock is then ahead
    greedy: bool = False  # whether each step takes the machine on which it would end soonest
    # Only in mending: the time by which the old plan must be rejoined, and two prices.
    rejoin: int = 0
    overrun_price: float = 0.0  # for each period past it
    move_price: float = 0.0  # for each job that moves


class Schedule(NamedTuple):
    """The schedule in hand and a trial, each a row of the first three arrays."""

    order: Array  # (2, open steps)
    slots: Array  # (2, steps) SLOT
    last_on: Array  # (2, blocks + 1, machines) each machine's last step before a block, or -1
    place: Array  # (steps,) in the trial's order, or -1 for a step that is fixed
    block: int  # places


NOW, TRIAL = 0, 1


def new_schedule(problem: Problem, slots: np.ndarray, steps: np.ndarray) -> Schedule:
    """Order some steps by their starts in `slots`, and time them. All others are fixed."""
    order = steps[np.argsort(slots["start"][steps], kind="stable")]
    block, place = max(len(problem.ready), 6), np.full(len(slots), -1)
    schedule = Schedule(
        order=np.array([order, order]),
        slots=np.array([slots, slots]),
        last_on=np.full((2, len(order) // block + 2, len(problem.ready)), -1),
        place=place,
        block=block,
    )
    place[order] = np.arange(len(order))
    time_all(problem, schedule)
    return schedule


@inlined
def _lateness(p: Problem, end: int, due: int) -> int:
    low, high = 0, len(p.open_at)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if p.open_at[middle] < end else (low, middle)
    return end + p.closed_before[low] - due


@inlined
def _upset(p: Problem, task: Array, slot: Array, job_has_moved: bool) -> float:
    """Return what it costs that a step has left the old plan, and mark its job."""
    same = slot.option == task.planned_option and slot.start == task.planned
    if same and slot.end == task.planned_end:
        slot.moved = job_has_moved
        return 0.0
    slot.moved = True
    past = max(slot.end, task.planned_end) - p.rejoin
    cost = p.overrun_price * (past + 1) if past > 0 else 0.0
    # Each step counts a little too, which leads a job home step by step.
    return cost + p.move_price * (0.05 if job_has_moved else 1.0) * (task.planned >= 0)


@inlined
def _quickest(p: Problem, slots: Array, last_on: Array, task: Array, arrives: int) -> int:
    best, soonest = 0, 2**62
    for option in range(task.options, task.options_end):
        before = last_on[p.options[option].machine]
        free = slots[before].end if before >= 0 else p.ready[p.options[option].machine]
        end = max(arrives, free) + p.options[option].duration
        best, soonest = (option, end) if end < soonest else (best, soonest)
    return best


@inlined
def _time_step(p: Problem, slots: Array, last_on: Array, step: int) -> None:
    task, slot = p.tasks[step], slots[step]
    arrives = task.earliest if task.first else max(task.earliest, slots[step - 1].end)
    if p.greedy:
        slot.option = _quickest(p, slots, last_on, task, arrives)
    machine, duration = p.options[slot.option].machine, p.options[slot.option].duration
    slot.before = before = last_on[machine]
    start = max(arrives, slots[before].end if before >= 0 else p.ready[machine])
    if slot.held:
        start = max(start, task.planned)
    end = start + duration
    for k in range(p.first_pause[machine], p.first_pause[machine + 1]):
        down, up = p.pauses[k, 0], p.pauses[k, 1]
        if down <= start < up:
            start, end = up, up + duration
        elif start < down < end:
            end += up - down
    slot.start, slot.end, last_on[machine] = start, end, step
    slot.cost = task.weight * _lateness(p, end, task.due) if end > task.limit else 0.0
    if p.move_price > 0:
        slot.cost += _upset(p, task, slot, not task.first and slots[step - 1].moved)


@inlined
def _differs(now: Array, trial: Array, step: int) -> tuple[int, int]:
    """Tell whether what follows a step may change, and whether it may get cheaper."""
    sooner = trial[step].end < now[step].end or trial[step].moved != now[step].moved
    return int(sooner or trial[step].end > now[step].end), int(sooner)


@inlined
def try_out(p: Problem, s: Schedule, first: int, last: int, most: float) -> tuple[float, int]:
    """Time a trial that differs in the places `first` to `last`.

    Returns the change in cost, or a part of it above `most`, and the place where it stopped.
    """
    now, trial, order = s.slots[NOW], s.slots[TRIAL], s.order[TRIAL]
    block, change, changed, sooner = first // s.block, 0.0, 0, 0
    place = block * s.block
    while place < len(order):
        last_on, stop = s.last_on[TRIAL, block + 1], min(place + s.block, len(order))
        for machine in range(len(last_on)):
            last_on[machine] = s.last_on[TRIAL, block, machine]
        for k in range(place, stop):
            step = order[k]
            _time_step(p, trial, last_on, step)
            change += trial[step].cost - now[step].cost
            if not p.tasks[step].first:  # count the jobs whose next step has news waiting
                any_change, any_gain = _differs(now, trial, step - 1)
                changed, sooner = changed - any_change, sooner - any_gain
            if not p.tasks[step].last:
                any_change, any_gain = _differs(now, trial, step)
                changed, sooner = changed + any_change, sooner + any_gain
        place, block = stop, block + 1
        if place > last and sooner == 0:
            differs, gains = changed > 0, False
            for machine in range(len(last_on)):
                new, old = last_on[machine], s.last_on[NOW, block, machine]
                later = (trial[new].end if new >= 0 else 0) - (now[old].end if old >= 0 else 0)
                differs, gains = differs or later != 0 or new != old, gains or later < 0
            if not differs or (not gains and change > most):
                break
    return change, place


@inlined
def settle(s: Schedule, first: int, stop: int, kept: int) -> None:
    """Make both rows equal to the row `kept`, after a trial of the places `first` to `stop`."""
    order, slots, other = s.order[kept], s.slots[kept], 1 - kept
    for k in range(first, stop):
        s.order[other, k] = step = order[k]
        s.slots[other, step], s.place[step] = slots[step], k
    for block in range(first // s.block + 1, (stop - 1) // s.block + 2):
        for machine in range(s.last_on.shape[2]):
            s.last_on[other, block, machine] = s.last_on[kept, block, machine]


@kernel
def time_all(p: Problem, s: Schedule) -> float:
    """Sort the order by start, so that near places are near in time. Returns the cost."""
    order, slots, count = s.order[TRIAL], s.slots[TRIAL], s.order.shape[1]
    for k in range(1, count):
        step, place = order[k], k
        while place > 0 and slots[order[place - 1]].start > slots[step].start:
            order[place], place = order[place - 1], place - 1
        order[place] = step
    try_out(p, s, 0, count, np.inf)
    settle(s, 0, count, TRIAL)
    cost = 0.0
    for step in order:
        cost += slots[step].cost
    return cost
