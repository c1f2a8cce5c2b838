"""Results that take long, kept between runs and believed only if they are what was written.

A file is an ``.npz`` archive followed by a SHA-256 checksum of the archive and its key. The key
holds the instance, the name of the result and a digest of the source that computes it. So a file
that is damaged, edited, another instance's or another code's is never parsed.
"""

import contextlib
import hashlib
import io
import os
import re
import zipfile
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from ..envs.interfaces import Model
from ..support.errors import InputError
from ..support.files import read_bytes, write_atomic
from ..support.source import layer_digest

FORMAT = 1
MAX_FILE_BYTES = 128 * 2**20
MAX_FOLDER_BYTES = 512 * 2**20
MAX_FILES = 2_000

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Kinds that only earlier releases wrote are listed too, so that their files are pruned.
_OUR_FILES = re.compile(
    r"[0-9a-f]{24}-(prices|bound|cuts|incumbent|rival|slack|optimum|rule)\b.*\.(npz|json)"
)
SOURCE = tuple(map(layer_digest, ("support", "envs", "solvers", "baselines")))


class CacheEntry:
    """The place of one result in the user's cache folder, or in ``TURNPIKE_CACHE``.

    Parameters
    ----------
    model
        The instance that the result is about.
    kind
        ``"prices"``, ``"bound"``, ``"cuts"``, ``"incumbent"``, ``"optimum"`` or ``"rule"``.
    inputs
        Whatever else the result depends on, told apart by its `repr`.
    """

    def __init__(self, model: Model, kind: str, *inputs: object) -> None:
        key = (FORMAT, SOURCE, model.instance.model_dump(), kind, inputs)
        self._key = hashlib.sha256(ascii(key).encode()).digest()
        chosen = os.environ.get("TURNPIKE_CACHE")
        folder = chosen or user_cache_path("turnpike-gym", appauthor=False)
        self.path = Path(folder) / f"{self._key.hex()[:24]}-{kind}-v{FORMAT}.npz"

    def _checksum(self, archive: bytes) -> bytes:
        return hashlib.sha256(self._key + archive).digest()

    def read(self) -> dict[str, np.ndarray] | None:
        """Return the arrays that were written, or None if they are not there unchanged."""
        try:
            if not self.path.is_file():
                return None
            content = read_bytes(self.path, MAX_FILE_BYTES)
            archive, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
            if checksum != self._checksum(archive):
                return None
            with np.load(io.BytesIO(archive), allow_pickle=False) as kept:
                arrays = dict(kept)
        except (OSError, EOFError, ValueError, zipfile.BadZipFile):
            return None
        with contextlib.suppress(OSError):
            os.utime(self.path)  # what is in use is the last to be removed
        return arrays

    def write(self, arrays: dict[str, np.ndarray]) -> None:
        """Keep some arrays, if the folder can be written."""
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # pyright: ignore[reportArgumentType]
        archive = buffer.getvalue()
        if len(archive) + _CHECKSUM_BYTES <= MAX_FILE_BYTES:
            with contextlib.suppress(InputError, OSError):
                write_atomic(self.path, archive + self._checksum(archive))
                _prune(self.path.parent)


def _prune(folder: Path) -> None:
    """Remove the results that were used longest ago, until the folder is within its limits."""
    files = []
    for file in folder.iterdir():
        if _OUR_FILES.fullmatch(file.name):
            with contextlib.suppress(OSError):  # another process may be pruning too
                status = file.stat()
                files.append((status.st_mtime_ns, status.st_size, file))
    total = 0
    for count, (_, size, file) in enumerate(sorted(files, reverse=True), start=1):
        total += size
        if count > MAX_FILES or total > MAX_FOLDER_BYTES:
            with contextlib.suppress(OSError):
                file.unlink()
