"""PyJobShop's CP-SAT, for a plan and a lower bound.

It counts lateness in working time, and rounds weights down to whole numbers. Neither can raise a
cost, so its bound holds for the book itself.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from .problem import Shop
from .timing import NOW, new_schedule

_ALL_WEIGHTS = 500_000  # more could overflow CP-SAT's objective


def _weight_scale(weights: np.ndarray) -> float:
    if not (weights % 1).any() and weights.sum() <= _ALL_WEIGHTS:
        return 1.0
    return 10.0 ** math.floor(math.log10(_ALL_WEIGHTS / weights.sum()))


def problem_data(shop: Shop) -> Any:
    """Return the book as PyJobShop's data. Its tasks and modes are our steps and options."""
    from pyjobshop import Model  # slow to import

    model, tables, tasks = Model(), shop.tables, shop.problem.tasks
    machines = [model.add_machine() for _ in tables.machines]
    scale = _weight_scale(tables.jobs["weight"])
    for first, end in tables.jobs[["steps", "steps_end"]].tolist():
        weight = int(tasks["weight"][end - 1] * scale * (1 + 1e-15))
        due = int(tasks["limit"][end - 1]) if weight else 0
        job = model.add_job(weight=weight, release_date=int(tasks["earliest"][first]), due_date=due)
        route = [model.add_task(job) for _ in range(first, end)]
        for task, step in zip(route, tables.steps[first:end], strict=True):
            for option in tables.options[step["options"] : step["options_end"]]:
                model.add_mode(task, machines[option["machine"]], int(option["duration"]))
        for before, after in pairwise(route):
            model.add_end_before_start(before, after)
    model.set_objective(weight_total_tardiness=1)
    return model.data()


def solve(shop: Shop, hint: np.ndarray | None, **limits: Any) -> tuple[np.ndarray | None, float]:
    """Return the best schedule that CP-SAT finds within some `limits`, if any, and its bound."""
    import pyjobshop

    data, options, tasks = problem_data(shop), shop.tables.options, shop.problem.tasks
    if hint is not None:
        given = zip(*(hint[field].tolist() for field in ("option", "start", "end")), strict=True)
        placed = [
            pyjobshop.ScheduledTask(option, [int(options["machine"][option])], start, end)
            for option, start, end in given
        ]
        limits["initial_solution"] = pyjobshop.Solution(data, placed)
    result = pyjobshop.solve(data, catch_sigint_signal=False, **limits)
    if not result.best.tasks:
        return None, 0.0
    slots = shop.blank()
    slots["option"] = [task.mode for task in result.best.tasks]
    slots["start"] = [task.start for task in result.best.tasks]
    overdue = float(tasks["weight"] @ np.maximum(-tasks["due"], 0))
    bound = math.ceil(result.lower_bound - 1e-6) / _weight_scale(shop.tables.jobs["weight"])
    return new_schedule(shop.problem, slots, np.arange(len(slots))).slots[NOW], bound + overdue
