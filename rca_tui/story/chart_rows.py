"""The rows around an onset. Charts, sparklines and "usual → now" all come from these, so they agree."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, running_total
from rca_tui.folder.events import Event
from rca_tui.incidents.ranking import Ranked
from rca_tui.method.roles import MOVED
from rca_tui.tables.signals import Signal
from rca_tui.tables.table import Table, time_span, without_empty
from rca_tui.text import clock_pattern, describe_moment
from rca_tui.triage.alignment import aligned
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.route import victims

MOST_POINTS = 1000
MARGIN = 30  # rows; at least this many are shown on each side of an incident, where they exist
LEAST_BEFORE = 4  # rows; with fewer, the baseline's last ones stand in
LEAST_BACK = 5  # rows of logs or traces; fewer may lack an event by chance
STEADY = 0.25  # of a move; a metric this close to a level is at that level
SAME_TIME = 60.0  # seconds
ADJOINING = 3  # steps; a baseline that ends further from the rows is drawn as a thing apart


class Past(NamedTuple):
    """The rows just before a snapshot, in the order of the baseline's metrics."""

    values: Array
    times: Array | None


class Shape(Enum):
    """Which value stands for a metric's move."""

    NOW = auto()  # it is still there
    PEAK = auto()  # it has come down since
    RECOVERED = auto()  # it is back, so this is its peak too


class Move(NamedTuple):
    """Where a metric has gone, and the point at which it left."""

    value: float
    shape: Shape
    first_moved: int | None
    last: float = np.nan  # its latest value, if `value` is a peak


