"""OTLP JSON: one export request, or the collector's file of one per line."""

import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from rca_tui.readers.context import Reading
from rca_tui.readers.series import Gathered
from rca_tui.tables.table import Table
from rca_tui.tables.units import Unit, named_unit

FORMAT = "OTLP JSON"
_KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_DELTA = (1, "AGGREGATION_TEMPORALITY_DELTA")
# A resource has dozens of attributes, and most change with each release or restart.
_RESOURCE = (
    *("service.name", "service.namespace", "k8s.namespace.name", "k8s.deployment.name", "k8s.pod.name"),
    *("k8s.container.name", "k8s.node.name", "container.name", "host.name", "process.executable.name"),
)
_PROTOBUF_KEYS = frozenset(("resource_metrics", "resource_logs", "resource_spans"))
_NO_VALUE = 1  # a flag of a point


def recognises_json(first: dict[str, Any]) -> bool:
    return "resourceMetrics" in first or "resource_metrics" in first


def read_json(documents: list[Any], reading: Reading) -> Table:
    gathered = Gathered(reading)
    totals: dict[tuple[str, Any], list[tuple[float, float, float]]] = {}
    units: dict[str, Unit | None] = {}
    for metric, kind, resource in _metrics(documents):
        name, body = str(metric["name"]), metric[kind]
        unit = units.setdefault(name, named_unit(str(metric.get("unit"))))
        is_delta = body.get("aggregationTemporality") in _DELTA
        for point in body.get("dataPoints") or ():
            labels, time = resource | attributes(point), float(point["timeUnixNano"])
            if point.get("flags", 0) & _NO_VALUE:
                continue
            if kind in ("gauge", "sum"):
                # The name is what marks a counter for the ranking.
                suffix = "_total" * (
                    body.get("isMonotonic") is True and not is_delta and not name.endswith("_total")
                )
                gathered.add(name + suffix, labels, [time], [point.get("asDouble", point.get("asInt"))], unit)
                continue
            count, total = float(point.get("count", 0)), float(point.get("sum", "nan"))
            gathered.add(f"{name}_count" + "_total" * (not is_delta), labels, [time], [count])
            if is_delta:
                gathered.add(f"{name}_mean", labels, [time], [total / count if count else None], unit)
            else:
                totals.setdefault((name, frozenset(labels.items())), []).append((time, count, total))
            for quantile in point.get("quantileValues") or ():
                own = labels | {"quantile": f"{float(quantile.get('quantile', 0)):g}"}
                gathered.add(name, own, [time], [quantile.get("value", 0)], unit)
    for (name, labels), points in totals.items():
        times, counts, sums = np.array(sorted(points)).T
        means = np.where(np.diff(counts) > 0, np.diff(sums) / np.diff(counts), np.nan)
        gathered.add(f"{name}_mean", dict(labels), times[1:].tolist(), means.tolist(), units[name])
    return gathered.table(FORMAT)


def _metrics(documents: list[Any]) -> Iterator[tuple[dict[str, Any], str, dict[str, str]]]:
    """Yield each metric, its kind, and the labels of its resource."""
    for document in documents:
        for entry in standard_keys(document).get("resourceMetrics", ()):
            found = attributes(entry.get("resource") or {})
            resource = {key: value for key, value in found.items() if key in _RESOURCE} or found
            # A name shows the id only where two resources would otherwise share it.
            checksum = f"{zlib.crc32(repr(sorted(found.items())).encode(errors='replace')):08x}"
            resource = resource | {"id": found.get("service.instance.id", checksum)}
            for scope in entry.get("scopeMetrics") or entry.get("instrumentationLibraryMetrics") or ():
                for metric in scope.get("metrics") or ():
                    if kind := next((kind for kind in _KINDS if kind in metric), None):
                        yield metric, kind, resource


def attributes(owner: dict[str, Any]) -> dict[str, str]:
    values = ((pair["key"], (pair.get("value") or {}).values()) for pair in owner.get("attributes") or ())
    return {str(key): str(next(iter(value), "")) for key, value in values}


def standard_keys(document: dict[str, Any]) -> Any:
    """Return a document with the keys that OTLP prescribes. Some libraries keep Protobuf's own."""
    return document if _PROTOBUF_KEYS.isdisjoint(document) else _camel_case(document)


def _camel_case(node: Any) -> Any:
    if isinstance(node, dict):
        return {
            re.sub(r"_(.)", lambda m: m[1].upper(), key): _camel_case(value) for key, value in node.items()
        }
    return list(map(_camel_case, node)) if isinstance(node, list) else node
