"""Cumulative counters, and their rates."""

import re
from dataclasses import dataclass
from enum import IntEnum
from fnmatch import fnmatchcase

import numpy as np

from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.tables.sampling import last_known
from rca_tui.tables.table import Table


class Counting(IntEnum):
    """How sure it is that a metric is a cumulative counter."""

    GAUGE = 0
    LIKELY = 1
    CERTAIN = 2
    WRAPPING = 3  # it starts again from 0 at 2³², as SNMP's do


MANY_RISES = 15
WRAP = 2.0**32
REACH_STEPS = 10  # a sample further back than this gives an average, not a rate
REACH_SECONDS = 300.0
_CERTAIN_NAME = re.compile(r"(?<!mem_)(?<!memory_)(?<!disk_)(?<!swap_)(?<=_)total(?:\{|$)")
_LIKELY_NAME = re.compile(
    r"(?:^|[\W_])(?:total|count|sum|bucket|counter|cumulative)(?:$|[\W_])", re.IGNORECASE
)
_GAUGE_NAME = re.compile(
    r"(?:^|[\W_])(?:mem|memory|rss|heap|temp|temperature|percent|ratio)(?:$|[\W_])", re.IGNORECASE
)


@dataclass(frozen=True)
class Sample:
    """The last known value of each counter, and its time."""

    values: Array
    times: Array

    @classmethod
    def unknown(cls, counters: int) -> "Sample":
        return cls(np.full(counters, np.nan), np.full(counters, np.nan))

    def take(self, columns: Array) -> "Sample":
        return Sample(self.values[columns], self.times[columns])


def find_counters(table: Table, settings: Settings) -> Array:
    """Return a Counting for each column of a baseline. In a snapshot a leak would look the same."""
    counters = np.zeros(len(table.names), dtype=np.int8)
    head = table.values[:48]
    # Nearly every gauge falls a few times in its first rows, which spares looking at the rest.
    for column in np.flatnonzero((head[1:] < head[:-1]).sum(axis=0) <= 3).tolist():
        values = table.values[:, column]
        counters[column] = _counting(
            table.names[column], values[~np.isnan(values)], table.units.get(table.names[column], "")
        )
    for column, name in enumerate(table.names if table.counting else ()):
        # Exporters often declare a counter as a gauge, so "gauge" only overrules a guess from the values.
        if table.counting.get(name) or (name in table.counting and counters[column] == Counting.LIKELY):
            counters[column] = Counting.CERTAIN if table.counting[name] else Counting.GAUGE
    for pattern in settings.counters:
        counters[_matching(table, pattern)] = Counting.CERTAIN
    for column in np.flatnonzero(np.fmax.reduce(head, axis=0) > WRAP / 2).tolist():
        if _wraps(table.values[:, column]):
            counters[column] = Counting.WRAPPING
    for pattern in settings.gauges:
        counters[_matching(table, pattern)] = Counting.GAUGE
    return counters


def _matching(table: Table, pattern: str) -> list[bool]:
    return [name == pattern or fnmatchcase(name, pattern) for name in table.names]


def _wraps(values: Array) -> bool:
    """Tell whether every fall of some whole numbers is an ordinary rise, once 2³² is added."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    if len(steps) < 6 or not 0 <= values.min() <= values.max() < WRAP or (values % 1).any():
        return False
    rises, wrapped = steps[steps >= 0], steps[steps < 0] + WRAP
    if not (len(rises) and len(wrapped)):
        return False
    usual = np.median(steps % WRAP)
    is_steady = np.median(np.abs(steps % WRAP - usual)) < 0.3 * usual or len(rises) > 3 * len(wrapped)
    return bool(is_steady and np.median(wrapped) < 3 * np.quantile(rises, 0.9))


def _counting(name: str, values: Array, unit: str) -> Counting:
    """Judge one metric by its name, its unit and its values without gaps."""
    if not len(values) or values.min() < 0 or unit == "%" or "/" in unit:
        return Counting.GAUGE
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if _CERTAIN_NAME.search(name) and 5 * falls <= rises and (rises or "{" in name or not values.any()):
        return Counting.CERTAIN
    resets = int((values[1:] < values[:-1] / 2).sum())
    if falls > resets or 10 * resets > rises or resets > 2:  # a sawtooth is a queue or a heap
        return Counting.GAUGE
    if _GAUGE_NAME.search(name):
        return Counting.GAUGE
    needed = 3 if _LIKELY_NAME.search(name) else max(8, 0.5 * len(steps))
    if not (values % 1).any():  # a count of rare events stands still in most rows
        needed = min(needed, MANY_RISES)
    return Counting.LIKELY if rises >= needed else Counting.GAUGE


def to_rates(
    values: Array, times: Array | None, counters: Array, step: float | None, before: Sample | None = None
) -> tuple[Array, Sample]:
    """Return counters (rows × k) as rises per second, or per row with no times, and their last sample.

    A reset leaves one gap. `before` is the sample that the first rise counts from.
    """
    rows, columns = values.shape
    clock = np.arange(rows, dtype=float) if times is None else times
    if before is None:
        before = Sample.unknown(columns)
    values = np.vstack((before.values, values))
    clocks = np.vstack((before.times, np.broadcast_to(clock[:, None], (rows, columns))))
    latest = last_known(values).clip(min=0)
    earlier, earlier_clocks = (np.take_along_axis(part, latest, axis=0) for part in (values, clocks))
    rise, elapsed = values[1:] - earlier[:-1], clocks[1:] - earlier_clocks[:-1]
    rise[(rise < 0) & (counters == Counting.WRAPPING)] += WRAP
    # What only looked like a counter may fall in an incident, and that is evidence.
    reset = (rise < 0) & ((counters == Counting.CERTAIN) | (values[1:] < earlier[:-1] / 2))
    stale = (latest[:-1] == 0) & (elapsed > max(REACH_STEPS * (step or 0), REACH_SECONDS))
    known = (elapsed > 0) & ~reset & ~stale
    rates = np.divide(rise, elapsed, out=np.full(rise.shape, np.nan), where=known)
    return rates, Sample(earlier[-1], earlier_clocks[-1] - (rows if times is None else 0))


def with_rates(table: Table, counters: Array) -> tuple[Array, Sample]:
    """Return a table's values with its counters as rates, and the last sample of each, if it has a time."""
    values, last = table.values, Sample.unknown(len(counters))
    if len(counted := np.flatnonzero(counters)):
        values = values.copy()
        values[:, counted], sample = to_rates(values[:, counted], table.times, counters[counted], table.step)
        if table.times is not None:
            last.values[counted], last.times[counted] = sample.values, sample.times
    return values, last


def rate_unit(unit: str, timed: bool) -> str:
    return f"{unit}/{'s' if timed else 'row'}"
