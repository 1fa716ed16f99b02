"""Tables of logs and traces. Their rows are buckets of time, and files of the same time add up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.names import split_name
from rca_tui.tables.signals import NAME_STARTS, STEPS, Signal, is_count, signal_of, unit_of
from rca_tui.tables.table import Table, signal_order, together

LEAST_GAP, LONGEST_PAUSE = 15.0, 60.0  # seconds without any event; a gap has no rows, and a pause has zeros
USUAL_PAUSES = 8  # a gap is at least this many, so that a sparse log keeps its rate


def rows_for(busy: Array, step: float) -> Array:
    """Return the time of each row, given those of the buckets that hold events, in order."""
    pauses = np.diff(busy, append=busy[-1] + step)
    longest = np.clip(USUAL_PAUSES * np.median(pauses), LEAST_GAP, LONGEST_PAUSE) + step
    lengths = np.where(pauses < longest, np.maximum(np.round(pauses / step), 1), 1).astype(int)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    rows: Array = np.repeat(busy, lengths) + step * within
    return rows


def described(table: Table) -> Table:
    """Return a table of logs or traces with the units and services that its names give."""
    units = {name: unit_of(name) for name in table.names}
    services = {name: split_name(name)[1].get("service", "") for name in table.names}
    return replace(table, units=units, services=services, header_lines=None)


def summed(tables: Sequence[Table], source: str) -> Table:
    """Join the tables of one signal. Counts add up, and times and shares are averaged."""
    names = tuple(dict.fromkeys(name for table in tables for name in table.names))
    column_of = {name: column for column, name in enumerate(names)}
    stamps = [table.times for table in tables if table.times is not None]
    times = rows_for(np.unique(np.concatenate(stamps)), STEPS[tables[0].signal])
    levels = np.flatnonzero([not is_count(name) for name in names])
    values = np.zeros((len(times), len(names)))
    seen = np.zeros(values.shape if len(levels) else 0, dtype=np.int32)
    for table, own in zip(tables, stamps, strict=False):
        block = np.ix_(np.searchsorted(times, own), np.array([column_of[name] for name in table.names]))
        values[block] += np.nan_to_num(table.values)
        if len(levels):
            seen[block] += ~np.isnan(table.values)
    if len(levels):
        values[:, levels] /= np.where(seen[:, levels] > 0, seen[:, levels], np.nan)
    return Table(
        source,
        names,
        values,
        times,
        {name: unit for table in tables for name, unit in table.units.items()},
        {name: service for table in tables for name, service in table.services.items()},
        ", ".join(dict.fromkeys(table.format for table in tables)),
        tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        tuple(dict.fromkeys(warning for table in tables for warning in table.warnings)),
        calls=frozenset().union(*(table.calls for table in tables)),
        samples={name: lines for table in tables for name, lines in table.samples.items()},
    )


def separated(table: Table) -> Table:
    """Return a table whose columns may be of several signals with each signal in a table of its own."""
    if (
        table.times is None
        or table.other_signals
        or not any(name.startswith(NAME_STARTS) for name in table.names)
    ):
        return table
    signals, parts = np.array([signal_of(name) for name in table.names]), []
    for signal in dict.fromkeys(signals.tolist()):
        columns = np.flatnonzero(signals == signal)
        values, names = table.values[:, columns], tuple(table.names[column] for column in columns.tolist())
        part = replace(table, names=names, values=values, header_lines=None)
        part = part.rows(np.flatnonzero(~np.isnan(values).all(axis=1)))
        parts.append(part if signal == Signal.METRICS else described(part))
    return together(min(parts, key=signal_order), parts)
