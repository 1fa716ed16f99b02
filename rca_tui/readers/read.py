"""Recognises a metrics file by its content and hands it to the module for its format."""

import gzip
import io
import math
import re
import stat
import sys
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, BinaryIO, Protocol

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import EXPECTED, InputError
from rca_tui.readers import documents, incident_file
from rca_tui.readers.arrow import make_room_for_arrow
from rca_tui.readers.context import OverLimit, Reading
from rca_tui.readers.decode import (
    GZIP,
    LOG_HEAD,
    PARQUET,
    ZIP,
    decode,
    is_container,
    unpacked,
    wide_encoding,
)
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.readers.formats import (
    cloudwatch_csv,
    dstat,
    event_rows,
    gatling,
    google_csv,
    influx,
    jmeter,
    k6,
    locust,
    nmon,
    nvidia,
    perfmon,
    sadf,
    table,
)
from rca_tui.readers.lines import Lines, check_line_length
from rca_tui.readers.log_files import on_disk
from rca_tui.tables.counts import separated
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import HEAD_BYTES, Stream, is_stream, streams_of
from rca_tui.tables.table import LogRecord, LogSource, Span, Table, together

if TYPE_CHECKING:
    from rca_tui.readers.formats.logs.reader import LogReader


class DelimitedFormat(Protocol):
    """A module for a format of CSV or TSV."""

    def recognises(self, text: Delimited) -> bool: ...
    def read(self, text: Delimited) -> Table: ...


_DELIMITED_FORMATS: tuple[DelimitedFormat, ...] = (
    *(nmon, perfmon, dstat, sadf, influx, cloudwatch_csv),
    *(google_csv, jmeter, k6, locust, nvidia, event_rows),
)
STANDARD_INPUT = Path("-")
PARTIAL = "# partial:"  # starts a comment on top of a collected file
# A file that starts so is CSV, and is not tried as a log or as another text format.
_PLAIN_HEADER = re.compile(rb'"?(?!\d{10})[\w@]*"?[,;\t](?![^ ,"{]*=)')
_GATLING_RECORD = re.compile(rb"(?:[^\t\n]*\t){0,2}[A-Z]{3,9}\t")  # its start can pass for a header
_NO_TIMES = "is a log whose lines have no times; save it with them, as kubectl logs --timestamps does"
_PARTIAL_COMMENTS = re.compile(rf"(?:{PARTIAL} .*\n)*".encode())


def read_file(path: Path, settings: Settings, source: str = "") -> Table:
    """Read a metrics file of any format. Messages call it `source`, or else by its path."""
    source = source or ("standard input" if path == STANDARD_INPUT else str(path))
    try:
        log = read_log(path, settings, source)
        found = log[0].table() if log else read_bytes(file_bytes(path, settings, source), source, settings)
    except MemoryError:
        found = None  # the message waits until what was read has been freed
    if found is None:
        raise InputError(f"{source}: does not fit in memory; raise the limit, or use fewer metrics or rows")
    return with_origin(found, path, settings, log and log[0])


def with_origin(table: Table, path: Path, settings: Settings, log: "LogReader | None" = None) -> Table:
    """Return a table with what its path tells: its panel, and how to read a log's records again."""
    own = table.parts.get(Signal.LOGS)
    if own and own.logs and own.times is not None and path != STANDARD_INPUT:
        source, span = own.logs[0], Span(float(own.times[0]), float(own.times[-1]))
        own = replace(
            own, logs=(on_disk(source, path, log) if log else _read_whole(source, span, path, settings),)
        )
        parts = table.parts | {Signal.LOGS: own}
        table = together(parts[table.signal], parts.values())
    return table if table.signal is Signal.LOGS else replace(table, panel=panel_title(path))


def _read_whole(source: LogSource, span: Span, path: Path, settings: Settings) -> LogSource:
    """Return the source of a log that is one document, such as an export, and so has only one part."""

    def records(_: int) -> list[LogRecord] | None:
        found: list[LogRecord] = []
        with suppress(*EXPECTED):  # it may have gone or changed meanwhile
            read_content(file_bytes(path, settings), Reading(str(path), settings, found))
        return found or None

    return replace(source, parts=lambda: [span], records=records)


