"""Plans with routes, against enumeration and a replay that shares no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from job_shops import least_cost, random_shop, replayed_cost

import turnpike_gym as tg
from turnpike_gym.planning.checking import checked
from turnpike_gym.planning.formats.plan_reading import read_plan
from turnpike_gym.planning.formats.plan_writing import write_plan
from turnpike_gym.planning.plan import Outage
from turnpike_gym.planning.routes import planner


def shop_of(*jobs, machines="AB"):
    listed = [
        {
            "name": name,
            "release": release,
            "due": due,
            "steps": [{"number": k, "durations": step} for k, step in enumerate(steps, 1)],
        }
        for name, release, due, *steps in jobs
    ]
    return tg.JobShop(machines=[{"name": name} for name in machines], jobs=listed)


@pytest.mark.parametrize("with_cp_sat", [True, False])
def test_small_shops_get_their_optimum_and_no_false_bound(with_cp_sat, monkeypatch):
    monkeypatch.setattr(planner, "MOST_FOR_CP_SAT", 300 * with_cp_sat)
    for seed in range(24):
        plan = tg.make_plan(shop := random_shop(seed), effort=0.3)
        assert plan.lower_bound <= plan.total_cost == replayed_cost(plan) == least_cost(shop)
        assert plan.optimal or shop.hours or not with_cp_sat


def test_a_seed_gives_one_plan():
    shop = random_shop(0, jobs=25, machines=4)
    assert tg.make_plan(shop, 3, 0.01) == tg.make_plan(shop, 3, 0.01)


def test_the_check_finds_what_is_wrong():
    plan = tg.make_plan(shop_of(("x", 1, 9, {"A": 2}, {"B": 2}), ("y", 0, 1, {"A": 1})))
    y, first, second = plan.runs
    split = first._replace(end=2), first._replace(start=3, end=4), second._replace(start=4, end=6)
    for changes, fault in [
        ({"runs": (y, first, second._replace(start=2, end=4))}, "starts before"),
        ({"runs": (y._replace(start=1, end=2), first, second)}, "overlap"),
        ({"runs": (y._replace(machine="B"), first, second)}, "has it on 'A'"),
        ({"runs": (y, first._replace(end=2), second)}, "its duration is 2"),
        ({"runs": (y, first)}, "step 2 of the job 'x' is missing"),
        ({"runs": (first, second)}, "y is missing"),
        ({"runs": (y, *split)}, "for no reason"),
        ({"outages": (Outage("B", 4, 9),)}, "outage"),
        ({"lower_bound": 1.0}, "lower bound"),
    ]:
        with pytest.raises(RuntimeError, match=fault):
            checked(replace(plan, **changes))


def begun_before(plan, time):
    firsts = {}
    for run in sorted(plan.runs, key=lambda run: -run.start):
        firsts[run.job, run.step] = run.machine, run.start
    return {step: place for step, place in firsts.items() if place[1] < time}


@pytest.mark.parametrize("seed", range(16))
def test_every_method_can_be_run_keeps_the_past_and_tells_the_truth(seed, tmp_path):
    shop, rng = random_shop(seed, jobs=9), np.random.default_rng(seed)
    rush = seed % 4 == 0
    old = tg.make_plan(shop.model_copy(update={"jobs": shop.jobs[rush:]}), effort=0.002)
    old, hit = replace(old, book=shop), old.runs[rng.integers(len(old.runs))]
    start = int(rng.integers(hit.start, hit.end))
    late = {"J8": old.by_job["J8"][0].start + 3} if seed % 3 == 0 else {}
    now = min(start, *(time - 3 for time in late.values()), 10**6)
    result = tg.reschedule_plan(old, [(hit.machine, start, start + 4)], late, now, effort=0.02)
    for new, moved, time in filter(None, result[:3]):
        assert new.total_cost == replayed_cost(new) >= result.full.plan.total_cost
        assert begun_before(new, now) == begun_before(old, now)
        assert set(moved) == {run.job for run in set(old.runs) ^ set(new.runs)} & set(old.by_job)
        later = [{run for run in plan.runs if run.start > (time or 10**6)} for plan in (old, new)]
        assert later[0] == later[1]
    if result.right_shift.match_up_time is not None:
        assert result.match_up.plan.total_cost <= result.right_shift.plan.total_cost
    path = tmp_path / f"plan.{('csv', 'json', 'xlsx')[seed % 3]}"
    write_plan(new := result.chosen.plan, path)
    again = read_plan(path, new.book)
    assert again.runs == new.runs
    assert tg.reschedule_plan(again, [("M0", 500, 501)]).chosen.moved == []


def test_another_machine_is_brought_in_only_where_that_helps():
    def mended(due):
        either = ("x", 0, due, {"A": 2, "B": 3})
        shop = shop_of(either, ("y", 0, 30, {"C": 2}, {"C": 20}), machines="ABC")
        result = tg.reschedule_plan(tg.make_plan(shop), [("A", 0, 6)])
        assert result.match_up.moved == ["x"] and result.match_up.plan.total_cost == 0
        return result.match_up.plan.by_job["x"][0].machine, result.match_up.match_up_time

    assert mended(due=9) == ("A", 8) and mended(due=3) == ("B", 3)


def test_a_plan_that_cannot_be_rejoined_says_which_machine_is_behind():
    result = tg.reschedule_plan(
        tg.make_plan(shop_of(("x", 0, 4, {"A": 2}, {"B": 2}))), [("A", 1, 3)]
    )
    assert (result.match_up, result.stuck, result.chosen.plan.total_cost) == (None, ["B"], 2)
