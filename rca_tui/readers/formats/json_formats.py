"""Hands JSON documents to the module for their format."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from rca_tui.errors import InputError
from rca_tui.readers.context import OverLimit, Reading
from rca_tui.readers.formats import (
    azure,
    cloudwatch_json,
    datadog,
    event_rows,
    grafana_frames,
    graphite,
    json_records,
    k6,
    otlp,
    prometheus,
    victoria,
)
from rca_tui.readers.formats.logs.exports import are_log_records, is_otlp
from rca_tui.readers.formats.traces import spans as traces
from rca_tui.tables.join import join_tables
from rca_tui.tables.table import Table

Result = TypeVar("Result")


class JsonFormat(Protocol):
    """A module for a format of JSON."""

    FORMAT: str

    def recognises_json(self, first: dict[str, Any]) -> bool: ...
    def read_json(self, documents: list[Any], reading: Reading) -> Table: ...


_FORMATS: tuple[JsonFormat, ...] = (
    victoria,
    datadog,
    prometheus,
    cloudwatch_json,
    azure,
    grafana_frames,
    graphite,
    otlp,
    k6,
)


def read(documents: list[Any], reading: Reading) -> Table:
    first, wanted = documents[0] if documents else None, reading.settings.read_as
    if isinstance(first, list) and first and traces.format_of(first[0]):  # Zipkin has a list for each trace
        documents = [span for trace in documents if isinstance(trace, list) for span in trace]
    first = documents[0] if documents and isinstance(documents[0], dict) else {}
    if is_otlp(first) or otlp.recognises_json(first) or traces.format_of(first) == "OTLP":
        return _of_collector(documents, reading)
    if wanted != "metrics" and traces.format_of(first):
        return _checked(traces.read_json, documents, reading, "traces")
    if wanted != "metrics" and are_log_records(documents):
        return event_rows.read_records(
            [each for each in documents if isinstance(each, dict)], reading, "JSON"
        )
    if module := next((module for module in _FORMATS if module.recognises_json(first)), None):
        try:
            return _checked(module.read_json, documents, reading, module.FORMAT)
        except OverLimit:
            raise
        except InputError:  # a store's answer with logs may look like its answer with metrics
            if not event_rows.hold_events(_checked(_records, documents, reading, module.FORMAT), wanted):
                raise
    json_records.check_answer(first, reading)
    records = _checked(_records, documents, reading, json_records.FORMAT)
    if event_rows.hold_events(records, wanted):
        return event_rows.read_records(records, reading, "JSON")
    return _checked(json_records.read_records, records, reading, json_records.FORMAT)


def _of_collector(documents: list[Any], reading: Reading) -> Table:
    """Read OTLP, of which one file may hold all three signals."""
    documents, wanted = [each for each in documents if isinstance(each, dict)], reading.settings.read_as
    signals = {
        "metrics": (otlp.recognises_json, otlp.read_json),
        "traces": (traces.format_of, traces.read_json),
        "logs": (is_otlp, lambda own, reading: event_rows.read_records(own, reading, "JSON")),
    }
    found = {signal: own for signal, (holds, _) in signals.items() if (own := list(filter(holds, documents)))}
    tables = [
        _checked(signals[signal][1], own, reading, "traces" if signal == "traces" else otlp.FORMAT)
        for signal, own in found.items()
        if wanted == signal or wanted not in found
    ]
    return join_tables(tables, reading.source)


def _records(documents: list[Any], reading: Reading) -> list[dict[str, Any]]:
    return json_records.records_in(documents)


def _checked(
    work: Callable[[list[Any], Reading], Result], documents: list[Any], reading: Reading, name: str
) -> Result:
    """Do some work on documents that may lack any part of their format."""
    try:
        return work(documents, reading)
    except InputError:
        raise
    except RecursionError:
        raise reading.error("is JSON that is nested too deeply; export a list of records, or CSV") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise reading.error(f"is not complete {name} ({problem}); save the response unchanged") from None
