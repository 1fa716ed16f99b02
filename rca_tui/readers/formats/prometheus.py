"""The JSON that Prometheus's query and query_range return."""

import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np

from rca_tui.readers.context import Reading
from rca_tui.readers.series import Gathered, Points, from_series
from rca_tui.readers.times import times_from_numbers
from rca_tui.tables.names import readable_names
from rca_tui.tables.table import Table

FORMAT = "Prometheus JSON"
_ANSWER = {"status", "error", "errorType", "data", "warnings", "infos"}


def recognises_json(first: dict[str, Any]) -> bool:
    if isinstance(first.get("metric"), dict):
        return any(isinstance(first.get(key), list) for key in ("values", "value", "histograms", "histogram"))
    data = first.get("data", first)
    if isinstance(data, dict) and (
        "resultType" in data or ("result" in data and "status" in first and "data" in first)
    ):
        return True
    return {"status", "error"} <= first.keys() <= _ANSWER


def read_json(documents: list[Any], reading: Reading) -> Table:
    answers = [documents] if "metric" in documents[0] else documents
    found = [series for answer in answers for series in series_of(answer, reading)]
    if len(answers) == 1:
        names = readable_names([(metric, labels) for metric, labels, _ in found])
        return from_series(reading, FORMAT, names, [points for _, _, points in found])
    gathered = Gathered(reading)  # several answers may each hold a stretch of one series
    for metric, labels, (times, values) in found:
        gathered.add(metric, labels, times.tolist(), values.tolist())
    return gathered.table(FORMAT)


def series_of(document: Any, reading: Reading) -> Iterator[tuple[str, dict[str, str], Points]]:
    """Yield each series' metric name (empty where a function dropped it), labels and points."""
    if isinstance(document, dict):
        if str(document.get("status")).lower() == "error":
            raise reading.error(f"Prometheus answered: {document.get('error')}; correct the query")
        for remark in remarks_in(document):
            reading.warn(remark)
        data = document.get("data", document)
        document = [{"value": data["result"]}] if data.get("resultType") == "scalar" else data["result"]
    for entry in document or ():
        labels = {
            k: unicodedata.normalize("NFC", str(v)) for k, v in (entry.get("metric") or {}).items() if v
        }
        metric = labels.pop("__name__", "")
        samples = entry.get("values") or ([entry["value"]] if "value" in entry else [])
        histograms = entry.get("histograms") or ([entry["histogram"]] if "histogram" in entry else [])
        if samples or not histograms:
            yield metric, labels, _points(samples, reading)
        for part in ("count", "sum") if histograms else ():
            reading.note("native histograms were read as their count and sum")
            yield (
                f"{metric}_{part}".lstrip("_"),
                labels,
                _points([(t, h[part]) for t, h in histograms], reading),
            )


def omissions_in(document: dict[str, Any]) -> list[str]:
    """Return what says that an answer is partial. Of the warnings, only PromQL's own do not."""
    warnings = [text for text in map(str, document.get("warnings") or ()) if not text.startswith("PromQL ")]
    if document.get("isPartial") and not warnings:
        warnings = ["this answer is partial"]
    return [f"Prometheus warned: {text}" for text in warnings]


def remarks_in(document: dict[str, Any]) -> list[str]:
    """Return an answer's doubts, and its other warnings and infos."""
    remarks = [f"Prometheus warned: {text}" for text in document.get("warnings") or ()]
    remarks += [f"Prometheus noted: {text}" for text in document.get("infos") or ()]
    return list(dict.fromkeys([*omissions_in(document), *remarks]))


def _points(samples: list[Any], reading: Reading) -> Points:
    times, values = np.array([time for time, _ in samples], float), np.array([v for _, v in samples], float)
    return times_from_numbers(times, reading), values
