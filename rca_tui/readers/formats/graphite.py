"""The JSON of Graphite's render API, which Grafana's simple data sources share."""

from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.series import Gathered
from rca_tui.tables.table import Table

FORMAT = "Graphite JSON"


def recognises_json(first: dict[str, Any]) -> bool:
    return "target" in first and "datapoints" in first


def read_json(documents: list[Any], reading: Reading) -> Table:
    gathered = Gathered(reading)
    for series in documents:
        target, points = str(series["target"]), series["datapoints"]
        metric, labels = (target, {}) if "(" in target else split_tags(target)
        gathered.add(metric, labels, (point[1] for point in points), (point[0] for point in points))
    return gathered.table(FORMAT)


def split_tags(name: str) -> tuple[str, dict[str, str]]:
    """Return the metric and the labels in a name such as disk.used;host=a."""
    metric, *tags = name.split(";")
    return metric, {label: value for label, _, value in (tag.partition("=") for tag in tags)}
