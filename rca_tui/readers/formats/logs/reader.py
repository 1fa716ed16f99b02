"""Recognises a log by its first lines, and reads it a part at a time."""

import json
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from io import BufferedIOBase
from typing import Any

from rca_tui.errors import InputError
from rca_tui.readers.context import Reading
from rca_tui.readers.decode import TERMINAL_CODE
from rca_tui.readers.documents import collector_paused
from rca_tui.readers.formats.logs.fields import (
    Events,
    Record,
    events_of,
    has_numbers,
    is_log_record,
    otlp_records,
    with_message,
)
from rca_tui.readers.formats.logs.patterns import STATED_LEVEL, analyse, without_numbers
from rca_tui.readers.formats.logs.tally import Tally
from rca_tui.readers.formats.logs.text import DATED, UNDATED, TextLines, unwrapped
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import Stream
from rca_tui.tables.table import ALL_TIME, Span, Table, spanning, together

JSON_LOG, TEXT_LOG = "JSON log", "text log"
HEAD_LINES = 200
PART_BYTES = 2**19
MOST_NUMERIC = 20_000  # records whose numbers are read as metrics; of more, an even sample is
_NUMBER = re.compile(r"[-+]?[\d.,:]+(?:e[-+]?\d+)?[A-Za-z%/]{0,4}")
# Two words in a row, or four characters of a script that has no spaces.
_TWO_WORDS = re.compile(r"(?:^| )[^\W\d_]{2,}:? [^\W\d_]+(?: |$)|[^\0-\u2e7f]{4}")
_CELLS = re.compile(r"[\s,;|=]+")


class LogReader:
    """Takes the lines of one log, and gives its table at any point."""

    def __init__(self, reading: Reading, format_name: str, timed: re.Pattern[str] = DATED) -> None:
        self._reading, self._format = reading, format_name
        self._text, self._tally = TextLines(timed), Tally(reading)
        self._numeric: list[Record] = []  # a sample of the records that hold numbers
        self._records, self._stride = 0, 1
        self._has_numbers: dict[tuple[str, ...], bool] = {}  # by the keys of a record
        self._taken, self._changed_from = 0, math.inf
        self.index: list[tuple[int, Span]] = []  # where each part of the file ends, and the time of its lines

    @classmethod
    def recognising(cls, head: bytes, reading: Reading, is_last_resort: bool = False) -> "LogReader | None":
        """Return a reader if a file that begins so is a log. As a last resort, any timed words are one."""
        lines = [line for line in _lines(head)[:HEAD_LINES] if line.strip()]
        if not lines:
            return None
        if lines[0].startswith('{"resourceLogs"') and lines[0].rstrip().endswith("}"):
            return cls(reading, JSON_LOG)
        records = [_record(line) for line in lines if line.startswith("{")]
        if lines[0].startswith("[{") or lines[0].strip() in ("[", "{"):
            return None
        if 2 * len(records) > len(lines):
            return cls(reading, JSON_LOG) if 2 * sum(map(is_log_record, records)) > len(records) else None
        for timed in (DATED, UNDATED):
            stamps, _, levels, messages = TextLines(timed).events(lines)
            own = [row for row, stamp in enumerate(stamps) if stamp]
            if len(own) > len(lines) / (2 if is_last_resort else 20):
                is_log = _are_messages([messages[row] for row in own], is_last_resort)
                has_fields = 2 * sum(levels[row] is not None for row in own) > len(own)
                return cls(reading, TEXT_LOG, timed) if is_log or has_fields else None
        return None

    def read(self, file: BufferedIOBase, most: float = float("inf"), to_the_end: bool = True) -> int:
        """Read on, and return the bytes taken. A last line with no end is taken only `to_the_end`."""
        taken, rest = 0, b""
        while part := file.read(int(min(PART_BYTES, most - taken - len(rest)))):
            whole, newline, rest = (rest + part).rpartition(b"\n")
            self._reading.check_limit("line_mb", len(rest), "the length of a line is")
            self._add(whole, len(whole) + len(newline))
            taken += len(whole) + len(newline)
            self._reading.check_limit("unpacked_mb", taken, "its unpacked size is")
        if to_the_end:
            self._add(rest, len(rest))
        return taken + len(rest) * to_the_end

    def add_records(self, documents: Sequence[Any]) -> Span | None:
        """Take parsed records, or OTLP's export requests. Return the span of their times."""
        records = [document for document in documents if isinstance(document, dict)]
        if any("resourceLogs" in record for record in records[:1]):
            try:
                records = [record for document in records for record in otlp_records(document)]
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                raise self._reading.error("is not complete OTLP JSON; save the export unchanged") from None
        else:
            self._sample(records)
        if records:
            events = events_of(records)
            text = "\n".join(["", *events.messages])
            if '\n{"' in text or "msg=" in text or "message=" in text:
                events = Events(
                    *zip(*(unwrapped(list(row)) for row in zip(*events, strict=True)), strict=True)
                )
            return self._tally.add(events)
        return None

    def table(self, span: Span = ALL_TIME) -> Table:
        """Return the lines per second so far, with the numbers in the records as metrics beside them."""
        if not (lines := self._tally.table(self._format, span)):
            raise self._reading.error("has no log line with a time that can be read; save it with timestamps")
        return together(lines, self._metrics())

    def stream(self, head: bytes) -> Stream:
        """Return the stream of the lines so far. It has changed since the last one was returned."""
        tally, between = self._tally, partial(self._tally.table, self._format)
        changed_from, self._changed_from = self._changed_from, math.inf
        return Stream(Signal.LOGS, tally.stretches, frozenset(tally.services), between, head, changed_from)

    def _add(self, data: bytes, size: int) -> None:
        with collector_paused():
            if self._format == JSON_LOG:
                try:
                    records = json.loads(b"[%b]" % data.replace(b"\n", b","))
                except (ValueError, RecursionError):
                    records = list(map(_record, _lines(data)))
                span = self.add_records(records)
            else:
                span = self._tally.add(self._text.events(lines)) if (lines := _lines(data)) else None
        self._taken += size
        if span:
            self._changed_from = min(self._changed_from, span.start)
            if self.index[1:] and self._taken - self.index[-2][0] < PART_BYTES:
                span = spanning(self.index.pop()[1], span)
            self.index.append((self._taken, span))

    def _sample(self, records: list[Record]) -> None:
        first, self._records = self._records, self._records + len(records)
        # A fixed stride would keep only one of two services that take turns.
        for start in range(-first % self._stride, len(records), self._stride):
            lot = zlib.crc32(str(first + start).encode())
            record = records[min(start + lot % self._stride, len(records) - 1)]
            if self._is_numeric(record):
                self._numeric.append(record)
        while len(self._numeric) > MOST_NUMERIC:
            pairs = enumerate(zip(self._numeric[::2], self._numeric[1::2], strict=False))
            self._numeric = [pair[zlib.crc32(str(place).encode()) >> 16 & 1] for place, pair in pairs]
            self._stride *= 2

    def _is_numeric(self, record: Record) -> bool:
        """Tell whether records with these keys hold numbers, as the first of them does."""
        if len(self._has_numbers) > MOST_NUMERIC:
            self._has_numbers.clear()
        if (keys := tuple(record)) not in self._has_numbers:
            self._has_numbers[keys] = has_numbers(record)
        return self._has_numbers[keys]

    def _metrics(self) -> Iterable[Table]:
        """Return the numeric series of the records, if there are any."""
        if not (records := self._numeric):
            return ()
        from rca_tui.readers.formats import json_records

        # A message may become a label, and so part of a name.
        masked = without_numbers(events_of(records).messages)
        words = {message: analyse(message).words for message in set(masked)}
        records = [with_message(record, words[own]) for record, own in zip(records, masked, strict=True)]
        reading = Reading(self._reading.source, self._reading.settings)
        if self._stride > 1:
            reading.note(
                f"the numbers in its records were read as metrics from one record in {self._stride:,}"
            )
        with suppress(InputError):
            table = json_records.read_json(records, reading)
            if table.times is not None:
                notes = (*table.notes, *table.warnings)
                return [replace(table, notes=notes, warnings=(), tallied=frozenset(table.names))]
        return ()


