"""Print the lowest allowed version of each dependency but torch, as pins for pip."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(?:\[(?P<extras>[^]]*)\])?(?:>=(?P<floor>[\d.]+))?")


def pins(project: dict[str, Any], requirements: list[str]) -> Iterator[str]:
    """Pin requirements to their floors, following those that name the project's own extras."""
    for requirement in requirements:
        parts = _REQUIREMENT.match(requirement)
        if parts and parts["name"] == project["name"]:
            for extra in parts["extras"].split(","):
                yield from pins(project, project["optional-dependencies"][extra.strip()])
        elif not parts or not parts["floor"]:
            raise SystemExit(f"pyproject.toml: {requirement!r} has no floor")
        elif parts["name"] != "torch":
            yield parts[0].replace(">=", "==")


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    print(*pins(project, [*project["dependencies"], f"{project['name']}[test]"]), sep="\n")
