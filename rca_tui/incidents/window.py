"""The rows of one incident, within a bound."""

from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.join import end_to_end
from rca_tui.tables.table import Table

LEAD = 30  # rows before an incident that are kept for its chart
MOST_ROWS, LEAST_ROWS = 1024, 64
MOST_CELLS = 2**21


@dataclass(frozen=True, eq=False)
class Window:
    """An incident's rows and a few before them. A long one keeps evenly spaced rows, and its last."""

    table: Table
    places: Array  # of each row, counted from the incident's first

    @classmethod
    def of(cls, table: Table, first: int) -> "Window":
        """Return the window of an incident that begins at this row of a table."""
        places = np.arange(len(table)) - first
        return _thinned(table, places, places >= -LEAD)

    def extended(self, table: Table) -> "Window":
        """Return the window with the rows that follow its last."""
        places = np.append(self.places, self.places[-1] + 1 + np.arange(len(table)))
        return _thinned(end_to_end(self.table, table), places, np.ones(len(places), dtype=bool))


def _thinned(table: Table, places: Array, wanted: Array) -> Window:
    most = min(max(MOST_CELLS // len(table.names), LEAST_ROWS), MOST_ROWS)
    stride = 1 << (max(int(places[-1]), 0) // most).bit_length()
    kept = np.flatnonzero(wanted & ((places < 0) | (places % stride == 0) | (places == places[-1])))
    return Window(table.rows(kept), places[kept])
