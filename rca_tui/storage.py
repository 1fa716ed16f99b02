"""Writing the product's own files so that a crash or a second process loses nothing."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rca_tui.errors import InputError

STATE_FOLDER = ".rca-tui"


@contextmanager
def versioned_json(path: Path, version: int, if_damaged: str) -> Iterator[dict[str, Any]]:
    """Yield one of the product's JSON files. A block that finds it malformed fails with `if_damaged`."""
    try:
        document = json.loads(path.read_bytes())
        if document["version"] != version:
            raise InputError(f"{path}: has version {document['version']}; upgrade rca-tui to read it")
        yield document
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: is damaged; {if_damaged}") from None


def refuse_links(*paths: Path) -> None:
    """Refuse to write through a symlink. In a folder from elsewhere it may lead anywhere."""
    if link := next((path for path in paths if path.is_symlink()), None):
        raise InputError(f"{link}: is a symbolic link, so nothing is written there; remove it")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file so that readers see the old content or the new, never a part."""
    if path.parent.name == STATE_FOLDER:
        refuse_links(path.parent, path)
    path = path.resolve()  # keeps a user's symlink a symlink
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content.encode(errors="surrogateescape") if isinstance(content, str) else content)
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
    """Hold a folder's lock, so that processes take turns to read, change and write its files."""
    from filelock import FileLock, Timeout

    state = folder / STATE_FOLDER
    refuse_links(state, *(state.iterdir() if state.is_dir() else ()))
    state.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(state / "lock", timeout=20):
            yield
    except Timeout:
        raise InputError(f"{state / 'lock'}: held by another rca-tui; try again") from None
