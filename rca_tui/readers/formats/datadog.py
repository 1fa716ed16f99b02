"""The JSON of Datadog's /api/v1/query and /api/v2/query/timeseries."""

import re
from collections.abc import Iterable
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.series import Gathered
from rca_tui.tables.table import Table
from rca_tui.tables.units import Unit, named_unit

FORMAT = "Datadog JSON"


def recognises_json(first: dict[str, Any]) -> bool:
    data, series = first.get("data"), first.get("series")
    if isinstance(data, dict) and isinstance(data.get("attributes"), dict):
        return {"series", "times"} <= set(data["attributes"])
    has_points = isinstance(series, list) and any(
        isinstance(one, dict) and "pointlist" in one for one in series
    )
    return has_points or "res_type" in first or "pointlist" in first


def read_json(documents: list[Any], reading: Reading) -> Table:
    gathered = Gathered(reading)
    for document in documents:
        if problem := document.get("error") or document.get("errors"):
            if document.get("status") == "error":
                raise reading.error(f"Datadog answered: {problem}; correct the query")
            reading.warn(f"Datadog answered: {problem}; some series may be missing")
        if "data" in document:
            _add_version_2(gathered, document["data"]["attributes"])
        else:
            _add_version_1(gathered, document.get("series", [document]))
    return gathered.table(FORMAT)


def _add_version_1(gathered: Gathered, found: list[Any]) -> None:
    aggregations = {series.get("aggr") for series in found}
    for series in found:
        tags = [*str(series.get("scope") or "").split(","), *(series.get("tag_set") or ())]
        metric = str(series.get("metric") or series["expression"])
        if len(aggregations) > 1 and series.get("aggr"):
            metric = f"{series['aggr']}:{metric}"
        points = series["pointlist"] or ()
        # A name shows the id only where two queries would otherwise share it, as two rollups do.
        query = re.sub(r"\{[^{}]*\}| by ", "", str(series.get("expression") or ""))
        labels = {"id": query.replace(str(series.get("metric")), "").strip(":.")} | _labels(tags)
        gathered.add(metric, labels, (p[0] for p in points), (p[1] for p in points), _unit(series))


def _add_version_2(gathered: Gathered, attributes: dict[str, Any]) -> None:
    """Add series that the response names only by their query's place in the request."""
    for series, values in zip(attributes["series"], attributes["values"], strict=True):
        metric = f"query{series.get('query_index', 0) + 1}"
        gathered.add(
            metric, _labels(series.get("group_tags") or ()), attributes["times"], values, _unit(series)
        )


def _labels(tags: Iterable[str]) -> dict[str, str]:
    pairs = (tag.strip().partition(":") for tag in tags if tag.strip() not in ("", "*"))
    return {key: value or "true" for key, _, value in pairs}


def _unit(series: dict[str, Any]) -> Unit | None:
    """Return the unit in a list such as [byte, second], which means bytes per second."""
    top, per = [*(series.get("unit") or ()), None, None][:2]
    if not top:
        return None
    return named_unit(f"{top['name']}/{per['name']}" if per else top["name"])
