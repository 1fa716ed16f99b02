"""A feed's rows, by signal and time. No row counts twice, however the rows are cut into files."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.incidents.overlap import Covered, agreement, continues, widens
from rca_tui.incidents.streams import StreamSet
from rca_tui.incidents.thresholds import Thresholds, patience
from rca_tui.method.calibration import WINDOW
from rca_tui.tables.counts import at_step
from rca_tui.tables.join import end_to_end, with_tallied
from rca_tui.tables.signals import STEPS, Signal
from rca_tui.tables.streams import Stream, is_stream
from rca_tui.tables.table import Span, Table, clock_of, time_span
from rca_tui.triage.alignment import aligned
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.partial import unfilled

LEAD = 30  # rows before an incident that are kept for its chart
LEAST_GAP, LEAST_GAP_STEPS = 300.0, 1.5  # rows that are further apart than both of these do not adjoin
KEPT_ROWS, KEPT_CELLS = 360, 2**19  # of metrics; memory holds at least the smaller of these
KEPT_SECONDS = 3600.0  # with several signals it holds this long too, for the one that is late
_CONTEXT = LEAD + WINDOW  # rows; an incident may be dated back by a window, and has its lead before that


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows of metrics with no gap among them, as read. Those before `first` are in an earlier piece too."""

    table: Table
    first: int
    files: tuple[str, ...]
    start: float  # these three are on the feed's clock; this is the time of row `first`
    end: float
    unbroken_from: float  # the first row since the last gap
    adjoins: bool  # whether counters go on from the piece before
    is_full: bool = False  # whether later rows have shown that a fall in its last row is real

    @property
    def new_rows(self) -> Table:
        return self.table.rows(slice(self.first, None)) if self.first else self.table


def is_gap(pauses: Array | float, thresholds: Thresholds, table: Table) -> Array:
    """Mark the pauses that are gaps, before or among the rows of a table."""
    step = max(thresholds.step, (table.last_rows(WINDOW).step or 0.0) if len(table) >= WINDOW / 2 else 0.0)
    return np.asarray(pauses > max(LEAST_GAP, LEAST_GAP_STEPS * step))


def has_streams(baseline: Baseline) -> bool:
    """Tell whether any of a baseline's series come from logs or spans."""
    return baseline.signals != [Signal.METRICS] or bool(baseline.tallied)


