"""The metrics of a log: each service's requests, slow queries and numeric fields, in buckets of time."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.buckets import (
    LONGEST_SILENCE,
    MOST_PATHS,
    OTHER_PATHS,
    P95,
    bucket_width,
    cell_quantiles,
    is_cut,
)
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.columns import by_number, grouped, numbered, objects
from rca_tui.readers.formats.logs.events import numbers_in, requests_in
from rca_tui.readers.formats.logs.packs import Packs
from rca_tui.readers.formats.logs.records import Records
from rca_tui.readers.formats.logs.services import MOST_SERVICES, OTHER_SERVICES
from rca_tui.readers.formats.logs.unwrapping import ParsedLines
from rca_tui.tables.counts import LONGEST_PAUSE
from rca_tui.tables.names import series_name
from rca_tui.tables.streams import joined_stretches
from rca_tui.tables.table import ALL_TIME, Span, Table
from rca_tui.text import duration

MOST_TRACKED = 1000  # paths of a service, and fields of a file
LEAST_IN_TEXT = 10  # values; a number that text has more rarely is no series
_FIRST_SECONDS = 50  # of each series that has events; these set the width of a bucket
_AT_ONCE = 250_000  # events that are summed up together
_REQUESTS = {"requests": "/s", "error_share": "", "latency_mean": "s", "latency_p95": "s"}
_QUERIES = {"slow_queries": "/s", "": "", "query_latency_mean": "s", "query_latency_p95": "s"}


class _Key(NamedTuple):
    """What a group of events is: one numeric field of a service, or its requests or queries."""

    service: str
    field: str = ""
    unit: str = ""
    path: str | None = None
    is_query: bool = False
    failed: bool = False


class Measures:
    """The events of one file, from which its metrics are made for any span."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._codes: dict[_Key, int] = {}
        self._totals: Counter[_Key] = Counter()
        self._tracked: Counter[str | None] = Counter()  # the paths of each service, and the fields
        self._first_seconds: dict[_Key, set[float]] = defaultdict(set)
        self._in_text: set[_Key] = set()
        self._events = Packs(4)  # the second, the key, the value, and the number of events with that mean
        self._stretches = np.empty((0, 3))
        self._service_label = ""
        self._is_access_log = False
        self.requests = 0
        self.services: set[str] = set()

    @property
    def width(self) -> int:
        return bucket_width(np.array(sorted(seconds)) for seconds in self._first_seconds.values())

    @property
    def stretches(self) -> Array:
        """The stretches of time that have events, in the form of `Stream.stretches`."""
        width, stretches = self.width, self._stretches.copy()
        stretches[:, :2] = stretches[:, :2] // width * width
        return joined_stretches(stretches, max(LONGEST_PAUSE, 2 * width)) if self._keys() else stretches[:0]

    def add(self, lines: ParsedLines, records: Records) -> Span | None:
        """Take the events of some lines, and return the span of their times."""
        if not (lines.measured or any(summary.status for summary in records.summaries)):
            return None
        services, service_of = numbered([summary.pattern.service for summary in records.summaries])
        service_of, parts = service_of[records.summary_of], [np.empty((0, 4))]
        self._service_label = self._service_label or lines.service_key
        self._is_access_log |= any(not summary.is_counted and summary.status for summary in records.summaries)
        for found in requests_in(lines, records):
            keys = zip(
                objects(services)[service_of[found.rows]], found.paths, found.failed.tolist(), strict=True
            )
            self.requests += len(found.rows)
            for (service, path, failed), own in grouped(list(keys)):
                rows, key = found.rows[own], _Key(service, "", "", path, found.is_query, failed)
                parts.append(
                    self._coded(key, records.seconds[rows], found.seconds[own], records.weights[rows])
                )
        for field in numbers_in(lines, records):
            for service, own in by_number(service_of[field.rows]):
                key = _Key(services[service], field.name, field.unit)
                if key in self._codes or self._tracked[None] < MOST_TRACKED:
                    seconds, places, counts = np.unique(
                        records.seconds[field.rows[own]], return_inverse=True, return_counts=True
                    )
                    parts.append(
                        self._coded(key, seconds, np.bincount(places, field.values[own]) / counts, counts)
                    )
                    self._in_text.update([key] * field.is_text)
        if not len(events := np.vstack(parts)):
            return None
        events = events[np.argsort(events[:, 0], kind="stable")]
        self._events.add(events)
        self._stretches = joined_stretches(np.vstack((self._stretches, events[:, [0, 0, 3]])))
        return Span(float(events[0, 0]), float(events[-1, 0]))

    def _coded(self, key: _Key, seconds: Array, values: Array, weights: Array) -> Array:
        """Return the events of one key as they are stored."""
        if key.service not in self.services and len(self.services) >= MOST_SERVICES:
            key = key._replace(service=OTHER_SERVICES)
        self.services.add(key.service)
        if key not in self._codes and key.path and self._tracked[key.service] >= MOST_TRACKED:
            key = key._replace(path=OTHER_PATHS)
        self._tracked[None if key.field else key.service] += key not in self._codes
        self._totals[key] += weights.sum()
        series = key._replace(failed=False)
        if series in self._first_seconds or len(self._first_seconds) < MOST_PATHS:
            first = self._first_seconds[series]
            if len(first) < _FIRST_SECONDS:
                new = (second for second in dict.fromkeys(seconds.tolist()) if second not in first)
                first.update(list(islice(new, _FIRST_SECONDS - len(first))))
        code = self._codes.setdefault(key, len(self._codes))
        return np.column_stack((seconds, np.full(len(seconds), code), values, weights))

    def table(self, format_name: str, span: Span = ALL_TIME) -> Table | None:
        """Return the metrics in a span, if there are any."""
        width, reading = self.width, self._reading
        runs = joined_stretches(self._stretches, LONGEST_SILENCE * width)[:, :2] // width
        first, last = np.ceil(span.start / width), np.floor(span.end / width)
        # The buckets beside the span show whether the file begins or ends within one of its own.
        near = (
            np.arange(max(start, first - 1), min(end, last + 1) + 1)
            for start, end in runs
            if start <= last and end >= first
        )
        buckets, (groups, places) = np.concatenate([np.empty(0), *near]), self._groups()
        if not (len(buckets) and groups):
            return None
        reading.check_size(len(buckets), 4 * len(groups))
        values = self._summed(buckets, width, places, len(groups))
        counts = values[:, [not group.field for group in groups], 0].sum(axis=1)
        for edge, inner, end in ((0, 1, runs[0, 0]), (-1, -2, runs[-1, 1])):
            if (
                buckets[edge] == end
                and runs[-1, 1] - runs[0, 0] > 1
                and len(counts) > 1
                and is_cut(counts[edge], counts[inner])
            ):
                values[edge, :, 0] = np.nan
        values[:, :, 0] /= width
        columns = [
            (4 * place + part, *each)
            for place, group in enumerate(groups)
            for part, *each in self._series(group)
        ]
        is_wanted = (buckets >= first) & (buckets <= last)
        values = values.reshape(len(buckets), -1)[is_wanted][:, [column[0] for column in columns]]
        has_row, has_column = (~np.isnan(values).all(axis=axis) for axis in (1, 0))
        if not has_row.any():
            return None
        _, names, units, services = zip(
            *(each for each, has in zip(columns, has_column, strict=True) if has), strict=True
        )
        table = reading.table(
            format_name,
            names,
            values[has_row][:, has_column],
            buckets[is_wanted][has_row] * width,
            {name: unit for name, unit in zip(names, units, strict=True) if unit},
            dict(zip(names, services, strict=True)),
        )
        note = f"requests and numbers are summed up for each service, in buckets of {duration(width)}"
        return replace(
            table, notes=(*table.notes, note), tallied=frozenset(table.names), bucket_seconds=width
        )

    def _keys(self) -> list[_Key]:
        return [
            each for each in self._codes if each not in self._in_text or self._totals[each] >= LEAST_IN_TEXT
        ]

    def _groups(self) -> tuple[list[_Key], Array]:
        """Return what gets series of its own, and each key's two places among those, or −1."""
        paths: dict[str, Counter[str]] = defaultdict(Counter)
        for key, total in self._totals.items():
            paths[key.service].update({key.path: total} if key.path else {})
        frequent = {
            service: {path for path, _ in own.most_common(MOST_PATHS)} for service, own in paths.items()
        }
        pairs = {}
        for key in self._keys():
            whole = key._replace(path=None, failed=False)
            path = key.path if key.path in frequent[key.service] else OTHER_PATHS
            pairs[key] = (whole, whole._replace(path=path)) if key.path else (whole,)
        groups = sorted(
            {group for pair in pairs.values() for group in pair},
            key=lambda group: (*group[:3], group.path or "", group.is_query),
        )
        places, place = (
            np.full((len(self._codes), 2), -1),
            {group: place for place, group in enumerate(groups)},
        )
        for key, pair in pairs.items():
            places[self._codes[key], : len(pair)] = [place[group] for group in pair]
        return groups, places

    def _summed(self, buckets: Array, width: int, places: Array, groups: int) -> Array:
        """Return the count, the failed share, the mean and the p95: (buckets × groups × 4)."""
        values, failed = (np.empty((len(buckets), groups, 4)), np.array([key.failed for key in self._codes]))
        parts = 1 + self._events.most_between(Span(buckets[0] * width, (buckets[-1] + 1) * width)) // _AT_ONCE
        for start, stop in pairwise(np.unique(np.linspace(0, len(buckets), parts + 1).astype(int)).tolist()):
            events = self._events.between(Span(buckets[start] * width, (buckets[stop - 1] + 1) * width - 0.5))
            rows, sides = np.nonzero(places[events[:, 1].astype(int)] >= 0)
            seconds, codes, own, weights = events[rows].T
            size, codes, is_known = (stop - start) * groups, codes.astype(int), ~np.isnan(own)
            cells = (np.searchsorted(buckets, seconds // width) - start) * groups + places[codes, sides]
            counts, failures, known, total = (
                np.bincount(cells, weights * each, size)
                for each in (1, failed[codes], is_known, np.nan_to_num(own))
            )
            with np.errstate(all="ignore"):
                found = (counts, failures / counts, total / known, cell_quantiles(cells, own, size, P95))
            values[start:stop] = np.stack(found, axis=1).reshape(stop - start, groups, 4)
        return values

    def _series(self, group: _Key) -> Iterable[tuple[int, str, str, str]]:
        """Return each series of a group: its place among the four figures, name, unit and service."""
        labels, is_alone = {"service": group.service, "path": group.path or ""}, len(self.services) == 1
        # A series that release 1.2.0 made keeps the name that it had there.
        if group.field:
            labels = {} if is_alone else {self._service_label or "service": group.service}
            name = (
                f"{group.field} [s]" if group.unit and group._replace(unit="") in self._codes else group.field
            )
            return [(2, series_name(name, labels), group.unit, group.service)]
        if group.path and self._is_access_log and is_alone:
            labels = {"service": group.path}
        metrics = enumerate((_QUERIES if group.is_query else _REQUESTS).items())
        return [
            (part, series_name(metric, labels), unit, group.service)
            for part, (metric, unit) in metrics
            if metric
        ]
