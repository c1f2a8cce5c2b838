import json
import os
import tempfile

import pytest
from hypothesis import HealthCheck, Phase, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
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
