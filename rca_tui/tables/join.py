"""Several tables as one: different times, different metrics, or both."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.tables.counts import averaged, summed
from rca_tui.tables.names import loose_name, series_name, split_name
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, signal_order, time_span, together, without_empty
from rca_tui.tables.tallied import added_up

_CLASH = "files give different values for the same metrics and times"


def row_keys(times: Array) -> Array:
    """Return sortable keys that keep repeated times apart: the time, plus i × its count of earlier uses."""
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    keys = np.empty(len(times), dtype=complex)
    keys[order] = ordered + 1j * (np.arange(len(times)) - np.searchsorted(ordered, ordered))
    return keys


def join_tables(tables: Sequence[Table], source: str) -> Table:
    """Join tables on time and on metric names. Later tables win where both have a value."""
    if len(tables) == 1:
        return tables[0]
    by_signal = defaultdict(list)
    for table in tables:
        for signal, part in table.parts.items():
            by_signal[signal].append(part)
    has_access_log = any(table.signal is Signal.METRICS and table.is_tallied for table in tables)
    joined = {}
    for signal, own in by_signal.items():
        if len(own) == 1:
            joined[signal] = own[0]
        else:
            is_metrics = signal is Signal.METRICS
            joined[signal] = (
                _joined_metrics(own, source, has_access_log) if is_metrics else summed(own, source)
            )
    lead = joined[min(tables, key=signal_order).signal]
    return together(replace(lead, source=source), joined.values())


def flattened(table: Table) -> Table:
    """Return all of a table's signals as columns of one, with a row for each time that any has."""
    if not table.other_signals:
        return table
    parts = list(table.parts.values())
    return replace(_joined(parts, table.source), calls=frozenset().union(*(part.calls for part in parts)))


def with_tallied(table: Table, tallied: Table, step: float) -> Table:
    """Return rows of metrics with the series of a log as further columns."""
    assert table.times is not None
    means = averaged(tallied, table.times, step)
    own = [column for column, name in enumerate(means.names) if name not in table.names]
    names = tuple(means.names[column] for column in own)
    return replace(
        table,
        names=table.names + names,
        values=np.hstack((table.values, means.values[:, own])),
        units={**means.units, **table.units},
        services={**means.services, **table.services},
        tallied=frozenset(names),
        lineage=object(),
    )


def _joined_metrics(tables: Sequence[Table], source: str, has_access_log: bool) -> Table:
    """Join metrics. Those tallied from logs take the others' rows.

    An access log has nothing else to show, so it keeps its own rows if the others cover little of its time.
    """
    kinds = [[table for table in tables if table.is_tallied is wanted] for wanted in (False, True)]
    kinds[1] = added_up(kinds[1])
    tables = [*kinds[0], *kinds[1]]
    if not all(kinds):
        return _joined(tables, source)
    measured, tallied = (own[0] if len(own) == 1 else _joined(own, source) for own in kinds)
    span, step = time_span(measured.times), measured.step
    if (
        span
        and step
        and time_span(tallied.times)
        and (not has_access_log or 2 * len(tallied.within(span)) >= len(tallied))
    ):
        return replace(with_tallied(measured, tallied, step), warnings=measured.warnings + tallied.warnings)
    return _joined(tables, source)


def _joined(tables: Sequence[Table], source: str) -> Table:
    tables = _with_panels(tables)
    names, columns = _merged_columns(tables)
    rows, times = _merged_rows(tables, columns)
    values = np.full((1 + max(int(part.max()) for part in rows), len(names)), np.nan)
    warnings = [warning for table in tables for warning in table.warnings]
    if times is None and all(time_span(table.times) for table in tables):
        warnings.append(f"{source}: {_CLASH}, so their rows were put end to end; name the metrics apart")
    for table, part, where in zip(tables, rows, columns, strict=True):
        block = np.ix_(part, where)
        earlier = values[block]
        if _differ(earlier, table.values):
            warnings.append(f"{source}: {_CLASH}, and {table.source} was kept; name the metrics apart")
        values[block] = np.where(np.isnan(table.values), earlier, table.values)
    units: dict[str, str] = {}
    for table, where in zip(tables, columns, strict=True):
        for name, column in zip(table.names, where.tolist(), strict=True):
            unit = table.units.get(name)
            if unit and units.setdefault(names[column], unit) != unit:
                warnings.append(
                    f"{table.source}: {name} is in {unit} here and in {units[names[column]]} elsewhere; "
                    "export them alike"
                )
    return Table(
        source,
        tuple(names),
        values,
        times,
        units,
        {name: service for table in tables for name, service in table.services.items()},
        ", ".join(dict.fromkeys(table.format for table in tables)),
        tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        tuple(dict.fromkeys(warnings)),
        counting={name: is_counter for table in tables for name, is_counter in table.counting.items()},
        tallied=frozenset().union(*(table.tallied for table in tables)),
    )


