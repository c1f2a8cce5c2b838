"""Files of machines' reliabilities, as ``turnpike fit`` writes them.

The file holds nothing but ``[[machines]]`` tables, so that it can be pasted anywhere in an
instance. Its version and the length of its period are in its first comment.
"""

import re
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import tomli_w
from pydantic import Field

from ...envs.instance import MAX_MACHINES, Machine
from ...sheets.cells import parse_length, show_length
from ...support.errors import InputError
from ...support.fields import Record, validate
from ...support.files import MAX_DOCUMENT_BYTES, decode, read_bytes, read_document

_HEADING = r"# Machines, format (\d+)\.(?: A period is ([^\n]+)\.)?"


class _Machines(Record):
    machines: Annotated[tuple[Machine, ...], Field(min_length=1, max_length=MAX_MACHINES)]


def spells(name: str, mean_up: float, mean_down: float) -> Machine:
    """Make a machine. Spells last at least a period, so shorter ones are stretched in step."""
    stretch = max(1, 1 / min(mean_up, mean_down))
    up, down = (float(f"{min(mean * stretch, 1e12):.6g}") for mean in (mean_up, mean_down))
    return Machine(name=name, mean_up=up, mean_down=down)


def dump_machines(machines: Iterable[Machine], period: timedelta | None) -> str:
    """Write machines as TOML."""
    heading = "# Machines, format 1." + (f" A period is {show_length(period)}." if period else "")
    fields = ({"name": each.name} | each.model_dump(exclude_none=True) for each in machines)
    # One table at a time, or tomli_w would write an inline array, which cannot be pasted anywhere.
    tables = map(tomli_w.dumps, fields)
    return heading + "\n" + "".join(f"\n[[machines]]\n{table}" for table in tables)


def read_machines(path: Path, period: timedelta | None = None) -> list[Machine]:
    """Read machines, converting their spells to periods of length `period` if both are known."""
    path = path.expanduser()
    machines = validate(_Machines, read_document(path), path).machines
    heading = re.search(_HEADING, decode(read_bytes(path, MAX_DOCUMENT_BYTES), path)[0])
    if heading and heading[1] != "1":
        raise InputError(f"{path}: this version reads format 1, got {heading[1]}")
    fitted_in = parse_length(heading[2] or "") if heading else None
    scale = fitted_in / period if fitted_in and period else 1
    return [
        spells(machine.name, machine.mean_up * scale, machine.mean_down * scale)
        if machine.mean_up and machine.mean_down and scale != 1
        else machine
        for machine in machines
    ]
