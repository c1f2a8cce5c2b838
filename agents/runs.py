"""Run folders. They hold JSON and safetensors only, so opening one never runs code.

``run.json``                 format, algorithm, seed, settings, instance and library versions
``checkpoint.safetensors``   the state after the last finished round; removed after the proof
``start.safetensors``        the weights that training began with, if they were a saved agent's
``agent.safetensors``        the trained weights
``result.json``, ``report.html``
"""

import contextlib
import hashlib
import json
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import safetensors.torch
import torch

from ..baselines.policy import Policy
from ..envs.interfaces import Model
from ..envs.loading import dump_instance, load_instance, load_model
from ..support.errors import InputError, blaming, quote
from ..support.fields import Record, validate
from ..support.files import WriteError, is_draft, read_bytes, read_document, to_json, write_atomic
from .interfaces import Tensors, layout, require_layout, require_like
from .isolation import isolated
from .recipes import learner_class

FORMAT = 1
FORMAT_WITH_ORIGIN = 2  # of a run.json that has `started_from`
TENSOR_FORMAT = 2  # 1 did not record types and shapes
MAX_TENSOR_BYTES = 2**30
_LIBRARIES = ("turnpike-gym", "gymnasium", "numpy", "numba", "torch", "stable-baselines3")
_NOTES = "notes"  # JSON, kept as a tensor of bytes so that the checksum covers it
_ABOUT = "file"  # among the notes: the format, and the layout of the tensors


class _Manifest(Record):
    format: Literal[1, 2]
    algorithm: str
    seed: int
    settings: dict[str, Any]
    instance: dict[str, Any]
    versions: dict[str, str]
    started_from: str | None = None


def _checksum(tensors: Tensors) -> torch.Tensor:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].numpy().tobytes())
    return torch.tensor(list(digest.digest()), dtype=torch.uint8)


def fingerprint(tensors: Tensors) -> str:
    return _checksum(tensors).numpy().tobytes().hex()


def save_tensors(path: Path, tensors: Tensors, notes: Mapping[str, Any]) -> None:
    """Write tensors and plain data atomically, with a checksum over types and shapes too."""
    content = {name: value.detach().contiguous().clone() for name, value in tensors.items()}
    notes = {**notes, _ABOUT: {"format": TENSOR_FORMAT, "layout": layout(content)}}
    content[_NOTES] = torch.frombuffer(bytearray(to_json(notes).encode()), dtype=torch.uint8)
    write_atomic(path, safetensors.torch.save(content | {"checksum": _checksum(content)}))


