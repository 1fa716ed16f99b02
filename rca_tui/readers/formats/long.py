"""A row per series and time: the series is given by a name, by labels, or by both."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.delimited.axis import index_columns
from rca_tui.readers.delimited.dropped import report_dropped
from rca_tui.readers.delimited.grid import Grid
from rca_tui.readers.delimited.header import clean_name
from rca_tui.readers.delimited.labels import IDENTIFIER, NUMBERING
from rca_tui.readers.numbers import decimal_mark, parse_column
from rca_tui.readers.series import Points, from_series, round_numbers
from rca_tui.tables.names import IDENTIFYING, Labels, readable_names, service_from_labels
from rca_tui.tables.table import Table
from rca_tui.tables.units import COUNT, header_unit, header_units, parse_unit, without_unit

FORMAT = "long table"
UNIT = ("unit", "units")
_VALUE = ("value", "_value", "val", "metric_value", "reading", "y", "countervalue", "metricvalue")
_NAME = (
    *("__name__", "metric", "metric_name", "metric name", "metricname", "series", "_field", "variable"),
    *("kpi_name", "countername", "metricid", "metric_id", "query", "measure_name"),
    *("counter name", "counter_name", "counter", "variable_name", "stat_name", "item_name"),
    "measurement_name",
)
_TAG = r'([^\W\d][\w.\-/]*)\s*(?:=|:(?!//))\s*"?([^",;}]+)'
_TAGS = re.compile(rf'\{{?{_TAG}"?(?:[,;]\s*{_TAG}"?)*\}}?')
_GROUP_BY = re.compile(r"\{\*\}| by \{[^{}]*\}")  # in a Datadog query


def value_column(grid: Grid, columns: list[int]) -> int | None:
    """Return the column that is called value or the like."""
    column = grid.find(*_VALUE)
    return column if column in columns else None


def hints(grid: Grid, times: Array | None, columns: list[int]) -> tuple[list[int], bool]:
    """Return the column of metric names in a table of one value per row, and whether this is such a table."""
    value, name = value_column(grid, columns), _name_column(grid, columns, or_name=True)
    if times is None or (value is None and name is None):
        return [], False
    numeric = [
        column
        for column in columns
        if column not in (value, name)
        and grid.names[column]
        and not grid.names[column].startswith("Unnamed:")
        and not grid.is_text(column)
        and _has_cells(grid, column)
    ]
    if value is None:
        is_long = (
            len(numeric) == 1
            and name is not None
            and name == _name_column(grid, columns)
            and grid.is_text(name)
        )
    else:
        is_long = all(
            NUMBERING.fullmatch(grid.names[c]) or IDENTIFIER.fullmatch(grid.names[c]) for c in numeric
        )
    if is_long and name is not None and (grid.is_text(name) or len(np.unique(times)) < len(times)):
        return [name], True
    return [], is_long


def read(grid: Grid, times: Array | None, labels: list[int], columns: list[int]) -> Table:
    """Read a table whose labels are known. With no times, a row ends where a series comes again."""
    clock = round_numbers(zip(*map(grid.cells, labels), strict=True)) if times is None else times
    value, unit = value_column(grid, columns), grid.find(*UNIT)
    unit = unit if unit in columns and grid.is_text(unit) else None
    textual = [column for column in columns if column not in (value, unit) and grid.is_text(column)]
    numeric = _without(columns, [*textual, unit])
    plain = [column for column in numeric if _has_cells(grid, column)]
    ids = [column for column in plain if IDENTIFIER.fullmatch(grid.names[column]) and len(plain) > 1]
    for column in ids:
        grid.reading.note(f"dropped {grid.names[column]}: it is an identifier")
    numeric = _without(plain, ids + index_columns(grid, plain))
    report_dropped(grid, textual, times is not None)
    if len(numeric) == 1 and (value in numeric or _name_column(grid, labels) is not None):
        table = _read_values(grid, clock, labels, numeric[0], unit)
    else:
        numeric, textual, units = grid.parse(numeric)
        report_dropped(grid, textual, times is not None)
        table = read_labelled(grid, FORMAT, clock, labels, numeric, units)
    return replace(table, times=None) if times is None else table


def _has_cells(grid: Grid, column: int) -> bool:
    return bool(grid.sample(column)) or not np.isnan(grid.numbers[:, column]).all()


def _without(columns: list[int], others: Iterable[int | None]) -> list[int]:
    left_out = set(others)
    return [column for column in columns if column not in left_out]


def read_labelled(
    grid: Grid,
    format_name: str,
    times: Array,
    labels: list[int],
    numeric: list[int],
    units: dict[int, str],
    relabel: Callable[[Labels], Labels] = dict,
) -> Table:
    """Make one series per value column and combination of labels. The values are already parsed."""
    if not numeric:
        raise grid.reading.error("has no column of numbers; check that it is a metrics file")
    identities, series, column_units = [], [], []
    # Beside a value and a host, `name` says what was measured.
    has_owner = any(
        service_from_labels({_label(grid, column): "x"})
        for column in labels
        if _label(grid, column) != "name"
    )
    name = _name_column(grid, labels, or_name=has_owner and value_column(grid, numeric) is not None)
    for key, rows in _groups(grid, labels, times).items():
        prefix, found = _identity(grid, labels, key, name)
        found, own_times = relabel(found), times[rows]
        repeats = len(np.unique(own_times)) < len(rows)
        for column in numeric:
            metric = without_unit(grid.names[column]) if found and column in units else grid.names[column]
            identities.append((f"{prefix}_{metric}" if prefix else metric, found))
            series.append(_points(own_times, grid.numbers[rows, column], repeats))
            column_units.append(units.get(column))
        grid.reading.check_limit("columns", len(series))
    names = readable_names(identities)
    named_units = {name: unit for name, unit in zip(names, column_units, strict=True) if unit}
    return from_series(grid.reading, format_name, names, series, named_units)


def _points(times: Array, values: Array, repeats: bool) -> Points:
    """Return a column's points. Where each row fills other columns, a gap is no point at all."""
    filled = ~np.isnan(values) if repeats else slice(None)
    return times[filled], values[filled]


