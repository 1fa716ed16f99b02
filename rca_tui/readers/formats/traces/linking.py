"""Puts the spans of one trace into a tree, although some come in fragments and some are lost."""

from collections import defaultdict
from typing import NamedTuple

KINDS = ("", "INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER")  # by OTLP's numbers
MOST_COMPARED = 100_000  # pairs of spans in one trace, when lost parents are looked for


class TraceSpan(NamedTuple):
    """One span, whatever its format. Times are seconds."""

    trace: str
    id: str
    parent: str
    service: str
    start: float
    duration: float
    kind: str  # one of KINDS
    failed: bool
    operation: str = ""
    peer: str = ""  # the other end, as a client names it
    address: str = ""  # of that end
    slices: tuple[tuple[str, str], ...] = ()  # its attributes that name a version, a route or a place


def linked(trace: list[TraceSpan]) -> dict[str, TraceSpan]:
    """Return a trace's spans by id. Where both ends of a call share one, the server gets its own."""
    spans: dict[str, TraceSpan] = {}
    for span in sorted(trace, key=lambda span: (not span.service, span.kind == "SERVER")):
        first = spans.setdefault(span.id, span)
        if first is not span:
            if span.service not in ("", first.service):
                span = span._replace(id=f"{span.id} in {span.service}", parent=first.id)
            spans[span.id] = _of_fragments(spans.get(span.id, span), span)
    spans = {own: span for own, span in spans.items() if 0 < span.start < 1e11 and 0 <= span.duration < 1e9}
    for span in list(spans.values()):
        if (server := f"{span.parent} in {span.service}") in spans and server != span.id:
            spans[span.id] = span._replace(parent=server)
    orphans = [span for span in spans.values() if span.parent.strip("0") and span.parent not in spans]
    for orphan in orphans[: MOST_COMPARED // max(len(spans), 1)]:
        if parent := _stand_in(orphan, list(spans.values())):
            spans[orphan.id] = orphan._replace(parent=parent.id)
    return _on_one_clock(spans)


def _on_one_clock(spans: dict[str, TraceSpan]) -> dict[str, TraceSpan]:
    """Move a callee's spans into its caller's, if they lie outside it. Its clock is then off."""
    children = defaultdict(list)
    for span in spans.values():
        children[span.parent if span.parent in spans else None].append(span)
    pending = [(root, 0.0) for root in children[None]]
    for parent, known in pending:
        for span in children.get(parent.id, ()):
            shift = known
            if span.service != parent.service and span.kind != "CONSUMER":
                latest = parent.start + max(parent.duration - span.duration, 0.0)
                shift = min(max(span.start, parent.start), latest) - span.start
            if shift:
                span = spans[span.id] = span._replace(start=span.start + shift)
            pending.append((span, shift))
    return spans


def _of_fragments(first: TraceSpan, second: TraceSpan) -> TraceSpan:
    """Return one span for two fragments, each of which may lack anything."""
    merged = TraceSpan._make(own or other for own, other in zip(first, second, strict=True))
    return merged._replace(duration=max(first.duration, second.duration))


def _stand_in(orphan: TraceSpan, spans: list[TraceSpan]) -> TraceSpan | None:
    """Return the shortest span around one whose parent is lost, or its time would count as its caller's."""
    is_entry = orphan.kind in ("SERVER", "CONSUMER")
    longer = [
        span
        for span in spans
        if span.duration > orphan.duration
        and (
            span.service != orphan.service if is_entry else not orphan.kind or span.service == orphan.service
        )
    ]
    around = [
        span for span in longer if 0 <= orphan.start - span.start <= span.duration - orphan.duration + 1e-6
    ]
    if not around and orphan.kind == "SERVER" and len({span.service for span in longer}) == 1:
        # The clocks differ, and there is one possible caller.
        around = [span for span in longer if not span.parent]
    return min(around, key=lambda span: span.duration, default=None)
