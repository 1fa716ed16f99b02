"""The requests, slow queries and other numbers in a log's records."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.formats.json_records import WRAPPERS
from rca_tui.readers.formats.logs.columns import mapped, objects
from rca_tui.readers.formats.logs.fields import FieldColumn
from rca_tui.readers.formats.logs.keys import (
    FieldRole,
    is_measured,
    names_a_measure,
    seconds_in,
    seconds_in_unit,
)
from rca_tui.readers.formats.logs.masking import routes
from rca_tui.readers.formats.logs.records import Records
from rca_tui.readers.formats.logs.unwrapping import ParsedLines
from rca_tui.readers.times import DAY

_LEAST_EPOCH = 1e9


class Requests(NamedTuple):
    """The requests or the slow queries among some lines. Each array has a value for each."""

    is_query: bool
    rows: Array
    paths: list[str | None]
    failed: Array
    seconds: Array  # NaN where a line does not tell


class Numbers(NamedTuple):
    """The values of one field."""

    name: str
    unit: str
    is_text: bool  # whether they were found in text, where a number is less surely a measurement
    rows: Array
    values: Array


def requests_in(lines: ParsedLines, records: Records) -> Iterator[Requests]:
    """Yield the requests, and the slow queries. A request has an HTTP status, or any number beside a path."""
    size = len(lines.texts)
    took, is_query, urls = np.full(size, np.nan), np.zeros(size, dtype=bool), np.full(size, None)
    for column in lines.measured:
        if column.field.role is FieldRole.PATH:
            urls[column.rows] = objects(column.values)
        elif column.field.role is FieldRole.DURATION:
            values, has_unit = _numbers(column.values)
            values = np.where(has_unit, values, values * (seconds_in_unit(column.field.key) or np.nan))
            took[column.rows] = np.where(values >= 0, values, took[column.rows])
            is_query[column.rows] = _is_query(column)
    statuses = [
        int(summary.status) if summary.status and summary.status[-1].isdigit() else np.nan
        for summary in records.summaries
    ]
    status, is_timed = np.array(statuses)[records.summary_of], ~np.isnan(records.seconds)
    is_request = (status >= 100) & (status < 600) | (status <= 0) & urls.astype(bool) & ~np.isnan(took)
    if len(rows := np.flatnonzero(is_request & is_timed)):
        paths, has_url = np.full(len(rows), None), urls[rows].astype(bool)
        if has_url.any():
            paths[has_url] = objects(routes(list(map(str, urls[rows[has_url]]))))
        yield Requests(False, rows, paths.tolist(), status[rows] >= 500, took[rows])
    if len(rows := np.flatnonzero(is_query & is_timed)):
        yield Requests(True, rows, [None] * len(rows), np.zeros(len(rows), dtype=bool), took[rows])


def numbers_in(lines: ParsedLines, records: Records) -> Iterator[Numbers]:
    """Yield the numeric fields, under the names that a file of metrics would give them."""
    for column in lines.measured:
        key, types = column.field.key, set(map(type, column.values))
        is_of_format = column.is_text and (key.startswith("took") or _is_query(column))
        if column.field.role is FieldRole.PATH or is_of_format or not is_measured(key):
            continue
        is_text, is_named = (
            types.isdisjoint((int, float)),
            column.field.role is FieldRole.DURATION or names_a_measure(key),
        )
        if is_text and not (column.is_text or (is_named and column.field.role is not FieldRole.MESSAGE)):
            continue
        values, has_unit = _numbers(column.values)
        is_kept = np.isfinite(values) & ~np.isnan(records.seconds[column.rows])
        is_kept &= (np.abs(values) < _LEAST_EPOCH) | ~_is_time(values, records.seconds[column.rows])
        *holders, last = key.split(".")
        name = ".".join([*(holder for holder in holders if holder not in WRAPPERS), last])
        for unit, is_own in (("s", is_kept & has_unit), ("", is_kept & ~has_unit)):
            if is_own.any():
                yield Numbers(name, unit, column.is_text, column.rows[is_own], values[is_own])


def _is_query(column: FieldColumn) -> bool:
    return column.is_text and column.field.key in ("query_s", "query_ms")


def _is_time(values: Array, seconds: Array) -> Array:
    """Mark the numbers that are the time of their own line, to within a day, in any unit."""
    is_time: Array = np.any([np.abs(values / unit - seconds) < DAY for unit in (1, 1e3, 1e6, 1e9)], axis=0)
    return is_time


def _numbers(values: Sequence[Any]) -> tuple[Array, Array]:
    """Return values as numbers or NaN, and which of them had a unit of time. Those are in seconds."""
    if bool not in set(map(type, values)):
        with suppress(ValueError, OverflowError):
            return np.array(values, float), np.zeros(len(values), dtype=bool)
    numbers, has_unit = np.array(mapped(_number, list(map(str, values))).tolist()).T
    return numbers, has_unit > 0


def _number(text: str) -> tuple[float, bool]:
    if (seconds := seconds_in(text)) is not None:
        return seconds, True
    try:
        return float(text), False
    except ValueError:
        return np.nan, False
