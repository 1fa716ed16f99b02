"""Hands JSON documents to the module for their format."""

from typing import Any, Protocol

from rca_tui.errors import InputError
from rca_tui.readers.context import Reading
from rca_tui.readers.formats import (
    azure,
    cloudwatch_json,
    datadog,
    grafana_frames,
    graphite,
    json_records,
    k6,
    otlp,
    prometheus,
    victoria,
)
from rca_tui.readers.formats.logs.fields import is_log_record
from rca_tui.readers.formats.logs.reader import JSON_LOG, LogReader
from rca_tui.readers.formats.traces import spans as traces
from rca_tui.tables.table import Table


class JsonFormat(Protocol):
    """A module for a format of JSON."""

    FORMAT: str

    def recognises_json(self, first: dict[str, Any]) -> bool: ...
    def read_json(self, documents: list[Any], reading: Reading) -> Table: ...


_FORMATS: tuple[JsonFormat, ...] = (
    traces,
    victoria,
    datadog,
    prometheus,
    cloudwatch_json,
    azure,
    grafana_frames,
    graphite,
    otlp,
    k6,
    json_records,
)


def read(documents: list[Any], reading: Reading) -> Table:
    first = documents[0] if documents and isinstance(documents[0], dict) else {}
    if "resourceLogs" in first or 2 * sum(map(is_log_record, documents[:99])) > len(documents[:99]):
        log = LogReader(reading, JSON_LOG)
        log.add_records(documents)
        return log.table()
    if not first and _holds_spans(documents):  # Zipkin's API gives a list for each trace
        documents = [span for trace in documents if isinstance(trace, list) for span in trace]
        first = documents[0]
    module = next(module for module in _FORMATS if module.recognises_json(first))
    try:
        return module.read_json(documents, reading)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise reading.error(
            f"is not complete {module.FORMAT} ({problem}); save the response unchanged"
        ) from None


def _holds_spans(documents: list[Any]) -> bool:
    first = documents[0][0] if documents and isinstance(documents[0], list) and documents[0] else None
    return isinstance(first, dict) and traces.recognises_json(first)
