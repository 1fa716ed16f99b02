"""The files that the collector wrote, and its record of them."""

import json
import math
import os
import sqlite3
import time
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rca_tui.errors import InputError
from rca_tui.folder.layout import ACCEPTED_FOLDER, REPORTS_FOLDER, Stamp, baseline_roots, scan, stamp_of
from rca_tui.readers.read import PARTIAL
from rca_tui.storage import (
    STATE_FOLDER,
    locked,
    refuse_links,
    remove_leftovers,
    versioned_json,
    write_atomically,
)
from rca_tui.tables.table import Table, csv_lines
from rca_tui.text import file_stamp, printable

VERSION = 2
MOST_OMISSIONS = 3
BASELINE_LOGS = "normal/log-*.log"
# A scan or a retention run is followed by one call without it for every so many files. So the mean cost of
# a call does not grow with the folder.
SCANNED_PER_CALL = MARKED_PER_CALL = 10

_IF_DAMAGED = "remove it, and the files so far are kept for good"
_SCHEMA = """
BEGIN;
CREATE TABLE IF NOT EXISTS files (name TEXT NOT NULL UNIQUE, written REAL NOT NULL, crc32 INTEGER NOT NULL);
CREATE INDEX IF NOT EXISTS by_age ON files (written);
CREATE TABLE IF NOT EXISTS progress AS SELECT NULL AS followed_to, NULL AS last_written;
COMMIT;
"""
_ADD = (
    "INSERT INTO files VALUES (?, ?, ?) "
    "ON CONFLICT (name) DO UPDATE SET written = excluded.written, crc32 = excluded.crc32"
)
_OLD = (
    "SELECT name, crc32 FROM files "
    "WHERE written >= ? AND written < ? AND name GLOB 'snapshots/*' AND name NOT GLOB '*/*/*'"
)


class _Write(NamedTuple):
    """A file that is about to be written."""

    name: str
    written: float
    crc32: int
    followed_to: int | None


