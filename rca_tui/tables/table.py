"""The one table type, and how it is written."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rca_tui.arrays import Array, quantile
from rca_tui.tables.names import lasting_name
from rca_tui.tables.signals import LogPattern, Signal, signal_of
from rca_tui.tables.units import with_base_unit
from rca_tui.text import EARLIEST_DATE, iso_time, spreadsheet_text


class Span(NamedTuple):
    """A stretch of time, in epoch seconds."""

    start: float
    end: float


ALL_TIME = Span(-np.inf, np.inf)
# The services at each address, which is "host:port", "host" or ":port".
Addresses = Mapping[str, frozenset[str]]


class LogRecord(NamedTuple):
    """A real record of a log, with all of its lines."""

    time: float
    pattern: LogPattern
    text: str


@dataclass(frozen=True, eq=False)
class LogSource:
    """A log behind a table. What it gives is real text, which is never stored or reported."""

    excerpts: Callable[[Span], Mapping[LogPattern, Counter[str]]]  # of its errors and warnings, with counts
    parts: Callable[[], Sequence[Span]] = tuple  # the time of each part of its file
    records: Callable[[int], list[LogRecord] | None] = lambda _: None  # reads one of those, unless it is gone
    services: Mapping[str, str] = field(default_factory=dict)  # those that the baseline calls otherwise
    # What the excerpts said, by series, in an incident file: the last fields of a Complaint.
    readings: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    def known_as(self, pattern: LogPattern) -> LogPattern:
        """Return one of its patterns under the baseline's name for the service."""
        return pattern._replace(service=self.services.get(pattern.service, pattern.service))


@dataclass(frozen=True, eq=False)
class Table:
    """Rows × metrics as read, with their times and units."""

    source: str  # the file's name, for messages
    names: tuple[str, ...]
    values: Array  # rows × metrics, in base units; NaN is a gap
    times: Array | None  # epoch seconds, oldest first
    units: Mapping[str, str] = field(default_factory=dict)
    services: Mapping[str, str] = field(default_factory=dict)  # where the format itself says
    format: str = ""
    notes: tuple[str, ...] = ()  # what was guessed or dropped
    warnings: tuple[str, ...] = ()  # what may change the answer
    header_lines: int | None = None  # given when appended lines can be read with just the header
    panel: str = ""  # the title of the dashboard panel that was exported, where the file's name gives it
    has_rates: bool = False  # whether it is already in a baseline's terms, with counters as rates
    repeated_hour: Span | None = None  # if it begins in an hour that its local clock shows twice: the first
    # Whether each metric is a counter, if the file states that.
    counting: Mapping[str, bool] = field(default_factory=dict)
    other_signals: tuple["Table", ...] = ()  # other signals of the same time, each with its own rows
    calls: frozenset[tuple[str, str]] = frozenset()  # caller and callee, as spans show them
    logs: tuple[LogSource, ...] = ()
    addresses: Addresses = field(default_factory=dict)  # as its lines or spans show them
    tallied: frozenset[str] = frozenset()  # the metrics that sum up the lines of a log, such as an access log
    bucket_seconds: float = 1.0  # the time that a row of those sums up
    # For logs or traces of several files: outside its span, a service's rows are unknown and not zero.
    coverage: Mapping[str, Span] = field(default_factory=dict)
    lineage: object = field(default_factory=object)  # shared by a table and itself with more rows

    def __len__(self) -> int:
        return len(self.values)

    @property
    def step(self) -> float | None:
        return None if self.times is None else typical_step(self.times)

    @property
    def signal(self) -> Signal:
        return signal_of(self.names[0]) if self.names else Signal.METRICS

    @property
    def is_tallied(self) -> bool:
        return self.tallied.issuperset(self.names)

    @property
    def parts(self) -> dict[Signal, "Table"]:
        """The table of each signal by itself, with this one first."""
        own = replace(self, other_signals=()) if self.other_signals else self
        return {table.signal: table for table in (own, *self.other_signals)}

    def rows(self, which: slice | Array) -> "Table":
        """Return a table of these rows. Other signals keep theirs since the time of the row before."""
        times, other_signals = None if self.times is None else self.times[which], self.other_signals
        if other_signals and self.times is not None and times is not None and len(times):
            after = self.times[self.times < times[0]].max(initial=-np.inf)
            end = times[-1] if times[-1] < self.times[-1] else np.inf
            other_signals = tuple(filter(None, (table.during(after, end) for table in other_signals)))
        return replace(
            self, values=self.values[which], times=times, other_signals=other_signals, lineage=object()
        )

    def during(self, after: float, end: float) -> "Table":
        """Return the rows after one time, up to another."""
        if self.times is None:
            return self
        return self.rows(slice(*np.searchsorted(self.times, (after, end), "right")))

    def within(self, span: Span) -> "Table":
        """Return the rows of a span, with both of its ends."""
        return self.during(float(np.nextafter(span.start, -np.inf)), span.end)

    def last_rows(self, count: int) -> "Table":
        """Return a copy of the last rows, which lets the memory of the others go."""
        return self.rows(np.arange(max(0, len(self) - count), len(self)))


