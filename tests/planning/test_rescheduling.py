"""Rescheduling, against enumeration and the environment."""

from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from order_shop import (
    JOBS,
    books,
    cells,
    least_classic_cost,
    least_convex_cost,
    make_book,
    replay,
)

from turnpike_gym.planning.plan import Plan, Run
from turnpike_gym.planning.planner import make_plan
from turnpike_gym.planning.rescheduling import reschedule_plan
from turnpike_gym.support.errors import InputError

OBJECTIVES = st.sampled_from(["classic", "convex"])


def plan_of(jobs, starts):
    runs = [Run(j[0], j[1], start, start + j[2]) for j, start in zip(jobs, starts, strict=False)]
    return Plan(make_book(jobs), tuple(runs))


def times(outcome):
    return [(run.job, run.start, run.end) for run in outcome.plan.runs]


@st.composite
def edited_plans(draw, book):
    """Any feasible plan: the jobs in any order, with idle time here and there."""
    runs = []
    for machine in book.machines:
        time = 0
        for job in draw(st.permutations([j for j in book.jobs if j.machine == machine.name])):
            start = max(time, job.release) + draw(st.sampled_from([0, 0, 1, 6]))
            runs.append(Run(job.name, job.machine, start, time := start + job.duration))
    return Plan(book, tuple(runs))


@settings(max_examples=250)
@given(st.data())
def test_every_method_is_feasible_keeps_the_past_and_tells_the_truth(data):
    book = data.draw(books(data.draw(OBJECTIVES), most=9))
    names = [job.name for job in book.jobs]
    old = data.draw(st.just(make_plan(book, effort=0.05)) | edited_plans(book))
    rush = data.draw(st.sets(st.sampled_from(names), max_size=min(2, len(names) - 1)))
    old = replace(old, runs=tuple(run for run in old.runs if run.job not in rush))
    spans = st.tuples(st.sampled_from(book.machines), st.integers(0, 30), st.integers(1, 5))
    outages = [
        (m.name, at, at + length) for m, at, length in data.draw(st.lists(spans, max_size=3))
    ]
    late = data.draw(st.dictionaries(st.sampled_from(names), st.integers(0, 35), max_size=2))
    now = data.draw(st.none() | st.integers(0, 20))
    result = reschedule_plan(old, outages, late, now, effort=0.05)

    events = [at for _, at, _ in outages] + [job.release for job in book.jobs if job.name in rush]
    events += [old.by_job[name][0].start for name in late if name not in rush]
    past = min(events + [now] * (now is not None), default=0)
    for outcome in filter(None, result[:3]):
        new = outcome.plan
        assert replay(new) == new.total_cost
        assert all(new.by_job[name][0].start >= time for name, time in late.items())
        assert cells(new.runs, past) == cells(old.runs, past)
        assert cells(new.runs, now or 0) == cells(result.right_shift.plan.runs, now or 0)
        differing = cells(old.runs).items() ^ cells(new.runs).items()
        assert set(outcome.moved) == {job for _, job in differing} - rush
        last = max((period + 1 for (_, period), _ in differing), default=None)
        assert last is None or outcome.match_up_time == (last if last <= old.makespan else None)
        assert result.full.plan.total_cost <= new.total_cost
    if result.right_shift.match_up_time is not None:
        assert result.match_up.plan.total_cost <= result.right_shift.plan.total_cost
    assert bool(result.stuck) == (result.match_up is None)
    assert result.match_up is None or result.match_up.match_up_time is not None


def left_to_do(book, work):
    return [
        job.model_copy(update={"duration": work[job.name]}) for job in book.jobs if work[job.name]
    ]


