"""Reading text however it was saved, and writing files so that a crash loses nothing."""

import json
import logging
import os
import re
import tomllib
import uuid
from pathlib import Path
from typing import Any

from .errors import InputError, TooLargeError, quote

MAX_DOCUMENT_BYTES = 8 * 2**20

_DRAFT = re.compile(r"\.[0-9a-f]{32}\.tmp")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")
_NOT_TEXT = re.compile(rb"^\0|\0[^\0]\0")
_NOT_WESTERN = re.compile(
    rb"^\xef\xbb\xbf|[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}"
)


class WriteError(InputError):
    """A file cannot be written, as on a full disk."""


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > limit:
        raise TooLargeError(f"{path}: larger than the limit of {limit / 2**20:g} MB")
    return data


def _encoding_of(data: bytes) -> str:
    """A few accented names cannot tell one code page from another, so only one is offered.

    Latin-1 fits any bytes. It keeps the library from guessing, and stands for no match.
    """
    from bs4 import UnicodeDammit  # slow to load, and a preset does without it

    offered = json.detect_encoding(data), "cp1252", "latin-1"
    found = UnicodeDammit(data, user_encodings=offered).original_encoding
    return found if found and found != "latin-1" else "utf-8"


def decode(
    data: bytes, source: object, encoding: str | None = None, remedy: str = "save the file as UTF-8"
) -> tuple[str, list[str]]:
    """Turn bytes into text with plain line ends and no byte-order mark.

    Also returns a note for the user if the code page was a guess. Notes and errors end in `remedy`.
    """
    found = encoding or _encoding_of(data)
    if not (encoding or found.startswith(("utf-16", "utf-32"))) and _NOT_TEXT.search(data):
        raise InputError(f"{source}: this does not look like text; {remedy}")
    try:
        text = data.decode(found)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}: line {line}: byte {error.object[error.start]:#04x} is not "
            f"{found.upper().removesuffix('-SIG')} text; {remedy}"
        ) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if encoding or found != "cp1252" or text.isascii():
        return text, []
    # A wrong guess shows best in the word with the most letters outside ASCII.
    words = re.findall(r"[A-Za-z\x80-\uffff]+", text)
    word = max(words, key=lambda word: len(word.encode()) - len(word))
    if _NOT_WESTERN.search(data):  # read wrongly, one name could become two
        raise InputError(
            f"{source}: this is not UTF-8, and in Windows-1252 it has the word {quote(word)}, so "
            f"it is in another code page or mixes two; {remedy}"
        )
    return text, [f"Not UTF-8, so read as Windows-1252. If {quote(word)} looks wrong, {remedy}."]


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"key {key!r} appears twice")
        table[key] = value
    return table


def read_document(
    path: Path, limit: int = MAX_DOCUMENT_BYTES, encoding: str | None = None
) -> dict[str, Any]:
    """Read a TOML or JSON file that holds one table."""
    text, notes = decode(read_bytes(path, limit), path, encoding)
    for note in notes:
        logging.getLogger(__name__).warning("%s: %s", path, note)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        table = (
            json.loads(text, object_pairs_hook=_refuse_repeats) if is_json else tomllib.loads(text)
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(table, dict):
        raise InputError(f"{path}: expected a table of fields, found a {type(table).__name__}")
    return table


def printable(text: str) -> str:
    """Replace what XML forbids or a terminal obeys by U+FFFD. Tabs and line feeds stay."""
    return _UNPRINTABLE.sub("\ufffd", text)


def is_draft(path: Path) -> bool:
    """Tell whether a file is one that `write_atomic` has not finished, as after a kill."""
    return _DRAFT.fullmatch(path.name) is not None


def _publish_new(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # the name is taken, or the file system has no hard links
        path.touch(exist_ok=False)
        draft.replace(path)


def write_atomic(path: Path, content: str | bytes, *, replace: bool = True) -> None:
    """Write a file so that readers see all of the old content or all of the new.

    Raises
    ------
    WriteError
        If it cannot be written, or if it exists and `replace` is false.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if replace:
                draft.replace(path)
            else:
                _publish_new(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"{path}: cannot be written: {error.strerror}") from None


def check_writable(folder: Path) -> None:
    """Find out now, and not after long work, whether a folder can be written."""
    write_atomic(folder / ".writable", "?")
    (folder / ".writable").unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None
    return value


def to_json(value: Any) -> str:
    """Write strict JSON: arrays become lists, and infinity and NaN become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"
