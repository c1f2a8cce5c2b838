"""Random job shops, and their costs worked out plainly."""

import itertools

import numpy as np

from turnpike_gym import JobShop


def random_shop(seed, jobs=3, machines=3, most_steps=3, hours=None, **fields):
    rng, names = np.random.default_rng(seed), [f"M{k}" for k in range(machines)]

    def step(number):
        own = rng.choice(names, rng.choice([1, 1, 2]), replace=False)
        return {"number": 10 * number, "durations": {str(x): int(rng.integers(1, 6)) for x in own}}

    listed = [
        {
            "name": f"J{j}",
            "steps": [step(k) for k in range(rng.integers(1, most_steps + 1))],
            "release": int(rng.integers(0, 2 * jobs) * (rng.random() < 0.5)),
            "due": None if rng.random() < 0.1 else int(rng.integers(-2, 3 * jobs + 3)),
            "weight": float(rng.choice([0.5, 1, 3])),
        }
        for j in range(jobs)
    ]
    if seed % 2 if hours is None else hours:
        fields["hours"] = {"week": 12, "open": [(1, 5), (7, 12)], "closed": [(14, 21)]}
    reliability = {key: fields.pop(key) for key in ("mean_up", "mean_down") if key in fields}
    return JobShop(machines=[{"name": x, **reliability} for x in names], jobs=listed, **fields)


def is_open(shop, time):
    hours = shop.hours
    return hours is None or (
        any(a <= time % hours.week < b for a, b in hours.open)
        and not any(a <= time < b for a, b in hours.closed)
    )


def cost_of_ends(shop, ends):
    dated = (job for job in shop.jobs if job.due is not None)
    return sum(job.weight * max(ends[job.name] - job.due, 0) for job in dated)


def least_cost(shop):
    """Try every order of the steps, on every machine."""

    def best(done, ends, free):
        waiting = [job for job in shop.jobs if done[job.name] < len(job.steps)]
        costs = [] if waiting else [cost_of_ends(shop, ends)]
        for job in waiting:
            for machine, work in job.steps[done[job.name]].durations:
                clock = itertools.count(max(ends[job.name], free.get(machine, 0)))
                *_, last = itertools.islice((t for t in clock if is_open(shop, t)), work)
                further = done | {job.name: done[job.name] + 1}
                costs.append(best(further, ends | {job.name: last + 1}, free | {machine: last + 1}))
        return min(costs)

    return best({j.name: 0 for j in shop.jobs}, {j.name: j.release for j in shop.jobs}, {})


def replayed_cost(plan):
    """Go through a plan period by period, and assert that it can be run."""
    shop, busy, ends = plan.book, set(), {}
    for job in shop.jobs:
        ready = job.release
        for step in job.steps:
            runs = [run for run in plan.runs if (run.job, run.step) == (job.name, step.number)]
            (machine,) = {run.machine for run in runs}
            periods = sorted(t for run in runs for t in range(run.start, run.end))
            down = {t for o in plan.outages if o.machine == machine for t in range(o.start, o.end)}
            span = range(periods[0], periods[-1] + 1)
            assert periods == [t for t in span if is_open(shop, t) and t not in down]
            assert periods[0] >= ready and len(periods) == dict(step.durations)[machine]
            taken = {(machine, t) for t in span}
            assert not busy & taken
            busy, ready = busy | taken, periods[-1] + 1
        ends[job.name] = ready
    return cost_of_ends(shop, ends)
