"""Which series of logs and traces are judged, and what each of them counts."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.rate_alarms import SLOW_ROWS, SLOWER
from rca_tui.method.rate_model import Traits
from rca_tui.tables.signals import (
    FAILED,
    LINES,
    REQUESTS,
    STEPS,
    TAIL,
    WAIT,
    LogLevel,
    LogPattern,
    Signal,
    is_count,
    only_explains,
    whole_of,
)
from rca_tui.tables.table import Table

# The fewest that alarm. A service that is trying again has not failed yet, and a debug line never alarms.
LEAST_ERRORS, LEAST_RETRIES = 6, 40
_LEAST: dict[str, float] = {LogLevel.WARNING: 15, LogLevel.DEBUG: np.inf}
_RETRYING = re.compile(
    r"retrying|will (?:retry|try again)|(?:retry|try again|trying again) in\b", re.IGNORECASE
)


def apart_from_slices(table: Table) -> tuple[Table, Table | None]:
    """Return the series of spans that are ranked, and those that only say where a fault is, if any."""
    if table.signal is not Signal.TRACES:
        return table, None
    explains = np.array(list(map(only_explains, table.names)))
    if explains.all() or not explains.any():
        return table, None
    ranked, slices = (
        replace(
            table, names=tuple(compress(table.names, kept)), values=table.values[:, kept], other_signals=()
        )
        for kept in (~explains, explains)
    )
    return ranked, slices


def with_telling_slices(table: Table) -> Table:
    """Return healthy spans with either the slices of each time or its whole, since both would count twice.

    Slices tell more where a service has several callers, or operations of unlike length. The whole would then
    move with the mix of requests.
    """
    if table.signal is not Signal.TRACES:
        return table
    rows, slices = np.count_nonzero(~np.isnan(table.values), axis=0), defaultdict(list)
    usual, left_out = ratio(np.nansum(table.values, axis=0), rows), set()
    for column, name in enumerate(table.names):
        if whole_of(name) != name:
            slices[whole_of(name)].append(column)
    for whole, columns in slices.items():
        known = [column for column in columns if rows[column] >= SLOW_ROWS]
        tells = len(known) > 1 and (
            whole.startswith(WAIT) or usual[known].max() > SLOWER * usual[known].min()
        )
        left_out |= {table.names[column] for column in columns if not (tells and column in known)}
        left_out |= {whole} if tells else set()
    kept = [column for column, name in enumerate(table.names) if name not in left_out]
    return replace(table, names=tuple(table.names[column] for column in kept), values=table.values[:, kept])


def traits_of(names: tuple[str, ...], values: Array, signal: Signal) -> Traits:
    """Return what some series count, given their healthy rows."""
    is_rate, step, groups = np.array(list(map(is_count, names))), STEPS[signal], dict[object, int]()
    event, least, group = is_rate / step, np.full(len(names), float(LEAST_ERRORS)), []
    for column, name in enumerate(names):
        if name.startswith(FAILED) and (rate := name.replace(FAILED, REQUESTS, 1)) in names:
            requests = values[:, names.index(rate)] * step
            event[column] = 100 * np.count_nonzero(requests) / max(requests.sum(), 1)
        key: object = name
        if name.startswith(LINES):
            pattern = LogPattern.of(name)
            is_retry = pattern.is_trouble and _RETRYING.search(pattern.words)
            least[column] = LEAST_RETRIES if is_retry else _LEAST.get(pattern.level, LEAST_ERRORS)
            key = pattern.service, pattern.level, least[column]
        group.append(groups.setdefault(key, len(groups)))
    return Traits(event, is_rate, np.array(group), least, np.array([name.startswith(TAIL) for name in names]))
