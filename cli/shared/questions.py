"""A file's open questions in the words of the command line, with a command that answers them."""

import json
import os
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...sheets.questions import OpenQuestions, Options

_WITH_FLAGS = "schedule", "reschedule", "fit"  # the other commands take --set

_join = subprocess.list2cmdline if os.name == "nt" else shlex.join


def _flags(options: Options) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, dict):
            value = [f"{key}={entry}" if key else entry for key, entry in value.items()]
        flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
        for entry in value if isinstance(value, list) else [value]:
            if name != "path":
                yield flag
            if entry is not True:  # a switch takes no value
                yield str(entry)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)}={_toml(x)}" for key, x in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def _fields(options: Options) -> Iterator[str]:
    for name, value in options.items():
        yield from [value] if name == "path" else ["--set", f"{name}={_toml(value)}"]


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def worded(error: Exception, arguments: list[str]) -> str:
    """Word an error of the command that had these arguments."""
    if not isinstance(error, OpenQuestions):
        return str(error)
    spell, answers = _flags, error.answered({})
    file, paths = _path(error.given.get("path", "")), enumerate(map(_path, arguments))
    places = [index for index, path in paths if index and path == file]
    if arguments[0] not in _WITH_FLAGS:
        if not places:  # the user's own code has read the file
            return str(error)
        # A flag that is repeated adds to its value, but --set replaces it.
        spell, answers = _fields, {name: error.answered(error.given)[name] for name in answers}
    words = list(arguments)
    if "path" in answers:
        words[places[0]] = answers.pop("path")
    end = words.index("--") if "--" in words else len(words)
    words[end:end] = spell(answers)
    return error.worded(lambda options: _join(spell(options)), _join(["turnpike", *words]))
