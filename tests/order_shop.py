"""Order books for tests, and answers for them that do not use the planner."""

import json
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from turnpike_gym.baselines.orders.following import PlanPolicy
from turnpike_gym.cli.main import main
from turnpike_gym.envs.env import TurnpikeEnv
from turnpike_gym.envs.orders.instance import OrderBook

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")

FIELDS = ("name", "machine", "duration", "release", "due", "weight")
JOBS = [
    ("A", "Lathe", 4, 0, 6, 3),
    ("B", "Lathe", 2, 1, 4, 5),
    ("C", "Lathe", 3, 2, 12, 1),
    ("D", "Lathe", 2, 16, 19, 2),
    ("E", "Lathe", 5, 17, 300, 4),
    ("F", "Mill", 6, 0, 5, 2),
    ("G", "Mill", 1, 3, 9, 7),
]
CSV = "job,machine,duration,release,due,weight\n" + "".join(
    ",".join(map(str, job)) + "\n" for job in JOBS
)


def make_book(jobs, objective="classic"):
    machines = [{"name": name} for name in dict.fromkeys(job[1] for job in jobs)]
    listed = [dict(zip(FIELDS, job, strict=True)) for job in jobs]
    return OrderBook(objective=objective, machines=machines, jobs=listed)


@st.composite
def books(draw, objective="classic", most=7, machines="MN", spread=25):
    row = st.tuples(
        st.sampled_from(machines),
        st.integers(1, 6),
        st.integers(0, spread),
        st.none() | st.integers(-3, spread + 10),
        st.sampled_from([0, 0.5, 1, 2, 3, 7]),
    )
    rows = draw(st.lists(row, min_size=1, max_size=most))
    return make_book([(f"J{k}", *row) for k, row in enumerate(rows)], objective)


def least_classic_cost(jobs, ready=0, down=(), deadline=np.inf):
    """Try every order of one machine's jobs, a period at a time."""
    costs = []
    for order in permutations(jobs):
        time, cost = ready, 0
        for job in order:
            time, left = max(time, job.release), job.duration
            while left:
                time, left = time + 1, left - (time not in down)
            cost += 0 if job.due is None else job.weight * max(time - job.due, 0)
        costs += [cost] * (time <= deadline)
    return min(costs, default=np.inf)


def least_convex_cost(jobs, ready=0, down=()):
    """Assign each unit of one machine's work to a period of its own."""
    units = [job for job in jobs for _ in range(job.duration)]
    horizon = max([ready, *down, *(job.release for job in jobs)]) + len(units) + 1
    periods = np.array([time for time in range(ready, horizon) if time not in down])
    cost = np.zeros((len(units), len(periods)))
    for row, job in zip(cost, units, strict=True):
        row += 0 if job.due is None else job.weight * np.maximum(periods + 1 - job.due, 0)
        row[periods < job.release] = np.inf
    return cost[linear_sum_assignment(cost)].sum()


def on_machine(book, machine):
    return [job for job in book.jobs if job.machine == machine.name]


def cells(runs, until=np.inf):
    """Map (machine, period) to the job that runs then, and fail if two do."""
    taken = [((run.machine, t), run.job) for run in runs for t in range(run.start, run.end)]
    assert len(dict(taken)) == len(taken)
    return {key: job for key, job in taken if key[1] < until}


def replay(plan):
    """Follow a plan in the environment, check that it does just that work, and return the cost."""
    env = TurnpikeEnv(plan.book)
    policy = PlanPolicy(env.model, plan=plan)
    observation, _ = env.reset(seed=0, options={"outages": list(plan.outages)})
    total, done = 0.0, {}
    for period in range(plan.makespan):
        observation, reward, terminated, _, info = env.step(policy.predict(observation)[0])
        total -= reward
        assert terminated == (period == plan.makespan - 1)
        for item in np.flatnonzero(info["work"]):
            done[plan.book.jobs[item].machine, period] = plan.book.jobs[item].name
    assert done == cells(plan.runs)
    return total


def run_command(capsys, *arguments, status=0):
    """Run ``turnpike``. Return its JSON if that was asked for, or else all that it printed."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    out, err = capsys.readouterr()
    assert stop.value.code == status, err
    return json.loads(out) if "--json" in arguments and not status else out + err
