"""Rows of numbers with a time each, kept compressed, from which any stretch of time can be read."""

import zlib
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.table import Span

_SMALL = 4096  # rows; so few are packed again with the next ones


class _Pack(NamedTuple):
    span: Span
    rows: int
    data: bytes


class Packs:
    """Rows whose first column is their time."""

    def __init__(self, columns: int) -> None:
        self._columns, self._packs = columns, list[_Pack]()

    def add(self, rows: Array) -> None:
        if not len(rows):
            return
        if self._packs and self._packs[-1].rows < _SMALL:
            rows = np.vstack((self._unpacked(self._packs.pop()), rows))
        columns, span = (
            rows.T.astype(float, order="C"),
            Span(float(rows[:, 0].min()), float(rows[:, 0].max())),
        )
        columns[0] = np.diff(columns[0], prepend=0)
        # Steps of time, and the same byte of every number together, compress far better.
        self._packs.append(
            _Pack(span, len(rows), zlib.compress(columns.view(np.uint8).reshape(-1, 8).T.tobytes(), 1))
        )

    def most_between(self, span: Span) -> int:
        """Return a bound on the number of rows in a span."""
        return sum(pack.rows for pack in self._near(span))

    def between(self, span: Span) -> Array:
        """Return the rows of a span, with both of its ends."""
        parts = (self._unpacked(pack) for pack in self._near(span))
        wanted = (rows[(rows[:, 0] >= span.start) & (rows[:, 0] <= span.end)] for rows in parts)
        return np.vstack([np.empty((0, self._columns)), *wanted])

    def _near(self, span: Span) -> list[_Pack]:
        return [pack for pack in self._packs if pack.span.start <= span.end and span.start <= pack.span.end]

    def _unpacked(self, pack: _Pack) -> Array:
        data = np.frombuffer(zlib.decompress(pack.data), np.uint8).reshape(8, -1).T.copy()
        columns = data.view(float).reshape(self._columns, -1)
        columns[0] = np.cumsum(columns[0])
        return columns.T
