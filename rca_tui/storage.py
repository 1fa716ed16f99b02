"""Writing the product's own files so that a crash or a second process loses nothing."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rca_tui.errors import InputError

STATE_FOLDER = ".rca-tui"


def read_versioned(path: Path, version: int) -> dict[str, Any]:
    """A JSON file of the product's own, unless another release gave it another version."""
    document: dict[str, Any] = json.loads(path.read_bytes())
    if document["version"] != version:
        raise InputError(f"{path}: has version {document['version']}; upgrade rca-tui to read it")
    return document


def write_atomically(path: Path, text: str) -> None:
    """Readers see the old file or the new one, never a part."""
    path = path.resolve()  # keeps a symlink a symlink
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}); check its folder and the disk") from None
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Serialises read-change-write cycles on a folder's files, across processes."""
    from filelock import FileLock, Timeout

    state = folder / STATE_FOLDER
    state.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(state / "lock", timeout=20):
            yield
    except Timeout:
        raise InputError(f"{state / 'lock'}: held by another rca-tui; try again") from None