def together(lead: Table, others: Iterable[Table]) -> Table:
    """Return a table with those of other signals beside it."""
    other_signals = sorted((each for each in others if each.signal is not lead.signal), key=signal_order)
    return replace(lead, other_signals=tuple(other_signals)) if other_signals else lead


def joined_addresses(parts: Iterable[Addresses]) -> Addresses:
    joined: dict[str, frozenset[str]] = {}
    for part in parts:
        joined |= {address: services | joined.get(address, services) for address, services in part.items()}
    return joined


def signal_order(table: Table) -> int:
    return list(Signal).index(table.signal)


def time_span(times: Array | None) -> Span | None:
    """Return the first and the last of some times, if they are dates."""
    if times is None or times[0] < EARLIEST_DATE:
        return None
    return Span(float(times[0]), float(times[-1]))


def spanning(*spans: Span) -> Span:
    """Return the shortest span that holds all of these."""
    return Span(min(span.start for span in spans), max(span.end for span in spans))


def clock_of(rows: int, times: Array | None, end: float, step: float) -> Array:
    """Return the times of some rows on their feed's clock, given that of the last."""
    return end - step * np.arange(rows)[::-1] if times is None else times + (end - times[-1])


def side_by_side(first: Span | None, second: Span | None) -> bool:
    """Tell whether two spans may cover the same time. Sharing only an edge is following each other."""
    if first is None or second is None:
        return True
    return first == second or (first.start < second.end and second.start < first.end)


def typical_step(times: Array) -> float | None:
    """Return the median time between distinct rows."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    return round(quantile(steps), 6) if len(steps) else None


def without_empty(table: Table, before: Array | None = None) -> Table:
    """Return the table without metrics that have no value, as if its rows had been a file of their own.

    Those with a value in the rows just `before` it are kept, since they were seen to stop, unless a new
    pod's series has taken their place.
    """
    filled = np.asarray(~np.isnan(table.values).all(axis=0))
    if before is not None:
        was_filled = ~np.isnan(before).all(axis=0)
        new = Counter(lasting_name(table.names[column]) for column in np.flatnonzero(filled & ~was_filled))
        for column in np.flatnonzero(was_filled & ~filled):
            family = lasting_name(table.names[column])
            new[family] -= 1
            filled[column] = new[family] < 0
    if filled.all() or not filled.any():
        return table
    names = tuple(table.names[column] for column in np.flatnonzero(filled).tolist())
    return replace(table, names=names, values=table.values.compress(filled, axis=1))


def csv_lines(table: Table) -> Iterator[str]:
    """Yield the table as ordinary wide CSV that reads back equal."""
    header = io.StringIO()
    stated = {name for name in table.units if signal_of(name) is Signal.METRICS}
    names = [spreadsheet_text(with_base_unit(name) if name in stated else name) for name in table.names]
    csv.writer(header, lineterminator="\n").writerow(names if table.times is None else ["time", *names])
    yield header.getvalue()
    for index, row in enumerate(table.values):
        cells = ["" if value != value else repr(value).removesuffix(".0") for value in row.tolist()]
        if table.times is not None:
            cells.insert(0, iso_time(table.times[index]))
        yield (",".join(cells) or "NaN") + "\n"
