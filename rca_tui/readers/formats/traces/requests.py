"""From spans to the requests that each service served, and their table."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.tables.counts import described, rows_for
from rca_tui.tables.names import series_name
from rca_tui.tables.signals import FAILED, OWN_TIME, REQUESTS, STEPS, WAIT, Signal
from rca_tui.tables.table import Table
from rca_tui.text import count

STEP = STEPS[Signal.TRACES]
_OUTGOING = ("CLIENT", "PRODUCER")


class TraceSpan(NamedTuple):
    """One span, whatever its format. Times are seconds."""

    trace: str
    id: str
    parent: str
    service: str
    start: float
    duration: float
    kind: str  # CLIENT, SERVER, PRODUCER, CONSUMER, INTERNAL, or empty if it is not known
    failed: bool
    peer: str  # the other end, as a client names it


class Request(NamedTuple):
    """A request that a service served."""

    service: str
    caller: str
    start: float
    failed: bool
    own_time: float
    wait: float  # NaN where no span of the caller stands for this call alone


def request_table(spans: list[TraceSpan], reading: Reading, format_name: str) -> Table:
    """Return each service's rate, error share, and median own time and wait, in buckets of time."""
    traces = defaultdict(list)
    for span in spans:
        if 0 < span.start < 1e11 and 0 <= span.duration < 1e9:
            traces[span.trace].append(span)
    if not (requests := [request for trace in traces.values() for request in _requests(_linked(trace))]):
        raise reading.error("holds no span of a request with a time; export a time range that has traces")
    reading.note(f"{count(len(spans), 'span')} make {count(len(requests), 'request')}")
    services, callers, *numbers = zip(*requests, strict=True)
    starts, failed, own_times, waits = np.array(numbers, float)
    code_of = {service: code for code, service in enumerate(sorted(set(services)))}
    buckets = starts // STEP * STEP
    times = rows_for(np.unique(buckets), STEP)
    reading.check_size(len(times), 4 * len(code_of))
    cells = np.searchsorted(times, buckets) * len(code_of) + np.array([code_of[name] for name in services])
    size = len(times) * len(code_of)
    counts = np.bincount(cells, minlength=size)
    series = {
        REQUESTS: counts / STEP,
        FAILED: 100 * np.bincount(cells, failed, size) / np.where(counts, counts, np.nan),
        OWN_TIME: _medians(cells, own_times, size),
        WAIT: _medians(cells, waits, size),
    }
    names = [series_name(metric, {"service": name or "unknown"}) for metric in series for name in code_of]
    values = np.hstack([each.reshape(len(times), -1) for each in series.values()])
    calls = frozenset((caller, callee) for caller, callee in zip(callers, services, strict=True) if caller)
    return described(replace(reading.table(format_name, names, values, times), calls=calls))


def _linked(trace: list[TraceSpan]) -> dict[str, TraceSpan]:
    """Return a trace's spans by id. Where both ends of a call share one, the server gets its own."""
    spans: dict[str, TraceSpan] = {}
    for span in sorted(trace, key=lambda span: span.kind == "SERVER"):
        if (client := spans.setdefault(span.id, span)).service != span.service:
            own = f"{span.id} in {span.service}"
            spans[own] = span._replace(id=own, parent=client.id)
    for span in list(spans.values()):
        if (server := f"{span.parent} in {span.service}") in spans and server != span.id:
            spans[span.id] = span._replace(parent=server)
    return spans


def _requests(spans: dict[str, TraceSpan]) -> Iterator[Request]:
    """Yield the requests of one trace. Only durations are compared across services, since clocks differ."""
    children, entries = defaultdict(list), []
    for span in spans.values():
        parent = spans.get(span.parent)
        if parent:
            children[parent.id].append(span)
        if not parent or parent.service != span.service:
            entries.append(span)
    for entry in entries:
        parent, calls, pending = spans.get(entry.parent), [], [entry]
        for span in pending:
            below = children[span.id]
            remote = [child for child in below if child.service != span.service]
            if _is_call(span, below, span is entry):
                calls.append((span.start, span.duration))
                if span.peer and not below and span.peer != span.service:  # it has no spans of its own
                    yield Request(span.peer, span.service, span.start, span.failed, span.duration, np.nan)
            else:
                calls += [_within(child, span) for child in remote if child.kind != "CONSUMER"]
            pending += [child for child in below if child.service == span.service]
        if not parent and (entry.kind in _OUTGOING or (entry.parent and entry.kind == "INTERNAL")):
            continue  # a part of a request whose start is missing
        wait, failed = np.nan, entry.failed
        if parent and entry.kind == "CONSUMER":
            wait = max(entry.start - parent.start - parent.duration, 0.0)
        elif parent and len(children[parent.id]) == 1:
            above = spans.get(parent.parent)
            if _is_call(parent, [entry], not above or above.service != parent.service):
                wait, failed = max(parent.duration - entry.duration, 0.0), failed or parent.failed
        own_time = entry.duration - _covered(calls, entry)
        yield Request(entry.service, parent.service if parent else "", entry.start, failed, own_time, wait)


def _is_call(span: TraceSpan, children: list[TraceSpan], is_entry: bool) -> bool:
    """Tell whether a span is a call as its caller saw it. With no kind, it must hold only the callee."""
    if span.kind:
        return span.kind in _OUTGOING
    return not is_entry and len(children) == 1 and children[0].service != span.service


def _within(child: TraceSpan, parent: TraceSpan) -> tuple[float, float]:
    """Return the start and the length of another service's span, moved into its parent if a clock is off."""
    latest = parent.start + max(parent.duration - child.duration, 0.0)
    return min(max(child.start, parent.start), latest), child.duration


def _covered(calls: list[tuple[float, float]], span: TraceSpan) -> float:
    """Return for how long any of the calls was under way during a span."""
    covered = reached = 0.0
    for start, duration in sorted(calls):
        end = min(start - span.start + duration, span.duration)
        covered += max(end - max(start - span.start, reached), 0.0)
        reached = max(reached, end)
    return min(covered, span.duration)


def _medians(cells: Array, values: Array, size: int) -> Array:
    known = ~np.isnan(values)
    cells, values = cells[known], values[known]
    ordered, counts = (
        np.append(values[np.lexsort((values, cells))], np.nan),
        np.bincount(cells, minlength=size),
    )
    starts = np.cumsum(counts) - counts
    middle = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return np.where(counts > 0, middle, np.nan)
