"""A cache of where a folder's feeds have got to, so that a restart need not follow every file again."""

import io
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rca_tui import __version__
from rca_tui.arrays import Array
from rca_tui.incidents.level import RunningLevel
from rca_tui.incidents.overlap import Covered
from rca_tui.incidents.routing import Place
from rca_tui.incidents.rows import Piece
from rca_tui.incidents.state import Blip, ChangeState, FeedState, Members, RateState, TrackedIncident, Watched
from rca_tui.storage import STATE_FOLDER, write_atomically
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Span, Table

VERSION = f"2, {__version__}"  # it holds private state, so no other release reads it
_LEFT_OUT = ("lineage", "logs")  # of a table; real log lines are never stored
_FILE = Path(STATE_FOLDER, "feeds.cache")


@dataclass
class SavedFeed:
    """A feed's oldest checkpoint, and its rows since then."""

    place: Place
    state: FeedState
    pieces: list[Piece]
    covered: Covered


@dataclass
class FeedsCache:
    """All that is needed to go on following a folder."""

    feeds: dict[str, SavedFeed]
    spans: dict[str, Span]
    files: Array  # a digest of each file that has been followed
    stored: int  # how many closed incidents were on disk


# Only these are ever made from the file. Unlike pickle, that is safe in a folder that someone has sent.
_STATES = (FeedState, ChangeState, RateState, RunningLevel, TrackedIncident, Members, Watched, Blip)
_RECORDS = {kind.__name__: kind for kind in (FeedsCache, SavedFeed, Place, Piece, Covered, Table, *_STATES)}
_COLLECTIONS: dict[str, Any] = {
    "list": list,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "Span": Span._make,
}


def save_cache(folder: Path, cache: FeedsCache) -> None:
    arrays = io.BytesIO()
    content = json.dumps({"version": VERSION, "content": _packed(cache, arrays)})
    write_atomically(folder / _FILE, content.encode() + b"\n" + arrays.getvalue())


def remove_cache(folder: Path) -> None:
    if not (folder / STATE_FOLDER).is_symlink():
        with suppress(FileNotFoundError, NotADirectoryError):
            (folder / _FILE).unlink()


def load_cache(folder: Path) -> FeedsCache | None:
    """Return the folder's cache, unless there is none that this release can read."""
    try:
        header, _, arrays = (folder / _FILE).read_bytes().partition(b"\n")
        document = json.loads(header)
        found = _unpacked(document["content"], arrays) if document["version"] == VERSION else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return found if isinstance(found, FeedsCache) else None


def _packed(value: object, arrays: io.BytesIO) -> object:
    """Return a value as JSON, and append the bytes of its arrays to a buffer."""
    if isinstance(value, np.ndarray):
        start = arrays.tell()
        arrays.write(value.tobytes())
        return {"array": [value.dtype.str, value.shape, start, value.size]}
    if is_dataclass(value):
        left_out = _LEFT_OUT if isinstance(value, Table) else ()
        own = {each.name: getattr(value, each.name) for each in fields(value) if each.name not in left_out}
        return {type(value).__name__: {name: _packed(part, arrays) for name, part in own.items()}}
    if isinstance(value, Mapping):
        kind = "signals" if any(isinstance(key, Signal) for key in value) else "dict"
        return {kind: {key: _packed(part, arrays) for key, part in value.items()}}
    if isinstance(value, list | tuple | set | frozenset):
        return {
            type(value).__name__: [part if isinstance(part, str) else _packed(part, arrays) for part in value]
        }
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, arrays: bytes) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        dtype, shape, start, size = content
        return np.frombuffer(arrays, dtype, size, start).reshape(shape).copy()
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](_unpacked(part, arrays) for part in content)
    parts = {name: _unpacked(part, arrays) for name, part in content.items()}
    if kind == "signals":
        return {Signal(name): part for name, part in parts.items()}
    return parts if kind == "dict" else _RECORDS[kind](**parts)
