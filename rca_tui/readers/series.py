"""From separate series of points to one wide table."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.readers.numbers import decimal_mark, parse_column
from rca_tui.readers.times import parse_times, times_from_numbers
from rca_tui.tables.join import row_keys
from rca_tui.tables.names import Labels, readable_names
from rca_tui.tables.services import services_by_label
from rca_tui.tables.table import Table
from rca_tui.tables.units import COUNT, Unit

Points = tuple[Array, Array]  # times and values
Spelled = tuple[list[str], list[str]]  # the same, as cells


def parse_series(spelled: Collection[Spelled], text: Delimited) -> list[Points]:
    """Parse the series of a format that gathers their cells from all over the file."""
    reading, series = text.reading, []
    mark = decimal_mark((cell for _, cells in spelled for cell in cells), text.delimiter, reading)
    times_of = lru_cache(maxsize=8)(lambda stamps: parse_times(stamps, reading))  # neighbours share them
    for stamps, cells in spelled:
        times, column = times_of(tuple(stamps)), parse_column(cells, mark)
        if column.unread and not np.isnan(column.values).all():
            reading.warn(f"{cells[column.unread[0]][:40]!r} is not a number, so it is a gap; correct it")
        series.append((times, column.values))
    return series


def from_series(
    reading: Reading,
    format_name: str,
    names: Sequence[str],
    series: Sequence[Points],
    units: Mapping[str, str] | None = None,
    services: Mapping[str, str] | None = None,
) -> Table:
    """Make a table with a row for each time that any series has."""
    if not any(len(times) for times, _ in series):
        raise reading.error("holds no data points; check the query and its time range")
    reading.check_limit("columns", len(names), f"{len(names):,} series are")
    if untimed := sum(int(np.isnan(times).sum()) for times, _ in series):
        reading.warn(f"dropped {untimed:,} points whose time cannot be read; export the file again")
        series = [(times[~np.isnan(times)], values[~np.isnan(times)]) for times, values in series]
    alike = defaultdict[bytes, list[int]](list)  # most series have the same times
    for column, (times, _) in enumerate(series):
        alike[times.tobytes()].append(column)
    clocks = [(names[columns[0]], series[columns[0]][0]) for columns in alike.values()]
    if found := next((each for each in clocks if len(set(each[1].tolist())) < 0.9 * len(each[1])), None):
        reading.check_repeats(found[1], f"values of {found[0]}")
    keys = [row_keys(times) for _, times in clocks]
    rows = np.unique(np.concatenate(keys))
    reading.check_limit("cells", len(rows) * len(names), f"{len(rows):,} times × {len(names):,} series is")
    values = np.full((len(rows), len(names)), np.nan)
    for key, columns in zip(keys, alike.values(), strict=True):
        places = np.searchsorted(rows, key)
        for column in columns:
            values[places, column] = series[column][1]
    services = services or services_by_label(names)
    return reading.table(format_name, names, values, rows.real.copy(), units, services)


class Gathered:
    """The series of a format that gives its points one by one, and the table that they make."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._points: dict[tuple[str, frozenset[tuple[str, str]]], tuple[list[object], list[object]]] = {}
        self._units: list[Unit] = []

    def series(self, metric: str, labels: Labels, unit: Unit | None = None) -> tuple[list[Any], list[Any]]:
        """Return the lists to add a series' times and values to. They may be numbers or text."""
        key = metric, frozenset(labels.items())
        if key not in self._points:
            self._reading.check_limit("columns", len(self._points) + 1)
            self._points[key] = [], []
            self._units.append(unit or COUNT)
        return self._points[key]

    def add(
        self,
        metric: str,
        labels: Labels,
        times: Iterable[object],
        values: Iterable[object],
        unit: Unit | None = None,
    ) -> None:
        """Add points to a series."""
        known_times, known_values = self.series(metric, labels, unit)
        known_times += times
        known_values += values
        if len(known_times) != len(known_values):
            raise ValueError(f"{metric} has {len(known_values)} values for {len(known_times)} times")

    def table(self, format_name: str) -> Table:
        """Return the table of all that was added."""
        names = readable_names([(metric, dict(labels)) for metric, labels in self._points])
        stamps = [stamp for times, _ in self._points.values() for stamp in times]
        ends = np.cumsum([len(times) for times, _ in self._points.values()], dtype=int)
        if any(isinstance(stamp, str) for stamp in stamps):
            moments = parse_times(list(map(str, stamps)), self._reading)
        else:
            moments = times_from_numbers(np.array(stamps, float).reshape(len(stamps)), self._reading)
        series = [
            (times, np.array(values, float).reshape(len(times)) * unit.factor)
            for times, (_, values), unit in zip(
                np.split(moments, ends), self._points.values(), self._units, strict=False
            )
        ]
        units = {name: unit.symbol for name, unit in zip(names, self._units, strict=True) if unit.symbol}
        return from_series(self._reading, format_name, names, series, units)


def round_numbers(keys: Iterable[Hashable]) -> Array:
    """Return each row's round, for a tool that prints no time. A round ends where a series comes again."""
    numbers, seen, number = [], set[Hashable](), 0
    for key in keys:
        if key in seen:
            number, seen = number + 1, set()
        seen.add(key)
        numbers.append(number)
    return np.array(numbers, float)
