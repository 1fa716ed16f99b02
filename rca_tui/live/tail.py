"""Parsing a growing file at the cost of its new lines."""

import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from rca_tui.arrays import Array, Growing
from rca_tui.config import Settings
from rca_tui.errors import EXPECTED
from rca_tui.folder.layout import Stamp
from rca_tui.readers.context import Reading
from rca_tui.readers.decode import whole_lines
from rca_tui.readers.read import (
    file_bytes,
    file_head,
    read_bytes,
    read_content,
    read_log,
    streams_in,
    with_origin,
)
from rca_tui.tables.join import end_to_end
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import Stream, is_stream, span_of_streams, streams_of
from rca_tui.tables.table import Span, Table

if TYPE_CHECKING:
    from rca_tui.readers.formats.logs.reader import LogReader
    from rca_tui.readers.formats.traces.linking import TraceSpan

LOG_END = 4096  # bytes that show whether a log has only grown
FEW_ROWS = 20  # with so few, a new row can still change how the columns are read
# Checking for a rewrite reads the whole file, so a large one that grows fast is checked only now and then.
ALWAYS_CHECKED = 2**22  # bytes
CHECKED_PER_SECOND = 2**24
# Of spans, the rows of the last seconds are made again, since a trace comes in parts.
REDONE_SECONDS, COMPARED_SECONDS = 30.0, 10.0


@dataclass(frozen=True)
class Parsed:
    """A file's table, and what is needed to go on reading where it ends."""

    stamp: Stamp
    table: Table  # of a log, only its last rows; its stream has all
    consumed: int  # bytes
    last_line: bytes  # of a log, its last bytes
    streams: tuple[Stream, ...] = ()
    has_grown: bool = False
    log: "LogReader | None" = None  # a log's reader keeps its own position
    read_all: Callable[[], Table] | None = None  # gives all rows of a log
    spans: "tuple[TraceSpan, ...]" = ()  # the last ones of a file of spans that has grown
    # The rest is for a table with a header.
    header: bytes = b""
    checksum: int = 0  # of the consumed bytes
    check_at: float = 0.0  # on the monotonic clock
    values: Growing | None = None
    times: Growing | None = None

    @cached_property
    def all_rows(self) -> Table:
        return self.table if self.read_all is None else self.read_all()

    @property
    def is_whole(self) -> bool:
        return self.consumed >= self.stamp.size


