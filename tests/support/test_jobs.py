"""One job's trouble does not cost the others."""

import importlib
import os
import threading
import time

import numpy as np

from turnpike_gym.support.jobs import Failure, as_loaded, running


def test_a_worker_that_dies_and_a_job_that_raises_cost_one_job_each():
    def work(job):
        return os._exit(1) if job == 1 else 6 // job

    with running(work, [0, 1, 2, 3], 2, None) as outcomes:
        found = dict(outcomes)
    assert found[0].reason.startswith("ZeroDivisionError")
    assert [found[job] for job in (1, 2, 3)] == [Failure("the worker process died"), 3, 2]


def test_a_job_that_cannot_be_copied_costs_only_itself_and_the_others_may_write():
    def work(job):
        job += 1
        return job.sum()

    with running(work, [threading.Lock(), np.zeros(10**6)], 2, None) as outcomes:
        locked, written = (outcome for _, outcome in outcomes)
    assert "cannot be copied to another process" in locked.reason and "lock" in locked.reason
    assert written == 10**6


def test_workers_run_the_code_that_is_loaded_here(tmp_path, monkeypatch):
    def answer():
        with as_loaded([edited.act]), running(edited.act, [1], 2, None) as outcomes:
            return dict(outcomes)[1]

    def write(name, text):
        (tmp_path / f"{name}.py").write_text(text)

    monkeypatch.syspath_prepend(tmp_path)
    write("edited_part", "def base(): return 10")
    write("edited", "import edited_part\nLEVEL = 3\ndef act(x): return LEVEL + edited_part.base()")
    edited = importlib.import_module("edited")
    assert answer() == 13
    write("edited_part", "def base(): return 200")
    importlib.reload(edited.edited_part)
    edited.LEVEL = 4
    assert answer() == 204


def test_jobs_side_by_side_wait_for_those_that_lead(tmp_path):
    def job(name):
        if name == "leader":
            time.sleep(0.5)
            (tmp_path / "cache").touch()
        return (tmp_path / "cache").exists()

    with running(job, ["follower", "leader"], 2, None, "leader".__eq__) as outcomes:
        assert list(outcomes) == [("leader", True), ("follower", True)]
