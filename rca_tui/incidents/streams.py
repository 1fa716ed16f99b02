"""The logs and files of spans of one feed. They grow, rotate and fall behind, each by itself."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rca_tui.incidents.thresholds import WAIT_SECONDS
from rca_tui.method.rates import LENGTHS
from rca_tui.tables.counts import LATE_SECONDS, LONGEST_PAUSE, coverage_of, summed
from rca_tui.tables.join import join_tables
from rca_tui.tables.signals import Signal
from rca_tui.tables.streams import Stream
from rca_tui.tables.table import Span, Table
from rca_tui.tables.tallied import in_names_of
from rca_tui.triage.baseline import Baseline

_MARGIN = 2 * LONGEST_PAUSE  # rows this far beyond a span tell whether a pause at its edge is a gap
_KEY_BYTES = 64  # of a file's head; its copies begin with the same ones


class StreamSet:
    """Adds up the streams of each signal. One whose file has gone or been emptied keeps its rows."""

    def __init__(self) -> None:
        self._of_files: dict[tuple[str, Signal], Stream] = {}
        self._gone: list[Stream] = []
        self._ends: dict[tuple[Signal, frozenset[str], bytes], float] = {}  # of all that have been seen
        self._changed_from = np.inf
        self._distinct: dict[Signal, list[Stream]] | None = None

    @property
    def past(self) -> float:
        """The seconds before a row on which its judging may rest."""
        return 2 * LENGTHS[-1] + _MARGIN if self._of_files or self._gone else 0.0

    def has(self, signal: Signal) -> bool:
        return bool(self._of(signal))

    def is_new(self, stream: Stream) -> bool:
        """Tell whether no file with its first line has been seen, under any name."""
        return _key(stream) not in self._ends

    def add(self, file: str, stream: Stream) -> None:
        """Take a file's stream as it is now."""
        signal, span = stream.signal, stream.span or stream.extent
        known_to = self._ends.get(_key(stream))
        changed_from = span.start if known_to is None else max(stream.changed_from, known_to - WAIT_SECONDS)
        if self.has(signal):  # a log that was late may turn out to have stopped
            changed_from = min(changed_from, self.complete_to(signal) + 1)
        old = self._of_files.get((file, signal))
        if old and not old.is_copy_of(stream) and (rest := old.before(span.start)):
            self._gone.append(rest)
        self._of_files[file, signal], self._ends[_key(stream)] = stream, span.end
        self._changed_from, self._distinct = min(self._changed_from, changed_from), None

    def remove(self, file: str) -> None:
        self._gone += [each for signal in Signal if (each := self._of_files.pop((file, signal), None))]

    def hand_over(self, files: Iterable[str], heir: "StreamSet") -> None:
        """Move some files to the feed that they turn out to belong to."""
        for key in [
            (file, signal) for file in files for signal in Signal if (file, signal) in self._of_files
        ]:
            heir.add(key[0], stream := self._of_files.pop(key))
            self._changed_from, self._distinct = min(self._changed_from, stream.extent.start), None

    def take_changes(self) -> float:
        changed_from, self._changed_from = self._changed_from, np.inf
        return changed_from

    def forget(self, kept: list[Span]) -> None:
        """Let go of the streams that have no row in any of some spans."""

        def is_kept(stream: Stream) -> bool:
            return any(span.start <= stream.extent.end and stream.extent.start <= span.end for span in kept)

        self._of_files = {key: stream for key, stream in self._of_files.items() if is_kept(stream)}
        self._gone, self._distinct = list(filter(is_kept, self._gone)), None

    def newest(self, signal: Signal) -> float:
        return max((each.span.end for each in self._of(signal) if each.span), default=-np.inf)

    def complete_to(self, signal: Signal) -> float:
        """Return the time before which no more lines are expected."""
        ends = (span.end for span in self._coverage(signal).values())
        return min([self.newest(signal), *ends]) - 1

    def next_time(self, after: float) -> float:
        """Return the first time, from some time on, at which any stream may have rows."""
        stretches = (each.stretches for signal in Signal for each in self._of(signal))
        return max(
            after, min((own[own[:, 1] > after, 0].min(initial=np.inf) for own in stretches), default=np.inf)
        )

    def between(self, baseline: Baseline, signal: Signal, span: Span) -> Table | None:
        """Return the sum of a signal's rows in a span."""
        own = baseline.of(signal)
        margin = max(_MARGIN, own.longest_pause if own.signal is Signal.LOGS else 0)
        wider = Span(span.start - margin, min(span.end + margin, self.newest(signal)))
        near = (
            each
            for each in self._of(signal)
            if each.extent.start <= wider.end and wider.start <= each.extent.end
        )
        tables = [table for each in near if (table := each.between(wider))]
        if not tables or signal not in baseline.signals:
            return None
        if signal is Signal.METRICS:
            return in_names_of(join_tables(tables, tables[0].source), baseline.tallied).within(span) or None
        # Each file has filled its own pauses. Only the baseline can do that alike for every span.
        tables = [
            busy for table in tables if (busy := table.rows(np.flatnonzero((table.values > 0).any(axis=1))))
        ]
        if not tables:
            return None
        table = summed(tables, tables[0].source, own.longest_pause)
        coverage = {service: Span(-np.inf, own.end) for service, own in self._coverage(signal).items()}
        return replace(table, coverage=coverage).within(span) or None

    def _coverage(self, signal: Signal) -> dict[str, Span]:
        newest = self.newest(signal)
        files = [
            ([service], Span(each.span.start, min(each.span.end, each.ends.get(service, np.inf))))
            for each in self._of(signal)
            if each.span and each.span.end >= newest - LATE_SECONDS
            for service in each.services
        ]
        return coverage_of(files, newest)

    def _of(self, signal: Signal) -> list[Stream]:
        """Return a signal's streams, without those that only repeat another."""
        if self._distinct is None:
            self._distinct, alike = defaultdict(list), defaultdict[object, list[Stream]](list)
            for stream in sorted((*self._of_files.values(), *self._gone), key=lambda each: -each.events):
                others = alike[stream.signal, stream.head[:_KEY_BYTES]]
                if not any(map(stream.is_copy_of, others)):
                    others.append(stream)
                    self._distinct[stream.signal].append(stream)
        return self._distinct[signal]


def _key(stream: Stream) -> tuple[Signal, frozenset[str], bytes]:
    """Return what a file keeps as it grows, is renamed and is packed."""
    services = stream.services if len(stream.services) == 1 else frozenset()
    return stream.signal, services, stream.head.partition(b"\n")[0][: 4 * _KEY_BYTES]
