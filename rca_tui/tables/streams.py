"""The rows that one log or one file of spans gives, for any stretch of time."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.counts import LONGEST_PAUSE
from rca_tui.tables.signals import STEPS, Signal, is_count, only_explains
from rca_tui.tables.table import Span, Table, spanning, time_span

FEW_EVENTS = 5  # so few lines, away from all others, may simply have a wrong date
SKEW_SECONDS = 120.0  # how far another machine's clock may be ahead of ours
HEAD_BYTES = 4096


@dataclass(frozen=True, eq=False)
class Stream:
    """One signal of a file of events. Those of several files add up, and each has its own newest time."""

    signal: Signal
    stretches: Array  # k × 3: the start, the end and the number of events of each run without a long pause
    services: frozenset[str]
    between: Callable[[Span], Table | None]  # both ends included
    head: bytes = b""  # the file's first bytes, by which its copies are known
    changed_from: float = -np.inf  # the earliest row that its last read has changed
    ends: Mapping[str, float] = field(default_factory=dict)  # by service, in a table of several files

    @classmethod
    def of(cls, table: Table, head: bytes = b"", changed_from: float = -np.inf) -> "Stream":
        """Return the stream of a table that is in memory."""
        assert table.times is not None
        is_sliced, events = table.signal is Signal.TRACES, np.ones(len(table))
        counts = [is_count(name) and not (is_sliced and only_explains(name)) for name in table.names]
        if any(counts):
            events = np.nansum(table.values[:, counts], axis=1) * STEPS[table.signal]
        rows = np.column_stack((table.times, table.times, events))[events > 0]
        stretches = joined_stretches(rows, max(LONGEST_PAUSE, 2 * (table.step or 0)))
        services, ends = (
            frozenset(table.services.values()),
            {name: own.end for name, own in table.coverage.items()},
        )
        return cls(table.signal, stretches, services, partial(_rows_in, table), head, changed_from, ends)

    @cached_property
    def events(self) -> float:
        return float(self.stretches[:, 2].sum())

    @cached_property
    def extent(self) -> Span:
        """The time from its earliest row to its latest."""
        return Span(float(self.stretches[0, 0]), float(self.stretches[-1, 1]))

    @cached_property
    def span(self) -> Span | None:
        """The time that it covers, without stray dates at either end. A few lines tell no time."""
        stretches = self.stretches[self.stretches[:, 0] <= time.time() + SKEW_SECONDS]
        starts, ends, events = (stretches if len(stretches) else self.stretches).T
        if events.sum() < FEW_EVENTS:
            return None
        first, last = (int(np.argmax(np.cumsum(each) >= FEW_EVENTS)) for each in (events, events[::-1]))
        first, last = sorted((first, len(events) - 1 - last))
        return Span(float(starts[first]), float(ends[last]))

    def is_copy_of(self, other: "Stream") -> bool:
        """Tell whether the other holds all of its lines, as during a rotation."""
        is_alike = self.head and other.head.startswith(self.head) and self.services <= other.services
        return bool(is_alike) and self.events <= other.events

    def before(self, end: float) -> "Stream | None":
        """Return the stream of the rows before some time, if there are any."""
        if end > self.extent.end:
            return self
        stretches, last = self.stretches[self.stretches[:, 0] < end], float(np.nextafter(end, -np.inf))
        stretches[:, 1] = stretches[:, 1].clip(max=last)
        if not len(stretches):
            return None
        between = self.between
        return replace(
            self, stretches=stretches, between=lambda span: between(Span(span.start, min(span.end, last)))
        )


def _rows_in(table: Table, span: Span) -> Table | None:
    return table.within(span) or None


def is_stream(table: Table) -> bool:
    """Tell whether a table of one signal has dates, and was tallied from lines or spans."""
    return (table.signal is not Signal.METRICS or table.is_tallied) and time_span(table.times) is not None


def streams_of(table: Table, head: bytes = b"", changed_from: float = -np.inf) -> tuple[Stream, ...]:
    """Return the streams among a table's signals."""
    streams = (Stream.of(part, head, changed_from) for part in table.parts.values() if is_stream(part))
    return tuple(stream for stream in streams if len(stream.stretches))


def span_of_streams(streams: Sequence[Stream]) -> Span:
    """Return the time that some streams cover. Those that tell no time count only if all are such."""
    return spanning(*([each.span for each in streams if each.span] or [each.extent for each in streams]))


def joined_stretches(stretches: Array, pause: float = LONGEST_PAUSE) -> Array:
    """Return stretches (k × 3) in order, with those joined that are at most a pause apart."""
    if not len(stretches):
        return stretches
    starts, ends, events = stretches[np.argsort(stretches[:, 0], kind="stable")].T
    firsts = np.flatnonzero(starts > np.append(-np.inf, np.maximum.accumulate(ends)[:-1] + pause))
    return np.column_stack(
        (starts[firsts], np.maximum.reduceat(ends, firsts), np.add.reduceat(events, firsts))
    )
