"""Made-up telemetry as meshes and libraries export it, for a server to load."""

import numpy as np

from tests.support.prometheus import PAST

LENGTH = 3000  # seconds
FAULT = PAST + 2400


def selector(metric, labels):
    pairs = ",".join(f'{key}="{value}"' for key, value in labels.items())
    return f"{metric}{{{pairs}}}"


def counter(metric, labels, rate, scrape=15, length=LENGTH):
    """A series from its first count on. `rate` is a number, or one for each scrape."""
    moments = range(PAST, PAST + length, scrape)
    totals = np.cumsum(np.broadcast_to(rate, len(moments)) * float(scrape)).round(6)
    points = [(moment, total) for moment, total in zip(moments, totals.tolist(), strict=True) if total]
    return {selector(metric, labels): points} if points else {}


def gauge(metric, labels, before, after=None, change=FAULT):
    moments = range(PAST, PAST + LENGTH, 15)
    return {
        selector(metric, labels): [(t, before if after is None or t < change else after) for t in moments]
    }


def histogram(base, labels, rate, mean, unit=1, scrape=15, buckets=True, length=LENGTH):
    """Half of the requests take up to 0.1 s and the rest up to 0.2 s, so p95 is 0.19 s."""
    series = counter(f"{base}_count", labels, rate, scrape, length) | counter(
        f"{base}_sum", labels, rate * mean * unit, scrape, length
    )
    for bound, share in ((0.1 * unit, 0.5), (0.2 * unit, 1), ("+Inf", 1)) if buckets else ():
        series |= counter(f"{base}_bucket", {**labels, "le": bound}, rate * share, scrape, length)
    return series


def requests(labels, ok, failed, base="", counted="", unit=1, rate=10, errors=0.1, mean=0.12, **options):
    series = {}
    for status, share in ((ok, 1 - errors), (failed, errors)):
        if counted:
            series |= counter(counted, labels | status, rate * share, options.get("scrape", 15))
        if base:
            series |= histogram(base, labels | status, rate * share, mean, unit, **options)
    return series


def shop(convention):
    """front → orders → payments. From FAULT on payments fails, and its callers fail more often."""
    rng, scrapes = np.random.default_rng(0), LENGTH // 15
    is_faulty = PAST + 15 * np.arange(scrapes) >= FAULT
    load = 1 + 0.2 * np.sin(np.arange(scrapes) / 9)
    calls = (
        ("unknown", "front", 0.5),
        ("front", "orders", 0.4),
        ("orders", "payments", 0.15),
        ("front", "search", 0),
    )
    series = {}
    for caller, service, errors in calls:
        traffic = {
            "rate": 20 * load * rng.normal(1, 0.03, scrapes),
            "errors": errors * is_faulty * rng.normal(1, 0.1, scrapes),
            "mean": 0.1 * rng.normal(1, 0.05, scrapes),
        }
        pod = f"{'demo-' if convention == 'otel' else ''}{service}-7d9f8c6b5d-x2x4z"
        if convention == "istio":
            for reporter in ("source", "destination"):
                labels = {"reporter": reporter, "source_workload": caller, "destination_workload": service}
                labels["destination_workload_namespace"] = "shop"
                metrics = ("istio_request_duration_milliseconds", "istio_requests_total", 1000)
                series |= requests(
                    labels, {"response_code": 200}, {"response_code": 503}, *metrics, **traffic
                )
        else:
            labels, code = {"job": f"shop/{service}", "instance": service}, "http_response_status_code"
            failed = {code: 500, "error_type": 500}
            series |= requests(labels, {code: 200}, failed, "http_server_request_duration_seconds", **traffic)
            series |= gauge("target_info", labels | {"k8s_pod_name": pod}, 1)
            ends = {"client": caller.replace("unknown", "user"), "server": service}
            series |= counter("traces_service_graph_request_total", ends, traffic["rate"])
        where = {"namespace": "shop", "pod": pod, "container": "main"}
        series |= counter(
            "container_cpu_usage_seconds_total", where, 0.2 * load * rng.normal(1, 0.05, scrapes)
        )
        series |= gauge(
            "kube_pod_container_status_restarts_total", where, 0, int(service in ("payments", "orders"))
        )
        if service == "payments":
            series |= gauge(
                "kube_pod_container_status_last_terminated_reason", where | {"reason": "OOMKilled"}, 1
            )
        workload = {"namespace": "shop", "deployment": pod[:-17]}
        changes = service in ("payments", "search")  # the second is only scaled
        series |= gauge("kube_deployment_status_observed_generation", workload, 4, 4 + changes, FAULT - 300)
        series |= gauge("kube_deployment_spec_replicas", workload, 1, 1 + (service == "search"), FAULT - 300)
    return series | counter(
        "container_cpu_usage_seconds_total", {"namespace": "ops", "pod": "ci-0", "container": "c"}, 1
    )
