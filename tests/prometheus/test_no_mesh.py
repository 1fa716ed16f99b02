"""Discovery for a team with no service mesh, and the conventions' odd corners."""

import numpy as np
import pytest

from rca_tui.folder.events import Event
from rca_tui.prometheus.side_files import add_events
from rca_tui.prometheus.store import Collected
from tests.prometheus.test_discovery import collect
from tests.support.data import columns
from tests.support.prometheus import PAST, SERVERS, holding
from tests.support.telemetry import FAULT, counter, gauge, histogram, requests, selector

SPAN = (PAST + 1500, PAST + 2700)


def target(job, instance):
    return {"job": job, "instance": instance}


def team():
    api, worker = target("apps", "api:8080"), target("apps", "worker:8080")
    webs, cache = (
        [target("web", f"web-{n}:80") for n in (1, 2)],
        target("cache-exporter", "redis-exporter:9121"),
    )
    databases = [target("pg", f"{host}:9187") for host in ("orders-db-exporter", "users-db")]
    series = requests(
        api, {"code": 200}, {"code": 500}, "http_request_duration_seconds", "http_requests_total"
    )
    series |= requests(worker, {"code": 200}, {"code": 500}, "http_request_duration_seconds", errors=0.2)
    for each in (api, worker, *webs, cache, *databases, target("prometheus", "localhost:9090")):
        series |= gauge("up", each, 1) | counter("process_cpu_seconds_total", each, 0.25)
    for each in databases:
        series |= gauge("pg_up", each, 1) | gauge("pg_stat_database_numbackends", each | {"datname": "a"}, 7)
    series |= gauge("redis_up", cache, 1) | counter("redis_evicted_keys_total", cache, 3)
    series |= histogram("redis_latency_percentiles_usec", cache, 5, 20, buckets=False)
    series |= gauge("queue_depth", worker, 12) | counter("jobs_failed_total", worker, 0.5)
    series |= histogram("job_latency_usec", worker, 5, 0.002, 1e6, buckets=False)
    series |= histogram("http_server_requests_active_seconds", api, 1, 1, buckets=False)
    series |= gauge("kafka_brokers", target("k", "k:9308"), 3) | gauge(
        "kafka_consumergroup_lag", target("k", "k:9308"), 40
    )
    series |= gauge("mysql_up", target("m", "m:9104"), 1) | gauge(
        "rabbitmq_connections", target("r", "r:15692"), 9
    )
    node = target("node", "host:9100")
    series |= counter("node_pressure_io_waiting_seconds_total", node, 0.1) | counter(
        "node_vmstat_oom_kill", node, 2
    )
    series |= gauge("node_memory_SwapTotal_bytes", node, 900) | gauge("node_memory_SwapFree_bytes", node, 600)
    mailer = {"name": "shop-mailer-1", "container_label_com_docker_compose_service": "mailer"}
    for number, (first, stop) in enumerate(((PAST, FAULT), (FAULT, PAST + 3000))):  # it is replaced
        labels, times = mailer | {"id": number}, range(first, stop, 15)
        series[selector("container_memory_working_set_bytes", labels)] = [
            (time, 191 - number) for time in times
        ]
        series[selector("container_start_time_seconds", labels)] = [(time, first) for time in times]
    return series | counter("container_cpu_usage_seconds_total", mailer, 0.5)


@pytest.mark.parametrize("kind", SERVERS)
def test_programs_backends_nodes_and_containers_are_found_and_named(tmp_path, kind):
    with holding(kind, tmp_path, team()) as url:
        found = columns(collect(tmp_path / "metrics", url, SPAN)[0])
    wanted = {
        'http_error_percent{service="api"}': 10,
        'http_error_percent{service="worker"}': 20,
        'job_usec_latency_mean_seconds{service="worker"}': 0.002,
        'queue_depth{service="worker"}': 12,
        'jobs_failed_rate{service="worker"}': 0.5,
        'process_cpu_cores{service="web"}': 0.5,
        'postgres_connections{service="orders-db"}': 7,
        'postgres_up{service="users-db"}': 1,
        'redis_evictions_rate{service="redis"}': 3,
        'kafka_consumer_lag{service="kafka"}': 40,
        'mysql_up{service="mysql"}': 1,
        'rabbitmq_connections{service="rabbitmq"}': 9,
        'node_disk_pressure_percent{instance="host:9100"}': 10,
        'node_swap_used_bytes{instance="host:9100"}': 300,
        'node_oom_kills_rate{instance="host:9100"}': 2,
    }
    assert {name: found.get(name, [None])[-1] for name in wanted} == pytest.approx(wanted, rel=1e-3)
    assert {name for name in found if name.startswith("up{")} == {
        f'up{{service="{each}"}}' for each in ("api", "worker", "web")
    }
    assert not [name for name in found if "exporter" in name or "active" in name or "percentiles" in name]
    labels = '{name="shop-mailer-1",service="mailer"}'
    assert set(found[f"container_memory_bytes{labels}"]) == {191, 190}
    assert set(found[f"container_restarts{labels}"]) == {0, 1}
    assert (tmp_path / "metrics/events.csv").read_text().count("mailer,container restart") == 1


def corners():
    served = {"span_kind": "SPAN_KIND_SERVER", "service_name": "traced", "job": "other/traced"}
    spans = ("traces_span_metrics_duration_milliseconds", "traces_span_metrics_calls_total", 1000)
    series = requests(served, {"otel_status_code": "UNSET"}, {"otel_status_code": "ERROR"}, *spans)
    for job in ("shop/cart", "pay", "ops/ci"):
        code = "http_response_status_code"
        series |= requests({"job": job}, {code: 200}, {code: 500}, "http_server_request_duration_seconds")
        series |= gauge("target_info", {"job": job, "k8s_namespace_name": "shop" if job == "pay" else "x"}, 1)
    for reporter, code, flags, rate in (
        ("destination", 200, "-", 6),
        ("source", 200, "-", 6),
        ("source", 503, "UO", 2),
    ):
        labels = {
            "reporter": reporter,
            "destination_workload": "busy",
            "response_code": code,
            "response_flags": flags,
        }
        series |= counter("istio_requests_total", labels, rate)
    return series


@pytest.mark.parametrize("kind", SERVERS)
def test_errors_that_only_a_caller_sees_and_a_namespace_that_is_only_in_the_job(tmp_path, kind):
    with holding(kind, tmp_path, corners()) as url:
        found = columns(collect(tmp_path / "all", url, SPAN)[0])
        narrowed, _ = collect(tmp_path / "shop", url, SPAN, "--filter", 'namespace="shop"')
    assert found['istio_error_percent{service="busy"}'][0] == pytest.approx(25)
    assert found['istio_request_rate{service="busy"}'][0] == pytest.approx(8)
    assert found['span_error_percent{service="traced"}'][0] == pytest.approx(10)
    assert {name.split('"')[1] for name in narrowed.names} == {"cart", "pay"}
    assert not np.isnan(narrowed.values).any()


def test_the_same_words_at_another_time_are_another_event(tmp_path):
    for times in ((PAST, PAST + 7200), (PAST + 10,)):
        add_events(Collected(tmp_path), [Event(time, "db", "restart 1 of db-0/db") for time in times], 15)
    assert len((tmp_path / "events.csv").read_text().splitlines()) == 3