def has_levels(head: bytes) -> bool:
    """Tell whether most of the first lines of a text state a level, as those of a log do."""
    lines = list(filter(None, _lines(head)[:HEAD_LINES]))
    return 2 * sum(bool(STATED_LEVEL.search(line[:100])) for line in lines) > len(lines)


def _lines(data: bytes) -> list[str]:
    data = TERMINAL_CODE.sub(b"", data) if b"\x1b" in data else data
    text = data.decode("utf-8-sig", "replace").replace("\r\n", "\n")
    return text.split("\n") if text else []


def _record(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _are_messages(texts: list[str], is_last_resort: bool) -> bool:
    """Tell whether timed lines are log messages. The rows of a table are alike, and mostly numbers."""
    cells = [_CELLS.split(text.strip()) for text in texts]
    with_level = sum(bool(STATED_LEVEL.search(text[:100])) for text in texts) / len(texts)
    if with_level > (0.1 if len(set(map(len, cells))) > 2 else 0.5):
        return not all(text.startswith((",", ";")) for text in texts) or is_last_resort
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for row in cells for cell in row) / sum(map(len, cells))
    ends_in_number = sum(bool(_NUMBER.fullmatch(row[-1])) for row in cells) / len(cells)
    is_wordy = 2 * sum(bool(_TWO_WORDS.search(text)) for text in texts) > len(texts)
    if is_last_resort:
        return is_wordy and numbers < 0.5
    is_delimited = all(text.startswith((",", ";")) for text in texts)
    is_varied = len(set(map(len, cells))) > 2 and ends_in_number < 0.9
    return is_wordy and not is_delimited and (not numbers or (numbers < 0.3 and is_varied))