def _read_values(grid: Grid, times: Array, labels: list[int], value: int, unit_column: int | None) -> Table:
    """Read a table with a single value column, in which each series has a unit of its own."""
    name = _name_column(grid, labels, or_name=grid.names[value].lower() in _VALUE)
    if name is None and len(labels) == 1 and _holds_names(grid, labels[0]):
        name = labels[0]
    groups = _groups(grid, labels, times)
    identities = [_identity(grid, labels, key, name) for key in groups]
    names = readable_names(identities)
    cells = grid.texts.get(value)
    mark = decimal_mark(cells or (), grid.delimiter, grid.reading)
    symbols = grid.cells(unit_column) if unit_column is not None else None
    series, units = [], {}
    for series_name, in_name, rows in zip(names, header_units(names), groups.values(), strict=True):
        stated = in_name or header_unit(grid.names[value]) or COUNT
        if cells is None:
            values, units[series_name] = grid.numbers[rows, value] * stated.factor, stated.symbol
        else:
            parsed = parse_column([cells[row] for row in rows], mark, stated)
            values, units[series_name] = parsed.values, parsed.unit
            if parsed.unread:
                row = rows[parsed.unread[0]]
                grid.reading.warn(
                    f"{cells[row][:40]!r} is not a number, so it is a gap; correct it", grid.lines[row]
                )
        if symbols and not units[series_name]:
            given = [parse_unit(symbols[row].strip()) or COUNT for row in rows]
            values, units[series_name] = values * [unit.factor for unit in given], given[0].symbol
        series.append((times[rows], values))
    return from_series(
        grid.reading, FORMAT, names, series, {name: unit for name, unit in units.items() if unit}
    )


def _name_column(grid: Grid, columns: list[int], or_name: bool = False) -> int | None:
    """Return the column of metric names. `name` may be a container's, except beside InfluxDB's tags."""
    column = grid.find(*_NAME, *["name"] * (or_name or grid.find("tags") is not None))
    return column if column in columns else None


def _holds_names(grid: Grid, column: int) -> bool:
    """Tell whether a table's only label holds whole names of series."""
    is_known = grid.names[column].lower() in IDENTIFYING
    return not is_known and grid.is_text(column) and not any(map(_TAGS.fullmatch, grid.sample(column)))


def _groups(grid: Grid, labels: list[int], times: Array) -> dict[tuple[str, ...], list[int]]:
    """Return the rows of each combination of labels."""
    grid.reading.note(f"series are told apart by {', '.join(grid.names[column] for column in labels)}")
    groups: dict[tuple[str, ...], list[int]] = {}
    timed = (~np.isnan(times)).tolist()
    clean = cache(clean_name)
    for row, key in enumerate(zip(*(map(clean, grid.cells(column)) for column in labels), strict=True)):
        if timed[row]:
            groups.setdefault(key, []).append(row)
    grid.reading.check_limit("columns", len(groups), f"{len(groups):,} series are")
    return groups


def _label(grid: Grid, column: int) -> str:
    return re.sub(r"\W+", "_", grid.names[column].lower())


def _identity(grid: Grid, labels: list[int], key: tuple[str, ...], name: int | None) -> tuple[str, Labels]:
    """Return the metric name and the labels of one combination. A cell may hold tags, as in host:a."""
    cells = dict(zip(labels, key, strict=True))
    metric = _GROUP_BY.sub("", cells.pop(name, "")) if name is not None else ""
    found: dict[str, str] = {}
    for column, cell in cells.items():
        label = _label(grid, column)
        if label in ("labels", "tags") and "=" in cell:
            found.update(re.findall(r'([\w.]+)\s*=\s*"?([^",;}]*)', cell))
        elif label not in IDENTIFYING and _TAGS.fullmatch(cell) and not re.search(r":\d+$", cell):
            found.update(re.findall(_TAG, cell))
        else:
            found[label] = cell
    return metric, found
