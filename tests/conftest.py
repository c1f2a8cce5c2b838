import gc
import json
import os
import subprocess
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, Phase, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
gc.set_threshold(100_000, 2, 2)  # the default spends a twelfth of the time on torch's objects
# One cache for the whole test run, shared by its workers and subprocesses, and never the user's.
if "TURNPIKE_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="turnpike-cache-")
    os.environ["TURNPIKE_CACHE"] = _cache.name

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # shrinking would solve thousands of models
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def short_trials(request, monkeypatch):
    """Only a policy that is rarely random needs the trial at its full length."""
    if not request.node.get_closest_marker("full_trial"):
        monkeypatch.setattr("turnpike_gym.analysis.adapting.trial.TRIAL_CALLS", 4_000)


@pytest.fixture
def shallow_probe(monkeypatch):
    """Probe a user's policy as the slowest are, where a test is not about its stability."""
    monkeypatch.setattr("turnpike_gym.analysis.running.stability.PROBE_SECONDS", 0)


@pytest.fixture
def short_scores(monkeypatch):
    """Simulate a tenth of the default periods, where a test reads no estimate."""
    monkeypatch.setattr("turnpike_gym.analysis.running.budget.DEFAULT_PERIODS", 100_000)


def refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


@pytest.fixture
def turnpike(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; return its JSON, its text, or its error message."""
    from turnpike_gym.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        if status == 2:
            assert out == "" and "Traceback" not in err
            return err
        return json.loads(out, parse_constant=refuse_constant) if "--json" in arguments else out

    return run


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers, each in a folder of its own."""
    from distributed import Client

    processes = []

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *map(str, arguments),
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(
            subprocess.Popen(
                command, cwd=tmp_path_factory.mktemp("dask"), stderr=subprocess.DEVNULL
            )
        )
        return processes[-1]

    try:
        file = tmp_path_factory.mktemp("dask") / "scheduler.json"
        dask("scheduler", "--port", 0, "--scheduler-file", file)
        workers = {
            name: dask(
                "worker", "--scheduler-file", file, "--no-nanny", "--nthreads", 1, "--name", name
            )
            for name in "ab"
        }
        with Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
    finally:
        for process in processes:
            process.kill()
            process.wait()
