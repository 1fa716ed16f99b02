"""From spans to the requests that each service served, and their table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.buckets import P95, cell_quantiles
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.columns import mapped, numbered, objects
from rca_tui.readers.formats.logs.masking import routes
from rca_tui.readers.formats.traces.linking import TraceSpan, linked
from rca_tui.tables.counts import described, rows_for
from rca_tui.tables.dimensions import MOST_VALUES, Dimension, dimension_of
from rca_tui.tables.names import series_name
from rca_tui.tables.signals import (
    CALLER,
    FAILED,
    MEAN_TIME,
    OPERATION,
    OWN_TIME,
    REQUESTS,
    STEPS,
    TAIL,
    WAIT,
    Signal,
)
from rca_tui.tables.table import Table
from rca_tui.text import count

STEP = STEPS[Signal.TRACES]
MOST_SLICES = 10  # operations of a service, and callers
_OUTGOING = ("CLIENT", "PRODUCER")


class Request(NamedTuple):
    """A request that a service served."""

    service: str
    caller: str
    operation: str
    start: float
    failed: bool
    own_time: float
    wait: float  # NaN where no span of the caller stands for this call alone
    slices: tuple[tuple[str, str], ...] | None = None  # as for a span; None if the service left no span


def request_table(spans: list[TraceSpan], reading: Reading, format_name: str) -> Table:
    """Return each service's rate, error share and times in buckets, also for slices of its requests."""
    traces = defaultdict(list)
    for span in spans:
        traces[span.trace].append(span)
    trees = list(map(linked, traces.values()))
    owners = _owners(trees)
    if not (requests := [request for tree in trees for request in _requests(tree, owners)]):
        what = "span of a request with a time" if spans else "traces"
        raise reading.error(f"holds no {what}; export a time range that has some")
    reading.note(f"{count(len(spans), 'span')} make {count(len(requests), 'request')}")
    services, callers, span_names, *numbers, slices = zip(*requests, strict=True)
    starts, failed, own_times, waits = np.array(numbers, float)
    buckets = starts // STEP * STEP
    times = rows_for(np.unique(buckets), STEP)
    rows = np.searchsorted(times, buckets)

    def cells_by(
        label: str = "", values: Sequence[str] = (), is_whole: bool = False
    ) -> tuple[list[dict[str, str]], Array, int]:
        """Return the labels of each service or slice, the cell of each request, and the number of cells."""
        keys, codes = _numbered(services, values, is_whole)
        reading.check_size(len(times), 5 * len(keys))
        labels = [{"service": service or "unknown", label: value} for service, value in keys]
        return (
            labels,
            np.where(codes < 0, len(times) * len(keys), rows * len(keys) + codes),
            len(times) * len(keys),
        )

    whole, cells, size = cells_by()
    counts, medians = np.bincount(cells, minlength=size), cell_quantiles(cells, own_times, size, 0.5)
    series = [
        (REQUESTS, whole, counts / STEP),
        (FAILED, whole, 100 * np.bincount(cells, failed, size) / np.where(counts, counts, np.nan)),
        (OWN_TIME, whole, medians),
        (WAIT, whole, cell_quantiles(cells, waits, size, 0.5)),
        (TAIL, whole, cell_quantiles(cells, own_times, size, P95) - medians),
    ]
    operations = mapped(_operation, span_names)
    for metric, label, parts, seconds in (
        (OWN_TIME, OPERATION, operations, own_times),
        (WAIT, CALLER, np.where(np.isnan(waits), "", callers), waits),
    ):
        labels, cells, size = cells_by(label, parts.tolist())
        series.append((metric, labels, cell_quantiles(cells, seconds, size + 1, 0.5)[:size]))
    for label, own in _slice_values(slices, operations).items():
        labels, cells, size = cells_by(label, own, is_whole=True)
        counts, failures, total = (
            np.bincount(cells, each, size + 1)[:size]
            for each in (None, failed, own_times + np.nan_to_num(waits))
        )
        known = np.where(counts, counts, np.nan)
        series += [(REQUESTS, labels, counts / STEP), (FAILED, labels, 100 * failures / known)]
        series.append((MEAN_TIME, labels, total / known))
    names = [series_name(metric, labels) for metric, own, _ in series for labels in own]
    values = np.hstack([each.reshape(len(times), len(own)) for _, own, each in series])
    calls = frozenset((caller, callee) for caller, callee in zip(callers, services, strict=True) if caller)
    addresses = {address: frozenset([service]) for address, service in owners.items()}
    return described(
        replace(reading.table(format_name, names, values, times), calls=calls, addresses=addresses)
    )


def _numbered(
    services: Sequence[str], values: Sequence[str], is_whole: bool
) -> tuple[list[tuple[str, str]], Array]:
    """Return the services, or with `values` their busiest slices, and each request's place there or −1.

    With `is_whole`, a service keeps all of its slices, or none if it has too many.
    """
    keys, places = numbered(list(zip(services, values or [""] * len(services), strict=True)))
    kept, slices, totals = [], Counter[str](), Counter(service for service, value in keys if value)
    for _, (service, value) in sorted(zip(-np.bincount(places), keys, strict=True)):
        slices[service] += bool(value)
        fits = totals[service] <= MOST_VALUES if is_whole else slices[service] <= MOST_SLICES
        kept += [(service, value)] * (not values or (bool(value) and fits))
    place = {key: number for number, key in enumerate(sorted(kept))}
    return list(place), np.array([place.get(key, -1) for key in keys])[places]


def _slice_values(
    slices: Sequence[tuple[tuple[str, str], ...] | None], operations: Array
) -> dict[str, list[str]]:
    """Return each request's value of each label. A path in its operation stands in for a route."""
    keys, places = numbered(list(zip(slices, operations.tolist(), strict=True)))
    found = []
    for pairs, operation in keys:
        has_route = pairs is None or any(dimension_of(label) is Dimension.ROUTE for label, _ in pairs)
        found.append(dict(pairs or ()) | ({} if has_route or "/" not in operation else {"route": operation}))
    labels = sorted({label for own in found for label in own})
    return {label: objects([own.get(label, "") for own in found])[places].tolist() for label in labels}


def _operation(name: str) -> str:
    """Return a span's name without its data. A path keeps its route, and a statement only its verb."""
    first, *rest = name[:200].split() or [""]
    path = next((word for word in (first, *rest[:1]) if "/" in word), "")
    verb = first if first != path and not re.search(r"\d{3}|[@=]", first) else ""
    return " ".join(filter(None, (verb, path and routes([path])[0])))[:80]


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
                    (child.start, child.duration)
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
            entry.service,
            caller,
            entry.operation,
            entry.start,
            failed,
            entry.duration - _covered(calls, entry),
            wait,
            entry.slices,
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
            yield Request(peer, span.service, span.operation, span.start, span.failed, span.duration, np.nan)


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


def _covered(calls: list[tuple[float, float]], span: TraceSpan) -> float:
    """Return for how long any of the calls was under way during a span."""
    covered = reached = 0.0
    for start, duration in sorted(calls):
        end = min(start - span.start + duration, span.duration)
        covered += max(end - max(start - span.start, reached), 0.0)
        reached = max(reached, end)
    return min(covered, span.duration)
