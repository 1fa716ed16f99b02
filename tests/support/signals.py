"""Logs and spans of small made-up systems, in the formats that people have them in."""

import json
from datetime import UTC, datetime

import numpy as np

from rca_tui.simulation.shop_log import Line, shop_lines
from tests.support.data import START

LATER = START + 10_000


def lines(start=LATER, seconds=300, rate=2.0, seed=1, stopped=None, error=None, during=(0, np.inf)):
    """`stopped` is a word of the line that stops, and `error` a service that fails once a second."""
    first, last = start + during[0], start + min(during[1], seconds)
    found = [
        line
        for line in shop_lines(np.random.default_rng(seed), start, seconds, rate)
        if not (stopped and stopped in line.message and first <= line.time < last)
    ]
    if error:
        text = "could not reach the ledger for user={} password=hunter2 at 10.1.2.{}"
        found += [Line(t, error, "ERROR", text.format("alice", int(t) % 200)) for t in np.arange(first, last)]
    return sorted(found, key=lambda line: line.time)


def healthy_lines():
    return lines(START, 900, seed=0)


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def json_log(found):
    records = ({"time": iso(t), "service": s, "level": level, "msg": m} for t, s, level, m in found)
    return "".join(json.dumps(record) + "\n" for record in records)


def request(number, time, own=None, wait=None, failed=(), rng=None):
    """web calls api, which calls cache and db at once. db has no spans of its own. Times are seconds.

    A span is (trace, id, parent, service, start, duration, kind, failed, peer).
    """
    jitter = (lambda: rng.lognormal(0, 0.2)) if rng else (lambda: 1)
    own = {
        name: jitter() * t
        for name, t in {"web": 0.01, "api": 0.02, "cache": 0.004, "db": 0.03, **(own or {})}.items()
    }
    wait = {name: jitter() * t for name, t in {"api": 0.002, "cache": 0.001, **(wait or {})}.items()}
    api = own["api"] + max(own["db"], own["cache"] + wait["cache"])
    at, bad = time + wait["api"] / 2, bool(failed)
    spans = [
        ("1", "", "web", time, own["web"] + wait["api"] + api, "SERVER", bad, ""),
        ("2", "1", "web", time, wait["api"] + api, "CLIENT", bad, ""),
        ("3", "2", "api", at, api, "SERVER", bad, ""),
        ("4", "3", "api", at, own["db"], "CLIENT", "db" in failed, "db"),
        ("5", "3", "api", at, own["cache"] + wait["cache"], "CLIENT", False, ""),
        ("6", "5", "cache", at - 0.5, own["cache"], "SERVER", False, ""),  # its clock is behind
    ]
    return [
        (f"{number:032x}", own_id.zfill(16), parent and parent.zfill(16), *rest)
        for own_id, parent, *rest in spans
    ]


def spans(start=LATER, seconds=200, rate=3, seed=1, **fault):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(start + 1, start + seconds, rng.poisson(rate * seconds)))
    return [span for number, time in enumerate(times) for span in request(number + 1, time, rng=rng, **fault)]


def otlp(found):
    kinds = {"SERVER": 2, "CLIENT": 3}
    resources = [
        {
            "resource": {"attributes": [{"key": "service.name", "value": {"stringValue": service}}]},
            "scopeSpans": [
                {
                    "spans": [
                        {
                            "traceId": trace,
                            "spanId": own,
                            "parentSpanId": parent,
                            "kind": kinds[kind],
                            "startTimeUnixNano": str(round(start * 1e6) * 1000),
                            "endTimeUnixNano": str(round(start * 1e6) * 1000 + round(length * 1e9)),
                            "status": {"code": 2} if failed else {},
                            "attributes": [{"key": "db.system", "value": {"stringValue": peer}}] * bool(peer),
                        }
                    ]
                }
            ],
        }
        for trace, own, parent, service, start, length, kind, failed, peer in found
    ]
    return "".join(
        json.dumps({"resourceSpans": resources[at : at + 50]}) + "\n" for at in range(0, len(resources), 50)
    )


def jaeger(found):
    traces = {}
    for trace, own, parent, service, start, length, kind, failed, peer in found:
        entry = traces.setdefault(trace, {"traceID": trace, "spans": [], "processes": {}})
        entry["processes"][f"p{service}"] = {"serviceName": service}
        tags = {"span.kind": kind.lower(), "error": failed, "peer.service": peer}
        entry["spans"].append(
            {
                "traceID": trace,
                "spanID": own,
                "processID": f"p{service}",
                "references": [{"refType": "CHILD_OF", "traceID": trace, "spanID": parent}] * bool(parent),
                "startTime": round(start * 1e6),
                "duration": round(length * 1e6),
                "tags": [{"key": key, "value": value} for key, value in tags.items() if value],
            }
        )
    return json.dumps({"data": list(traces.values())})


def zipkin(found):
    """As its API gives them, a list for each trace. A server shares the id of its client."""
    traces, parents = {}, {span[:2]: span[2] for span in found}
    shared = {span[:2]: span[2] for span in found if span[6] == "SERVER" and span[2]}
    for trace, own, parent, service, start, length, kind, failed, peer in found:
        span = {"traceId": trace, "id": own, "parentId": shared.get((trace, parent), parent), "kind": kind}
        if (trace, own) in shared:
            span |= {"id": parent, "parentId": parents.get((trace, parent), ""), "shared": True}
        span |= {"timestamp": round(start * 1e6), "duration": round(length * 1e6)}
        span |= {"localEndpoint": {"serviceName": service}, "tags": {"error": ""} if failed else {}}
        traces.setdefault(trace, []).append(
            span | ({"remoteEndpoint": {"serviceName": peer}} if peer else {})
        )
    return json.dumps(list(traces.values()))
