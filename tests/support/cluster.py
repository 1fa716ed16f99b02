"""A made-up cluster, request by request: web calls cart or search, and each has a pod on three nodes."""

import json
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rca_tui.tables.table import Table
from rca_tui.text import iso_time
from tests.support.prometheus import PAST
from tests.support.telemetry import selector

STEP, HEALTHY, FAULTY = 15, 1200, 180  # seconds
FAULT, END = PAST + HEALTHY, PAST + HEALTHY + FAULTY
ROUTES = {"cart": {"/cart": 0.02, "/pay": 0.06}, "search": {"/find": 0.03}}  # with their usual seconds
PODS = ("x2x4z", "b5n7q", "w9k2m")
BOUNDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, "+Inf")


class Served(NamedTuple):
    """A request in one service. `seconds` includes the wait for any callee."""

    time: float
    labels: dict
    seconds: float
    failed: bool


def pod(service, number):
    return f"{service}-7d9f8c6b5d-{PODS[number]}"


def fault(delay=0.0, errors=0.0, factor=1.0, **labels):
    """Requests with these labels become slower or fail."""
    return labels, delay, errors, factor


def requests(*faults, canary=False, rate=6, seed=0):
    """Return (web's part, its callee's part) of each request. A canary is a fourth pod of cart."""
    rng = np.random.default_rng(seed)

    def serve(time, service, route, usual):
        number = rng.integers(3 + (canary and service == "cart" and time >= FAULT))
        node = number % 3 + 1
        labels = {
            "service": service,
            "route": route,
            "node": f"n{node}",
            "zone": "west" if node < 3 else "east",
        }
        labels |= {"pod": pod(service, number % 3), "version": "2.0.0"}
        if number == 3:
            labels |= {"pod": "cart-5c6d7f8b9c-q4r5s", "version": "2.1.0"}
        seconds, failed = usual * rng.lognormal(0, 0.3), rng.random() < 0.002
        for wanted, delay, errors, factor in faults if time >= FAULT else ():
            if wanted.items() <= labels.items():
                seconds, failed = factor * seconds + delay, failed or rng.random() < errors
        return Served(time, labels, seconds, bool(failed))

    found, routes = [], [(service, *each) for service, own in ROUTES.items() for each in own.items()]
    for time in np.sort(rng.uniform(PAST, END, rate * (END - PAST))).tolist():
        service, route, usual = routes[rng.integers(len(routes))]
        inner, outer = serve(time, service, route, usual), serve(time, "web", route, 0.005)
        found.append(
            (
                outer._replace(seconds=outer.seconds + inner.seconds, failed=outer.failed or inner.failed),
                inner,
            )
        )
    return found


