"""Counts records by service, pattern and bucket of time."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.excerpts import Excerpts
from rca_tui.readers.formats.logs.packs import Packs
from rca_tui.readers.formats.logs.records import NO_RECORD, Records
from rca_tui.readers.formats.logs.services import MOST_SERVICES, OTHER_SERVICES
from rca_tui.readers.formats.logs.unwrapping import ParsedLines
from rca_tui.tables.counts import described, rows_for
from rca_tui.tables.signals import STEPS, LogPattern, Signal
from rca_tui.tables.streams import joined_stretches
from rca_tui.tables.table import ALL_TIME, LogSource, Span, Table
from rca_tui.text import count

MOST_PATTERNS = 100  # for each service and level; the less frequent are counted together
MOST_TRACKED = 10 * MOST_PATTERNS  # while the file is read
STEP = STEPS[Signal.LOGS]
_CODES = 2**24  # more than there can be patterns


class Tally:
    """The counts of one file."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._codes: dict[LogPattern, int] = {}
        self._tracked: Counter[tuple[str, str]] = Counter()
        self._totals = np.zeros(0)  # by the number of a pattern
        self._cells = Packs(3)  # the time of a bucket, a pattern, and its count
        self._excerpts = Excerpts()
        self.patterns: list[LogPattern] = []  # by their numbers
        self._source = LogSource(partial(self._excerpts.between, patterns=self.patterns))
        self.services: set[str] = set()
        self.stretches = np.empty((0, 3))  # in the form of `Stream.stretches`

    @property
    def records(self) -> float:
        return float(self._totals.sum())

    def code_of(self, pattern: LogPattern) -> int:
        """Return the number under which a pattern is counted."""
        if pattern not in self._codes:
            if pattern.service not in self.services and len(self.services) >= MOST_SERVICES:
                pattern = pattern._replace(service=OTHER_SERVICES)
            if pattern not in self._codes and self._tracked[pattern[:2]] >= MOST_TRACKED:
                pattern = pattern.rest
            self.services.add(pattern.service)
            self._tracked[pattern[:2]] += pattern not in self._codes
        if self._codes.setdefault(pattern, len(self._codes)) == len(self.patterns):
            self.patterns.append(pattern)
        return self._codes[pattern]

    def add(self, lines: ParsedLines, records: Records) -> Span | None:
        """Count some records, and return the span of the rows that they have changed."""
        rows = np.flatnonzero(records.codes != NO_RECORD)
        own = np.column_stack((records.seconds[rows], records.codes[rows], records.weights[rows]))
        seconds, codes, weights = np.vstack((own, np.reshape(records.corrections, (-1, 3)))).T
        if not len(seconds):
            return None
        cells, places = np.unique(
            (seconds // STEP).astype(np.int64) * _CODES + codes.astype(int), return_inverse=True
        )
        times, counts = cells // _CODES * STEP, np.bincount(places, weights)
        self._cells.add(np.column_stack((times, cells % _CODES, counts)))
        added = np.bincount(cells % _CODES, counts, len(self._codes))
        self._totals = np.pad(self._totals, (0, len(added) - len(self._totals))) + added
        self.stretches = joined_stretches(
            np.vstack((self.stretches, np.column_stack((times, times, counts))))
        )
        self._excerpts.add(lines, records, self.patterns)
        return Span(float(times[0]), float(times[-1]))

    def table(self, format_name: str, span: Span = ALL_TIME) -> Table | None:
        """Return lines per second of each pattern, if there are any in that time."""
        buckets, codes, counts = self._cells.between(span).T
        codes = codes.astype(int)
        # A correction may have moved all records of a pattern.
        is_left = np.bincount(codes, counts)[codes] > 0 if len(codes) else []
        if not np.any(is_left):
            return None
        buckets, counts = buckets[is_left], counts[is_left]
        reading, kept = self._reading, _bounded(self.patterns, self._totals)
        present, codes = np.unique(codes[is_left], return_inverse=True)
        names, columns = np.unique([kept[code].name for code in present.tolist()], return_inverse=True)
        times = rows_for(np.unique(buckets), STEP, names.tolist())
        reading.check_size(len(times), len(names))
        values = np.zeros((len(times), len(names)))
        np.add.at(values, (np.searchsorted(times, buckets), columns[codes]), counts / STEP)
        table = reading.table(format_name, names.tolist(), values, times)
        note = f"{count(int(counts.sum()), 'record')} in {count(len(names), 'pattern')}, as lines per second"
        notes, addresses = (*table.notes, note), dict(self._excerpts.addresses)
        return described(replace(table, notes=notes, logs=(self._source,), addresses=addresses))


def _bounded(patterns: list[LogPattern], totals: Array) -> list[LogPattern]:
    """Return the series in which each pattern is counted: its own, or the rest of its service and level."""
    if len(patterns) <= MOST_PATTERNS:
        return patterns
    places: dict[tuple[str, str], int] = defaultdict(int)
    kept, totals = list(patterns), np.pad(totals, (0, len(patterns) - len(totals)))
    for code in sorted(range(len(patterns)), key=lambda code: (-totals[code], patterns[code])):
        places[patterns[code][:2]] += 1
        if places[patterns[code][:2]] > MOST_PATTERNS:
            kept[code] = patterns[code].rest
    return kept
