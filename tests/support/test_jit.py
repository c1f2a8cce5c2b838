"""Compiled code is kept apart from an installed package, and never outlives its source."""

import os
import shutil
import subprocess
import sys

import pytest

from turnpike_gym.support.source import ROOT

USES_ANOTHER_FILE = """
from ..support.jit import compiled
from .constants import ANSWER

@compiled
def answer():
    return ANSWER
"""
ASK = """
from turnpike_gym.envs.asking import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder as Linux does")
def test_an_upgrade_compiles_anew_and_leaves_nothing_in_the_package(tmp_path):
    package = tmp_path / "turnpike_gym"
    shutil.copytree(ROOT / "support", package / "support", ignore=lambda *_: ["__pycache__"])
    (package / "__init__.py").touch()
    (package / "envs").mkdir()
    (package / "envs" / "asking.py").write_text(USES_ANOTHER_FILE)
    variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    def ask(constant):
        (package / "envs" / "constants.py").write_text(f"ANSWER = {constant}")
        command = [sys.executable, "-B", "-c", ASK]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    assert [ask(1), ask(1), ask(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert not list(package.rglob("__pycache__")) and list(tmp_path.glob("cache/**/*.nbi"))