def parse_whole(path: Path, source: str, stamp: Stamp, settled: bool, settings: Settings) -> Parsed:
    """Parse a file from its start. Unless it has settled, only its whole lines count."""
    if found := read_log(path, settings, source, stamp.size, settled):
        return _of_log(*found, path, stamp, settings)
    data = file_bytes(path, settings, source)
    # Bytes written since the stamp was taken have not had their time to settle.
    trusted = data if settled and len(data) == stamp.size else whole_lines(data)
    table = with_origin(read_bytes(trusted, source, settings), path, settings)
    header_end = 0
    for _ in range(table.header_lines or 0):
        header_end = trusted.find(b"\n", header_end) + 1
    return Parsed(
        stamp=stamp,
        table=table,
        consumed=len(trusted),
        header=trusted[:header_end],
        checksum=zlib.crc32(trusted),
        streams=streams_in(table, path),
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
    if not (
        appended
        and known.last_line.endswith((b"\n", b"\r"))
        and stamp.size <= settings.limits.file_mb * 2**20
    ):
        return None
    if known.streams:
        return _events_appended(known, path, stamp, settled, settings)
    if not (known.header and known.values and len(old) > FEW_ROWS):
        return None
    values = known.values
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
    values.extend(rows[1:])
    if known.times and tail.times is not None:
        known.times.extend(tail.times[1:])
    table = replace(old, values=values.rows, times=known.times.rows if known.times else None)
    consumed = known.consumed + len(data) - len(known.last_line)
    checksum = zlib.crc32(data[len(known.last_line) :], known.checksum)
    return replace(
        known, stamp=stamp, table=table, consumed=consumed, checksum=checksum, last_line=_last_line(data)
    )


def _of_log(log: "LogReader", consumed: int, path: Path, stamp: Stamp, settings: Settings) -> Parsed:
    """Return what is known of a log. A packed one, of which nothing counts as consumed, cannot grow."""
    streams = log.streams(file_head(path))
    last = (streams[0].span or streams[0].extent).end if streams else 0.0
    located = partial(with_origin, path=path, settings=settings, log=log)

    def with_source(stream: Stream) -> Stream:
        def between(span: Span) -> Table | None:
            rows = stream.between(span)
            return rows and located(rows)

        return replace(stream, between=between) if stream.signal is Signal.LOGS else stream

    with path.open("rb") as file:
        file.seek(start := max(consumed - LOG_END, 0))
        end = file.read(consumed - start)
    table, own = located(log.table(Span(last, last))), tuple(map(with_source, streams))
    return Parsed(
        stamp, table, consumed or stamp.size, end, own, log=log, read_all=lambda: located(log.table())
    )


def _events_appended(
    known: Parsed, path: Path, stamp: Stamp, settled: bool, settings: Settings
) -> Parsed | None:
    """Read a log or spans on from where they were left, if the bytes just before that are the same."""
    try:
        with path.open("rb") as file:
            file.seek(known.consumed - len(known.last_line))
            if file.read(len(known.last_line)) != known.last_line:
                return None
            if not known.log:
                return _last_rows_redone(known, file, stamp, settled, settings)
            consumed = known.consumed + known.log.read(file, stamp.size - known.consumed, settled)
        return replace(_of_log(known.log, consumed, path, stamp, settings), has_grown=True)
    except EXPECTED:
        return None


def _last_rows_redone(
    known: Parsed, file: BinaryIO, stamp: Stamp, settled: bool, settings: Settings
) -> Parsed | None:
    """Take ever more of the end of a file of spans, until it gives some old rows as they were."""
    old, stream = known.table, known.streams[0]
    if old.other_signals or not (is_stream(old) and stream.span) or known.header:
        return None
    cut = stream.span.end - REDONE_SECONDS
    for start, spans in _ever_earlier(known, file, stream.span):
        file.seek(start)
        data = file.read(stamp.size - start)
        if not (data := data if settled else whole_lines(data)).strip():
            continue
        tail = read_content(data, Reading(old.source, settings, spans=spans))
        compared = [each.during(cut - COMPARED_SECONDS, cut) for each in (old, tail)]
        if compared[0] and _first_difference(*compared) == np.inf:
            table = end_to_end(old.during(-np.inf, cut), tail.during(cut, np.inf))
            table = replace(table, calls=old.calls | tail.calls)
            # A service that one side lacks had no request there.
            lacking = set(old.names).symmetric_difference(tail.names)
            rates = [name in lacking and table.units.get(name) == "/s" for name in table.names]
            table.values[:, rates] = np.nan_to_num(table.values[:, rates])
            changed_from = _first_difference(*(each.during(cut, np.inf) for each in (old, table)))
            streams = streams_of(table, stream.head, changed_from)
            since = span_of_streams(streams).end - REDONE_SECONDS - COMPARED_SECONDS
            recent = {span.trace for span in spans if span.start + span.duration >= since}
            kept = tuple(span for span in spans if span.trace in recent)
            return Parsed(stamp, table, start + len(data), _last_line(data), streams, True, spans=kept)
    return None


def _ever_earlier(known: Parsed, file: BinaryIO, covered: Span) -> "Iterator[tuple[int, list[TraceSpan]]]":
    """Yield places from which to read on, each with the spans just before it that are parsed already."""
    if known.spans:
        yield known.consumed, list(known.spans)
    size = max(int(known.consumed * 2 * REDONE_SECONDS / max(covered.end - covered.start, 1)), LOG_END)
    while size < known.consumed:
        file.seek(known.consumed - size)
        yield file.tell() + len(file.readline()), []
        size *= 2


def _first_difference(old: Table, new: Table) -> float:
    """Return the time of the first row in which two tables differ, or infinity. A gap is no event."""
    if old.times is None or new.times is None:
        return -np.inf
    values, shared = np.nan_to_num(end_to_end(old, new).values), min(len(old), len(new))
    is_same = np.isclose(values[:shared], values[len(old) :][:shared]).all(axis=1)
    row = int(np.append(is_same & (old.times[:shared] == new.times[:shared]), False).argmin())
    return float(np.append(old.times[row:], new.times[row:]).min(initial=np.inf))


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
