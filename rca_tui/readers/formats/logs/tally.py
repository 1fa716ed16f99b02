"""Counts lines by service, pattern and bucket of time. Each count that is not 0 takes about two bytes."""

import zlib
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
from rca_tui.tables.streams import joined_stretches
from rca_tui.tables.table import ALL_TIME, Span, Table
from rca_tui.text import count

MOST_PATTERNS = 100  # for each service and level; the less frequent are counted together
MOST_TRACKED = 10 * MOST_PATTERNS  # while the file is read
MOST_SERVICES = 500
MOST_REMEMBERED = 50_000  # messages whose pattern is known
SAMPLES, SAMPLE_LINES = 3, 6  # real lines of each pattern, and the lines of a stack trace shown with each
STEP = STEPS[Signal.LOGS]
_CONTINUES = -1  # in place of a pattern's number
_HEAD = 2**24  # added to the number of a pattern that names an exception
_BLOCK = 256 * _HEAD  # the cells of so many buckets are packed together
_MOST_PACKS = 8  # of one block, before they are packed as one


class Tally:
    """The counts of one file."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._service = reading, service_of_file(reading.source)
        self._codes: dict[LogPattern, int] = {}
        self._tracked: Counter[tuple[str, str]] = Counter()
        self._known: dict[tuple[Any, Any, bytes], int] = {}
        self._is_trouble: list[bool] = []  # by number
        self._totals = np.zeros(0)  # the same
        self._blocks: dict[int, list[bytes]] = defaultdict(
            list
        )  # of cells, bucket · _HEAD + pattern, with counts
        self._samples: dict[int, tuple[str, ...]] = {}
        self._follows_trouble = False
        self.services: set[str] = set()
        self.stretches = np.empty((0, 3))  # as for a Stream

    def add(self, events: Events) -> Span | None:
        """Count some lines, and return the span of the rows that they have changed."""
        seconds = seconds_of(events.stamps, self._reading)
        codes = self._codes_of(events, np.isnan(seconds).tolist())
        # The line that names an exception belongs to an error before it, and is one by itself otherwise.
        is_head, codes = codes >= _HEAD, np.where(codes < 0, codes, codes % _HEAD)
        is_trouble = np.array([*self._is_trouble, True])[codes]
        codes[is_head & np.append(self._follows_trouble, is_trouble[:-1])] = _CONTINUES
        self._follows_trouble = bool(is_trouble[-1])
        if not len(rows := np.flatnonzero(codes >= 0)):
            return None
        buckets = (seconds[rows] // STEP).astype(np.int64)
        self._store(*np.unique(buckets * _HEAD + codes[rows], return_counts=True))
        added = np.bincount(codes[rows], minlength=len(self._codes))
        self._totals = np.pad(self._totals, (0, len(added) - len(self._totals))) + added
        busy, lines = np.unique(buckets * STEP, return_counts=True)
        self.stretches = joined_stretches(np.vstack((self.stretches, np.column_stack((busy, busy, lines)))))
        if span := self._reading.sampled:
            self._keep_samples(
                events, codes, rows, (buckets * STEP >= span.start) & (buckets * STEP <= span.end)
            )
        return Span(float(busy[0]), float(busy[-1]))

    def table(self, format_name: str, span: Span = ALL_TIME) -> Table | None:
        """Return lines per second of each pattern, if there are any in that time."""
        first, last = (time / STEP * _HEAD / _BLOCK for time in span)
        blocks = [self._cells(block) for block in self._blocks if first - 1 < block <= last]
        cells, counts = np.hstack([np.empty((2, 0), dtype=np.int64), *blocks])
        is_wanted = (cells // _HEAD * STEP >= span.start) & (cells // _HEAD * STEP <= span.end)
        if not is_wanted.any():
            return None
        (buckets, codes), counts = np.divmod(cells[is_wanted], _HEAD), counts[is_wanted]
        reading, kept = self._reading, _bounded(list(self._codes), self._totals)
        present, codes = np.unique(codes, return_inverse=True)
        names, columns = np.unique([kept[code].name for code in present.tolist()], return_inverse=True)
        times = rows_for(np.unique(buckets) * STEP, STEP)
        reading.check_size(len(times), len(names))
        values = np.zeros((len(times), len(names)))
        np.add.at(values, (np.searchsorted(times, buckets * STEP), columns[codes]), counts / STEP)
        table = reading.table(format_name, names.tolist(), values, times)
        note = f"{count(int(counts.sum()), 'line')} in {count(len(names), 'pattern')}, as lines per second"
        samples = {kept[code].name: lines for code, lines in self._samples.items()}
        finders = (lambda _: samples,) if samples else ()
        return described(replace(table, notes=(*table.notes, note), samples=finders))

    def _store(self, cells: Array, counts: Array) -> None:
        """Pack cells, which are in order, into their blocks."""
        blocks, firsts = np.unique(cells // _BLOCK, return_index=True)
        parts = np.split(np.array([cells % _BLOCK, counts]), firsts[1:], axis=1)
        for block, part in zip(blocks.tolist(), parts, strict=True):
            if len(self._blocks[block]) >= _MOST_PACKS:
                part = np.hstack((self._cells(block) % _BLOCK, part))
                self._blocks[block].clear()
            part[0] = np.diff(part[0], prepend=0)  # steps pack far better than cells
            self._blocks[block].append(zlib.compress(part.tobytes(), 1))

    def _cells(self, block: int) -> Array:
        """Return the cells of a block and their counts, (2 × n)."""
        packs = (
            np.frombuffer(zlib.decompress(pack), np.int64).reshape(2, -1) for pack in self._blocks[block]
        )
        return np.hstack([(block * _BLOCK + np.cumsum(steps), counts) for steps, counts in packs])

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
            if service not in self.services and len(self.services) >= MOST_SERVICES:
                service = "(other services)"
            self.services.add(service)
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

    def _keep_samples(self, events: Events, codes: Array, rows: Array, is_wanted: Array) -> None:
        """Keep the last few wanted lines of each pattern."""
        rows, ends = rows[is_wanted], np.append(rows[1:], len(codes))[is_wanted]
        order = np.argsort(codes[rows], kind="stable")
        ordered = codes[rows[order]]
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