def load_tensors(path: Path) -> tuple[Tensors, dict[str, Any]]:
    """Undo `save_tensors`."""
    data = read_bytes(path, MAX_TENSOR_BYTES)
    try:
        tensors = safetensors.torch.load(data)
        stated = {"checksum": tensors.pop("checksum")}
        checksum, text = _checksum(tensors), tensors[_NOTES]
        require_like(stated, {"checksum": checksum})
        if not torch.equal(stated["checksum"], checksum):
            raise ValueError("its checksum does not match")
        require_layout(tensors, {_NOTES: f"uint8[{text.numel()}]"})
        notes = json.loads(tensors.pop(_NOTES).numpy().tobytes())
        about = notes.pop(_ABOUT, {"format": 1, "layout": {}})
        if known := about["format"] in (1, TENSOR_FORMAT):
            require_layout(tensors, about["layout"])
    except (safetensors.SafetensorError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: the file is damaged: {error}") from None
    if not known:
        raise InputError(
            f"{path}: this version reads formats up to {TENSOR_FORMAT}, "
            f"got {quote(about['format'])}"
        )
    return tensors, notes


def _is_blank(path: Path) -> bool:
    """Tell whether a file is the empty ``run.json`` of a run that never began."""
    return path.name == "run.json" and path.is_file() and path.stat().st_size == 0


@dataclass(frozen=True)
class Run:
    """What was trained, on what, and where it is kept."""

    folder: Path
    algorithm: str
    seed: int
    settings: Record
    model: Model
    started_from: str | None = None  # the checksum of the weights in `start`

    @property
    def start(self) -> Path:
        return self.folder / "start.safetensors"

    @property
    def checkpoint(self) -> Path:
        return self.folder / "checkpoint.safetensors"

    @property
    def agent(self) -> Path:
        return self.folder / "agent.safetensors"

    @property
    def result(self) -> Path:
        return self.folder / "result.json"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def create(self) -> None:
        """Claim the folder, which must be new or empty. If that fails, nothing is left behind."""
        manifest = _Manifest(
            format=FORMAT_WITH_ORIGIN if self.started_from else FORMAT,
            started_from=self.started_from,
            algorithm=self.algorithm,
            seed=self.seed,
            settings=self.settings.model_dump(mode="json"),
            instance=dump_instance(self.model.instance),
            versions={"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        )
        path, is_new = self.folder / "run.json", not os.path.lexists(self.folder)
        taken = InputError(
            f"{self.folder}: already exists and is not an empty folder; choose another, or "
            "resume the run"
        )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not all(is_draft(file) or _is_blank(file) for file in self.folder.iterdir()):
                raise taken
            if _is_blank(path):
                path.unlink()
        except FileExistsError:
            raise taken from None
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be created: {error.strerror}") from None
        try:
            write_atomic(path, to_json(manifest.model_dump(exclude_none=True)), replace=False)
        except WriteError:
            if path.exists():  # of two racing runs, one fails here
                raise taken from None
            if is_new:
                with contextlib.suppress(OSError):
                    self.folder.rmdir()
            raise

    def policy(self, model: Model | None = None) -> Policy:
        """Return the trained policy, for its own instance or for one that it transfers to."""
        model, kind = model or self.model, learner_class(self.algorithm)
        if not kind.transfers(self.model, model):
            raise InputError(
                f"{self.folder}: this {self.algorithm} agent was trained on another instance: "
                + instance_difference(self.model, model)
            )
        if not self.agent.exists():
            raise InputError(
                f"{self.folder}: {self.agent.name} is missing; finish the run with --resume"
            )
        weights, _ = load_tensors(self.agent)
        try:
            kind.check_weights(model, self.settings, weights)
            with isolated():
                return kind.restore(model, self.settings, weights)
        except InputError:
            raise
        except (RuntimeError, KeyError, ValueError) as error:
            raise InputError(
                f"{self.agent}: the weights do not fit run.json: {quote(error)}"
            ) from None


def _names(field: Any) -> list[str]:
    """Name the entries of a list of stocks, machines or the like."""
    entries = field if isinstance(field, list | tuple) else ()
    return [entry["name"] for entry in entries if isinstance(entry, dict) and "name" in entry]


def instance_difference(own: Model, other: Model) -> str:
    """Name the first field in which two instances differ."""
    there, here, path = dump_instance(own.instance), dump_instance(other.instance), []
    while isinstance(there, dict) and isinstance(here, dict):
        key = next(key for key in ("model", *there, *here) if there.get(key) != here.get(key))
        there, here, path = there.get(key), here.get(key), [*path, str(key)]
        if (names := _names(there)) and names == _names(here):
            there, here = (dict(zip(names, each or (), strict=True)) for each in (there, here))
    return f"its {'.'.join(path)} is {quote(there)}, not {quote(here)}"


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run folder."""
    path = Path(folder) / "run.json"
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder, as it has no run.json")
    if _is_blank(path):
        raise InputError(f"{path}: is empty, so the run never began; start it anew, in this folder")
    data = read_document(path, 2**25)
    if (found := data.get("format")) not in (FORMAT, FORMAT_WITH_ORIGIN):
        raise InputError(f"{path}: this version reads formats 1 and 2, got {quote(found)}")
    manifest = validate(_Manifest, data, path)
    with blaming(str(path)):
        kind = learner_class(manifest.algorithm)
        model = load_model(load_instance(manifest.instance))
    settings = validate(kind.Settings, manifest.settings, f"{path}: settings")
    return Run(
        folder=Path(folder),
        algorithm=manifest.algorithm,
        seed=manifest.seed,
        settings=settings,
        model=model,
        started_from=manifest.started_from,
    )


def agent_files(folder: str | os.PathLike[str]) -> dict[str, bytes]:
    """Return what a copy of a finished run needs in order to act."""
    run = open_run(folder)
    run.policy()
    paths = run.folder / "run.json", run.agent
    return {path.name: read_bytes(path, MAX_TENSOR_BYTES) for path in paths}
