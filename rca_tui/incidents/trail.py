"""A feed's last rows. They tell which rows of a file are new, and can be followed again after a refit."""

import bisect
from dataclasses import dataclass, field, replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.incidents.state import FeedState
from rca_tui.tables.join import end_to_end
from rca_tui.tables.table import Span, Table, time_span

KEPT_ROWS, KEPT_CELLS = 360, 2**19  # at least the smaller of these, and at most about twice that
MOST_SPANS = 1000
_COMPARED_ROWS = 9


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows of one snapshot with no gap among them. Those before `first` have been followed already."""

    table: Table
    first: int
    files: tuple[str, ...]


@dataclass(eq=False)
class Segment:
    """A feed's state at some time, and the rows that came next."""

    state: FeedState
    pieces: list[Piece] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(len(piece.table) for piece in self.pieces)


@dataclass(eq=False)
class Trail:
    """The last segments of a feed, oldest first, and the spans of time that all of its rows have covered."""

    segments: list[Segment]
    covered: list[tuple[float, float]] = field(default_factory=list)

    @property
    def pieces(self) -> list[Piece]:
        return [piece for segment in self.segments for piece in segment.pieces]

    @property
    def last(self) -> Piece | None:
        return next((segment.pieces[-1] for segment in reversed(self.segments) if segment.pieces), None)

    @property
    def is_in_order(self) -> bool:
        """Whether the rows that are kept have dates, and never go back in time."""
        ends = [span.end if (span := time_span(piece.table.times)) else np.nan for piece in self.pieces]
        return bool((np.diff([0, *ends]) > 0).all())

    @property
    def files_of_last_run(self) -> list[str]:
        """The files of the rows that are kept, since those last went back in time."""
        files, before = list[str](), np.inf
        for piece in reversed(self.pieces):
            span = time_span(piece.table.times)
            if files and not (span and span.end < before):
                break
            files, before = [*files, *piece.files], span.end if span else -np.inf
        return files

    def add(self, piece: Piece, adjoins: bool, joinable: bool) -> None:
        """Store a piece. A `joinable` one may be merged with the last, as it is not judged as a whole."""
        pieces = self.segments[-1].pieces
        if joinable:
            piece = Piece(piece.table.last_rows(len(piece.table) - piece.first), 0, piece.files)
        if (
            joinable
            and adjoins
            and pieces
            and pieces[-1].table.names == piece.table.names
            and not pieces[-1].first
        ):
            pieces[-1] = replace(piece, table=end_to_end(pieces[-1].table, piece.table))
        else:
            pieces.append(piece)
        while sum(segment.rows for segment in self.segments[1:]) >= kept_rows(piece.table):
            del self.segments[0]
        if span := time_span(piece.table.times):
            self._cover(span, adjoins)

    def first_new_row(self, table: Table) -> int:
        """Return how many of a table's first rows have been followed already."""
        last, span = self.last, time_span(table.times)
        last_span = time_span(last.table.times) if last else None
        if not (last and span and last_span and table.times is not None):
            return len(last.table) if last and not span and _continues(table, last.table) else 0
        if span.start > last_span.end:
            return len(table) if self._covers(span) and self.agrees(table) is not False else 0
        agrees = self.agrees(table)
        # Another export of the same time may differ a little, but another run starts where this one did.
        if span.end > last_span.end and (agrees is not False or span.start > last_span.start):
            return int(np.searchsorted(table.times, last_span.end, "right"))
        return len(table) if agrees or (agrees is None and self._covers(span)) else 0

    def agrees(self, table: Table) -> bool | None:
        """Tell whether a table has the values that were followed for its times; None if none are kept."""
        span = time_span(table.times)
        for known in (piece.table for piece in reversed(self.pieces)):
            if not (
                span
                and known.times is not None
                and known.times[0] <= span.end
                and span.start <= known.times[-1]
            ):
                continue
            assert table.times is not None
            own = np.searchsorted(table.times, known.times).clip(max=len(table) - 1)
            if len(shared := np.flatnonzero(table.times[own] == known.times)):
                shared = shared[:: 1 + len(shared) // _COMPARED_ROWS]
                same = _same_rows(table.rows(own[shared]), known.rows(shared))
                # The last row may have been still filling.
                return bool(same[: max(1, len(same) - 1)].all())
        return None

    def _covers(self, span: Span) -> bool:
        place = bisect.bisect(self.covered, (span.start, np.inf)) - 1
        return place >= 0 and span.start <= self.covered[place][1]

    def _cover(self, span: Span, adjoins: bool) -> None:
        place = bisect.bisect(self.covered, (span.start, np.inf))
        if place and (adjoins or span.start <= self.covered[place - 1][1]):
            start, end = self.covered[place - 1]
            self.covered[place - 1] = (start, max(end, span.end))
        else:
            self.covered.insert(place, (span.start, span.end))
        if len(self.covered) > MOST_SPANS:
            self.covered[:2] = [(self.covered[0][0], self.covered[1][1])]


def kept_rows(table: Table) -> int:
    return max(1, min(KEPT_ROWS, KEPT_CELLS // len(table.names)))


def _continues(table: Table, earlier: Table) -> bool:
    """Tell whether a table without dates begins with the rows of an earlier one."""
    ends = np.array([0, len(earlier) - 1])
    return len(table) >= len(earlier) and bool(_same_rows(table.rows(ends), earlier.rows(ends)).all())


def _same_rows(first: Table, second: Table) -> Array:
    """Mark the rows in which no shared metric differs by more than rounding would explain."""
    ours, theirs = first.values, second.values
    if first.names != second.names:
        _, columns, other_columns = np.intersect1d(first.names, second.names, return_indices=True)
        ours, theirs = ours[:, columns], theirs[:, other_columns]
    return np.asarray(~(np.abs(ours - theirs) > 1e-3 * np.abs(theirs)).any(axis=1))
