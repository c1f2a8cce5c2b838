"""Digests of the package's code, by which caches tell what another version has left."""

import hashlib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each imports only from those before it.
LAYERS = "support", "sheets", "envs", "planning", "solvers", "baselines", "analysis", "agents"


def folder_digest(folder: Path) -> str:
    """Return a digest of the Python code under a folder, wherever it is installed."""
    digest = hashlib.sha256()
    for file in sorted(folder.rglob("*.py")) or sorted(folder.rglob("*.pyc")):
        if file.is_file():  # an editor's lock can be a dangling link of that name
            digest.update(file.relative_to(folder).as_posix().encode())
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


@cache
def layer_digest(layer: str) -> str:
    """Return a layer's digest. Ask on import, so that it describes the code that runs."""
    return folder_digest(ROOT / layer)