def read_log(
    path: Path, settings: Settings, source: str, size: float = math.inf, to_the_end: bool = True
) -> "tuple[LogReader, int] | None":
    """Read a file a part at a time if it is a log. Return its reader and the bytes taken, 0 for gzip."""
    reading = Reading(source, settings)
    try:
        if path == STANDARD_INPUT or not path.is_file():
            return None
        reading.check_limit("file_mb", path.stat().st_size)
        with path.open("rb") as raw:
            file = _unpacking(raw)
            if not (log := _log_reader(_head_of(file, reading), reading)):
                return None
            file.seek(0)
            if file is raw:
                return log, log.read(file, size, to_the_end)
            log.read(file)
            return log, 0
    except OverLimit:
        raise
    except (InputError, OSError, EOFError, zlib.error):  # reading it whole says what is wrong
        return None


def _unpacking(file: io.BufferedReader) -> io.BufferedIOBase:
    return gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP) else file


def _head_of(file: io.BufferedIOBase, reading: Reading, size: int = LOG_HEAD) -> bytes:
    """Return a file's first bytes after any hole of NULs, which copytruncate leaves."""
    while (part := file.read(LOG_HEAD)) and part == bytes(len(part)):
        reading.check_limit("unpacked_mb", file.tell())
    return (part.lstrip(b"\0") + file.read(size) if part.startswith(b"\0" * 4) else part)[:size]


def streams_in(table: Table, path: Path) -> tuple[Stream, ...]:
    """Return the streams in the table of a whole file."""
    return streams_of(table, file_head(path)) if any(map(is_stream, table.parts.values())) else ()


def file_head(path: Path) -> bytes:
    """Return a file's first bytes, unpacked."""
    with path.open("rb") as raw, suppress(InputError, EOFError, zlib.error, gzip.BadGzipFile):
        return _head_of(_unpacking(raw), Reading("", Settings()), HEAD_BYTES)
    return b""


def _log_reader(head: bytes, reading: Reading, is_last_resort: bool = False) -> "LogReader | None":
    """Return a reader if a file that begins so is a log. As a last resort, any timed words are one."""
    wanted = reading.settings.read_as
    if not is_last_resort:
        is_table = _PLAIN_HEADER.match(head) or event_rows.has_header(head)
        is_binary = head.startswith((ZIP, PARQUET, incident_file.SIGNATURE)) or wide_encoding(head)
        if (
            is_table
            or is_binary
            or wanted in ("metrics", "traces")
            or gatling.recognises(Lines(head, reading))
        ):
            return None
    from rca_tui.readers.formats.logs.reader import LogReader
    from rca_tui.readers.formats.logs.recognition import Leniency, style_of

    leniency = Leniency.LAST_RESORT if is_last_resort else Leniency.FIRST_LOOK
    style = style_of(head.replace(b"\0", b""), reading, Leniency.FORCED if wanted == "logs" else leniency)
    return LogReader(reading, style) if style else None


def panel_title(path: PurePath) -> str:
    """Return the panel in a name such as <panel>-data-<time>.csv, which Grafana gives an export."""
    match = re.match(r"(.+?)-data-(?:as-\w+-)?\d", path.name)
    return match[1] if match else ""


def file_bytes(path: Path, settings: Settings, source: str = "") -> bytes:
    """Return the content of a file, a pipe or standard input, within the size limit."""
    reading = Reading(source or str(path), settings)
    try:
        if path == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise reading.error("nothing is piped in; pipe a metrics file in, or name one")
            return _drain(sys.stdin.buffer, reading)
        status = path.stat()
        reading.check_limit("file_mb", status.st_size)
        if stat.S_ISREG(status.st_mode):
            return path.read_bytes()
        with path.open("rb") as pipe:
            return _drain(pipe, reading)
    except OSError as error:
        raise reading.error(
            f"cannot be read ({error.strerror}); check the path and its permissions"
        ) from None


