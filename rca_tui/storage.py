"""Writing the product's own files so that a crash or a second process loses nothing."""

import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from rca_tui.errors import InputError

STATE_FOLDER = ".rca-tui"
_TEMPORARY = re.compile(r"\.(rca-tui-)?[0-9a-f]{12}\.tmp")  # up to release 1.2.0 it had no prefix and no lock
_LONGEST_WRITE_SECONDS = 24 * 3600


@contextmanager
def versioned_json(path: Path, version: int, if_damaged: str) -> Iterator[dict[str, Any]]:
    """Yield one of the product's JSON files. A block that finds it malformed fails with `if_damaged`."""
    try:
        document = json.loads(path.read_bytes())
        if document["version"] not in range(1, version + 1):
            raise InputError(f"{path}: has version {document['version']}; upgrade rca-tui to read it")
        yield document
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError):
        raise InputError(f"{path}: is damaged; {if_damaged}") from None


def write_versioned(folder: Path, name: Path, version: int, fields: dict[str, Any]) -> None:
    """Replace one of a folder's JSON files, unless it is of a newer release or the folder has gone."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if json.loads((folder / name).read_bytes())["version"] != version:
            return
    if folder.is_dir():
        write_atomically(folder / name, json.dumps({"version": version, **fields}) + "\n")


def refuse_links(*paths: Path) -> None:
    """Refuse to write through a symlink. In a folder from elsewhere it may lead anywhere."""
    if link := next((path for path in paths if path.is_symlink()), None):
        raise InputError(f"{link}: is a symbolic link, so nothing is written there; remove it")


def write_atomically(path: Path, content: str | bytes, mode: int = 0o666) -> None:
    """Replace a file so that readers see the old content or the new, never a part."""
    if path.parent.name == STATE_FOLDER:
        refuse_links(path.parent, path)
        remove_leftovers(path.parent)
    path = path.resolve()  # keeps a user's symlink a symlink
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".rca-tui-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            _hold(file, waits=True)
            file.write(content.encode(errors="surrogateescape") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
            if path.exists():
                temporary.chmod(path.stat().st_mode)
            if sys.platform == "win32":  # it cannot rename an open file
                file.close()
            temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}); check its folder and the disk") from None
    finally:
        temporary.unlink(missing_ok=True)


def remove_leftovers(folder: Path) -> None:
    """Remove the temporary files that killed processes left directly in a folder, as far as possible."""
    if folder.is_symlink():
        return
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if (match := _TEMPORARY.fullmatch(entry.name)) and entry.is_file(follow_symlinks=False):
                with suppress(OSError):
                    _remove_if_abandoned(Path(entry), is_lockable=bool(match[1]))


def _remove_if_abandoned(path: Path, is_lockable: bool) -> None:
    status = path.stat()
    is_abandoned = status.st_mtime < time.time() - _LONGEST_WRITE_SECONDS  # where no lock can tell
    if is_lockable and status.st_size:  # a writer locks its file before the first byte
        with path.open("r+b") as file:
            is_abandoned = _hold(file, waits=False) or is_abandoned
    if is_abandoned:
        path.unlink()


def _hold(file: BinaryIO, waits: bool) -> bool:
    """Lock a file until it is closed, if the system can. Raise BlockingIOError if another has it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
        except BlockingIOError:
            raise
        except OSError:
            return False
    return sys.platform != "win32"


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