class Collected:
    """The collector's files in a metrics folder, and their record in .rca-tui/collected.sqlite.

    collected.json holds the version, and announces each write. So a file that was written is recorded
    by whoever comes next, if a crash or a full disk came in between.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._head = folder, folder / STATE_FOLDER / "collected.json"
        self._database = self._head.with_suffix(".sqlite")
        self._is_tidy = False
        self._calls_to_scan = self._calls_to_retention = 0
        self._nested: set[str] = set()  # baseline files that only a scan finds
        self._aliases: set[str] = set()  # links that a scan lists under another name
        self._marked: set[Path] = set()
        self._checked_to = -math.inf  # older snapshots are left only because they are marked

    @property
    def followed_to(self) -> int | None:
        """The time, in milliseconds, of the last row that following has covered."""
        with self._record() as record:
            followed: int | None = record.execute("SELECT max(followed_to) FROM progress").fetchone()[0]
        return followed

    def baseline(self) -> dict[str, Stamp]:
        """Return the baseline's files but for collected logs.

        In a large folder, a new one among the snapshots is found late.
        """
        stamps: dict[str, Stamp] = {}
        for root in baseline_roots(self.folder):
            listing = scan(root)
            for name, stamp in (listing.baseline | listing.snapshots).items():
                stamps[f"{root.name}/{name}".rstrip("/")] = stamp
        self._calls_to_scan -= 1
        if self._calls_to_scan < 0:
            listing = scan(self.folder)
            self._nested, self._aliases = listing.baseline.keys() - stamps, stamps.keys() - listing.baseline
            self._calls_to_scan, self._is_tidy = len(listing.snapshots) // SCANNED_PER_CALL, False
        stamps |= {name: found for name in self._nested if (found := stamp_of(self.folder / name))}
        return {
            name: stamp
            for name, stamp in stamps.items()
            if name not in self._aliases and not fnmatch(name, BASELINE_LOGS)
        }

    def file_name(self, table: Table, subfolder: str, request: str) -> str:
        """Return a name for a table. Another request for the same time gets another name."""
        assert table.times is not None
        start = file_stamp(table.times[0])
        return f"{subfolder}/{start}-{zlib.crc32(request.encode(errors='replace')):08x}.csv"

    def write(
        self, name: str, table: Table, followed_to: int | None = None, omissions: Sequence[str] = ()
    ) -> Path:
        """Write a table, and say in comments why it may be incomplete. Its reader warns of those."""
        comments = (f"{PARTIAL} {printable(warning)[:400]}\n" for warning in omissions[:MOST_OMISSIONS])
        return self.write_text(name, "".join((*comments, *csv_lines(table))), followed_to)

    def write_text(self, name: str, text: str, followed_to: int | None = None, mode: int = 0o666) -> Path:
        """Write and record a file, unless that would replace one of the user's."""
        if not self._is_tidy:
            for subfolder in ("", "snapshots", "normal", ACCEPTED_FOLDER, REPORTS_FOLDER):
                remove_leftovers(self.folder / subfolder)
            self._is_tidy = True
        path = self.folder / name
        with self._record(creates=True) as record:
            refuse_links(path)
            write = _Write(name, time.time(), zlib.crc32(text.encode()), followed_to)
            if path.exists() and not self._is_own(record, name) and _checksum(path) != write.crc32:
                raise InputError(f"{path}: is not as the collector wrote it; move it out of the way")
            self._announce(write)
            write_atomically(path, text, mode)
            _add(record, write)
        return path

    def is_own(self, name: str) -> bool:
        """Tell whether the collector wrote a file and nobody has changed it."""
        with self._record() as record:
            return self._is_own(record, name)

    def has_metrics(self, names: Iterable[str]) -> bool:
        """Tell whether the oldest or the newest collected file that is left has a metric of these names."""
        files: list[Path] = []
        with self._record() as record:
            for order in ("ASC", "DESC"):
                with closing(record.execute(f"SELECT name FROM files ORDER BY rowid {order}")) as rows:
                    files += islice((path for (name,) in rows if (path := self.folder / name).is_file()), 1)
        headers = [path.read_bytes().partition(b"\n")[0].replace(b'"', b"") for path in files]
        return any(f",{name}{{".encode() in header for name in names for header in headers)

    def remove_old(self, age: float, protected: Callable[[], Collection[Path]]) -> None:
        """Remove old unmarked snapshots. The lock keeps a mark from coming in between."""
        self._calls_to_retention -= 1
        if self._calls_to_retention >= 0:
            return
        with self._record() as record, record:
            oldest = time.time() - age
            if not record.execute(f"{_OLD} LIMIT 1", (-math.inf, oldest)).fetchall():
                return
            marked = {path.resolve() for path in protected()}
            since = self._checked_to if marked >= self._marked else -math.inf
            old = [
                (name, crc32)
                for name, crc32 in record.execute(_OLD, (since, oldest))
                if marked.isdisjoint((real := (self.folder / name).resolve(), *real.parents))
            ]
            for name, crc32 in old:  # first, since the record may need the room
                if not (path := self.folder / name).is_symlink() and crc32 == _checksum(path):
                    path.unlink()
            record.executemany("DELETE FROM files WHERE name = ? AND crc32 = ?", old)
        self._marked, self._checked_to = marked, oldest
        self._calls_to_retention = len(marked) // MARKED_PER_CALL

    def _is_own(self, record: sqlite3.Connection, name: str) -> bool:
        entry = record.execute("SELECT crc32 FROM files WHERE name = ?", (name,)).fetchone()
        return bool(entry and entry[0] == _checksum(self.folder / name))

    def _announce(self, write: _Write | None) -> None:
        write_atomically(self._head, json.dumps({"version": VERSION, "writing": write}))

    @contextmanager
    def _record(self, creates: bool = False) -> Iterator[sqlite3.Connection]:
        """Yield the record, up to date and under the folder's lock. A read-only folder stays as it is."""
        writes = creates or (os.access(self._head.parent, os.W_OK) and self._head.exists())
        journal = Path(f"{self._database}-journal")
        with locked(self.folder) if writes else nullcontext():
            refuse_links(self._head.parent, self._head, self._database, journal)
            write, files, followed_to = self._read_head()
            if writes and files is not None:  # it may be half made
                journal.unlink(missing_ok=True)
                self._database.unlink(missing_ok=True)
            if writes and not self._database.exists():
                self._database.touch()  # SQLite would leave out the group's right to write
            is_stored = writes or (files is None and self._database.exists())
            try:
                with closing(sqlite3.connect(self._database if is_stored else ":memory:")) as record:
                    record.executescript(_SCHEMA)
                    if files is not None:
                        with record:
                            record.executemany(_ADD, files)
                            record.execute("UPDATE progress SET followed_to = ?", (followed_to,))
                        if writes:
                            self._announce(None)  # until this, version 1 is the record
                    elif write and writes:
                        (last,) = record.execute("SELECT max(last_written) FROM progress").fetchone()
                        if last != write.written and write.crc32 == _checksum(self.folder / write.name):
                            _add(record, write)
                    yield record
            except sqlite3.Error as error:
                raise _explained(self._database, error) from None

    def _read_head(self) -> tuple[_Write | None, list[tuple[str, float, int]] | None, int | None]:
        """Return the announced write; or the files and `followed_to` that the database has to begin with."""
        try:
            with versioned_json(self._head, VERSION, _IF_DAMAGED) as head:
                if head["version"] == 1:
                    files = [
                        (name, float(entry["written"]), int(entry["crc32"]))
                        for name, entry in dict(head["files"]).items()
                    ]
                    return None, files, head["followed_to"] and int(head["followed_to"])
                if not head["writing"]:
                    return None, None, None
                name, written, crc32, followed = head["writing"]
                return _Write(str(name), float(written), int(crc32), followed and int(followed)), None, None
        except (FileNotFoundError, NotADirectoryError):
            return None, [], None


def _add(record: sqlite3.Connection, write: _Write) -> None:
    with record:
        record.execute(_ADD, (write.name, write.written, write.crc32))
        record.execute(
            "UPDATE progress SET followed_to = coalesce(?, followed_to), last_written = ?",
            (write.followed_to, write.written),
        )


def _explained(path: Path, error: sqlite3.Error) -> InputError:
    name = getattr(error, "sqlite_errorname", "")
    if any(word in name for word in ("FULL", "IOERR", "CANTOPEN", "READONLY", "BUSY", "PERM")):
        return InputError(f"{path}: cannot write ({error}); check its folder and the disk")
    return InputError(f"{path}: is damaged; {_IF_DAMAGED}")


def _checksum(path: Path) -> int | None:
    try:
        return zlib.crc32(path.read_bytes())
    except OSError:
        return None