def _drain(pipe: BinaryIO, reading: Reading) -> bytes:
    """Read a pipe, whose size is known only at its end."""
    chunks: list[bytes] = []
    while chunk := pipe.read(2**20):
        chunks.append(chunk)
        reading.check_limit("file_mb", (len(chunks) - 1) * 2**20 + len(chunk))
    return b"".join(chunks)


def read_bytes(data: bytes, source: str, settings: Settings) -> Table:
    """Read a file's content, in whichever format it is."""
    return read_content(data, Reading(source, settings))


def read_content(data: bytes, reading: Reading) -> Table:
    """Read a file's content, and note what is guessed in a given `reading`."""
    data = unpacked(data, reading)
    with np.errstate(all="ignore"):  # overflows become infinite, and so gaps
        if data.startswith(incident_file.SIGNATURE) or reading.source.lower().endswith(incident_file.SUFFIX):
            return incident_file.read_rows(data, reading)
        if is_container(data, PARQUET):
            make_room_for_arrow()
            from rca_tui.readers.formats import parquet

            return parquet.read(data, reading)
        if is_container(data, ZIP):
            from rca_tui.readers.formats import workbook

            return workbook.read(data, reading, _read_delimited)
        data, wanted = decode(data, reading), reading.settings.read_as
        if found := _as_log(data, reading):
            return found
        try:
            found = separated(_read_text(data, reading))
            if wanted not in ("auto", *found.parts):
                raise _not_held(reading)
        except OverLimit:
            raise
        except InputError:
            from rca_tui.readers.formats.logs.recognition import has_levels

            found = _as_log(data, reading.afresh(), is_last_resort=True)
            if found and wanted != "logs":
                if not (found := found if wanted == "auto" else found.parts.get(Signal(wanted))):
                    raise _not_held(reading) from None
            elif not found and has_levels(data[:LOG_HEAD]):
                raise reading.error(_NO_TIMES) from None
            if not found:
                raise
        return found


def _not_held(reading: Reading) -> InputError:
    wanted = reading.settings.read_as
    return reading.error(f"holds no {wanted} that can be read; leave out --as {wanted}")


def _as_log(data: bytes, reading: Reading, is_last_resort: bool = False) -> Table | None:
    if not (log := _log_reader(data[:LOG_HEAD], reading, is_last_resort)):
        return None
    try:
        log.read(io.BytesIO(data))
    except OverLimit:
        raise
    except InputError:  # a collector's file may hold other signals, and is then read as JSON
        return None
    return log.table()


def _read_text(data: bytes, reading: Reading) -> Table:
    if comments := _PARTIAL_COMMENTS.match(data):
        for warning in comments[0].decode(errors="replace").splitlines():
            reading.warn(
                f"some of its data may be missing ({warning.removeprefix(PARTIAL).strip()}); collect it again"
            )
    if start := documents.START.match(data):
        from rca_tui.readers.formats import json_formats

        with documents.gc_paused():
            return json_formats.read(documents.documents_in(data, start.end(), reading), reading)
    if re.match(rb"\s*<(!doctype|html)", data, re.IGNORECASE):
        raise reading.error("is a web page, perhaps a login page; export the data again as CSV")
    if re.match(rb"\s*<(\?xml|testResults)", data, re.IGNORECASE):
        raise reading.error("is XML, which is not read; export the data as CSV or JSON")
    check_line_length(data, reading)
    if not _PLAIN_HEADER.match(data) or _GATLING_RECORD.match(data):
        from rca_tui.readers.formats import aligned, exposition, line_protocol, progress

        lines = Lines(data, reading)
        for module in (gatling, exposition, line_protocol, aligned, progress):
            if module.recognises(lines):
                found: Table = module.read(lines)
                return found
    return _read_delimited(Delimited(data, reading))


def _read_delimited(text: Delimited) -> Table:
    for module in _DELIMITED_FORMATS:
        if module.recognises(text):
            return module.read(text)
    return table.read(text)
