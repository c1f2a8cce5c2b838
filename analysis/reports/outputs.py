"""Summaries that a command writes anew each time, into a folder that may hold other files.

A file is replaced only if it is just as that command left it, which a list of checksums tells.
"""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...support.errors import InputError
from ...support.fields import Record, validate
from ...support.files import read_bytes, read_document, to_json, write_atomic

FORMAT = 1
_MAX_BYTES = 2**30


class _Written(Record):
    format: int
    files: dict[str, list[str]]


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Outputs(NamedTuple):
    """The files of one command.

    `marks` gives bytes that each file holds. A folder from before the list of checksums is the
    command's if it has the first of these files, and all that it has hold their marks.
    """

    command: str
    marks: Mapping[str, bytes]

    def _list(self, folder: Path) -> Path:
        return folder / f".{self.command}.json"

    def check(self, folder: Path) -> dict[str, str]:
        """Refuse a folder in which work would be lost. Returns the checksums of what is there."""
        listed, found = None, {}
        if os.path.exists(path := self._list(folder)):
            listed = validate(_Written, read_document(path), path)
            if listed.format != FORMAT:
                raise InputError(f"{path}: this version reads format {FORMAT}, got {listed.format}")
        for name, mark in self.marks.items():
            if os.path.lexists(path := folder / name):
                content = read_bytes(path, _MAX_BYTES)
                found[name] = _checksum(content)
                if listed is None:
                    ours = mark in content and next(iter(self.marks)) in found
                else:
                    ours = found[name] in listed.files.get(name, ())
                if not ours:
                    raise InputError(
                        f"{path}: is not as a {self.command} wrote it, and would be replaced; "
                        "move it, or use another folder"
                    )
        return found

    def write(self, folder: Path, contents: Mapping[str, str | bytes]) -> None:
        """Replace the files. The list names the old content too, in case the writing stops."""
        found = self.check(folder)
        data = {
            name: text.encode(errors="backslashreplace") if isinstance(text, str) else text
            for name, text in contents.items()
        }
        files = {name: [_checksum(content)] for name, content in data.items()}
        for name, checksum in found.items():
            files[name].append(checksum)
        write_atomic(self._list(folder), to_json({"format": FORMAT, "files": files}))
        for name, content in data.items():
            write_atomic(folder / name, content)
