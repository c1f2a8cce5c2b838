"""``fit``, and the use of its machines."""

import tomllib
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from order_shop import CSV, run_command

from turnpike_gym.envs.loading import load_instance, load_model
from turnpike_gym.envs.simulator import Simulator
from turnpike_gym.planning.formats.downtime import fit_machines
from turnpike_gym.planning.timeline import merge_spans
from turnpike_gym.support.errors import InputError

# Each: down 20-24 (in two overlapping stops), 46-48 and 68-74.
LOGS = {
    "ends": "machine,start,end\nLathe,46,48\nLathe,20,23\nLathe,22,24\nLathe,68,74\n",
    "durations": "Asset;From;Downtime\nLathe;20;2,5\nLathe;22,5;1,5\nLathe;46;2\nLathe;68;6\n",
    "minutes": (
        "Machine,Start date,Start time,Duration (min),Cause\nLathe,13/03/2026,20:00,240,belt\n"
        "Lathe,13/03/2026,21:00,30,\nLathe,14/03/2026,22:00,120,\nLathe,15/03/2026,20:00,360,\n"
    ),
    "overnight": (
        "Date,Machine,Start,End\n2026-03-02,Lathe,20:00,00:00\n2026-03-03,Lathe,22:00,24:00\n"
        "2026-03-04,Lathe,8 pm,2 am\n"
    ),
    "total and open stop": (
        "machine,start,duration\nLathe,20,4\nLathe,46,2\nLathe,68,6\nLathe,90,\nTotal,224,12\n"
    ),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fitted(text, **options):
    Path("log.csv").write_text(text)
    return [
        (fit.machine.mean_up, fit.machine.mean_down)
        for fit in fit_machines("log.csv", **options).machines
    ]


@pytest.mark.parametrize("name", LOGS)
def test_means_of_merged_stops(name):
    assert fitted(LOGS[name]) == [(21, 4)]


def test_a_stated_span_counts_the_time_before_and_after():
    assert fitted(LOGS["ends"], start=0, end=102) == [(30, 4)]
    assert fitted(LOGS["ends"] + "Mill,30,32\n") == [(21, 4), (52, 2)]


def test_spells_shorter_than_a_period_keep_the_availability():
    assert fitted(LOGS["minutes"], period="day") == [(5.25, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("machine,start,end\nA,5,3\n", "row 2, column 'end': '3' is before the start"),
        ("machine,start,end\nA,,3\n", "row 2, column 'start'"),
        ("machine,start\nA,5\n", "no end column"),
        ("machine,start,end\nA,1,3\n", "'A' is never up"),
        ("machine,start,duration\nA,2026-03-02,3\n", "names no unit"),
    ],
)
def test_bad_logs_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        fitted(text)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 6))))
def test_merging_keeps_the_time_down(stops):
    merged = merge_spans((start, start + length) for start, length in stops)
    down = {time for start, length in stops for time in range(start, start + length)}
    assert [time for span in merged for time in range(*span)] == sorted(down)
    assert len(merged) == sum(time - 1 not in down for time in down)


def test_fit_recovers_the_simulators_machine():
    Path("orders.csv").write_text("job,duration,due\nA,1,1\n")
    model = load_model(load_instance("orders.csv", mean_up=12, mean_down=3))
    simulator = Simulator(model, [0])
    ups = [simulator.work(np.zeros((1, 1))).observations[0, 1] for _ in range(30_000)]
    spells = [(up, list(times)) for up, times in groupby(range(len(ups)), ups.__getitem__)]
    rows = "".join(f"M,{times[0]},{len(times)}\n" for up, times in spells if not up)
    # About 2,000 geometric spells give each mean to 2.2%.
    assert fitted("machine,start,duration\n" + rows)[0] == pytest.approx((12, 3), rel=0.07)


def test_order_books_and_instances_accept_the_file(capsys):
    Path("log.csv").write_text(LOGS["minutes"])
    Path("orders.csv").write_text(CSV)
    record = run_command(capsys, "fit", "log.csv", "--out", "machines.toml", "--json")
    text = Path("machines.toml").read_text()
    assert record["machines"] == tomllib.loads(text)["machines"]
    lathe, mill = load_instance("orders.csv", machines="machines.toml").machines
    assert (lathe.mean_up, lathe.mean_down, mill.uptime) == (21, 4, 1)
    halves = load_instance("orders.csv", machines="machines.toml", period="30min")
    assert halves.machines[0].mean_up == 42
    item = '[[items]]\nname = "A"\nmachine = "Lathe"\nweight = 1\nrelease = 0\ndue = 1\nwork = 1\n'
    Path("shop.toml").write_text(f'model = "tardiness"\ncycle = 4\n{item}{text}')
    assert load_instance("shop.toml").machines == (lathe,)
