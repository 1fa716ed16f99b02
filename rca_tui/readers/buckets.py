"""From a log with a row per request to series with a row per stretch of time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from rca_tui.arrays import Array, quantile
from rca_tui.readers.context import Reading
from rca_tui.readers.series import Points, from_series
from rca_tui.tables.names import series_name
from rca_tui.tables.table import Table
from rca_tui.text import duration

_WIDTHS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)  # seconds
LONGEST_SILENCE = 300  # buckets; a longer one is a pause between two runs
P95 = 0.95
MOST_PATHS, OTHER_PATHS = 50, "(other paths)"  # of a service in a log; the less frequent are counted together
_VARIABLE = re.compile(r"(?<=/)(?:\d+|[0-9a-f-]{16,})(?=/|$)")


class Buckets:
    """Sums up events per endpoint and bucket of time. The requests set the buckets' width."""

    def __init__(self, reading: Reading, times: Array, endpoints: Sequence[str]) -> None:
        if np.isnan(times).all():
            raise reading.error("has no request with a time that can be read; export the results again")
        self._reading = reading
        self.width = bucket_width(np.unique(np.floor(times[own])) for own in _by_endpoint(endpoints).values())
        reading.note(f"requests are summed up per endpoint, in buckets of {duration(self.width)}")
        busy, counts = np.unique(times[~np.isnan(times)] // self.width, return_counts=True)
        lengths = np.diff(busy, append=busy[-1] + 1).astype(int)
        lengths[lengths > LONGEST_SILENCE] = 1
        reading.check_size(int(lengths.sum()), 1)
        self._buckets = np.repeat(busy - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        self._cut = [
            edge
            for edge, inner in ((0, 1), (-1, -2))
            if len(busy) > 2 and is_cut(counts[edge], counts[inner])
        ]
        self._series: dict[str, Points] = {}
        self._units: dict[str, str] = {}

    def add_requests(
        self, times: Array, endpoints: Sequence[str], failed: Sequence[bool], seconds: Array
    ) -> None:
        """Add the rate and the latency of requests, and their error share unless `failed` is empty."""
        self.add_rate("requests", times, endpoints, np.ones(len(times)))
        if failed:
            self.add_mean("error_share", times, endpoints, np.array(failed, float))
        self.add_latency(times, endpoints, seconds)

    def add_latency(self, times: Array, endpoints: Sequence[str], seconds: Array, prefix: str = "") -> None:
        """Add the mean and the 95th percentile of durations."""
        for endpoint, rows, values in self._sorted(times, endpoints, seconds):
            self._put(f"{prefix}latency_mean", endpoint, self._mean(rows, values), "s")
            self._put(
                f"{prefix}latency_p95", endpoint, cell_quantiles(rows, values, len(self._buckets), P95), "s"
            )

    def add_rate(self, name: str, times: Array, endpoints: Sequence[str], values: Array) -> None:
        """Add a sum per second, which is 0 where nothing happened."""
        for endpoint, rows, own in self._sorted(times, endpoints, values):
            rates = np.bincount(rows, own, len(self._buckets)) / self.width
            rates[self._cut] = np.nan
            self._put(name, endpoint, rates, "/s")

    def add_mean(self, name: str, times: Array, endpoints: Sequence[str], values: Array) -> None:
        for endpoint, rows, own in self._sorted(times, endpoints, values):
            self._put(name, endpoint, self._mean(rows, own), "")

    def table(self, format_name: str) -> Table:
        return from_series(
            self._reading, format_name, list(self._series), list(self._series.values()), self._units
        )

    def _mean(self, rows: Array, values: Array) -> Array:
        means: Array = np.bincount(rows, values, len(self._buckets)) / np.bincount(
            rows, minlength=len(self._buckets)
        )
        return means

    def _sorted(
        self, times: Array, endpoints: Sequence[str], values: Array
    ) -> Iterator[tuple[str, Array, Array]]:
        """Yield each endpoint, with the bucket and the value of each of its events."""
        numbers = times // self.width
        rows = np.searchsorted(self._buckets, numbers).clip(max=len(self._buckets) - 1)
        usable = (self._buckets[rows] == numbers) & np.isfinite(values)
        for endpoint, events in _by_endpoint(endpoints).items():
            if len(kept := events[usable[events]]):
                yield endpoint, rows[kept], values[kept]

    def _put(self, metric: str, endpoint: str, values: Array, unit: str) -> None:
        self._reading.check_size(len(values), len(self._series) + 1)
        name = series_name(metric, {"service": endpoint})
        self._series[name] = self._buckets * self.width, values
        if unit:
            self._units[name] = unit


def _by_endpoint(endpoints: Sequence[str]) -> dict[str, Array]:
    """Return each endpoint's events. The query and the ids in a URL make no endpoint of their own."""
    plain = cache(lambda name: _VARIABLE.sub(":id", name.partition("?")[0] if "/" in name else name).strip())
    events: dict[str, list[int]] = {}
    for event, endpoint in enumerate(endpoints):
        events.setdefault(plain(endpoint), []).append(event)
    return {endpoint: np.array(found) for endpoint, found in events.items()}


def bucket_width(busy_seconds: Iterable[Array]) -> int:
    """Return the shortest width at which a typical series usually has an event in the next bucket."""
    steps = (np.diff(seconds[~np.isnan(seconds)]) for seconds in busy_seconds)
    pauses = [quantile(own) for own in steps if len(own)]
    usual = quantile(np.array(pauses)) if pauses else 1
    return next((width for width in _WIDTHS if width >= 0.9 * usual), _WIDTHS[-1])


def is_cut(events: float, beside: float) -> bool:
    """Tell whether a log starts or stops within a bucket, which would look like a fall in traffic."""
    return bool(events < 0.75 * beside)


def cell_quantiles(cells: Array, values: Array, size: int, share: float) -> Array:
    """Return a quantile of the values in each of so many cells, or NaN where a cell has none."""
    cells, values = cells[~np.isnan(values)], values[~np.isnan(values)]
    counts, ordered = np.bincount(cells, minlength=size), np.append(values[np.lexsort((values, cells))], 0.0)
    ranks = np.cumsum(counts) - counts + share * (counts - 1)
    return np.where(counts > 0, np.interp(ranks, np.arange(len(ordered)), ordered), np.nan)
