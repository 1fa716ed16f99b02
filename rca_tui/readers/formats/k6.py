"""k6's --out csv and --out json: a point per metric and request."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.buckets import Buckets
from rca_tui.readers.context import Reading
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.readers.numbers import parse_column
from rca_tui.readers.times import parse_times
from rca_tui.tables.table import Table

FORMAT = "k6 results"
_COLUMNS = ("metric_name", "timestamp", "metric_value")
_DURATIONS = {"http_req_duration": "", "grpc_req_duration": "grpc_"}
_COUNTERS = ("iterations", "dropped_iterations", "data_sent", "data_received")
_NO_COUNTERS = ("vus", "vus_max", "checks", "http_req_failed", "iteration_duration", "group_duration")

Point = tuple[str, str, str, Mapping[str, Any]]  # metric, time, value, tags


@dataclass
class _Points:
    """The points of one metric."""

    times: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    endpoints: list[str] = field(default_factory=list)
    failed: list[float] = field(default_factory=list)


def recognises(text: Delimited) -> bool:
    names = {cell.strip().lower() for _, cells in text.head[:1] for cell in cells[:40]}
    return names >= set(_COLUMNS) and bool(names & {"extra_tags", "expected_response", "scenario", "url"})


def read(text: Delimited) -> Table:
    rows = text.rows()
    names = [cell.strip().lower() for cell in next(rows)[1]]
    records = (dict(zip(names, cells, strict=False)) for _, cells in rows if cells != names)
    points = (
        (r.get("metric_name", ""), r.get("timestamp", ""), r.get("metric_value", ""), r) for r in records
    )
    return _table(points, None, text.reading)


def recognises_json(first: dict[str, Any]) -> bool:
    return first.get("type") in ("Point", "Metric") and "metric" in first and "data" in first


def read_json(documents: list[Any], reading: Reading) -> Table:
    declared = [
        d["metric"] for d in documents if d["type"] == "Metric" and d["data"].get("type") == "counter"
    ]
    points = (
        (str(d["metric"]), str(d["data"]["time"]), str(d["data"]["value"]), d["data"].get("tags") or {})
        for d in documents
        if d["type"] == "Point"
    )
    return _table(points, declared, reading)


def _table(points: Iterable[Point], declared: list[str] | None, reading: Reading) -> Table:
    """Sum points into buckets. `declared` are the script's own counters, which only the JSON names."""
    metrics = _gather(points, reading)
    events = {name: _parsed(found, reading) for name, found in metrics.items()}
    leading = next((name for name in ("http_reqs", *_DURATIONS, *events) if name in events), None)
    if leading is None:
        raise reading.error("holds no data points; let k6 run for longer")
    buckets = Buckets(reading, *events[leading][:2])
    for name, (times, endpoints, values) in events.items():
        if name in _DURATIONS:
            prefix = _DURATIONS[name]
            if prefix or "http_reqs" not in events:
                buckets.add_rate(f"{prefix}requests", times, endpoints, np.ones(len(times)))
            if prefix or "http_req_failed" not in events:
                buckets.add_mean(f"{prefix}error_share", times, endpoints, np.array(metrics[name].failed))
            buckets.add_latency(times, endpoints, values / 1000, prefix)
        elif name in ("http_reqs", *_COUNTERS, *(declared or ())):
            buckets.add_rate("requests" if name == "http_reqs" else name, times, endpoints, values)
        else:
            buckets.add_mean("error_share" if name == "http_req_failed" else name, times, endpoints, values)
            may_count = declared is None and name not in _NO_COUNTERS and not (values % 1 > 0).any()
            if may_count:
                buckets.add_rate(f"{name}_per_second", times, endpoints, values)
    return buckets.table(FORMAT)


def _gather(points: Iterable[Point], reading: Reading) -> dict[str, _Points]:
    metrics: dict[str, _Points] = defaultdict(_Points)
    for name, time, value, tags in points:
        if name.startswith("http_req_") and name not in (*_DURATIONS, "http_req_failed"):
            reading.note("dropped the phases of a request, such as http_req_waiting")
            continue
        found = metrics[name]
        found.times.append(time)
        found.values.append(value)
        found.endpoints.append(str(tags.get("name") or tags.get("url") or ""))
        found.failed.append(_failed(name, tags) if name in _DURATIONS else np.nan)
    return metrics


def _failed(name: str, tags: Mapping[str, Any]) -> float:
    """Return 1 for a request that failed, 0 for one that did not, and NaN if its tags do not say."""
    expected, status = str(tags.get("expected_response") or "").lower(), str(tags.get("status") or "")
    if expected:
        return expected == "false"
    if not status:
        return np.nan
    return status != "0" if name.startswith("grpc") else status[0] not in "123"


def _parsed(points: _Points, reading: Reading) -> tuple[Array, list[str], Array]:
    times, values = parse_times(points.times, reading), parse_column(points.values, "point").values
    if np.isnan(times + values).any():
        reading.warn("some points have no readable time or value, and were dropped; export the results again")
    return times, points.endpoints, values
