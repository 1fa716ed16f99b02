"""Parsing a growing file at the cost of its new lines."""

import time
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from rca_tui.arrays import Array, Growing
from rca_tui.config import Settings
from rca_tui.errors import EXPECTED
from rca_tui.folder.layout import Stamp
from rca_tui.readers.decode import whole_lines
from rca_tui.readers.read import file_bytes, panel_title, read_bytes, read_log
from rca_tui.tables.table import Table

if TYPE_CHECKING:
    from rca_tui.readers.formats.logs.reader import LogReader

LOG_END = 4096  # bytes that show whether a log has only grown
FEW_ROWS = 20  # with so few, a new row can still change how the columns are read
# Checking for a rewrite reads the whole file, so a large one that grows fast is checked only now and then.
ALWAYS_CHECKED = 2**22  # bytes
CHECKED_PER_SECOND = 2**24


@dataclass(frozen=True)
class Parsed:
    """A file's table, and what is needed to go on reading where it ends."""

    stamp: Stamp
    table: Table
    consumed: int  # bytes
    header: bytes
    checksum: int  # of the consumed bytes
    check_at: float  # on the monotonic clock
    last_line: bytes
    values: Growing
    times: Growing | None
    log: "LogReader | None" = None  # a log's reader keeps its own position

    @property
    def is_whole(self) -> bool:
        return self.consumed >= self.stamp.size


def parse_whole(path: Path, source: str, stamp: Stamp, settled: bool, settings: Settings) -> Parsed:
    """Parse a file from its start. Unless it has settled, only its whole lines count."""
    if found := read_log(path, settings, source, stamp.size, settled):
        return _of_log(*found, path, stamp)
    data = file_bytes(path, settings, source)
    # Bytes written since the stamp was taken have not had their time to settle.
    trusted = data if settled and len(data) == stamp.size else whole_lines(data)
    table = replace(read_bytes(trusted, source, settings), panel=panel_title(path))
    header_end = 0
    for _ in range(table.header_lines or 0):
        header_end = trusted.find(b"\n", header_end) + 1
    return Parsed(
        stamp=stamp,
        table=table,
        consumed=len(trusted),
        header=trusted[:header_end],
        checksum=zlib.crc32(trusted),
        check_at=0.0,
        last_line=_last_line(trusted),
        values=Growing(table.values),
        times=None if table.times is None else Growing(table.times),
    )


def parse_appended(
    known: Parsed, path: Path, stamp: Stamp, settled: bool, settings: Settings
) -> Parsed | None:
    """Parse only a file's new lines, unless reading all of it again could give anything else."""
    old = known.table
    appended = stamp.inode == known.stamp.inode and stamp.size > known.stamp.size
    if known.log:
        return _log_appended(known, path, stamp, settled) if appended else None
    resumable = known.header and known.last_line.endswith(b"\n") and len(old) > FEW_ROWS
    if not (appended and resumable and stamp.size <= settings.limits.file_mb * 2**20):
        return None
    try:
        with path.open("rb") as file:
            if known.consumed <= ALWAYS_CHECKED or time.monotonic() >= known.check_at:
                if _checksum(file, known.consumed) != known.checksum:
                    return None
                known = replace(known, check_at=time.monotonic() + known.consumed / CHECKED_PER_SECOND)
            file.seek(known.consumed - len(known.last_line))
            data = file.read(stamp.size - file.tell())
        if not data.startswith(known.last_line):
            return None
        data = data if settled else data[: data.rfind(b"\n") + 1]
        tail = read_bytes(known.header + data, old.source, settings)
    except EXPECTED:
        return None
    rows = _in_columns_of(old, tail)
    if rows is None:
        return None
    known.values.extend(rows[1:])
    if known.times and tail.times is not None:
        known.times.extend(tail.times[1:])
    table = replace(old, values=known.values.rows, times=known.times.rows if known.times else None)
    consumed = known.consumed + len(data) - len(known.last_line)
    checksum = zlib.crc32(data[len(known.last_line) :], known.checksum)
    return replace(
        known, stamp=stamp, table=table, consumed=consumed, checksum=checksum, last_line=_last_line(data)
    )


def _of_log(log: "LogReader", consumed: int, path: Path, stamp: Stamp) -> Parsed:
    """Return what is known of a log. A packed one, of which nothing counts as consumed, cannot grow."""
    table = log.table()
    with path.open("rb") as file:
        file.seek(start := max(consumed - LOG_END, 0))
        end = file.read(consumed - start)
    return Parsed(stamp, table, consumed or stamp.size, b"", 0, 0.0, end, Growing(table.values), None, log)


def _log_appended(known: Parsed, path: Path, stamp: Stamp, settled: bool) -> Parsed | None:
    """Read a log on from where it was left, if it still has the same bytes just before that."""
    assert known.log
    try:
        with path.open("rb") as file:
            file.seek(known.consumed - len(known.last_line))
            if not known.last_line.endswith(b"\n") or file.read(len(known.last_line)) != known.last_line:
                return None
            consumed = known.consumed + known.log.read(file, stamp.size - known.consumed, settled)
        return _of_log(known.log, consumed, path, stamp)
    except EXPECTED:
        return None


def _checksum(file: BinaryIO, size: int) -> int:
    checksum = 0
    for start in range(0, size, ALWAYS_CHECKED):
        checksum = zlib.crc32(file.read(min(ALWAYS_CHECKED, size - start)), checksum)
    return checksum


def _in_columns_of(old: Table, tail: Table) -> Array | None:
    """Return the tail's rows in the old columns, if its first row proves that both were read alike."""
    if tail.warnings or not tail.header_lines or (old.times is None) != (tail.times is None):
        return None
    if old.times is not None and tail.times is not None and old.times[-1] != tail.times[0]:
        return None
    if any(old.units.get(name) != unit for name, unit in tail.units.items()):
        return None
    rows = tail.values
    if tail.names != old.names:
        position = {name: column for column, name in enumerate(old.names)}
        if not position.keys() >= set(tail.names):
            return None
        rows = np.full((len(tail), len(old.names)), np.nan)
        rows[:, [position[name] for name in tail.names]] = tail.values
    return rows if np.array_equal(rows[0], old.values[-1], equal_nan=True) else None


def _last_line(data: bytes) -> bytes:
    return data[data.rfind(b"\n", 0, len(data) - 1) + 1 :]
