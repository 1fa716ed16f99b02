"""Finds services that are down. A replaced pod, a sparse metric or a partial export is no outage."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.kinds import tells_health
from rca_tui.tables.names import lasting_name
from rca_tui.tables.sampling import last_known
from rca_tui.triage.baseline import RELIABLE, Baseline
from rca_tui.triage.catalogue import Catalogue

SILENT_ROWS = 3  # at the end of a snapshot; the last one or two may be still filling
PAST_OUTAGE_ROWS = 10  # rows, for an outage that is over; a restart or a new pod leaves a shorter gap
FEW_ABSENT = 0.1  # of the services; a file that lacks more, and more than one, is an export of only some


class Outage(NamedTuple):
    """Metrics that have stopped, or that say that their service is down, in the rows [start, stop)."""

    metrics: Array  # the likeliest cause first
    start: int
    stop: int
    is_plain: bool = True  # false where only a part of the service is down, or it may just be left out


class Downtime:
    """The runs of rows in which each service is down. Taking more rows costs only those.

    A sign of life is any value of a service, or a health gauge that is not 0.
    """

    def __init__(self, catalogue: Catalogue, steady: Array, gauges: Array) -> None:
        """`steady` marks the metrics that hardly ever miss a row, and `gauges` lists the health gauges."""
        self._codes, self._steady, self._gauges = catalogue.service_codes, steady, gauges
        self._services = len(catalogue.code_of)
        self._order = np.argsort(self._codes, kind="stable")
        self._firsts = np.searchsorted(self._codes[self._order], np.arange(self._services))
        self._watched = np.bincount(self._codes[steady], minlength=self._services) > 0
        self._since = np.full(self._services + len(gauges), -1)  # the first row of each open run
        self._past: list[tuple[int, int, int]] = []  # a service or a gauge, and the rows of its run
        self._rows = 0

    def extend(self, values: Array) -> None:
        """Take more rows (n × p)."""
        missing, down = np.isnan(values), np.zeros((len(values) + 1, len(self._since)), dtype=bool)
        if missing.any():
            dark = np.logical_and.reduceat(missing[:, self._order], self._firsts, axis=1)
            down[1:, : self._services] = dark & self._watched
        down[0], down[1:, self._services :] = self._since >= 0, values[:, self._gauges] == 0
        # An empty row is no evidence, and neither is a gauge with no value.
        unknown = np.pad(missing[:, self._gauges], ((0, 0), (self._services, 0))) | np.all(
            missing, axis=1, keepdims=True
        )
        if unknown.any():
            down = np.take_along_axis(
                down, last_known(np.where(np.pad(unknown, ((1, 0), (0, 0))), np.nan, 0)), 0
            )
        for row, sign in np.argwhere(down[1:] != down[:-1]).tolist():
            since, now = self._since[sign], self._rows + row
            self._since[sign] = now if since < 0 else -1
            if 0 <= since <= now - SILENT_ROWS:
                self._past.append((sign, int(since), now))
        self._rows += len(values)

    def runs(self, rows: int) -> list[tuple[int, int, int]]:
        """Return each run within the first rows: its service or gauge by number, its start and its stop."""
        still = [(sign, int(self._since[sign]), rows) for sign in np.flatnonzero(self._since >= 0).tolist()]
        return [(sign, start, min(stop, rows)) for sign, start, stop in (*self._past, *still) if start < rows]

    def metrics_of(self, sign: int) -> Array:
        if sign >= self._services:
            return self._gauges[sign - self._services :][:1]
        return np.flatnonzero(self._steady & (self._codes == sign))


class Outages:
    """Finds the services that are down in a snapshot's rows."""

    def __init__(self, baseline: Baseline, catalogue: Catalogue, left_out: Array, in_file: Array) -> None:
        """`left_out` marks metrics that say nothing here, and `in_file` those that have a column."""
        self._baseline, self._catalogue, self._in_file = baseline, catalogue, in_file
        self._steady = np.pad(baseline.reliable, (0, len(catalogue) - len(baseline.catalogue))) & ~left_out
        gauges = _health_gauges(baseline)
        self._downtime = Downtime(catalogue, self._steady, gauges[~left_out[gauges]])
        self.extend = self._downtime.extend

    def latest(self, values: Array, past_rows: int = PAST_OUTAGE_ROWS) -> Outage | None:
        """Return the outage that is on in the last row, or else the last one of `past_rows` or more."""
        rows, found = len(values), []
        for sign, start, stop in self._downtime.runs(rows):
            if stop - start >= (SILENT_ROWS if stop == rows else past_rows):
                outage = Outage(self._downtime.metrics_of(sign), start, stop)
                if self._is_unusual(outage) and not self._is_replaced(outage, values):
                    found.append(outage)
        if not found:
            return None
        last = max(found, key=lambda outage: outage.stop)
        # The service that went down first leads. A health gauge at 0 counts for more than silence.
        together = [outage for outage in found if outage.stop > last.start]
        together.sort(key=lambda outage: (outage.start, np.isnan(values[outage.start, outage.metrics[0]])))
        metrics = dict.fromkeys(metric for outage in together for metric in outage.metrics.tolist())
        return Outage(np.array(list(metrics)), together[0].start, last.stop)

    def absent(self, values: Array) -> Outage | None:
        """Return the services that the file lacks altogether, if nearly all others report."""
        codes = self._catalogue.service_codes
        watched = set(codes[self._steady].tolist())
        lacking = list(watched.difference(codes[self._in_file].tolist()))
        if not 0 < len(lacking) <= max(1, FEW_ABSENT * len(watched)) or len(watched) < 3:
            return None
        outage = Outage(
            np.flatnonzero(self._steady & np.isin(codes, lacking)), 0, len(values), is_plain=False
        )
        return None if self._is_replaced(outage, values) else outage

    def _is_unusual(self, outage: Outage) -> bool:
        """Tell whether the file has these metrics, and they are down for twice as long as ever before."""
        if not self._in_file[outage.metrics].any():
            return False
        healthy = self._baseline.values[:, outage.metrics]
        down = np.isnan(healthy).all(axis=1)
        if outage.metrics[0] in _health_gauges(self._baseline):
            down |= healthy[:, 0] == 0
        edges = np.flatnonzero(np.diff(down, prepend=False, append=False))
        return bool(outage.stop - outage.start > 2 * (edges[1::2] - edges[::2]).max(initial=0))

    def _is_replaced(self, outage: Outage, values: Array) -> bool:
        """Tell whether metrics that the baseline lacks have taken over, as when a host gets another name."""
        known, stems = len(self._baseline.catalogue), self._catalogue.stems
        last = values[max(outage.start, outage.stop - SILENT_ROWS) : outage.stop, known:]
        new = {stems[known + metric] for metric in np.flatnonzero(~np.isnan(last).all(axis=0)).tolist()}
        return any(stems[metric] in new for metric in outage.metrics.tolist())


@lru_cache(maxsize=4)
def _health_gauges(baseline: Baseline) -> Array:
    """Return the metrics, such as `up`, whose name speaks of health and which hardly ever leave one value."""
    catalogue = baseline.catalogue
    named = np.flatnonzero(list(map(tells_health, catalogue.stems, catalogue.kinds)))
    values = baseline.values[:, named]
    top = np.fmax.reduce(values, axis=0)
    gauges: Array = named[(top > 0) & ((values == top).sum(axis=0) >= RELIABLE * len(values))]
    return gauges


def reporting(names: tuple[str, ...], values: Array) -> Array:
    """Mark the cells (n × p) in which this metric, or the same one of another pod, has a value."""
    groups = _pod_groups(names)
    reports = np.zeros(values.shape, dtype=bool)
    np.logical_or.at(reports.T, groups, ~np.isnan(values.T))
    return reports[:, groups]


@lru_cache(maxsize=4)
def _pod_groups(names: tuple[str, ...]) -> Array:
    groups: Array = np.unique([lasting_name(name) for name in names], return_inverse=True)[1]
    return groups
