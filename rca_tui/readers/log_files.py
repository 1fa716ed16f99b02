"""Reads a log's records again from disk, one part at a time."""

import gzip
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from rca_tui.errors import EXPECTED
from rca_tui.readers.decode import GZIP, whole_lines
from rca_tui.tables.table import LogRecord, LogSource

if TYPE_CHECKING:
    from rca_tui.readers.formats.logs.reader import LogReader

HEAD = 2**12  # bytes that may name a log's columns
FOLLOWING = 2**15  # bytes in which a part's last record may go on
_BLOCK = 2**24  # a packed file can only be read from its start, so this much of it is kept


def on_disk(source: LogSource, path: Path, log: "LogReader") -> LogSource:
    """Return a source whose parts are those of a reader's index, as far as that has got."""
    return replace(
        source, parts=lambda: [span for _, span in log.index], records=partial(_records, path, log)
    )


def _records(path: Path, log: "LogReader", part: int) -> list[LogRecord] | None:
    """Return the records that begin in a part of a log's index, unless the file has gone or been emptied."""
    start, end = log.index[part - 1][0] if part else 0, log.index[part][0]
    with suppress(*EXPECTED, EOFError, zlib.error):
        read = _reader_of(path)
        head, data = whole_lines(read(0, min(start, HEAD))), read(start, end + FOLLOWING)
        if len(data) >= end - start:
            return log.records_in(head, data[: end - start], whole_lines(data[end - start :]))
    return None


def _reader_of(path: Path) -> Callable[[int, int], bytes]:
    """Return what reads a file's unpacked bytes from one place up to another."""

    def plain(start: int, end: int) -> bytes:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(end - start)

    def packed(start: int, end: int) -> bytes:
        if end <= HEAD:
            with gzip.open(path) as file:
                return file.read(end)[start:]
        numbers = range(start // _BLOCK, end // _BLOCK + 1)
        blocks = ((number * _BLOCK, _block(path, path.stat().st_mtime_ns, number)) for number in numbers)
        return b"".join(block[max(start - at, 0) : end - at] for at, block in blocks)

    return packed if plain(0, 2) == GZIP else plain


@lru_cache(maxsize=2)
def _block(path: Path, changed_at: int, number: int) -> bytes:
    with gzip.open(path) as file:
        file.seek(number * _BLOCK)
        return file.read(_BLOCK)
