"""The recent rows of every signal, from which an incident of one borrows those of the others."""

from dataclasses import replace

from rca_tui.tables.join import join_tables
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, time_span, together

MOST_CELLS = 2**24  # past these, the oldest files are forgotten


class Lender:
    """Keeps the tables of a folder's files, for a baseline of several signals."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, str], Table] = {}  # by file and signal
        self._cells = 0
        self.version = 0

    def add(self, file: str, table: Table) -> None:
        self.forget(file)
        for signal, part in table.parts.items():
            if time_span(part.times):
                self._tables[file, signal], self._cells = part, self._cells + part.values.size
        while self._cells > MOST_CELLS and (oldest := next(iter(self._tables))[0]) != file:
            self.forget(oldest)
        self.version += 1

    def forget(self, file: str) -> None:
        for signal in Signal:
            if table := self._tables.pop((file, signal), None):
                self._cells -= table.values.size

    def lend(self, rows: Table, step: float) -> Table:
        """Return some rows with those of the other signals from a step before them on."""
        if not (span := time_span(rows.times)):
            return rows
        others = [
            own
            for (_, signal), table in self._tables.items()
            if signal != rows.signal and (known := time_span(table.times)) and known.end > span.start - step
            if known.start <= span.end + step and (own := table.during(span.start - step, span.end + step))
        ]
        if not others:
            return rows
        return together(replace(rows, other_signals=()), join_tables(others, rows.source).parts.values())