@dataclass(frozen=True, eq=False)
class ChartRows:
    """A bounded number of points in time, before and after the onset. τ changes nothing here.

    Rows count from the snapshot's first, so those of the past and of the baseline are negative.
    """

    diagnosis: Diagnosis
    events: tuple[Event, ...] = ()
    past: Past | None = None
    known_onset: int | None = None  # a row, where the feed or the whole file knows better than these rows
    _parts: dict[int, "ChartRows"] = field(default_factory=dict, init=False)

    def part_of(self, metric: int) -> tuple["ChartRows", int]:
        """Return the rows of a metric's own signal, and its number there."""
        diagnosis, own = self.diagnosis.part_of(metric)
        if own == metric:
            return self, metric
        if metric - own not in self._parts:
            onset = None
            if self.has_onset and not diagnosis.anomalous and self.began and diagnosis.times is not None:
                onset = min(int(np.searchsorted(diagnosis.times, self.began)), len(diagnosis.times) - 1)
            self._parts[metric - own] = ChartRows(diagnosis, self.events, known_onset=onset)
        return self._parts[metric - own], own

    @property
    def onset_row(self) -> int:
        return self.diagnosis.scores.start if self.known_onset is None else self.known_onset

    @property
    def has_onset(self) -> bool:
        return self.diagnosis.anomalous or self.known_onset is not None

    @cached_property
    def rows(self) -> Array:
        """The row of each point."""
        onset, stop = self.onset_row, self.diagnosis.evidence.stop
        length = max(stop - onset, 1)
        first = max(onset - max(MARGIN, 2 * length), -self._past_rows)
        if onset - first < max(LEAST_BEFORE, length // 4):
            first -= min(max(2 * LEAST_BEFORE, length // 2), len(self.diagnosis.baseline.values))
        last = min(len(self.diagnosis.values), max(stop, onset + 1) + max(MARGIN, length)) - 1
        return np.linspace(first, last, min(last - first + 1, MOST_POINTS)).round().astype(int)

    @cached_property
    def is_own(self) -> Array:
        """True for the points that are rows of the diagnosis."""
        is_own: Array = (self.rows >= 0) & (self.rows < len(self.diagnosis.values))
        return is_own

    @cached_property
    def onset(self) -> int:
        """The first point of the incident."""
        return int(np.searchsorted(self.rows, self.onset_row))

    @property
    def lag(self) -> int:
        """The points around the onset within which a metric still counts as off from the start."""
        step = self.diagnosis.baseline.step
        return min(int(SAME_TIME / step), LEAST_BEFORE) if step else 1

    @cached_property
    def borrowed(self) -> int:
        """How many of the first points are the baseline's."""
        return int(np.searchsorted(self.rows, -self._past_rows))

    @cached_property
    def adjoins(self) -> bool:
        """Whether the baseline ends just where the other rows begin."""
        baseline, times = self.diagnosis.baseline, self._own_times
        if times is None or baseline.times is None or len(baseline.times) != len(baseline.values):
            return False
        return bool(0 < times[0] - baseline.times[-1] <= ADJOINING * (baseline.step or 0))

    @property
    def sees_the_start(self) -> bool:
        """Whether a row just before the onset is known."""
        return self.onset_row > -self._past_rows or self.adjoins

    @cached_property
    def times(self) -> Array | None:
        """The time of each point; NaN in a baseline that does not adjoin."""
        if (own := self._own_times) is None:
            return None
        rows, healthy = self.rows + self._past_rows, self.diagnosis.baseline.times
        times = np.where(rows < 0, np.nan, own[rows.clip(0)])
        if self.adjoins and healthy is not None:
            times[rows < 0] = healthy[rows[rows < 0]]
        return times

    @property
    def began(self) -> float | None:
        """The time of the onset, if the rows have dates."""
        times = self._own_times
        return (
            float(times[self.onset_row + self._past_rows]) if times is not None and time_span(times) else None
        )

    @cached_property
    def victims(self) -> list[int]:
        """A metric of each service that the fault reached, in the order in which it did."""
        return victims(self.diagnosis)

    @cached_property
    def event_points(self) -> list[int]:
        """For each event within these points, the first point that is not before it."""
        if self.times is None:
            return []
        times, start = np.nan_to_num(self.times, nan=-np.inf), np.nanmin(self.times)
        inside = (event for event in self.events if start <= event.time <= times[-1])
        return [int(np.searchsorted(times, event.time)) for event in inside]

    def series(self, metric: int) -> Array:
        """Return a metric's value at each point."""
        rows, series = self.rows, np.full(len(self.rows), np.nan)
        series[self.is_own] = self.diagnosis.values[rows[self.is_own], metric]
        if self.past and metric < self.past.values.shape[1]:
            own = slice(self.borrowed, int(np.searchsorted(rows, 0)))
            series[own] = self.past.values[rows[own], metric]
        healthy = self.diagnosis.baseline.values
        if metric < healthy.shape[1]:
            series[: self.borrowed] = healthy[rows[: self.borrowed] + self._past_rows, metric]
        return series

    def spread(self, metric: int) -> float:
        """Return a metric's usual deviation, with its floor."""
        scales = self.diagnosis.baseline.model.scaling.scale
        return float(scales[metric]) if metric < len(scales) else np.nan

    def move(self, metric: int) -> Move:
        """Return the value that describes a metric since the onset, as its chart shows it."""
        diagnosis, series, usual = self.diagnosis, self.series(metric), self.diagnosis.usual[metric]
        after = series[self.onset :][~np.isnan(series[self.onset :])]
        has_moved = (
            len(after) and not np.isnan(usual) and (diagnosis.moved | diagnosis.evidence.improved)[metric]
        )
        if diagnosis.baseline.signal is not Signal.METRICS:
            # One row of logs or traces says too little, so they go by the mean of the rows that were judged.
            is_later, is_known = self.rows >= diagnosis.evidence.stop, ~np.isnan(series)
            during = series[is_known & ~is_later & (self.rows >= self.onset_row)]
            later, now = series[is_known & is_later], float(diagnosis.evidence.now[metric])
            if has_moved and len(later) >= LEAST_BACK and diagnosis.evidence.recovered:
                latest = later[len(later) // 2 :]
                if _is_back(latest - usual, during - usual, STEADY * abs(now - usual)):
                    return Move(now, Shape.RECOVERED, self.onset, float(latest.mean()))
            return Move(now, Shape.NOW, self.onset if has_moved else None)
        if not has_moved:
            return Move(float(series[-1]), Shape.NOW, None)
        side = np.sign(diagnosis.z_raw[metric])
        distance = side * (after - usual)
        peak, mean, last = distance.max(), distance.mean(), distance[-1]
        bar = max(MOVED * self.spread(metric), abs(usual) * 1e-9)
        first = self._first_off(side * (series - usual) > min(max(bar, STEADY * mean), peak / 2))
        if last >= min(peak / 2, (1 - STEADY) * mean) and last > min(bar, peak / 2):
            is_level = abs(last - mean) <= STEADY * mean and abs(last - mean) <= bar
            return Move(float(usual + side * (mean if is_level else last)), Shape.NOW, first)
        shape = Shape.RECOVERED if abs(last) <= bar else Shape.PEAK
        return Move(float(usual + side * peak), shape, first, float(after[-1]))

    def stopped_at(self, metric: int) -> int | None:
        """Return the point from which a metric has no value, if it has one just before."""
        missing = np.isnan(self.series(metric))
        points = np.flatnonzero(missing[1:] & ~missing[:-1]) + 1
        points = points[(points > self.borrowed) | (self.adjoins & (points == self.borrowed))]
        points = points[self.rows[points] < self.diagnosis.evidence.stop]
        return int(points[-1]) if len(points) else None

    def label(self, point: int) -> str:
        """Return a point's time for people."""
        if point < self.borrowed and not self.adjoins:
            return "baseline"
        zone = self.diagnosis.settings.zone
        if self.times is None:
            return describe_moment(None, int(self.rows[point]) + self._past_rows, zone)
        return describe_moment(self.times, point, zone, clock_pattern(self.times[self.borrowed :]))

    def _first_off(self, off: Array) -> int | None:
        """Return where the first run of points that are off after the onset begins."""
        if not off[self.onset :].any():
            return None
        point = self.onset + int(off[self.onset :].argmax())
        while point > self.borrowed and off[point - 1]:
            point -= 1
        return point

    @property
    def _past_rows(self) -> int:
        return len(self.past.values) if self.past else 0

    @cached_property
    def _own_times(self) -> Array | None:
        """The times of the past and of the snapshot."""
        past, own = self.past and self.past.times, self.diagnosis.times
        return own if own is None or past is None else np.concatenate((past, own))


def _is_back(latest: Array, during: Array, bar: float) -> bool:
    """Tell whether the latest distances from usual are within a bar, as no stretch during the incident was.

    Rare events pause by chance, so a calm that the incident also had proves nothing.
    """
    totals, rows = running_total(during), len(latest)
    calmest = np.abs(totals[rows:] - totals[:-rows]).min(initial=np.inf) / rows
    return bool(abs(latest.mean()) <= bar < calmest)


def past_of(baseline: Baseline, rows: Table | None) -> Past | None:
    """Return the rows before a snapshot in the order of a baseline's metrics."""
    if not rows or (baseline.of(rows.signal).matcher.match(rows.names) < 0).all():
        return None
    if rows.signal is not Signal.METRICS:
        column_of = {name: column for column, name in enumerate(rows.names)}
        columns = [column_of.get(name, -1) for name in baseline.of(rows.signal).catalogue.names]
        fill = 0.0 if rows.signal is Signal.LOGS else np.nan
        return Past(np.pad(rows.values, ((0, 0), (0, 1)), constant_values=fill)[:, columns], rows.times)
    rows = aligned(baseline, without_empty(rows))
    return Past(rows.values[:, : len(baseline.catalogue)], rows.times)


def chart_rows_of(ranked: Ranked, events: tuple[Event, ...] = ()) -> ChartRows:
    """Return the chart rows of an incident, with the onset that its record gives."""
    incident, diagnosis, rows = ranked
    lead = rows.parts[rows.signal].rows(slice(len(rows) - len(diagnosis.values)))
    past = past_of(diagnosis.baseline, lead if incident.has_times else replace(lead, times=None))
    return ChartRows(diagnosis, events, past, 0)
