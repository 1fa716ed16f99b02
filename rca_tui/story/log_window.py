"""The logs of an incident, merged by time. Only the parts that are looked at are read from disk."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.tables.signals import OTHER_PATTERNS, STEPS, LogLevel, LogPattern, Signal
from rca_tui.tables.table import LogRecord, LogSource, Span
from rca_tui.triage.complaints import LEAST_DUE
from rca_tui.triage.diagnosis import Diagnosis

BEFORE = 60.0  # seconds that are shown before the first row
KEPT_PARTS = 32  # in memory, or two for each file
STEP = STEPS[Signal.LOGS]

Place = tuple[float, int, int, int]  # a record's time, file, part and number there


class Listed(NamedTuple):
    """A record, and its place in the merged order."""

    place: Place
    record: LogRecord


class PatternCount(NamedTuple):
    """A pattern's lines since the onset, and how many are usual in that time."""

    pattern: LogPattern
    lines: int
    usual: float


@dataclass(frozen=True)
class Kept:
    """Which records are shown."""

    service: str = ""
    level: LogLevel = LogLevel.DEBUG  # and those that are graver
    pattern: LogPattern | None = None
    text: str = ""

    def has(self, pattern: LogPattern) -> bool:
        levels, is_rest = list(LogLevel), self.pattern and self.pattern.words == OTHER_PATTERNS
        is_grave = levels.index(LogLevel(pattern.level)) >= levels.index(self.level)
        return (
            is_grave
            and self.service in ("", pattern.service)
            and self.pattern in (None, pattern.rest if is_rest else pattern)
        )

    def admits(self, record: LogRecord) -> bool:
        return self.has(record.pattern) and self.text.lower() in record.text.lower()


class LogWindow:
    """The records of some logs in a span of time."""

    def __init__(self, logs: Sequence[LogSource], span: Span, onset: float) -> None:
        self.span, self.onset, self._logs = span, onset, logs
        self.gone: set[int] = set()  # the logs that could not be read again
        self._part = lru_cache(maxsize=max(KEPT_PARTS, 2 * len(logs)))(self._read)

    def records(self, start: Place, step: int, kept: Kept, is_wanted: Callable[[], bool]) -> Iterator[Listed]:
        """Yield the records after a place, or with a `step` of −1 those before it, while they are wanted."""
        first, last = (
            (max(start[0], self.span.start), self.span.end) if step > 0 else (self.span.start, start[0])
        )
        unread = sorted(
            (step * (span.start if step > 0 else span.end + STEP), file, part)
            for file, log in enumerate(self._logs)
            for part, span in enumerate(log.parts())
            if span.start <= last and first <= span.end + STEP
        )
        waiting: list[tuple[tuple[float, ...], Listed]] = []
        for nearest, file, part in (*unread, (np.inf, -1, -1)):
            while waiting and waiting[0][0][0] < nearest:  # no unread part can come before this one
                yield heapq.heappop(waiting)[1]
            if file < 0 or not is_wanted():
                return
            for each in self._part(file, part):
                if (each.place > start if step > 0 else each.place < start) and kept.admits(each.record):
                    heapq.heappush(waiting, (tuple(step * number for number in each.place), each))

    def _read(self, file: int, part: int) -> list[Listed]:
        log = self._logs[file]
        if (records := log.records(part)) is None:
            self.gone.add(file)
        return [
            Listed((record.time, file, part, number), record._replace(pattern=log.known_as(record.pattern)))
            for number, record in enumerate(records or ())
            if self.span.start <= record.time <= self.span.end
        ]


def place_at(time: float) -> Place:
    """Return the place before all records of a time."""
    return time, -1, -1, -1


def window_of(diagnosis: Diagnosis, is_healthy: bool = False) -> LogWindow | None:
    """Return the logs behind a diagnosis or behind its baseline, if there are any."""
    if not (part := diagnosis.evidence.signals.get(Signal.LOGS)):
        return None
    logs, times = (part.baseline.logs, part.baseline.times) if is_healthy else (part.logs, part.times)
    if not any(log.parts() for log in logs) or times is None:
        return None
    onset = times[0]
    if diagnosis.anomalous and diagnosis.times is not None and not is_healthy:
        onset = diagnosis.times[diagnosis.scores.start]
    span = Span(
        float(min(times[0], onset)) - BEFORE * (not is_healthy), float(np.nextafter(times[-1] + STEP, 0))
    )
    return LogWindow(logs, span, float(onset))


def pattern_counts(diagnosis: Diagnosis, onset: float) -> list[PatternCount]:
    """Return the patterns: new errors and warnings first, then the others, and then new ordinary lines."""
    part = diagnosis.evidence.signals[Signal.LOGS]
    assert part.times is not None
    rows = part.values[part.times > onset - STEP]
    lines, usual = (
        np.nansum(rows, axis=0) * STEP,
        np.nan_to_num(part.usual) * (~np.isnan(rows)).sum(axis=0) * STEP,
    )
    counts = [
        PatternCount(LogPattern.of(name), round(seen), due)
        for name, seen, due in zip(part.catalogue.names, lines.tolist(), usual.tolist(), strict=True)
    ]

    def rank(each: PatternCount) -> tuple[bool, bool, bool, bool, int]:
        pattern = each.pattern
        return (
            not pattern.is_trouble,
            each.usual > 0,
            pattern.level != LogLevel.ERROR,
            each.lines > 0,
            -each.lines,
        )

    listed = (
        each for each in counts if each.lines or (each.usual >= LEAST_DUE and not each.pattern.is_trouble)
    )
    return sorted(listed, key=rank)
