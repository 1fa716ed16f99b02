"""The time, service, level and message in the records of structured logs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

Record = dict[str, Any]


class Events(NamedTuple):
    """The fields of some lines, as columns. A line with no time continues the one before it."""

    stamps: Sequence[Any]
    services: Sequence[Any]
    levels: Sequence[Any]
    messages: Sequence[str]


# The usual names of each field, best first, in lower case. A dot also stands for nesting.
_NAMES = (
    "@timestamp timestamp time ts __realtime_timestamp @t t.$date t datetime date asctime timemillis "
    "timeunixnano eventtime created",
    "service service.name service_name servicename resource.service.name app application app_name svc "
    "kubernetes.labels.app kubernetes.pod_name kubernetes.pod.name k8s.pod.name pod pod_name "
    "kubernetes.container_name resource.labels.container_name container_name container.name container "
    "syslog_identifier _systemd_unit _comm program",
    "level log.level severity severitytext severity_text levelname level_name loglevel log_level "
    "lvl @l s priority",
    "message msg @mt @m log body event textpayload jsonpayload.message short_message fields.message text",
)
_NOT_MEASURED = re.compile(r"(?i:(?:^|[._])(?:[pt]?id|v|line|lineno|port|offset|version))$|[a-z]I[dD]$|^_")
_PAIR = re.compile(r'([\w.@-]+)=(?:"((?:[^"\\]|\\.)*)"|(\S*))')
LOGFMT = re.compile(r"(?:^|\s)(?:msg|message)=")


def fields_of(record: Record) -> list[Any]:
    """Return a record's time, service, level and message, or None for each that it lacks."""
    found = []
    for paths in _paths(tuple(record)):
        values = (_at(record, path) for path in paths)
        found.append(next((value for value in values if isinstance(value, str | int | float)), None))
    if isinstance(raw := record.get("MESSAGE"), list):  # journalctl's form of text with control characters
        found[3] = bytes(byte % 256 for byte in raw if isinstance(byte, int)).decode(errors="replace")
    return found


def events_of(records: Sequence[Record]) -> Events:
    """Return the fields of many records. Those with the keys of the first are read by column, for speed."""
    first, columns = fields_of(records[0]), list[list[Any]]()
    for value, paths in zip(first, _paths(tuple(records[0])), strict=True):
        path = next((path for path in paths if value is not None and _at(records[0], path) is value), ("",))
        key = path[0]
        columns.append([_at(r, path) for r in records] if path[1:] else [r.get(key) for r in records])
    keys, kinds = records[0].keys(), list(map(type, first))
    odd = {row for row, record in enumerate(records) if None in first and not record.keys() <= keys}
    for column, kind in zip(columns, kinds, strict=True):
        if set(map(type, column)) != {kind}:
            odd.update(row for row, value in enumerate(column) if type(value) is not kind)
    if None in first and odd:  # further keys matter only if they are among the fields that the first lacks
        lacking = [place for place, value in enumerate(first) if value is None]
        odd = {
            row
            for row in odd
            if any(_paths(tuple(records[row]))[place] for place in lacking)
            or [type(column[row]) for column in columns] != kinds
        }
    for row in odd:
        for column, value in zip(columns, fields_of(records[row]), strict=True):
            column[row] = value
    if odd or kinds[3] is not str:
        columns[3] = ["" if message is None else str(message) for message in columns[3]]
    return Events(*columns)


def is_log_record(record: object) -> bool:
    """Tell whether a record is a log line, and not a record of metrics with a field of text."""
    if not isinstance(record, dict):
        return False
    stamp, _, level, message = fields_of(record)
    if not (stamp and isinstance(message, str)):
        return False
    return level is not None or " " in message.strip() or not has_numbers(record)


def has_numbers(record: Record) -> bool:
    """Tell whether a record holds a measured number, beside its time, level and ids."""
    own = {path[0] for paths in _paths(tuple(record)) for path in paths if not path[1:]}
    return any(
        has_numbers(value) if isinstance(value, dict) else type(value) in (int, float) and _is_measured(key)
        for key, value in record.items()
        if key not in own
    )


def with_message(record: Record, message: str) -> Record:
    """Return a record with another message."""
    return record | {path[0]: message for path in _paths(tuple(record))[3] if path[0] in record}


def logfmt_record(line: str) -> Record:
    return {key: quoted.replace('\\"', '"') or bare for key, quoted, bare in _PAIR.findall(line)}


def otlp_records(document: Mapping[str, Any]) -> Iterator[Record]:
    """Yield the records of an OTLP export request."""
    for entry in document.get("resourceLogs") or ():
        pairs = (entry.get("resource") or {}).get("attributes") or ()
        resource = {pair["key"]: (pair.get("value") or {}).get("stringValue") for pair in pairs}
        service = fields_of(resource)[1]
        for scope in entry.get("scopeLogs") or entry.get("instrumentationLibraryLogs") or ():
            for record in scope.get("logRecords") or ():
                number, body = record.get("severityNumber"), record.get("body") or {}
                level = record.get("severityText") or str(number).rpartition("_")[2]
                if isinstance(number, int) and number:
                    level = "error" if number >= 17 else "warning" if number >= 13 else "info"
                inner = (body.get("kvlistValue") or {}).get("values") or ()
                message = (
                    body.get("stringValue")
                    or fields_of({pair["key"]: pair["value"].get("stringValue") for pair in inner})[3]
                )
                yield {
                    "time": str(
                        int(record.get("timeUnixNano") or 0) or record.get("observedTimeUnixNano", "")
                    ),
                    "service": service,
                    "level": level,
                    "message": message or record.get("eventName") or "(no text)",
                }


@lru_cache(maxsize=1024)
def _is_measured(key: str) -> bool:
    return not _NOT_MEASURED.search(key)


@lru_cache(maxsize=1024)
def _paths(keys: tuple[str, ...]) -> list[list[tuple[str, ...]]]:
    """Return where each field may be in a record with these keys."""
    own = {key.lower(): key for key in reversed(keys)}
    found: list[list[tuple[str, ...]]] = [[] for _ in _NAMES]
    for paths, names in zip(found, _NAMES, strict=True):
        for name in names.split():
            first, *rest = name.split(".")
            if name in own:
                paths.append((own[name],))
            elif rest and first in own:
                paths += dict.fromkeys([(own[first], *rest), (own[first], ".".join(rest))])
    return found


def _at(node: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        node = node.get(key) if isinstance(node, dict) else None
    return node
