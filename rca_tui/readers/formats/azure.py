"""The JSON of Azure Monitor's metrics API, for one resource or a batch of them."""

import re
import zlib
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.series import Gathered
from rca_tui.tables.table import Table
from rca_tui.tables.units import named_unit

FORMAT = "Azure Monitor JSON"
_AGGREGATIONS = ("average", "total", "maximum", "minimum", "count")
_RESOURCE = re.compile(r"(.+)/providers/Microsoft\.Insights/metrics/", re.IGNORECASE)


def recognises_json(first: dict[str, Any]) -> bool:
    inner = first.get("value", first.get("values"))
    if isinstance(inner, list) and inner and isinstance(inner[0], dict):
        return recognises_json(inner[0])
    return "timeseries" in first and isinstance(first.get("name"), dict)


def read_json(documents: list[Any], reading: Reading) -> Table:
    gathered = Gathered(reading)
    for answer in (answer for document in documents for answer in document.get("values", [document])):
        for metric in answer.get("value", [answer]):
            name = str(metric["name"]["value"])
            if (metric.get("errorCode") or "Success") != "Success":
                reading.warn(f"Azure answered {metric['errorCode']} for {name}; fetch it again")
            resource = _RESOURCE.search(metric.get("id") or "")
            owner = _owner(resource[1] if resource else str(answer.get("resourceid", "")))
            for series in metric["timeseries"]:
                dimensions = series.get("metadatavalues") or ()
                labels = owner | {str(d["name"]["value"]).lower(): str(d["value"]) for d in dimensions}
                _add(gathered, name, labels, series.get("data") or [], str(metric.get("unit")))
    return gathered.table(FORMAT)


def _owner(path: str) -> dict[str, str]:
    """Return the labels for a resource's path. Its id shows only where two resources have one name."""
    parts = path.split("/")
    labels = {"resource": parts[-1], "id": f"{zlib.crc32(path.lower().encode(errors='replace')):08x}"}
    if parts[-1] == "default" and len(parts) > 2:  # as in account/blobServices/default
        labels |= {"resource": parts[-3], "part": parts[-2]}
    return labels


def _add(gathered: Gathered, name: str, labels: dict[str, str], points: list[Any], unit: str) -> None:
    """Add a series for each aggregation that was asked for."""
    for aggregation in _AGGREGATIONS:
        if any(point.get(aggregation) is not None for point in points):
            gathered.add(
                # "total" in a name would make it a cumulative counter.
                name if aggregation == "average" else f"{name} ({aggregation.replace('total', 'summed')})",
                labels,
                (point["timeStamp"] for point in points),
                (point.get(aggregation) for point in points),
                None if aggregation == "count" else named_unit(unit),
            )