def end_to_end(first: Table | None, second: Table) -> Table:
    """Return the rows of one table and then those of a later one. Metrics match by their exact names."""
    if first is None or not len(first):
        return second
    times = None if first.times is None or second.times is None else np.append(first.times, second.times)
    if first.names == second.names:
        return replace(second, values=np.vstack((first.values, second.values)), times=times, lineage=object())
    column_of = {name: column for column, name in enumerate(dict.fromkeys(second.names + first.names))}
    values = np.full((len(first) + len(second), len(column_of)), np.nan)
    values[: len(first), [column_of[name] for name in first.names]] = first.values
    values[len(first) :, : len(second.names)] = second.values
    units, services = {**first.units, **second.units}, {**first.services, **second.services}
    joined = replace(second, names=tuple(column_of), values=values, times=times, lineage=object())
    return without_empty(
        replace(joined, units=units, services=services, tallied=first.tallied | second.tallied)
    )


def _with_panels(tables: Sequence[Table]) -> Sequence[Table]:
    """Add the panel's title to names that several panels share, such as a bare "carts"."""
    titles = [table.panel for table in tables]
    owners: dict[str, set[str]] = {}
    for table, title in zip(tables, titles, strict=True):
        for name in table.names if title else ():
            owners.setdefault(name, set()).add(title)
    shared = {name for name, panels in owners.items() if len(panels) > 1}
    return [
        _titled(table, title, shared) if title and shared else table
        for table, title in zip(tables, titles, strict=True)
    ]


def _titled(table: Table, title: str, shared: set[str]) -> Table:
    def titled(name: str) -> str:
        metric, labels = split_name(name)
        return series_name(f"{metric}_{title}".lstrip("_"), labels) if name in shared else name

    units = {titled(name): unit for name, unit in table.units.items()}
    return replace(table, names=tuple(map(titled, table.names)), units=units)


def _merged_columns(tables: Sequence[Table]) -> tuple[list[str], list[Array]]:
    """Return the names of the result, and where each table's columns go."""
    exact: dict[str, int] = {}
    loose: dict[str, int] = {}
    names: list[str] = []
    columns = []
    for table in tables:
        taken = {exact[name] for name in table.names if name in exact}
        for name in table.names:
            if name not in exact:
                column = loose.setdefault(loose_name(name), len(names))
                exact[name] = len(names) if column in taken else column
                taken.add(exact[name])
                if exact[name] == len(names):
                    names.append(name)
        columns.append(np.array([exact[name] for name in table.names]))
    return names, columns


def _merged_rows(tables: Sequence[Table], columns: list[Array]) -> tuple[list[Array], Array | None]:
    """Return where each table's rows go, and the times of the result."""
    times = [table.times for table in tables if table.times is not None]
    if len(times) == len(tables) and not _contradict(tables, times, columns):
        keys = [row_keys(part) for part in times]
        merged = np.unique(np.concatenate(keys))
        return [np.searchsorted(merged, part) for part in keys], merged.real.copy()
    if sum(map(len, columns)) == 1 + max(int(part.max()) for part in columns):  # no metric is shared
        if len(set(map(len, tables))) > 1:
            untimed = next(table for table in tables if table.times is None)
            raise InputError(
                f"{untimed.source}: has no time column to join it to the other files on; add one"
            )
        return [np.arange(len(table)) for table in tables], times[0] if times else None
    starts = np.cumsum([0, *map(len, tables)])
    return [np.arange(len(table)) + start for table, start in zip(tables, starts, strict=False)], None


def _contradict(tables: Sequence[Table], times: list[Array], columns: list[Array]) -> bool:
    """Tell whether two files differ on the same metrics and times, as runs that each start at 0 do."""
    by_start = defaultdict(list)
    for place, part in enumerate(times):
        by_start[part[0]].append(place)
    for a, b in (pair for places in by_start.values() for pair in combinations(places, 2)):
        _, rows_a, rows_b = np.intersect1d(times[a], times[b], return_indices=True)
        _, columns_a, columns_b = np.intersect1d(columns[a], columns[b], return_indices=True)
        first, second = (
            tables[a].values[np.ix_(rows_a, columns_a)],
            tables[b].values[np.ix_(rows_b, columns_b)],
        )
        if _differ(first, second):
            return True
    return False


def _differ(first: Array, second: Array) -> bool:
    """Tell whether most values differ by more than rounding would explain. A gap differs from nothing."""
    return bool(2 * (np.abs(first - second) > 0.01 * np.abs(first)).sum() > first.size)
