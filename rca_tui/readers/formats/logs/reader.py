"""Reads a log a part at a time: bytes → lines → fields → records → series."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from io import BufferedIOBase
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.documents import gc_paused
from rca_tui.readers.formats.logs.exports import W3cLog, is_otlp, otlp_records
from rca_tui.readers.formats.logs.measures import Measures
from rca_tui.readers.formats.logs.recognition import Style
from rca_tui.readers.formats.logs.records import Assembler
from rca_tui.readers.formats.logs.services import service_of_file
from rca_tui.readers.formats.logs.splitting import Joiner, lines_in
from rca_tui.readers.formats.logs.tally import Tally
from rca_tui.readers.formats.logs.texts import whole_records
from rca_tui.readers.formats.logs.unwrapping import ParsedLines, Unwrapper, json_values
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import Stream, joined_stretches
from rca_tui.tables.table import ALL_TIME, LogRecord, Span, Table, spanning, together

PART_BYTES = 2**19
PART_RECORDS, PART_LINES = 5000, 10_000
MOST_FILLER = 2**21  # bytes that packed filler may always take
_FORMATS = {Style.JSON: "JSON log", Style.W3C: "request log"}
_WHOLE_LINES = ('{"log":', '{"resource')  # Docker and OTLP write nothing between their records
_OTHER_SIGNALS = frozenset(("resourceSpans", "resourceMetrics", "resource_spans", "resource_metrics"))


class LogReader:
    """Takes the lines of one log, and gives its table at any point."""

    def __init__(self, reading: Reading, style: Style, format_name: str = "") -> None:
        self._reading, self._style, self._is_streamed = reading, style, not format_name
        self._format = format_name or _FORMATS.get(style, "text log")
        self._joiner, self._w3c = Joiner(), W3cLog()
        self._unwrapper = Unwrapper(reading, style is Style.UNDATED)
        self._tally, self._measures = Tally(reading), Measures(reading)
        self._assembler = Assembler(service_of_file(reading.source), self._tally.code_of)
        self._taken, self._changed_from, self._last_bucket = 0, math.inf, (0, math.inf)
        self._filler = 0  # the bytes of the parts that held no record
        self.index: list[tuple[int, Span]] = []  # where each part of the file ends, and the time of its lines

    def read(self, file: BufferedIOBase, most: float = math.inf, to_the_end: bool = True) -> int:
        """Read on, and return the bytes taken. A last line with no end is taken only `to_the_end`."""
        seen, taken, pending = 0, 0, list[bytes]()
        while part := file.read(int(min(PART_BYTES, most - seen))):
            seen += len(part)
            self._reading.check_limit("unpacked_mb", seen)
            if part == bytes(len(part)):  # copytruncate leaves a hole of NULs
                continue
            self._reading.check_packing(file, self._filler, MOST_FILLER)
            if end := max(part.rfind(b"\n"), part.rfind(b"\r")) + 1:
                size = seen - len(part) + end - taken
                self._add(b"".join([*pending, part[:end]]), size)
                taken, pending = taken + size, []
            pending.append(part[end:].replace(b"\0", b""))
            self._reading.check_limit("line_mb", sum(map(len, pending)))
        if to_the_end:
            self._add(b"".join(pending), seen - taken)
        return seen if to_the_end else taken

    def add_records(self, records: Sequence[dict[str, Any]]) -> None:
        """Take parsed records, or OTLP's export requests."""
        for start in range(0, len(records), PART_RECORDS):
            self._count(self._of_records(records[start : start + PART_RECORDS]))

    def add_streams(
        self, seconds: Array, texts: Array, streams: Array, labels: Sequence[Mapping[str, str]]
    ) -> None:
        """Take lines as a store keeps them: each with its time, and the place of its stream in `labels`."""
        for start in range(0, len(texts), PART_LINES):
            part = slice(start, start + PART_LINES)
            with gc_paused():
                self._count(self._unwrapper.of_streams(seconds[part], texts[part], streams[part], labels))

    def records_in(self, head: bytes, part: bytes, following: bytes) -> list[LogRecord]:
        """Return the whole records that begin in a part of this log, given its `head` and the next bytes."""
        log, found = LogReader(self._reading.afresh(), self._style), list[LogRecord]()
        log._w3c.records(lines_in(head) if self._style is Style.W3C else [])
        for data in (part, following):
            if lines := log._unwrapped(data.replace(b"\0", b"")):
                new = whole_records(lines, log._assembler.add(lines), log._tally.patterns, found)
                found += new if data is part else []
        return found

    def table(self, span: Span = ALL_TIME) -> Table:
        """Return the lines per second so far, with the requests and numbers as metrics beside them."""
        parts = [self._tally.table(self._format, span), self._measures.table(self._metrics_format, span)]
        if self._is_mostly_requests:
            parts.reverse()
        if not (tables := list(filter(None, parts))):
            raise self._reading.error("has no log line with a time that can be read; save it with timestamps")
        return together(tables[0], tables[1:])

    def streams(self, head: bytes) -> list[Stream]:
        """Return the streams so far, the leading one first, with what has changed since the last time."""
        tally, measures, width = self._tally, self._measures, self._measures.width
        changed_from, self._changed_from, stretches = self._changed_from, math.inf, measures.stretches
        # The last bucket of requests was cut short, and a new width changes every row.
        old_width, last = self._last_bucket
        redone_from = min(changed_from // width * width, last) if old_width in (0, width) else -math.inf
        self._last_bucket = (width, stretches[-1, 1]) if len(stretches) else (0, math.inf)
        if len(stretches):  # a log is known up to its last line, whether or not that has a number
            stretches = joined_stretches(np.vstack((stretches, tally.stretches)))
        streams = [
            Stream(
                Signal.LOGS,
                tally.stretches,
                frozenset(tally.services),
                partial(tally.table, self._format),
                head,
                changed_from,
            ),
            Stream(
                Signal.METRICS,
                stretches,
                frozenset(measures.services),
                partial(measures.table, self._metrics_format),
                head,
                redone_from,
            ),
        ]
        return [
            stream for stream in streams[:: -1 if self._is_mostly_requests else 1] if len(stream.stretches)
        ]

    @property
    def _is_mostly_requests(self) -> bool:
        """Whether this is an access log, whose lines are no patterns."""
        return self._measures.requests > 2 * self._tally.records

    @property
    def _metrics_format(self) -> str:
        return "request log" if self._is_mostly_requests else self._format

    def _add(self, data: bytes, size: int) -> None:
        with gc_paused():
            span = None if data.isspace() else self._count(self._unwrapped(data.replace(b"\0", b"")))
        self._taken += size
        self._filler += 0 if span else len(data)
        if span:
            if self.index[1:] and self._taken - self.index[-2][0] < PART_BYTES:
                span = spanning(self.index.pop()[1], span)
            self.index.append((self._taken, span))

    def _unwrapped(self, data: bytes) -> ParsedLines | None:
        if not (texts := self._joiner.lines(lines_in(data), data)):
            return None
        if self._style is Style.W3C:
            return self._of_records(self._w3c.records(texts))
        documents = [text for text in texts if text[0] == "{"] if self._style is Style.JSON else []
        if len(documents) < len(texts) and not (documents and documents[0].startswith(_WHOLE_LINES)):
            return self._unwrapper.of_texts(texts)
        records = [record for record in json_values(documents) if record]
        if len(records) < len(documents):
            self._reading.note("lines that are not whole JSON records were skipped")
        return self._of_records(self._joiner.records(records, max(map(len, documents))))

    def _of_records(self, records: Sequence[dict[str, Any]]) -> ParsedLines | None:
        if records and (is_otlp(records[0]) or not _OTHER_SIGNALS.isdisjoint(records[0])):
            if self._is_streamed and not all(map(_OTHER_SIGNALS.isdisjoint, records)):
                raise self._reading.error("holds more than logs")  # so read.py reads it whole, as JSON
            try:
                records = [record for document in records for record in otlp_records(document)]
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
                raise self._reading.error("is not complete OTLP JSON; save the export unchanged") from None
        return self._unwrapper.of_records(records) if records else None

    def _count(self, lines: ParsedLines | None) -> Span | None:
        """Count some lines, and return the span of the rows that they have changed."""
        if not lines:
            return None
        records = self._assembler.add(lines)
        if (kept := self._reading.records) is not None:
            kept += whole_records(lines, records, self._tally.patterns, kept)
        spans = list(filter(None, (self._tally.add(lines, records), self._measures.add(lines, records))))
        self._changed_from = min([self._changed_from, *(span.start for span in spans)])
        return spanning(*spans) if spans else None