def _by_series(found, kept):
    """Return the row, the seconds and the failure of each request, by its labels."""
    series = defaultdict(list)
    for served in (each for pair in found for each in pair):
        labels = tuple((key, served.labels[key]) for key in ("service", *kept))
        series[labels].append((int(served.time - PAST) // STEP + 1, served.seconds, served.failed))
    return {labels: np.array(own).T for labels, own in series.items()}


def _per_row(rows, amounts):
    return np.bincount(rows.astype(int), amounts, (END - PAST) // STEP + 1)


def counters(found, kept=("version", "route", "pod", "node", "zone"), buckets=True):
    """Return what a client library exports, as (time, value) pairs from each series' first count on."""
    series, base = {}, "http_request_duration_seconds"
    for labels, (rows, seconds, failed) in _by_series(found, kept).items():
        labels = dict(labels)
        own = {
            selector("http_requests_total", labels | {"code": 200}): 1 - failed,
            selector("http_requests_total", labels | {"code": 500}): failed,
            selector(f"{base}_count", labels): np.ones(len(rows)),
            selector(f"{base}_sum", labels): seconds,
        }
        for bound in BOUNDS if buckets else ():
            own[selector(f"{base}_bucket", labels | {"le": bound})] = 1.0 * (seconds <= float(bound))
        for name, amounts in own.items():
            totals = np.cumsum(_per_row(rows, amounts)).round(6).tolist()
            series[name] = [(PAST + STEP * row, totals[row]) for row in range(int(rows[0]) - 1, len(totals))]
    return series


def counter_table(found, kept):
    series = counters(found, kept, buckets=False)
    times = np.arange(PAST, END + 1, STEP, dtype=float)
    values = [[dict(points).get(time, np.nan) for time in times.tolist()] for points in series.values()]
    return Table("counters", tuple(series), np.array(values).T, times)


def level_table(found, kept):
    """Return what a dashboard exports: a rate, an error percentage and a mean latency."""
    columns = {}
    for labels, (rows, seconds, failed) in _by_series(found, kept).items():
        counts = _per_row(rows, None)[1:]
        counts = np.where(np.cumsum(counts) > 0, counts, np.nan)
        columns[selector("request_rate", dict(labels))] = counts / STEP
        for metric, amounts in (("error_percent", 100 * failed), ("latency_mean_seconds", seconds)):
            columns[selector(metric, dict(labels))] = _per_row(rows, amounts)[1:] / np.where(
                counts, counts, np.nan
            )
    times = np.arange(PAST + STEP, END + 1, STEP, dtype=float)
    return Table("levels", tuple(columns), np.column_stack([*columns.values()]), times)


def otlp(found):
    names = {"service": "service.name", "version": "service.version", "pod": "k8s.pod.name"}
    names |= {"node": "k8s.node.name", "zone": "cloud.availability_zone"}

    def attributes(pairs):
        return [{"key": key, "value": {"stringValue": value}} for key, value in pairs]

    def entry(trace, own, parent, served, seconds, kind):
        span = {"traceId": f"{trace:032x}", "spanId": own, "parentSpanId": parent, "kind": kind}
        span |= {"startTimeUnixNano": round(served.time * 1e9), "status": {"code": 2 * served.failed}}
        span |= {"endTimeUnixNano": span["startTimeUnixNano"] + round(seconds * 1e9)}
        span |= {"attributes": attributes([("http.route", served.labels["route"])] * (kind == 2))}
        resource = attributes((name, served.labels[key]) for key, name in names.items())
        return {"resource": {"attributes": resource}, "scopeSpans": [{"spans": [span]}]}

    lines = (
        [
            entry(trace, "a1", "", outer, outer.seconds, 2),
            entry(trace, "a2", "a1", outer._replace(failed=inner.failed), inner.seconds, 3),
            entry(trace, "a3", "a2", inner, inner.seconds, 2),
        ]
        for trace, (outer, inner) in enumerate(found, 1)
    )
    return "".join(json.dumps({"resourceSpans": own}) + "\n" for own in lines)


def request_log(found, service="cart"):
    records = (
        {"time": iso_time(round(each.time, 3)), "service": service, "level": "info", "msg": "request"}
        | {"method": "GET", "path": each.labels["route"], "status": 500 if each.failed else 200}
        | {"duration_ms": round(1000 * each.seconds, 1)}
        for _, each in found
        if each.labels["service"] == service
    )
    return "".join(json.dumps(record) + "\n" for record in records)


# The faults, whether there is a canary, and the service and the value that are to be named.
CASES = {
    "bad version": ([fault(errors=0.5, version="2.1.0")], True, "cart", "2.1.0"),
    "slow version": ([fault(delay=0.4, version="2.1.0")], True, "cart", "2.1.0"),
    "failing route": ([fault(errors=0.4, service="cart", route="/pay")], False, "cart", "/pay"),
    "slow route": ([fault(delay=0.4, service="cart", route="/cart")], False, "cart", "/cart"),
    "slow replica": ([fault(delay=0.3, pod=pod("cart", 1))], False, "cart", pod("cart", 1)),
    "failing replica": ([fault(errors=0.6, pod=pod("cart", 2))], False, "cart", pod("cart", 2)),
    "slow node": ([fault(delay=0.3, node="n2")], False, None, "n2"),
    "failing zone": ([fault(errors=0.3, zone="west")], False, None, "west"),
    "failing everywhere": ([fault(errors=0.3, service="cart")], False, "cart", None),
    "slow everywhere": ([fault(factor=8, service="cart")], False, "cart", None),
    "everywhere, beside a good canary": ([fault(errors=0.3, service="cart")], True, "cart", None),
    "everywhere, and worse in one pod": (
        [fault(delay=0.15, service="cart"), fault(delay=2, pod=pod("cart", 0))],
        False,
        "cart",
        None,
    ),
}