class RowStore:
    """Holds recent rows, and the first ones of each open incident. `of_files` gives one with older rows.

    Rows without dates have times on a clock that goes on from file to file.
    """

    def __init__(self, thresholds: Thresholds, first_row: int = 0) -> None:
        self._thresholds, self._first_row = thresholds, first_row
        self.pieces: list[Piece] = []  # in order of time
        self.streams, self.covered = StreamSet(), Covered()
        self._changed_from = np.inf
        self._aligned: dict[Piece, Table] = {}

    @classmethod
    def of_files(
        cls,
        thresholds: Thresholds,
        snapshots: Iterable[tuple[Table, tuple[str, ...], float]],
        streams: Iterable[Stream],
    ) -> "RowStore":
        """Return rows that a feed has followed. Each snapshot comes with its files and its last time."""
        store = cls(thresholds)
        for table, files, end in snapshots:
            if (own := table.parts.get(Signal.METRICS)) and not is_stream(own) and not store.goes_back(own):
                with suppress(InputError):
                    store.add(own, files, end)
        for number, stream in enumerate(streams):
            store.streams.add(str(number), stream)
        return store

    # Taking rows

    def use(self, thresholds: Thresholds) -> None:
        self._thresholds, self._aligned = thresholds, {}

    def first_new_row(self, table: Table) -> int:
        """Return how many of a table's first rows of metrics are known already."""
        last, span = self.last, time_span(table.times)
        if not (last and span and self.is_dated and table.times is not None):
            return len(last.table) if last and not span and continues(table, last.table) else 0
        if span.start > last.end:
            return len(table) if self.covered.holds(span.start) and self.agrees(table) is not False else 0
        agrees = self.agrees(table)
        # Another export of the same time may differ a little, but another run starts where this one did.
        if span.end > last.end and (agrees is not False or span.start > last.end - self._seconds(last.table)):
            return int(np.searchsorted(table.times, last.end, "right"))
        return len(table) if agrees or (agrees is None and self.covered.holds(span.start)) else 0

    def agrees(self, table: Table) -> bool | None:
        """Tell whether a table has the values that are known for its times; None if none are kept."""
        found = (agreement(table, piece.table) for piece in reversed(self.pieces))
        return next((each for each in found if each is not None), None)

    def goes_back(self, table: Table) -> bool:
        """Tell whether a table has new rows of metrics that cannot follow the last ones."""
        last, span = self.last, time_span(table.times)
        if not last or (span and self.is_dated and span.start > last.end):
            return False
        return bool(span) != self.is_dated or bool(span and not self.first_new_row(table))

    def start_over(self, first_row: int) -> None:
        """Forget the metrics, for rows that go back in time."""
        self.pieces, self._first_row, self._aligned = [], first_row, {}

    def add(self, table: Table, files: tuple[str, ...], end: float | None = None) -> None:
        """Take a table's new rows of metrics. `end` puts rows without dates at a time on the clock."""
        first, last, edges = self.first_new_row(table), self.last, [0, len(table)]
        if first == len(table) and last and widens(table, last.table):  # another panel has come
            self.pieces[-1] = replace(last, table=table, files=files)
            self._changed_from = min(self._changed_from, last.start)
        elif table.times is not None and time_span(table.times):
            begin = max(first - 1, 0) if self.has_past else 0  # the old rows are of no use
            gaps = np.flatnonzero(is_gap(np.diff(table.times[begin:]), self._thresholds, table))
            edges = [first if self.has_past else 0, *(gaps + begin + 1).tolist(), len(table)]
        for start, stop in pairwise(edges):
            if stop > max(first, start):
                part = table if stop - start == len(table) else table.rows(slice(start, stop))
                self._append(self._piece(part, max(first - start, 0), files, end))

    def take_changes(self) -> float:
        """Return the time of the earliest row that has come or changed since the last call."""
        streams_from = self.streams.take_changes() if self.is_dated else np.inf
        if self.streams.has(Signal.METRICS):
            self._aligned = {piece: rows for piece, rows in self._aligned.items() if piece.end < streams_from}
        changed_from, self._changed_from = min(self._changed_from, streams_from), np.inf
        return changed_from

    def forget(self, before: float, kept: list[Span]) -> None:
        """Let go of the rows before a time, apart from those that lead up to it and those in some spans."""
        kept = [*kept, Span(before - max(_CONTEXT * self.step, self.streams.past), np.inf)]
        self.streams.forget(kept)
        pieces = []
        for piece in self.pieces:
            wanted = sorted(span for span in kept if span.start <= piece.end and piece.start <= span.end)
            if wanted and (len(piece.table) <= 4 * self._kept_rows or self._is_snapshot(piece)):
                pieces.append(piece)
            elif wanted:
                pieces += self._parts_of(piece, wanted)
        self.pieces = pieces or self.pieces[-1:]
        self._aligned = {
            piece: self._aligned[piece] for piece in self.pieces[-WINDOW:] if piece in self._aligned
        }

    # What is there

    @property
    def last(self) -> Piece | None:
        return self.pieces[-1] if self.pieces else None

    @property
    def is_dated(self) -> bool:
        return not self.last or time_span(self.last.table.times) is not None

    @property
    def has_times(self) -> bool:
        return not self.last or self.last.table.times is not None

    @property
    def has_past(self) -> bool:
        """Whether the metrics have run unbroken for long enough to know their own level."""
        return bool(self.last and self.last.end - self.last.unbroken_from > self._thresholds.past_seconds)

    @property
    def step(self) -> float:
        """The seconds between two rows of metrics: the baseline's, or the last rows' if that is more."""
        last, step = self.last, self._thresholds.step
        return max(step, last.table.last_rows(WINDOW).step or 0.0) if last else step

    def newest(self, signal: Signal | None = None) -> float:
        """Return the time that the rows of a signal reach, or those of any."""
        if not signal:
            return max(map(self.newest, self._thresholds.baseline.signals))
        if signal is Signal.METRICS and self.last:
            return self.last.end
        return self.streams.newest(signal) + STEPS.get(signal, 0) if self.is_dated else -np.inf

    def settled(self, first: float) -> float:
        """Return the time up to which every signal has been seen. One that is far behind is not waited for.

        A signal that has not come at all is waited for from the feed's `first` row on.
        """
        times, baseline = [], self._thresholds.baseline
        for signal in baseline.signals if self.is_dated else ():
            if self.streams.has(signal):
                times.append(self.streams.complete_to(signal))
            elif signal is not Signal.METRICS or not self.last or baseline.tallied:
                times.append(first)
        newest, times = self.newest(), [*times, self.last.end] if self.last else times
        return min((time for time in times if time >= newest - patience(self.step)), default=newest)

    def horizon(self, until: float) -> float:
        """Return the time from which rows must be kept, once those up to `until` have been followed."""
        rows, time = self._kept_rows, -np.inf if self.pieces else until
        for piece in reversed(self.pieces):
            if (rows := rows - (len(piece.table) - piece.first)) < 0:
                time = float(self._clock(piece, piece.table)[piece.first - rows - 1])
                break
        return min(time, until - KEPT_SECONDS) if has_streams(self._thresholds.baseline) else time

    def is_only_snapshot(self, files: tuple[str, ...]) -> bool:
        """Tell whether some files hold all rows since the last gap, and are judged as one snapshot."""
        if not (last := self.last) or last.files != files or self.streams.past:
            return False
        return self._is_snapshot(last) and self._clock(last, last.table)[0] <= last.unbroken_from

    def files_at(self, time: float) -> tuple[str, ...]:
        return next((piece.files for piece in reversed(self.pieces) if piece.start <= time), ())

    def unbroken_from(self, time: float) -> float:
        """Return the first row of metrics since the last gap before a time."""
        piece = next((piece for piece in self.pieces if piece.end >= time), None)
        return min(piece.unbroken_from, time) if piece else -np.inf

    # Giving rows

    def between(self, signal: Signal, span: Span) -> Table | None:
        """Return the rows of a signal in a span, as they were read, with times on the feed's clock."""
        if signal is not Signal.METRICS or not self.pieces:
            rows = self.streams.between(self._thresholds.baseline, signal, span) if self.is_dated else None
            return rows and at_step(rows, self._thresholds.step)
        found = None
        for piece in self.pieces:
            if span.start <= piece.end and piece.start <= span.end:
                new = piece.new_rows
                if rows := replace(new, times=self._clock(piece, new)).within(span):
                    found = end_to_end(found, rows)
        return found and self._with_tallied(found)

    def aligned_metrics(self, span: Span) -> Iterator[tuple[Table, bool]]:
        """Yield the metrics after a span's start in the baseline's terms, and whether a gap precedes them."""
        if not self.pieces and (rows := self.between(Signal.METRICS, Span(span.start - LEAST_GAP, span.end))):
            store = RowStore(self._thresholds)  # with no other metrics, those of logs have their own rows
            with suppress(InputError):
                store.add(rows, ())
            yield from store.aligned_metrics(span) if store.pieces else ()
        for piece in self.pieces:
            if span.start < piece.end and piece.start <= span.end:
                with suppress(InputError):  # it shares no metric with this baseline
                    if rows := self._align(piece).during(*span):
                        yield rows, span.start < piece.start <= piece.unbroken_from

    def snapshots(self, span: Span) -> list[Piece]:
        """Return the pieces that end in a span and are judged as a whole, for lack of earlier rows."""
        longest = self._thresholds.past_seconds / self._thresholds.step  # of an undated file that grows
        ending = (piece for piece in self.pieces if span.start < piece.end <= span.end)
        return [
            piece
            for piece in ending
            if self._is_snapshot(piece) and (self.is_dated or piece.first <= longest)
        ]

    def rows_before(self, piece: Piece) -> Table | None:
        """Return the last rows that a piece adjoins."""
        rows, place = None, self.pieces.index(piece) if piece in self.pieces else len(self.pieces)
        while piece.adjoins and place and len(rows or ()) < _CONTEXT:
            place -= 1
            piece = self.pieces[place]
            tail = piece.table.last_rows(min(_CONTEXT, len(piece.table) - piece.first))
            rows = end_to_end(tail, rows) if rows else tail
        return rows

    def _piece(self, table: Table, first: int, files: tuple[str, ...], end: float | None) -> Piece:
        """Put a table's new rows on the clock, after the last piece."""
        last, step, is_dated = self.last, self._thresholds.step, time_span(table.times) is not None
        times = (step * np.arange(len(table)) if table.times is None else table.times)[first:]
        if is_dated:
            pause = float(times[0]) - last.end if last else np.inf
            adjoins = not is_gap(pause, self._thresholds, table)
            goes_on = adjoins or bool(last and self.has_past and last.end - last.unbroken_from >= pause)
        else:  # such a file follows a gap, unless it has only grown
            adjoins = goes_on = first > 0
            if end is not None:
                times = times + (end - times[-1])
            elif last and adjoins:
                times = times + (
                    last.end - (step * (first - 1) if table.times is None else table.times[first - 1])
                )
            elif last or table.times is None:
                times = times + ((last.end + step if last else step * self._first_row) - times[0])
        unbroken_from = last.unbroken_from if last and goes_on else float(times[0])
        return Piece(table, first, files, float(times[0]), float(times[-1]), unbroken_from, adjoins)

    def _append(self, piece: Piece) -> None:
        rows, pieces = self._align(piece), self.pieces  # which refuses a table of other metrics
        self._changed_from = min(self._changed_from, piece.start)
        if piece.adjoins and (before := self._aligned.get(pieces[-1])) and np.isnan(before.values[-1]).any():
            known = len(self._thresholds.scale)
            values = np.vstack((before.values[:-1, :known][-2:], rows.values[:1, :known]))
            if len(unfilled(self._thresholds.baseline, values)):  # so it was no half-filled bucket
                pieces[-1], self._changed_from = replace(pieces[-1], is_full=True), pieces[-1].end
        if self.is_dated and len(pieces) > 1 and self._can_merge(pieces[-2], pieces[-1]):
            earlier, later = pieces[-2:]
            table = end_to_end(earlier.table, later.table)
            pieces[-2:] = [replace(later, table=table, start=earlier.start, adjoins=earlier.adjoins)]
        pieces.append(piece)
        if self.is_dated:
            self.covered.add(Span(piece.start, piece.end), piece.adjoins)

    def _can_merge(self, earlier: Piece, later: Piece) -> bool:
        is_plain = not (earlier.first or later.first or self._is_snapshot(earlier))
        is_alike = later.adjoins and earlier.table.names == later.table.names
        return is_plain and is_alike and len(earlier.table) < self._kept_rows

    def _align(self, piece: Piece) -> Table:
        if piece not in self._aligned:
            new, before = self._with_tallied(piece.new_rows), self.rows_before(piece)
            rows = aligned(
                self._thresholds.baseline, new, before and self._with_tallied(before), piece.is_full
            )
            self._aligned[piece] = replace(rows, times=self._clock(piece, rows))
        return self._aligned[piece]

    def _with_tallied(self, table: Table) -> Table:
        """Return rows of metrics with those that are tallied from logs as further columns."""
        if not (self.streams.has(Signal.METRICS) and (span := time_span(table.times))):
            return table
        baseline, step = self._thresholds.baseline, self._thresholds.step
        tallied = self.streams.between(
            baseline, Signal.METRICS, Span(span.start - LEAST_GAP, span.end + step)
        )
        return with_tallied(table, tallied, step) if tallied else table

    def _parts_of(self, piece: Piece, spans: list[Span]) -> Iterator[Piece]:
        """Yield copies of a dated piece's rows in some spans."""
        times = self._clock(piece, piece.table)
        wanted = np.any(
            [(times >= max(span.start, piece.start)) & (times <= span.end) for span in spans], axis=0
        )
        for start, stop in (
            np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist()
        ):
            table, first, last = piece.table.rows(np.arange(start, stop)), times[start], times[stop - 1]
            adjoins = piece.adjoins and bool(first == piece.start)
            yield replace(piece, table=table, first=0, start=float(first), end=float(last), adjoins=adjoins)

    def _is_snapshot(self, piece: Piece) -> bool:
        has_past = (
            self._thresholds.cycle.is_daily or piece.end - piece.unbroken_from > self._thresholds.past_seconds
        )
        return not (has_past and time_span(piece.table.times))

    def _clock(self, piece: Piece, rows: Table) -> Array:
        """Return the times on the feed's clock of the last rows of a piece."""
        if rows.times is not None and piece.table.times is not None:
            return np.asarray(rows.times + (piece.end - piece.table.times[-1]))
        return clock_of(len(rows), None, piece.end, self._thresholds.step)

    @staticmethod
    def _seconds(table: Table) -> float:
        return 0.0 if table.times is None else float(table.times[-1] - table.times[0])

    @property
    def _kept_rows(self) -> int:
        return max(1, min(KEPT_ROWS, KEPT_CELLS // len(self._thresholds.scale)))
