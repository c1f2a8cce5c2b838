"""One job's trouble does not cost the others."""

import os

from turnpike_gym.support.jobs import Failure, running


def test_a_worker_that_dies_and_a_job_that_raises_cost_one_job_each():
    def work(job):
        return os._exit(1) if job == 1 else 6 // job

    with running(work, [0, 1, 2, 3], 2, None) as outcomes:
        found = dict(outcomes)
    assert found[0].reason.startswith("ZeroDivisionError")
    assert [found[job] for job in (1, 2, 3)] == [Failure("the worker process died"), 3, 2]
