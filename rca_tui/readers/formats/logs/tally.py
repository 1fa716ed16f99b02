"""Counts lines by service, pattern and bucket of time. Memory grows with the table, not with the lines."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.fields import Events
from rca_tui.readers.formats.logs.patterns import LONGEST_MESSAGE, Place, analyse, without_numbers
from rca_tui.readers.formats.logs.services import service_of_field, service_of_file
from rca_tui.readers.formats.logs.stamps import seconds_of
from rca_tui.tables.counts import described, rows_for
from rca_tui.tables.signals import STEPS, LogLevel, LogPattern, Signal
from rca_tui.tables.table import Table
from rca_tui.text import count

MOST_PATTERNS = 100  # for each service and level; the less frequent are counted together
MOST_TRACKED = 10 * MOST_PATTERNS  # while the file is read
MOST_SERVICES = 500
MOST_REMEMBERED = 50_000  # messages whose pattern is known
SAMPLES, SAMPLE_LINES = 3, 6  # real lines of each pattern, and the lines of a stack trace shown with each
STEP = STEPS[Signal.LOGS]
_CONTINUES = -1  # in place of a pattern's number
_HEAD = 2**24  # added to the number of a pattern that names an exception


class Tally:
    """The counts of one file."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._service = reading, service_of_file(reading.source)
        self._codes: dict[LogPattern, int] = {}
        self._tracked: Counter[tuple[str, str]] = Counter()
        self._services: set[str] = set()
        self._known: dict[tuple[Any, Any, bytes], int] = {}
        self._is_trouble: list[bool] = []  # by number
        self._cells: list[Array] = []  # each 2 × n: bucket · _HEAD + pattern, and the count
        self._samples: dict[int, tuple[str, ...]] = {}
        self._follows_trouble = False

    def add(self, events: Events) -> None:
        """Count some lines."""
        seconds = seconds_of(events.stamps, self._reading)
        codes = self._codes_of(events, np.isnan(seconds).tolist())
        # The line that names an exception belongs to an error before it, and is one by itself otherwise.
        is_head, codes = codes >= _HEAD, np.where(codes < 0, codes, codes % _HEAD)
        is_trouble = np.array([*self._is_trouble, True])[codes]
        codes[is_head & np.append(self._follows_trouble, is_trouble[:-1])] = _CONTINUES
        self._follows_trouble = bool(is_trouble[-1])
        if len(rows := np.flatnonzero(codes >= 0)):
            cells = (seconds[rows] // STEP).astype(np.int64) * _HEAD + codes[rows]
            self._cells.append(np.array(np.unique(cells, return_counts=True)))
            self._keep_samples(events, codes, rows)

    def table(self, format_name: str) -> Table:
        """Return lines per second of each pattern so far."""
        reading, patterns = self._reading, list(self._codes)
        if not self._cells:
            raise reading.error("has no log line with a time that can be read; save it with timestamps")
        self._cells = [np.concatenate(self._cells, axis=1)]
        (buckets, codes), counts = np.divmod(self._cells[0][0], _HEAD), self._cells[0][1]
        totals = np.bincount(codes, counts, len(patterns))
        kept = _bounded(patterns, totals)
        names = sorted({kept[code].name for code in np.flatnonzero(totals).tolist()})
        column_of = {name: column for column, name in enumerate(names)}
        columns = np.array([column_of.get(pattern.name, 0) for pattern in kept])
        times = rows_for(np.unique(buckets) * STEP, STEP)
        reading.check_size(len(times), len(names))
        values = np.zeros((len(times), len(names)))
        np.add.at(values, (np.searchsorted(times, buckets * STEP), columns[codes]), counts / STEP)
        table = reading.table(format_name, names, values, times)
        note = f"{count(int(totals.sum()), 'line')} in {count(len(names), 'pattern')}, as lines per second"
        samples = {kept[code].name: lines for code, lines in self._samples.items()}
        return described(replace(table, notes=(*table.notes, note), samples=samples))

    def _codes_of(self, events: Events, is_untimed: list[bool]) -> Array:
        if len(self._known) > MOST_REMEMBERED:
            self._known.clear()
        keys, known = (
            zip(events.services, events.levels, without_numbers(events.messages), strict=True),
            self._known,
        )
        return np.array(
            [
                _CONTINUES if skipped else known[key] if key in known else self._learn(*key)
                for key, skipped in zip(keys, is_untimed, strict=True)
            ]
        )

    def _learn(self, field: Any, level: Any, masked: bytes) -> int:
        message, code = analyse(masked, level), _CONTINUES
        if message.place is not Place.INSIDE:
            service = service_of_field(field) if field else self._service
            if service not in self._services and len(self._services) >= MOST_SERVICES:
                service = "(other services)"
            self._services.add(service)
            pattern = LogPattern(service, message.level, message.words)
            if pattern not in self._codes and self._tracked[pattern[:2]] >= MOST_TRACKED:
                pattern = pattern.rest
            if pattern not in self._codes:
                self._codes[pattern] = len(self._codes)
                self._tracked[pattern[:2]] += 1
                self._is_trouble.append(message.level is not LogLevel.INFO)
            code = self._codes[pattern] + _HEAD * (message.place is Place.HEAD)
        self._known[field, level, masked] = code
        return code

    def _keep_samples(self, events: Events, codes: Array, rows: Array) -> None:
        """Keep the last few lines of each pattern."""
        order = np.argsort(codes[rows], kind="stable")
        ordered, ends = codes[rows[order]], np.append(rows[1:], len(codes))
        is_late = np.append(ordered[SAMPLES:], [_CONTINUES] * SAMPLES)[: len(ordered)] != ordered
        for row, end in zip(rows[order[is_late]].tolist(), ends[order[is_late]].tolist(), strict=True):
            lines = "\n".join(text.rstrip() for text in events.messages[row : min(end, row + SAMPLE_LINES)])
            shown = "\n".join(line[:LONGEST_MESSAGE] for line in lines.split("\n")[:SAMPLE_LINES])
            code = int(codes[row])
            self._samples[code] = (*self._samples.get(code, ()), f"{events.stamps[row]} {shown}")[-SAMPLES:]


def _bounded(patterns: list[LogPattern], totals: Array) -> list[LogPattern]:
    """Return the series in which each pattern is counted: its own, or the rest of its service and level."""
    places: dict[tuple[str, str], int] = defaultdict(int)
    kept = list(patterns)
    for code in sorted(range(len(patterns)), key=lambda code: (-totals[code], patterns[code])):
        places[patterns[code][:2]] += 1
        if places[patterns[code][:2]] > MOST_PATTERNS:
            kept[code] = patterns[code].rest
    return kept
