"""Tables of logs and traces. Their rows are buckets of time, and files of the same time add up."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.signals import NAME_STARTS, STEPS, LogPattern, Signal, is_count, signal_of, unit_of
from rca_tui.tables.table import Span, Table, joined_addresses, signal_order, spanning, together

LEAST_GAP, LONGEST_PAUSE = 15.0, 60.0  # seconds without any event; a gap has no rows, and a pause has zeros
USUAL_PAUSES = 8  # a gap is at least this many, so that a sparse log keeps its rate
LONGEST_CALM, _MOST_CELLS = 7200.0, 2**22  # the same in a log of errors alone, as far as its rows fit
LATE_SECONDS = 60.0  # a log that is further behind the others has stopped


def longest_pause(busy: Array, step: float, names: Sequence[str] = ()) -> float:
    """Return the time without an event from which a pause is a gap, given the buckets that hold events.

    A log whose series, by their `names`, are all errors is silent while all is well.
    """
    pauses = np.diff(busy, append=busy[-1] + step)
    longest = float(np.clip(USUAL_PAUSES * np.median(pauses), LEAST_GAP, LONGEST_PAUSE) + step)
    if names and all(LogPattern.of(name).is_trouble for name in names):
        lengths = LONGEST_CALM / 2 ** np.arange(8)
        fitting = (each for each in lengths if pauses[pauses < each].sum() / step * len(names) <= _MOST_CELLS)
        return max(float(next(fitting, 0)), longest)
    return longest


def rows_for(busy: Array, step: float, names: Sequence[str] = (), longest: float | None = None) -> Array:
    """Return the time of each row, given those of the buckets that hold events, in order."""
    pauses, longest = np.diff(busy, append=busy[-1] + step), longest or longest_pause(busy, step, names)
    lengths = np.where(pauses < longest, np.maximum(np.round(pauses / step), 1), 1).astype(int)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    rows: Array = np.repeat(busy, lengths) + step * within
    return rows


def described(table: Table) -> Table:
    """Return a table of logs or traces with the units and services that its names give."""
    units = {name: unit_of(name) for name in table.names}
    services = {name: LogPattern.of(name).service for name in table.names}
    return replace(table, units=units, services=services, header_lines=None)


def summed(tables: Sequence[Table], source: str, longest: float | None = None) -> Table:
    """Join the tables of one signal. Counts add up, and times and shares are averaged.

    `longest` is the pause from which there are no rows. By default the tables decide that.
    """
    names = tuple(dict.fromkeys(name for table in tables for name in table.names))
    column_of = {name: column for column, name in enumerate(names)}
    stamps = [table.times for table in tables if table.times is not None]
    times = rows_for(np.unique(np.concatenate(stamps)), STEPS[tables[0].signal], names, longest)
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
        logs=tuple(log for table in tables for log in table.logs),
        addresses=joined_addresses(table.addresses for table in tables),
        coverage=coverage_of(
            [
                (table.services.values(), Span(own[0], own[-1]))
                for table, own in zip(tables, stamps, strict=False)
            ]
        ),
    )


def coverage_of(files: Sequence[tuple[Iterable[str], Span]], newest: float | None = None) -> dict[str, Span]:
    """Return the time for which each service's log is known, given the services and the span of each file.

    It begins with the service's first file. If its last file is only a little behind, it ends with that.
    """
    newest, known = newest or max(span.end for _, span in files), dict[str, Span]()
    for services, span in files:
        for service in services:
            known[service] = spanning(span, known.get(service, span))
    return {
        service: span if span.end >= newest - LATE_SECONDS else Span(span.start, np.inf)
        for service, span in known.items()
    }


def averaged(table: Table, times: Array, step: float) -> Table:
    """Return tallied metrics as their means over the step before each of some times."""
    assert table.times is not None
    width = table.step or step
    ends, seen = table.times + width, ~np.isnan(table.values)
    starts, stops = (np.searchsorted(ends, each, "right") for each in (times - max(step, width), times))
    totals, counts = (
        np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0) for each in (np.nan_to_num(table.values), seen)
    )
    counts = np.where((times <= ends[-1])[:, None], counts[stops] - counts[starts], 0)
    means = (totals[stops] - totals[starts]) / np.where(counts > 0, counts, np.nan)
    # Rounding keeps a constant constant, whatever was summed before it.
    return replace(table, values=means.astype(np.float32).astype(float), times=times, lineage=object())


def at_step(table: Table, step: float | None) -> Table:
    """Return tallied metrics with rows of some length, if theirs are far shorter."""
    if not (table.is_tallied and step and table.times is not None and 2 * (table.step or step) <= step):
        return table
    times = np.unique(table.times // step + 1) * step
    return averaged(table, times[: max(len(times) - 1, 1)], step)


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
