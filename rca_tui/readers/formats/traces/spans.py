"""The spans in OTLP JSON, in Jaeger's JSON and in Zipkin v2, whatever envelope a store puts around them."""

from collections.abc import Iterator
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.formats.otlp import attributes, standard_keys
from rca_tui.readers.formats.traces.attributes import has_failed, peer_of, slices_in
from rca_tui.readers.formats.traces.linking import KINDS, TraceSpan
from rca_tui.readers.formats.traces.requests import request_table
from rca_tui.tables.table import Table

MOST_ENVELOPES = 4
_SCOPES = ("scopeSpans", "instrumentationLibrarySpans")
_EMPTY_ANSWER = {"data", "total", "limit", "offset"}  # of Jaeger


def format_of(document: Any) -> str:
    """Return the format of the spans in a document, if it holds any."""
    if isinstance(document, dict) and document.keys() >= _EMPTY_ANSWER and not document["data"]:
        return "Jaeger"
    return next((name for name, _ in _contents(document, first_only=True)), "")


def read_json(documents: list[Any], reading: Reading) -> Table:
    spans: list[TraceSpan] = []
    for document in documents:
        for name, content in _contents(document):
            spans += _READERS[name](content)
            reading.check_limit("spans", len(spans))
    return request_table(spans, reading, f"{format_of(documents[0])} traces")


def _contents(node: Any, depth: int = 0, first_only: bool = False) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each object that holds spans, with its format."""
    if isinstance(node, list):
        for item in node[:1] if first_only else node:
            yield from _contents(item, depth + 1, first_only) if depth < 2 * MOST_ENVELOPES else ()
    elif isinstance(node, dict):
        if name := _own_format(node):
            yield name, node
        elif depth < 2 * MOST_ENVELOPES and len(node) < 20:
            for inner in node.values():
                yield from _contents(inner, depth + 1, first_only)


def _own_format(node: dict[str, Any]) -> str:
    if "resourceSpans" in node or "resource_spans" in node or not node.keys().isdisjoint(_SCOPES):
        return "OTLP"
    if "traceID" in node and (isinstance(node.get("spans"), list) or {"process", "spanID"} <= node.keys()):
        return "Jaeger"
    is_span = not node.keys().isdisjoint(("localEndpoint", "kind", "duration", "annotations", "parentId"))
    return "Zipkin" if is_span and {"traceId", "id"} <= node.keys() and "message" not in node else ""


def _otlp(document: dict[str, Any]) -> Iterator[TraceSpan]:
    document = standard_keys(document)
    for entry in document.get("resourceSpans", [document]) or ():
        resource = attributes(entry.get("resource") or {})
        service, slices = resource.get("service.name", ""), slices_in(resource)
        for scope in entry.get(_SCOPES[0]) or entry.get(_SCOPES[1]) or ():
            for span in scope.get("spans") or ():
                kind, start = span.get("kind", 0), int(span.get("startTimeUnixNano", 0))
                kind = KINDS[kind] if isinstance(kind, int) else kind.removeprefix("SPAN_KIND_")
                tags = attributes(span) if "attributes" in span else {}
                yield TraceSpan(
                    span["traceId"],
                    str(span["spanId"]),
                    str(span.get("parentSpanId") or ""),
                    service,
                    start / 1e9,
                    (int(span.get("endTimeUnixNano", start)) - start) / 1e9,
                    kind.replace("UNSPECIFIED", ""),
                    has_failed((span.get("status") or {}).get("code") in (2, "STATUS_CODE_ERROR"), tags),
                    str(span.get("name") or ""),
                    *peer_of(tags),
                    slices + slices_in(tags),
                )


def _jaeger(trace: dict[str, Any]) -> Iterator[TraceSpan]:
    for span in trace.get("spans", [trace]):
        tags = {tag["key"]: tag.get("value") for tag in span.get("tags") or ()}
        links = sorted(span.get("references") or (), key=lambda link: link.get("refType") != "CHILD_OF")
        process = span.get("process") or trace["processes"][span["processID"]]
        follows = bool(links) and links[0].get("refType") == "FOLLOWS_FROM"
        yield TraceSpan(
            span["traceID"],
            str(span["spanID"]),
            str(links[0]["spanID"] if links else span.get("parentSpanID") or ""),
            process.get("serviceName", ""),
            float(span["startTime"]) / 1e6,
            float(span["duration"]) / 1e6,
            str(tags.get("span.kind", "consumer" if follows else "")).upper(),
            has_failed(str(tags.get("error")).lower() == "true", tags),
            str(span.get("operationName") or ""),
            *peer_of(tags),
            slices_in({tag["key"]: tag.get("value") for tag in process.get("tags") or ()} | tags),
        )


def _zipkin(span: dict[str, Any]) -> Iterator[TraceSpan]:
    tags, remote = span.get("tags") or {}, span.get("remoteEndpoint") or {}
    endpoint = {"peer.service": "serviceName", "peer.ipv4": "ipv4", "peer.port": "port"}
    yield TraceSpan(
        span["traceId"],
        str(span["id"]),
        str(span.get("parentId") or ""),
        (span.get("localEndpoint") or {}).get("serviceName", ""),
        float(span.get("timestamp") or 0) / 1e6,
        float(span.get("duration") or 0) / 1e6,
        span.get("kind") or ("SERVER" if span.get("shared") else ""),
        has_failed("error" in tags, tags),  # whatever its value
        str(span.get("name") or ""),
        *peer_of(tags | {tag: remote[key] for tag, key in endpoint.items() if remote.get(key)}),
        slices_in(tags),
    )


_READERS = {"OTLP": _otlp, "Jaeger": _jaeger, "Zipkin": _zipkin}
