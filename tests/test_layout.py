"""Imports point down only, only the agents import torch, and every dependency is declared."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import turnpike_gym
from turnpike_gym.envs.models import MODELS
from turnpike_gym.support import source

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "benchmarking", "api", *reversed(source.LAYERS)]
TORCH = {"torch", "stable_baselines3", "sb3_contrib", "tensordict", "tianshou"}


def sources():
    return [
        ROOT / "api.py",
        ROOT / "benchmarking.py",
        *(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")),
    ]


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
            if (path.name, second) == ("loading.py", "read_orders"):
                continue  # any path may be an order book's, and the public reader opens that
            assert top != "turnpike_gym" or LAYERS.index(second) >= LAYERS.index(layer), path


def module_name(path):
    return ".".join(["turnpike_gym", *path.relative_to(ROOT).with_suffix("").parts])


def test_no_modules_import_each_other_in_a_circle():
    modules = {module_name(path): path for path in sources()}
    needs = {
        name: {m for i in imports(path) for m in (i, i.rpartition(".")[0]) if m in modules}
        for name, path in modules.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(modules)


def test_only_the_tables_know_the_models_folders():
    """Recipes name the agent for all shops.

    Planning and the paper are about particular models, and so are the commands for them.
    """
    folders = {"machine", "shop", "items", "network", "orders", "routes"}
    tables = {"models.py", "report.py", "recipes.py"}
    for path in sources():
        place, text = set(path.relative_to(ROOT).parts), path.read_text("utf-8")
        if not place & {*folders, *tables, "planning", "paper", "order_options.py"}:
            assert not any(folders & set(name.split(".")[2:3]) for name in imports(path)), path
            assert not re.search("|".join(f'== "{kind}"' for kind in MODELS), text), path


def test_the_two_families_of_solvers_are_peers():
    for own, other in (("items", "network"), ("network", "items")):
        for path in (ROOT / "solvers" / own).rglob("*.py"):
            assert not [name for name in imports(path) if other in name.split(".")[2:3]], path


def test_no_module_is_found_by_building_its_name():
    """The exceptions open a user's code, an optional library, a command or a public name."""
    found = {path.name for path in sources() if "import_module(" in path.read_text("utf-8")}
    assert found == {"opening.py", "tianshou.py", "torchrl.py", "main.py"}


def test_no_folder_has_more_than_15_files():
    assert max(Counter(path.parent for path in sources()).values()) <= 15


def test_an_environment_alone_loads_neither_torch_nor_a_solver():
    program = (
        "import sys, gymnasium, turnpike_gym\n"
        "for name in ('SingleMachine', 'Tardiness', 'Network'):\n"
        "    gymnasium.make(f'Turnpike/{name}-v0').reset()\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "turnpike_gym.envs.network.model" in loaded
    assert not loaded & {"torch", "highspy", "ortools", "matplotlib", "turnpike_gym.solvers"}


def test_spreadsheets_know_nothing_of_scheduling():
    for path in (ROOT / "sheets").glob("*.py"):
        assert not re.search(r"\b(job|machine|period|plan)s?\b", path.read_text("utf-8")), path


def test_every_folder_says_where_to_start():
    for folder in {path.parent for path in sources()} - {ROOT}:
        text = ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
        first = re.search(r"Start\s+with `([\w.]+)`", text)[1].split(".")[0]
        assert (folder / first).is_dir() or (folder / f"{first}.py").is_file(), folder


def test_the_wheel_takes_every_file_of_the_package():
    tool = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    patterns = ["*.py", *tool["setuptools"]["package-data"]["turnpike_gym"]]
    files = {path for layer in LAYERS for path in (ROOT / layer).rglob("*.*")} | set(sources())
    files = {path for path in files if "__pycache__" not in path.parts}
    assert files <= {path for pattern in patterns for path in ROOT.glob(pattern)}


def test_the_manual_imports_public_names_only():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        assert not re.search(r"(from|import) turnpike_gym\.", page.read_text("utf-8")), page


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


def test_versions_that_are_known_to_fail_are_not_allowed():
    allowed = {requirement.name: requirement.specifier for requirement in requirements()}
    failing = {"highspy": ["1.15.0", "1.15.1"], "openpyxl": ["3.1.2"], "torch": ["2.3.1"]}
    assert not any(list(allowed[name].filter(versions)) for name, versions in failing.items())


def test_no_gpu_is_started_to_save_its_generator():
    assert not [path for path in sources() if "fork_rng()" in path.read_text("utf-8")]


def test_every_import_is_declared():
    declared = {r.name for r in requirements("cluster", "tensorboard", "ecosystem", "minari")}
    pinned_by = {"distributed": "dask", "pydantic_core": "pydantic", "tensordict": "torchrl"}
    providers = packages_distributions()
    for path in sources():
        for top in {name.partition(".")[0] for name in imports(path)}:
            if top not in {*sys.stdlib_module_names, "turnpike_gym"}:
                names = [pinned_by.get(top, top), *providers.get(top, [])]
                assert declared & set(map(canonicalize_name, names)), f"{path} imports {top}"
