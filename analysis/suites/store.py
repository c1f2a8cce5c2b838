"""The folder of a benchmark, which has a file for each policy and instance."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...support.errors import InputError, quote
from ...support.fields import Record, validate
from ...support.files import read_document, to_json, write_atomic
from ..reports.outputs import Outputs

FORMAT = 2  # of a score's file; format 1 has no checksum
SUMMARIES = Outputs(
    "benchmark",
    {
        "summary.json": b'"summaries": [',
        "results.csv": b"policy,instance,average_cost,ci95_low,",
        "gaps.png": b"Matplotlib",
        "report.html": b"<title>Benchmark: ",
    },
)


class Score(Record):
    """What a benchmark keeps of an evaluation and a facet check. Infinity is None.

    A cost with no proof has no reference.
    """

    average_cost: float | None
    ci95: tuple[float, float] | None
    gap: float | None
    gap_ci95: tuple[float, float] | None
    reference: float | None
    reference_kind: str | None
    exact: bool
    stable: bool
    method: str
    converged: bool | None
    verdict: str | None
    note: str


class _File(Record):
    format: int
    setting: dict[str, Any]  # all that the score depends on
    score: Score | None  # None where the policy does not apply
    checksum: str | None = None


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _file_name(text: str) -> str:
    """Return a name that is safe in a path, and another for each text."""
    safe = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[-60:]
    return safe if safe and safe == text else f"{safe}_{digest(ascii(text).encode())[:8]}"


def score_path(folder: Path, policy: str, instance: str) -> Path:
    return folder / "scores" / _file_name(policy) / f"{_file_name(instance)}.json"


def _checksum(content: Mapping[str, Any]) -> str:
    covered = {key: value for key, value in content.items() if key != "checksum"}
    return digest(json.dumps(covered, sort_keys=True).encode())


def write_score(path: Path, setting: Mapping[str, Any], score: Mapping[str, Any] | None) -> None:
    content = json.loads(to_json({"format": FORMAT, "setting": dict(setting), "score": score}))
    write_atomic(path, to_json(content | {"checksum": _checksum(content)}))


def _adds_up(score: Score) -> bool:
    """Tell whether the cost, the gap and their intervals agree, for want of a checksum."""
    cost, gap, reference = score.average_cost, score.gap, score.reference
    if None in (score.reference_kind, score.verdict) or reference is None:
        return False  # format 1 has no score without a proof
    for value, span in ((cost, score.ci95), (gap, score.gap_ci95)):
        if value is not None and span and not span[0] - 1e-9 <= value <= span[1] + 1e-9:
            return False
    # A gap of 0 may stand for a cost below the reference, and one from a bound has its own sample.
    if cost is None or not gap or score.reference_kind == "lower bound":
        return True
    return math.isclose(cost - reference, gap * abs(reference), abs_tol=1e-9 * abs(cost))


def read_score(path: Path, setting: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return a stored score, which must be as it was written, and made with this setting."""
    try:
        data = read_document(path)
        if data.get("format") not in (1, FORMAT):
            found = quote(data.get("format"))
            raise InputError(f"{path}: this version reads formats 1 to {FORMAT}, got {found}")
        stored = validate(_File, data, path)
        if stored.format == 1 and stored.checksum is None:
            intact = stored.score is None or _adds_up(stored.score)
        else:
            intact = stored.checksum == _checksum(data)
        if not intact:
            raise InputError(f"{path}: this score has changed since it was written")
    except InputError as error:
        raise InputError(f"{error}; delete the file to score it anew") from None
    for key, value in setting.items():
        if stored.setting.get(key) != value:
            raise InputError(f"{path}: this score was made with another {key}; use another folder")
    return stored.score and stored.score.model_dump(mode="json")
