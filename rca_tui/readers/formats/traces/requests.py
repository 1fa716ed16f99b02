"""From spans to the requests that each service served, and their table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rca_tui.readers.buckets import cell_quantiles
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.traces.linking import TraceSpan, linked
from rca_tui.tables.counts import described, rows_for
from rca_tui.tables.names import series_name
from rca_tui.tables.signals import FAILED, OWN_TIME, REQUESTS, STEPS, WAIT, Signal
from rca_tui.tables.table import Table
from rca_tui.text import count

STEP = STEPS[Signal.TRACES]
_OUTGOING = ("CLIENT", "PRODUCER")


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
        traces[span.trace].append(span)
    trees = list(map(linked, traces.values()))
    owners = _owners(trees)
    if not (requests := [request for tree in trees for request in _requests(tree, owners)]):
        what = "span of a request with a time" if spans else "traces"
        raise reading.error(f"holds no {what}; export a time range that has some")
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
        OWN_TIME: cell_quantiles(cells, own_times, size, 0.5),
        WAIT: cell_quantiles(cells, waits, size, 0.5),
    }
    names = [series_name(metric, {"service": name or "unknown"}) for metric in series for name in code_of]
    values = np.hstack([each.reshape(len(times), -1) for each in series.values()])
    calls = frozenset((caller, callee) for caller, callee in zip(callers, services, strict=True) if caller)
    return described(replace(reading.table(format_name, names, values, times), calls=calls))


def _owners(trees: list[dict[str, TraceSpan]]) -> dict[str, str]:
    """Return the service at each address, where a call that it has answered shows that."""
    found = defaultdict(set)
    for spans in trees:
        for span in spans.values():
            parent = spans.get(span.parent)
            if (
                parent
                and parent.kind == "CLIENT"
                and parent.service != span.service
                and span.kind != "CONSUMER"
            ):
                found[parent.address].add(span.service)
    return {address: services.pop() for address, services in found.items() if address and len(services) == 1}


def _requests(spans: dict[str, TraceSpan], owners: Mapping[str, str]) -> Iterator[Request]:
    """Yield the requests of one trace. Only durations are compared across services, since clocks differ."""
    children, entries = defaultdict(list), {}
    for span in spans.values():
        parent = spans.get(span.parent)
        if parent:
            children[parent.id].append(span)
        if not parent or parent.service != span.service or (span.kind == "CONSUMER" != parent.kind):
            entries[span.id] = span
    for entry in entries.values():
        parent, calls, own = spans.get(entry.parent), [], [entry]
        for span in own:
            below = children[span.id]
            if _is_call(span, below, span is entry):
                calls.append((span.start, span.duration))
            else:
                calls += [
                    _within(child, span)
                    for child in below
                    if child.id in entries and child.kind != "CONSUMER"
                ]
            own += [child for child in below if child.id not in entries]
        yield from _unanswered(own, children, owners)
        if not parent and (entry.kind in _OUTGOING or (entry.parent and entry.kind == "INTERNAL")):
            continue  # a part of a request whose start is missing
        wait, failed = np.nan, entry.failed
        if entry.kind == "CONSUMER":  # in Zipkin it only takes the message, and its children do the work
            work = [span for span in own if span.parent == entry.id and span.kind not in _OUTGOING]
            end = max(span.start + span.duration for span in own)
            failed = failed or any(span.failed for span in work if span.start >= entry.start + entry.duration)
            entry = entry._replace(duration=max(end - entry.start, entry.duration))
            wait = max(entry.start - parent.start - parent.duration, 0.0) if parent else wait
        elif parent and _is_only_callee(parent, children[parent.id], entries):
            wait, failed = max(parent.duration - entry.duration, 0.0), failed or parent.failed
        caller = parent.service if parent and parent.service != entry.service else ""
        yield Request(
            entry.service, caller, entry.start, failed, entry.duration - _covered(calls, entry), wait
        )


def _unanswered(
    own: list[TraceSpan], children: Mapping[str, list[TraceSpan]], owners: Mapping[str, str]
) -> Iterator[Request]:
    """Yield a request for each call whose callee left no span. `own` has parents before their children."""
    accounted: set[str] = set()  # the spans under which a callee has been found
    for span in reversed(own):
        peer = owners.get(span.address, span.peer)
        if span.id in accounted or any(
            child.service != span.service or child.kind in ("SERVER", "CONSUMER")
            for child in children[span.id]
        ):
            accounted.add(span.parent)
        elif span.kind in _OUTGOING and peer and peer != span.service:
            accounted.add(span.parent)
            yield Request(peer, span.service, span.start, span.failed, span.duration, np.nan)


def _is_only_callee(parent: TraceSpan, children: list[TraceSpan], entries: Mapping[str, TraceSpan]) -> bool:
    """Tell whether a span is one call to one service, so that the rest of its time is a wait."""
    return sum(child.id in entries for child in children) == 1 and _is_call(
        parent, children, parent.id in entries
    )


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
