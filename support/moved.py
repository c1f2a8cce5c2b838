"""Import paths of earlier releases, which lead to where their names live now."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "turnpike_gym."
# Each old module, with the modules that hold its names. A folder that is gone has none.
MOVED = {
    "analysis.comparison": ["analysis.scoring.comparison"],
    "analysis.evaluation": ["analysis.running.evaluation"],
    "analysis.solving": ["analysis.scoring.solving"],
    "analysis.verdict": ["analysis.facet.verdict"],
    "baselines.cyclic": [],
    "baselines.cyclic.nominal": ["baselines.shop.nominal"],
    "baselines.cyclic.policies": ["baselines.shop.lp_policies", "baselines.shop.timetable"],
    "baselines.plans": [],
    "baselines.plans.matchup": ["planning.rescheduling"],
    "baselines.plans.plan": ["planning.plan"],
    "baselines.plans.planner": ["planning.planner"],
    "baselines.rules": ["baselines.shop.rules"],
    "envs.errors": ["support.errors"],
    "envs.generator": ["envs.shop.generator"],
    "envs.instance": ["envs.machine.instance", "envs.shop.instance"],
    "envs.orders.book": ["envs.orders.instance"],
    "envs.orders.reader": ["planning.formats.order_books"],
}


def moved_from(old: str) -> Callable[[str], Any]:
    """Return the ``__getattr__`` of a module whose names have moved."""

    def find(name: str) -> Any:
        for new in () if name.startswith("__") else MOVED[old.removeprefix(_PACKAGE)]:
            if hasattr(module := import_module(_PACKAGE + new), name):
                return getattr(module, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class _OldPaths:
    """The last of Python's importers, so that it is asked only for modules that have no file."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE) or (homes := MOVED.get(name[len(_PACKAGE) :])) is None:
            return None
        return ModuleSpec(name, self, is_package=not homes)  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = moved_from(module.__name__)


def serve_old_paths() -> None:
    sys.meta_path.append(_OldPaths())  # pyright: ignore[reportArgumentType]
