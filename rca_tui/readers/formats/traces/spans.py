"""The spans in OTLP JSON, in Jaeger's JSON and in Zipkin v2."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.formats.otlp import attributes, camel_case
from rca_tui.readers.formats.traces.requests import TraceSpan, request_table
from rca_tui.tables.table import Table

FORMAT = "traces"
_OTLP_KINDS = ("", "INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER")
# What a client span may say of the other end, best first.
_PEERS = (
    "peer.service",
    "db.system.name",
    "db.system",
    "messaging.system",
    "server.address",
    "net.peer.name",
)


def recognises_json(first: dict[str, Any]) -> bool:
    return bool(_format_of(first))


def read_json(documents: list[Any], reading: Reading) -> Table:
    name = _format_of(documents[0])
    read = {"OTLP": _otlp, "Jaeger": _jaeger, "Zipkin": _zipkin}[name]
    spans: list[TraceSpan] = []
    for document in documents:
        spans += read(document)
        reading.check_limit("spans", len(spans), "the number of its spans is")
    return request_table(spans, reading, f"{name} traces")


def _format_of(first: dict[str, Any]) -> str:
    first = result if isinstance(result := first.get("result"), dict) else first  # Jaeger's API v3
    # Tempo calls them batches.
    if "resourceSpans" in first or "resource_spans" in first or "scopeSpans" in _first_of(first, "batches"):
        return "OTLP"
    if {"traceID", "spans"} <= (_first_of(first, "data") or first).keys():
        return "Jaeger"
    return "Zipkin" if {"traceId", "id"} <= first.keys() and "localEndpoint" in first else ""


def _first_of(document: dict[str, Any], key: str) -> dict[str, Any]:
    items = document.get(key)
    return items[0] if isinstance(items, list) and items and isinstance(items[0], dict) else {}


def _otlp(document: dict[str, Any]) -> Iterator[TraceSpan]:
    document = document.get("result", document)
    document = camel_case(document) if "resource_spans" in document else document
    for entry in document.get("resourceSpans") or document.get("batches") or ():
        service = attributes(entry.get("resource") or {}).get("service.name", "")
        for scope in entry.get("scopeSpans") or entry.get("instrumentationLibrarySpans") or ():
            for span in scope.get("spans") or ():
                kind, start = span.get("kind", 0), int(span.get("startTimeUnixNano", 0))
                kind = _OTLP_KINDS[kind] if isinstance(kind, int) else kind.removeprefix("SPAN_KIND_")
                tags = attributes(span) if "attributes" in span else {}
                yield TraceSpan(
                    span["traceId"],
                    span["spanId"],
                    span.get("parentSpanId") or "",
                    service,
                    start / 1e9,
                    (int(span.get("endTimeUnixNano", start)) - start) / 1e9,
                    kind.replace("UNSPECIFIED", ""),
                    (span.get("status") or {}).get("code") in (2, "STATUS_CODE_ERROR") or _has_failed(tags),
                    _peer(tags),
                )


def _jaeger(document: dict[str, Any]) -> Iterator[TraceSpan]:
    for trace in document.get("data") or ([document] if "spans" in document else ()):
        for span in trace["spans"]:
            tags = {tag["key"]: tag.get("value") for tag in span.get("tags") or ()}
            links = sorted(span.get("references") or (), key=lambda link: link.get("refType") != "CHILD_OF")
            process = span.get("process") or trace["processes"][span["processID"]]
            follows = bool(links) and links[0].get("refType") == "FOLLOWS_FROM"
            yield TraceSpan(
                span["traceID"],
                span["spanID"],
                links[0]["spanID"] if links else span.get("parentSpanID") or "",
                process.get("serviceName", ""),
                float(span["startTime"]) / 1e6,
                float(span["duration"]) / 1e6,
                str(tags.get("span.kind", "consumer" if follows else "")).upper(),
                str(tags.get("error")).lower() == "true" or _has_failed(tags),
                _peer(tags),
            )


def _zipkin(span: dict[str, Any]) -> Iterator[TraceSpan]:
    tags = span.get("tags") or {}
    yield TraceSpan(
        span["traceId"],
        span["id"],
        span.get("parentId") or "",
        (span.get("localEndpoint") or {}).get("serviceName", ""),
        float(span.get("timestamp") or 0) / 1e6,
        float(span.get("duration") or 0) / 1e6,
        span.get("kind") or ("SERVER" if span.get("shared") else ""),
        "error" in tags or _has_failed(tags),  # whatever its value
        (span.get("remoteEndpoint") or {}).get("serviceName") or _peer(tags),
    )


def _has_failed(tags: Mapping[str, Any]) -> bool:
    if not tags:
        return False
    status = tags.get("http.response.status_code") or tags.get("http.status_code")
    return tags.get("otel.status_code") == "ERROR" or bool(re.fullmatch(r"5\d\d", str(status)))


def _peer(tags: Mapping[str, Any]) -> str:
    name = next((str(tags[key]) for key in _PEERS if tags.get(key)), "") if tags else ""
    return "" if re.fullmatch(r"[\d.:]*|localhost", name) else re.sub(r"\.[\w-]+\.svc\b.*", "", name)
