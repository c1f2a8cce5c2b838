"""Imports point down only, only the agents import torch, and every dependency is declared."""

import ast
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import turnpike_gym

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "api", "agents", "analysis", "baselines", "envs"]
TORCH = {"torch", "stable_baselines3", "sb3_contrib", "tensordict"}


def sources():
    return [ROOT / "api.py", *(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))]


def imports(path):
    package = ".".join(["turnpike_gym", *path.relative_to(ROOT).parts[:-1]])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    for path in sources():
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for top, second, *_ in (f"{name}.".split(".") for name in imports(path)):
            assert top not in TORCH or layer == "agents", path
            assert top != "turnpike_gym" or LAYERS.index(second) >= LAYERS.index(layer), path


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {
        ".".join(["turnpike_gym", *path.relative_to(ROOT).parts[:-1]]) for path in sources()
    } == set(listed)


def test_every_public_name_resolves_and_is_documented():
    reference = (ROOT / "docs" / "reference" / "api.md").read_text()
    for name in turnpike_gym.__all__:
        assert getattr(turnpike_gym, name).__doc__ and f".{name}\n" in reference


def requirements(*extras):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    optional = project["optional-dependencies"]
    listed = project["dependencies"] + [line for extra in extras for line in optional[extra]]
    return [Requirement(line) for line in listed if not line.startswith(project["name"])]


def test_every_dependency_has_a_floor_that_the_script_pins():
    script = [sys.executable, ROOT / ".ci" / "floors.py"]
    pins = map(Requirement, subprocess.check_output(script, text=True).split())
    pinned = {pin.name: str(pin.specifier) for pin in pins}
    for requirement in requirements("cluster", "tensorboard", "test"):
        (floor,) = (limit.version for limit in requirement.specifier if limit.operator == ">=")
        assert requirement.name == "torch" or pinned[requirement.name] == f"=={floor}"


def test_every_import_is_declared():
    declared = {r.name for r in requirements("cluster", "tensorboard", "ecosystem")}
    pinned_by = {"distributed": "dask", "pydantic_core": "pydantic", "tensordict": "torchrl"}
    providers = packages_distributions()
    for path in sources():
        for top in {name.partition(".")[0] for name in imports(path)}:
            if top not in {*sys.stdlib_module_names, "turnpike_gym"}:
                names = [pinned_by.get(top, top), *providers.get(top, [])]
                assert declared & set(map(canonicalize_name, names)), f"{path} imports {top}"