@settings(max_examples=120)
@given(st.data())
def test_full_replan_is_the_optimum_given_the_past(data):
    book = data.draw(books(objective := data.draw(OBJECTIVES), most=6, machines="M", spread=10))
    old = make_plan(book)
    now = data.draw(st.sampled_from([period for _, period in cells(old.runs)]))
    later = data.draw(st.integers(now + 2, now + 12))
    down = {now, now + 1, later, later + 1, later + 2}
    result = reschedule_plan(old, [("M", now, now + 2), ("M", later, later + 3)])
    if objective == "classic":
        begun = [run for run in result.right_shift.plan.runs if old.by_job[run.job][0].start < now]
        rest = [job for job in book.jobs if job.name not in {run.job for run in begun}]
        best = least_classic_cost(rest, max([now, *(run.end for run in begun)]), down)
    else:
        begun = [run._replace(end=min(run.end, now)) for run in old.runs if run.start < now]
        work = Counter(cells(old.runs).values()) - Counter(cells(begun).values())
        best = least_convex_cost(left_to_do(book, work), now, down)
    assert result.full.plan.total_cost == Plan(book, tuple(begun)).total_cost + best


@settings(max_examples=100)
@given(books("convex", most=8, machines="M"), st.data())
def test_matching_up_costs_nothing_under_the_convex_objective(book, data):
    """The paper's Theorem 3."""
    old = make_plan(book)
    now = data.draw(st.sampled_from([period for _, period in cells(old.runs)]))
    result = reschedule_plan(old, [("M", now, now + 2)])
    assert result.chosen.plan.total_cost == result.full.plan.total_cost


def test_match_up_reorders_before_the_gap_and_leaves_the_rest():
    jobs = [("A", "M", 4, 0, 4, 1), ("B", "M", 2, 0, 6, 5), ("C", "M", 3, 0, 9, 1)]
    old = plan_of([*jobs, ("D", "M", 2, 0, 10, 1)], [0, 4, 6, 12])
    result = reschedule_plan(old, [("M", 0, 2)])
    assert times(result.match_up) == [("B", 2, 4), ("A", 4, 8), ("C", 8, 11), ("D", 12, 14)]
    assert result.match_up[1:] == (["A", "B", "C"], 11)
    assert [each.plan.total_cost for each in result[:3]] == [4 + 2 + 4, 2 + 10 + 2 + 4, 8]


def test_reordering_rejoins_a_plan_that_right_shift_cannot():
    old = plan_of(
        [("A", "M", 2, 0, 30, 1), ("B", "M", 3, 0, 30, 1), ("C", "M", 2, 0, 30, 1)], [0, 2, 5]
    )
    result = reschedule_plan(old, late={"A": 3})
    assert times(result.match_up) == [("B", 0, 3), ("A", 3, 5), ("C", 5, 7)]
    assert (result.match_up.match_up_time, result.right_shift.match_up_time) == (5, None)


def test_one_job_moves_into_the_gap_instead_of_all():
    old = plan_of([(name, "M", 2, 0, 99, 1) for name in "ABCDE"], [0, 2, 4, 6, 10])
    result = reschedule_plan(old, [("M", 0, 2)])
    assert (result.match_up.moved, result.right_shift.moved) == (["A"], list("ABCD"))


def test_jobs_between_two_distant_outages_stay():
    old = plan_of([(name, "M", 2, 0, 0, 1) for name in "ABCD"], [0, 10, 20, 30])
    result = reschedule_plan(old, [("M", 1, 2), ("M", 21, 22)])
    assert result.match_up[1:] == (["A", "C"], 22)


def test_a_machine_without_idle_time_cannot_rejoin():
    result = reschedule_plan(plan_of([(n, "M", 3, 0, 6, 1) for n in "AB"], [0, 3]), [("M", 1, 3)])
    assert (result.match_up, result.stuck, result.chosen) == (None, ["M"], result.full)
    assert times(result.full) == [("A", 0, 1), ("A", 3, 5), ("B", 5, 8)]


def test_an_outage_in_idle_time_moves_nothing():
    old = make_plan(make_book(JOBS))
    outcome = reschedule_plan(old, [("Lathe", 11, 14)]).match_up
    assert (outcome.plan.runs, *outcome[1:]) == (old.runs, [], 14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outages": [("Lath", 1, 2)]}, "did you mean 'Lathe'"),
        ({"outages": [("Lathe", 5, 5)]}, "from 5 to 5"),
        ({"outages": [("Lathe", 1, 2)] * 1001}, "limit of 1,000"),
        ({"late": {"Z": 3}}, "unknown job 'Z'"),
        ({"now": -1}, "now.*-1"),
    ],
)
def test_wrong_disturbances_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        reschedule_plan(make_plan(make_book(JOBS)), **arguments)
