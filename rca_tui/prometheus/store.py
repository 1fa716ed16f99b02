"""The files that the collector wrote, and its record of them."""

import json
import time
import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from rca_tui.errors import InputError
from rca_tui.readers.read import PARTIAL
from rca_tui.storage import STATE_FOLDER, locked, refuse_links, versioned_json, write_atomically
from rca_tui.tables.table import Table, csv_lines
from rca_tui.text import file_stamp, printable

VERSION = 1
MOST_OMISSIONS = 3


class Collected:
    """The collector's files in a metrics folder, and .rca-tui/collected.json."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._record = folder, folder / STATE_FOLDER / "collected.json"

    @property
    def followed_to(self) -> int | None:
        """The time, in milliseconds, of the last row that following has covered."""
        followed: int | None = self._read()["followed_to"]
        return followed

    def file_name(self, table: Table, subfolder: str, request: str) -> str:
        """Return a name for a table. Another request for the same time gets another name."""
        assert table.times is not None
        start = file_stamp(table.times[0])
        return f"{subfolder}/{start}-{zlib.crc32(request.encode(errors='replace')):08x}.csv"

    def write(
        self, name: str, table: Table, followed_to: int | None = None, omissions: Sequence[str] = ()
    ) -> Path:
        """Write a table, with any doubts as comments that the reader passes on."""
        comments = (f"{PARTIAL} {printable(warning)[:400]}\n" for warning in omissions[:MOST_OMISSIONS])
        return self.write_text(name, "".join((*comments, *csv_lines(table))), followed_to)

    def write_text(self, name: str, text: str, followed_to: int | None = None) -> Path:
        """Write and record a file, unless that would replace one of the user's."""
        with locked(self.folder):
            record = self._read()
            refuse_links(self.folder / name)
            if (
                (self.folder / name).exists()
                and not self.is_own(name)
                and _checksum(self.folder / name) != zlib.crc32(text.encode())
            ):
                raise InputError(
                    f"{self.folder / name}: is not as the collector wrote it; move it out of the way"
                )
            write_atomically(self.folder / name, text)
            record["files"][name] = {"written": time.time(), "crc32": zlib.crc32(text.encode())}
            record["followed_to"] = followed_to or record["followed_to"]
            write_atomically(self._record, json.dumps(record))
        return self.folder / name

    def is_own(self, name: str) -> bool:
        """Tell whether the collector wrote a file and nobody has changed it."""
        entry = self._read()["files"].get(name)
        return bool(entry and entry["crc32"] == _checksum(self.folder / name))

    def has_metrics(self, names: Iterable[str]) -> bool:
        """Tell whether the oldest or the newest collected file that is left has a metric of these names."""
        files = [path for name in self._read()["files"] if (path := self.folder / name).is_file()]
        headers = [
            path.read_bytes().partition(b"\n")[0].replace(b'"', b"") for path in (*files[:1], *files[-1:])
        ]
        return any(f",{name}{{".encode() in header for name in names for header in headers)

    def remove_old(self, age: float, protected: Callable[[], Collection[Path]]) -> None:
        """Remove old unmarked snapshots. The lock keeps a mark from coming in between."""
        with locked(self.folder):
            record, oldest = self._read(), time.time() - age
            old = [name for name, entry in record["files"].items() if entry["written"] < oldest]
            old = [name for name in old if name.startswith("snapshots/") and name.count("/") == 1]
            kept = {path.resolve() for path in protected()} if old else set()
            for name in old:
                path = self.folder / name
                unmarked = kept.isdisjoint((path.resolve(), *path.resolve().parents))
                if unmarked and record["files"].pop(name)["crc32"] == _checksum(path):
                    path.unlink()
            if old:
                write_atomically(self._record, json.dumps(record))

    def _read(self) -> dict[str, Any]:
        try:
            with versioned_json(
                self._record, VERSION, "remove it, and the files so far are kept for good"
            ) as record:
                return {
                    "version": VERSION,
                    "followed_to": record["followed_to"],
                    "files": dict(record["files"]),
                }
        except FileNotFoundError:
            return {"version": VERSION, "followed_to": None, "files": {}}


def _checksum(path: Path) -> int | None:
    try:
        return zlib.crc32(path.read_bytes())
    except OSError:
        return None
