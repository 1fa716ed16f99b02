"""The records in the exports of log stores, in OTLP, and in logs with a header."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rca_tui.readers.formats.logs.fields import Record, columns_of, has_words, is_log_record
from rca_tui.readers.formats.logs.keys import FieldRole
from rca_tui.readers.formats.logs.levels import LEVELS, level_of
from rca_tui.readers.formats.otlp import standard_keys

SAMPLED = 99  # records that tell whether all are a log's
_FIELDS = "#Fields:"


def are_log_records(records: Sequence[Any]) -> bool:
    sample = records[:: max(len(records) // SAMPLED, 1)][:SAMPLED]
    return 2 * sum(map(is_log_record, sample)) > len(sample)


def is_otlp(document: Any) -> bool:
    return isinstance(document, dict) and ("resourceLogs" in document or "resource_logs" in document)


def is_log_table(records: Sequence[Record], is_forced: bool) -> bool:
    """Tell whether the rows of a table are log lines. A table of metrics may have a column of remarks."""
    columns = columns_of(records, np.arange(len(records)))
    roles = {column.field.role: column for column in columns}
    if not roles.keys() >= {FieldRole.TIME, FieldRole.MESSAGE}:
        return False
    worded = sum(has_words(text) for text in roles[FieldRole.MESSAGE].values)
    has_levels = any(
        all(
            level_of(value) if each.field.role is FieldRole.LEVEL else value.lower() in LEVELS
            for value in each.values
        )
        for each in columns
        if each.field.role in (FieldRole.LEVEL, FieldRole.STATUS)
    )
    numbers = sum(
        each.field.role in (FieldRole.NUMBER, FieldRole.DURATION) and each.values[0][:1].isdigit()
        for each in columns
    )
    return is_forced or (2 * worded > len(records) and (has_levels or not numbers))


def otlp_records(document: Record) -> Iterator[Record]:
    """Yield the records of an OTLP export request."""
    for entry in standard_keys(document).get("resourceLogs") or ():
        resource = _pairs((entry.get("resource") or {}).get("attributes"))
        resource = {key: value for key, value in resource.items() if isinstance(value, str)}
        for scope in entry.get("scopeLogs") or entry.get("instrumentationLibraryLogs") or ():
            for record in scope.get("logRecords") or ():
                number = record.get("severityNumber")
                level = str(number).rpartition("_")[2]
                if isinstance(number, int) and number:
                    level = "error" if number >= 17 else "warning" if number >= 13 else "info"
                yield {
                    "time": int(record.get("timeUnixNano") or 0)
                    or int(record.get("observedTimeUnixNano") or 0),
                    "resource": resource,
                    "severity": level,
                    "severityText": record.get("severityText"),
                    "body": _value(record.get("body")),
                    "event": record.get("eventName"),
                    "attributes": _pairs(record.get("attributes")),
                }


def _pairs(pairs: Iterable[Record] | None) -> Record:
    return {str(pair.get("key")): _value(pair.get("value")) for pair in pairs or ()}


def _value(value: Record | None) -> Any:
    """Return OTLP's AnyValue as plain JSON. It may be empty."""
    kind, content = next(iter((value or {"": None}).items()))
    if kind == "kvlistValue":
        return _pairs(content.get("values"))
    return int(content) if kind == "intValue" else None if kind in ("arrayValue", "bytesValue") else content


def has_w3c_header(lines: list[str]) -> bool:
    return lines[0].startswith("#") and any(line.startswith(_FIELDS) for line in lines[:10])


class W3cLog:
    """The extended log format of IIS and CloudFront. Its times are in UTC, and its header may change."""

    def __init__(self) -> None:
        self._keys: list[str] = []

    def records(self, lines: list[str]) -> list[Record]:
        records = []
        for line in lines:
            if line.startswith(_FIELDS):
                self._keys = line.removeprefix(_FIELDS).split()
            elif not line.startswith("#"):
                cells = dict(zip(self._keys, line.split("\t" if "\t" in line else None), strict=False))
                took = cells.get("time-taken", "")  # CloudFront has seconds, and IIS whole ms
                records.append(
                    {
                        "time": f"{cells.get('date')}T{cells.get('time')}Z",
                        "message": "request",
                        "status": cells.get("sc-status"),
                        "path": cells.get("cs-uri-stem"),
                        "took": f"{took}{'s' if '.' in took else 'ms'}",
                    }
                )
        return records
