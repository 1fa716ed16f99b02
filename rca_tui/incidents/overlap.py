"""Tells which rows of metrics two files share."""

import bisect
from dataclasses import dataclass, field

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.table import Span, Table, time_span

MOST_SPANS = 1000
_COMPARED_ROWS = 9


@dataclass
class Covered:
    """The spans of time that all rows of a feed have covered, in order."""

    spans: list[Span] = field(default_factory=list)

    def holds(self, time: float) -> bool:
        place = bisect.bisect(self.spans, (time, np.inf)) - 1
        return place >= 0 and time <= self.spans[place].end

    def add(self, span: Span, adjoins: bool) -> None:
        spans, place = self.spans, bisect.bisect(self.spans, (span.start, np.inf))
        if place and (adjoins or span.start <= spans[place - 1].end):
            spans[place - 1] = Span(spans[place - 1].start, max(spans[place - 1].end, span.end))
        else:
            spans.insert(place, span)
        if len(spans) > MOST_SPANS:
            spans[:2] = [Span(spans[0].start, spans[1].end)]


def agreement(table: Table, known: Table) -> bool | None:
    """Tell whether two tables have the same values for the same dates; None if they share no date."""
    span = time_span(table.times)
    if not span or table.times is None or known.times is None:
        return None
    if known.times[-1] < span.start or span.end < known.times[0]:
        return None
    own = np.searchsorted(table.times, known.times).clip(max=len(table) - 1)
    if not len(shared := np.flatnonzero(table.times[own] == known.times)):
        return None
    shared = shared[:: 1 + len(shared) // _COMPARED_ROWS]
    same = _same_rows(table.rows(own[shared]), known.rows(shared))
    return bool(same[: max(1, len(same) - 1)].all())  # the last row may have been still filling


def continues(table: Table, earlier: Table) -> bool:
    """Tell whether a table without dates begins with the rows of an earlier one."""
    ends = np.array([0, len(earlier) - 1])
    return len(table) >= len(earlier) and bool(_same_rows(table.rows(ends), earlier.rows(ends)).all())


def widens(table: Table, earlier: Table) -> bool:
    """Tell whether a table has the times of an earlier one, and more metrics."""
    span = time_span(table.times)
    return bool(span) and span == time_span(earlier.times) and set(table.names) > set(earlier.names)


def _same_rows(first: Table, second: Table) -> Array:
    """Mark the rows in which no shared metric differs by more than rounding would explain."""
    ours, theirs = first.values, second.values
    if first.names != second.names:
        _, columns, other_columns = np.intersect1d(first.names, second.names, return_indices=True)
        ours, theirs = ours[:, columns], theirs[:, other_columns]
    return np.asarray(~(np.abs(ours - theirs) > 1e-3 * np.abs(theirs)).any(axis=1))
