import json
import subprocess

import pytest
from installs import install


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_training_runs_beside_the_users_own_envs_and_agents(tmp_path, source):
    commands, project = install(tmp_path, source), tmp_path / "project"
    for name in ("envs", "agents", "baselines"):
        (project / name).mkdir(parents=True)
        (project / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    done = subprocess.run(
        [commands / "turnpike", "train", "--json"], cwd=project, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["converged"] is True
    assert (project / "runs" / "paper-ppo-0" / "report.html").exists()
    (site,) = commands.parent.glob("lib/*/site-packages")
    assert {path.name for path in site.iterdir() if path.suffix == ""} == {"turnpike_gym"}
    assert len(list(site.glob("turnpike_gym/agents/pretrained/*/agent.safetensors"))) == 22
