"""The examples of the README and the manual, each page in an empty folder.

Python blocks and lines that start with ``turnpike`` are run, and a block with a title is written to
that file. A comment before a block moves it to the tier ``slow`` or ``ecosystem``, or marks it as
``not run``.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from installs import ROOT, install

BLOCK = re.compile(
    r'(?:<!-- ([\w ]+) -->\n)?```(\w+)(?: title="(.+)")?\n(.*?(?:\n.*?)*?)^```', re.MULTILINE
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, tiers):
    for tier, language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert tier in ("", "slow", "ecosystem", "not run"), page
        if tier in tiers and (
            title or language == "python" or re.search("^turnpike|^python -m", text, re.M)
        ):
            yield language, title, text


def cases():
    for page in PAGES:
        name = str(page.relative_to(ROOT))
        if any(not title for _, title, _ in blocks(page, [""])):
            yield pytest.param(page, [""], id=name)
        if any(blocks(page, ["slow"])):
            yield pytest.param(page, ["", "slow"], id=f"{name}-all", marks=pytest.mark.slow)


@pytest.mark.parametrize(("page", "tiers"), list(cases()))
def test_the_examples_run(page, tiers, turnpike, monkeypatch):
    monkeypatch.setattr(sys, "path", [p for p in sys.path if p])
    names = {"__name__": "example"}
    for language, title, text in blocks(page, tiers):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        else:
            for line in re.findall("^turnpike (.*)", text, re.M):
                assert turnpike(*shlex.split(line, comments=True))


def test_the_example_with_workers_runs_where_they_are_spawned(tmp_path):
    page = ROOT / "docs/guides/other-libraries.md"
    (text,) = (text for *_, text in blocks(page, ["", "slow"]) if '"async"' in text)
    spawning = "import multiprocessing\nmultiprocessing.set_start_method('spawn', force=True)\n"
    (script := tmp_path / "example.py").write_text(spawning + text, encoding="utf-8")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.mark.ecosystem
def test_the_recipes_for_other_libraries_run_from_a_wheel(tmp_path):
    commands, work = install(tmp_path, "wheel"), tmp_path / "work"
    work.mkdir()
    options = {
        "cwd": work,
        "env": os.environ | {"PATH": f"{commands}{os.pathsep}{os.environ['PATH']}"},
    }
    for language, title, text in blocks(
        ROOT / "docs/guides/other-libraries.md", ["", "slow", "ecosystem"]
    ):
        script = work / (title or "recipe.py")
        script.write_text(text, encoding="utf-8")
        if not title:
            subprocess.run(
                ["python", script] if language == "python" else ["bash", "-e", script],
                check=True,
                **options,
            )
    assert list(work.glob("videos/*.mp4")) and list(work.glob("logs/ppo/*/*.zip"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "instance"),
    [("SingleMachine", "paper"), ("Tardiness", "crew"), ("NetworkContinuous", "tandem")],
)
def test_the_single_file_ppo_ends_in_a_score_and_a_verdict(family, instance, monkeypatch, capsys):
    options = f"--env-id Turnpike/{family}-v0 --instance {instance} --total-timesteps 4096"
    monkeypatch.setattr(sys, "argv", ["ppo.py", *options.split()])
    runpy.run_path(str(ROOT / "docs/examples/ppo.py"), run_name="__main__")
    assert re.search(
        r"^cost .* through .*NormalizeObs.*\n.*(converged|inconclusive)",
        capsys.readouterr().out,
        re.M,
    )
