"""Reads the rows of a stretch of time back from a feed's snapshots."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rca_tui.errors import EXPECTED
from rca_tui.live.status import Entry
from rca_tui.tables.join import end_to_end
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, clock_of

MOST_SNAPSHOTS = 400  # this bounds the work; of a longer stretch, evenly spaced ones are read


def read_between(
    entries: Iterable[Entry],
    start: float,
    end: float,
    step: float,
    read: Callable[[Entry], Table],
    signal: Signal = Signal.METRICS,
) -> Table | None:
    """Return the rows that the snapshots of a feed have from `start` to `end`, with times on its clock."""
    wanted = sorted(
        (each for each in entries if each.start <= end and start <= each.end), key=lambda e: e.start
    )
    if len(wanted) > MOST_SNAPSHOTS:
        wanted = [wanted[place] for place in np.linspace(0, len(wanted) - 1, MOST_SNAPSHOTS).astype(int)]
    found, last = None, -np.inf
    for entry in wanted:
        try:
            whole = read(entry)
        except EXPECTED:  # it has gone or changed since it was followed
            continue
        if not (table := whole.parts.get(signal)):
            continue
        is_lead = signal is whole.signal or table.times is None
        times = clock_of(len(table), table.times, entry.end, step) if is_lead else np.asarray(table.times)
        if len(rows := np.flatnonzero((times >= start) & (times > last) & (times <= end))):
            found, last = end_to_end(found, replace(table, times=times).rows(rows)), times[rows[-1]]
    return found


def as_followed(table: Table, entry: Entry) -> Table:
    """Return a snapshot's table, an hour later if its feed put it in the second of two equal hours."""
    if table.repeated_hour and table.times is not None and entry.start > table.times[0]:
        return replace(table, times=table.times + (entry.start - table.times[0]), repeated_hour=None)
    return table
