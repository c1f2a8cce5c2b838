"""The folder of a benchmark, which has a file for each policy and instance."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...support.errors import InputError, quote
from ...support.fields import Record, validate
from ...support.files import read_document, to_json, write_atomic
from .summary import FORMAT


class Score(Record):
    """What a benchmark keeps of an evaluation and a facet check. Infinity is None."""

    average_cost: float | None
    ci95: tuple[float, float] | None
    gap: float | None
    gap_ci95: tuple[float, float] | None
    reference: float
    reference_kind: str
    exact: bool
    stable: bool
    method: str
    converged: bool | None
    verdict: str
    note: str


class _File(Record):
    format: int
    setting: dict[str, Any]  # all that the score depends on
    score: Score | None  # None where the policy does not apply


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _file_name(text: str) -> str:
    """Return a name that is safe in a path, and another for each text."""
    safe = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[-60:]
    return safe if safe and safe == text else f"{safe}_{digest(ascii(text).encode())[:8]}"


def score_path(folder: Path, policy: str, instance: str) -> Path:
    return folder / "scores" / _file_name(policy) / f"{_file_name(instance)}.json"


def write_score(path: Path, setting: Mapping[str, Any], score: Mapping[str, Any] | None) -> None:
    write_atomic(path, to_json({"format": FORMAT, "setting": dict(setting), "score": score}))


def read_score(path: Path, setting: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return a stored score, which must have been made with this setting."""
    try:
        data = read_document(path)
        if data.get("format") != FORMAT:
            found = quote(data.get("format"))
            raise InputError(f"{path}: this version reads format {FORMAT}, got {found}")
        stored = validate(_File, data, path)
    except InputError as error:
        raise InputError(f"{error}; delete the file to score it anew") from None
    for key, value in setting.items():
        if stored.setting.get(key) != value:
            raise InputError(f"{path}: this score was made with another {key}; use another folder")
    return stored.score and stored.score.model_dump(mode="json")
