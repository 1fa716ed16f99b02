"""Faults as real exporters write them. One server holds every case, each under its own `site` label."""

import numpy as np
import pytest

from rca_tui.tables.kinds import Kind, kind_of, tells_health
from rca_tui.tables.names import service_of
from tests.prometheus.test_discovery import collect
from tests.support.data import columns
from tests.support.processes import run_json
from tests.support.prometheus import PAST, SERVERS, holding
from tests.support.telemetry import FAULT, LENGTH, counter, gauge, histogram, requests, selector

TIMES = np.arange(PAST, PAST + LENGTH, 15)
LATE = (TIMES >= FAULT).astype(float)
END = int(TIMES[-1])
SPAN, HEALTHY = (FAULT - 600, END), (FAULT - 900, FAULT - 60)
COMPOSE = "container_label_com_docker_compose_service"


def target(job):
    return {"job": job, "instance": f"{job}:80"}


def levels(metric, labels, values):
    """A gauge, which is absent where its value is NaN."""
    points = zip(TIMES.tolist(), np.broadcast_to(values, len(TIMES)).tolist(), strict=True)
    return {selector(metric, labels): [(time, value) for time, value in points if not np.isnan(value)]}


def caller():
    """A program of which a third of the requests fail from FAULT on."""
    errors = np.random.default_rng(0).uniform(0, 0.004, len(TIMES)) + LATE / 3
    at = target("front")
    return gauge("up", at, 1) | requests(
        at, {"code": 200}, {"code": 500}, "", "api_requests_total", errors=errors
    )


def mesh():
    """Half of the calls to cart find no host, and all of those to pay. ads has no sidecar."""
    series = {}

    def calls(reporter, service, workload, rate, code=200, flags="-"):
        labels = {"reporter": reporter, "destination_workload": workload, "response_code": code}
        labels |= {"destination_service_name": service, "response_flags": flags}
        series.update(counter("istio_requests_total", labels, rate))

    for reporter in ("source", "destination"):
        calls(reporter, "cart", "cart-v1", 18 * (1 - LATE / 2))
        calls(reporter, "cart", "cart-v2", 2 * (1 - LATE / 2))
        calls(reporter, "pay", "payments", 4 * (1 - LATE))
    calls("source", "ads", "ads", 8 - 2 * LATE)
    for service, rate in (("cart", 10), ("pay", 4), ("ads", 2)):
        calls("source", service, "unknown", rate * LATE, 503, "UH")
    return series


def stores():
    db, cache, log = target("db"), target("cache"), target("log")
    series = gauge("mysql_up", db, 1) | gauge("mysql_slave_status_seconds_behind_source", db, 0, 90)
    series |= gauge("mysql_slave_status_replica_io_running", db, 1)
    series |= gauge("mysql_slave_status_replica_sql_running", db, 1, 0)
    series |= gauge("redis_up", cache, 1) | gauge("redis_master_link_up", cache, 1, 0)
    series |= levels("redis_commands_rejected_calls_total", cache | {"cmd": "set"}, np.cumsum(45 * LATE))
    series |= counter("redis_errors_total", cache | {"err": "OOM"}, 3 * LATE)
    series |= counter("redis_errors_total", cache | {"err": "MOVED"}, 50)
    series |= gauge("kafka_brokers", log, 3) | gauge("up", log, 1, 0)
    for group, partition, before, after in (("mail", 0, 2, 300), ("mail", 1, 3, 400), ("old", 0, 1e7, 1e7)):
        labels = log | {"consumergroup": group, "topic": "sales", "partition": partition}
        series |= gauge("kafka_consumergroup_lag", labels, before, after)
    return series


def broker(quiet, raised):
    at = target("broker")
    series = caller() | gauge("rabbitmq_connections", at, 5) | gauge(quiet, at, 0) | gauge(raised, at, 0, 1)
    return series | gauge("rabbitmq_queue_messages_ready", at | {"queue": "mail"}, 7)


def names():
    at = target("stock")
    series = gauge("up", at, 1)
    for interface in ("shop.v1.Stock", "grpc.health.v1.Health"):
        statuses = {"statusCode": "OK"}, {"statusCode": "UNAVAILABLE"}
        series |= requests(at | {"service": interface}, *statuses, "grpc_server_processing_duration_seconds")
    for metric in ("conversions_total", "version_conflicts_total", "uptime_seconds_total"):
        series |= counter(metric, at, 2)
    series |= gauge("workers", at, 2)
    return series | gauge("schema_version", at, 4) | gauge("last_run_timestamp_seconds", at, PAST)


def docker():
    """One container restarts every minute, one after a stop, and one under a new label."""
    series, since = {}, TIMES - FAULT
    for name, parts in {
        "steady": [TIMES - PAST],
        "looping": [np.where(LATE, since % 60, 1e4)],
        "stopped": [np.where(LATE, np.where(since < 360, np.nan, since - 360), 1e4)],
        "counted": [np.where(LATE, np.nan, 1e4), np.where(LATE, since, np.nan)],
    }.items():
        for count, used in enumerate(parts):
            labels = {"name": f"shop-{name}-1", COMPOSE: name, "container_label_restartcount": count}
            series |= levels("container_cpu_usage_seconds_total", labels, used)
            series |= levels("container_start_time_seconds", labels, 0 * used + PAST - 86400)
    return series


def fleet():
    """Each of 200 Compose services, and of 200 workloads that are named unlike their services."""
    series = {}
    for n in range(200):
        service, pod = f"indexer{n}", f"shop-release-search{n}-7d9f8c6b5d-x2x4z"
        for labels in ({"name": f"shop-{service}-1", COMPOSE: service}, {"pod": pod, "container": "main"}):
            series |= counter("container_cpu_usage_seconds_total", labels, 0.5, scrape=60)
        labels = {"service_name": f"search{n}", "k8s_pod_name": pod}
        series |= counter("http_server_request_duration_seconds_count", labels, 1, scrape=60)
    return series


def proxies():
    """Each proxy sends a backend 10 requests a second, which take 0.12 s. A tenth fail. It goes down."""
    haproxy, traefik, envoy = target("haproxy"), target("traefik"), target("envoy")
    series = {}
    for at in (haproxy, traefik, envoy, target("cart"), target("pay") | {"namespace": "shop"}):
        series |= gauge("up", at, 1)
    at = haproxy | {"proxy": "be_cart"}
    series |= requests(at, {"code": "2xx"}, {"code": "5xx"}, "", "haproxy_backend_http_responses_total")
    series |= gauge("haproxy_backend_response_time_average_seconds", at, 0.12)
    series |= gauge("haproxy_backend_status", at | {"state": "UP"}, 1, 0)
    series |= gauge("haproxy_backend_status", at | {"state": "DOWN"}, 0, 1)
    series |= counter("haproxy_backend_sessions_total", at, 3)
    at = haproxy | {"proxy": "cart-db"}
    series |= counter("haproxy_backend_sessions_total", at, 4)
    series |= counter("haproxy_backend_connection_errors_total", at, 1)
    series |= counter("haproxy_server_connection_errors_total", at | {"server": "a"}, 1)
    at = traefik | {"service": "shop-pay-8080@kubernetes"}
    metrics = ("traefik_service_request_duration_seconds", "traefik_service_requests_total")
    series |= requests(at, {"code": 200}, {"code": 502}, *metrics)
    series |= gauge("traefik_service_server_up", at | {"url": "a"}, 1, 0)
    series |= gauge("traefik_service_server_up", at | {"url": "b"}, 0)
    at, code = (
        envoy | {"envoy_cluster_name": "outbound|80||ads.shop.svc.cluster.local"},
        "envoy_response_code_class",
    )
    series |= requests(at, {code: 2}, {code: 5}, "", "envoy_cluster_upstream_rq_xx")
    series |= histogram("envoy_cluster_upstream_rq_time", at, 10, 0.12, 1000)
    return series | gauge("envoy_cluster_membership_healthy", at, 3, 0)


def crowd():
    """One program has 45 gauges that move and 45 limits. The other has four that tell of a fault."""
    loud, quiet = target("loud"), target("quiet")
    series = gauge("up", loud, 1) | gauge("up", quiet, 1)
    for n in range(45):
        series |= levels(f"a{n}_errors", loud, TIMES % 7) | gauge(f"a{n}_errors_limit", loud, 9)
    series |= levels("work_done", quiet, TIMES % 11) | gauge("work_mode", quiet, 1, 2)
    return (
        series
        | gauge("work_failures", quiet, 0, 5)
        | levels("work_paused", quiet, 1.0 * (TIMES == FAULT + 15))
    )


def at_site(site, series):
    return {name.replace("{", f'{{site="{site}",', 1): points for name, points in series.items()}


@pytest.fixture(scope="module", params=SERVERS)
def url(request, installed, tmp_path_factory):
    sites = {case.__name__: case() for case in (mesh, stores, names, docker, proxies, crowd)}
    sites["plugin"] = broker("rabbitmq_alarms_file_descriptor_limit", "rabbitmq_alarms_memory_used_watermark")
    sites["exporter"] = broker("rabbitmq_node_disk_free_alarm", "rabbitmq_node_mem_alarm")
    series = {name: points for site, own in sites.items() for name, points in at_site(site, own).items()}
    with holding(request.param, tmp_path_factory.mktemp("exporters"), series) as url:
        yield url


@pytest.fixture
def read(url, tmp_path):
    return lambda site, span=SPAN: columns(collect(tmp_path, url, span, "--filter", f"site={site}")[0])


def ends(found, wanted):
    """Check the first and the last value of each series."""
    got = {name: (found[name][0], found[name][-1]) for name in wanted if name in found}
    assert got == {name: pytest.approx(pair, rel=0.02) for name, pair in wanted.items()}


def test_requests_that_found_no_host_belong_to_the_workloads_that_were_called(read):
    found = read("mesh")
    assert set(map(service_of, found)) == {"cart-v1", "cart-v2", "payments", "ads"}
    for service, rate, errors in (
        ("cart-v1", 18, 50),
        ("cart-v2", 2, 50),
        ("payments", 4, 100),
        ("ads", 8, 25),
    ):
        wanted = {"request_rate": (rate, rate), "error_percent": (0, errors)}
        ends(found, {f'istio_{end}{{service="{service}"}}': pair for end, pair in wanted.items()})


def test_replicas_refusals_and_lags(read):
    health = ('mysql_replica_running{service="mysql"}', 'redis_replica_link_up{service="redis"}')
    health += ('kafka_up{service="kafka"}',)
    lags = {
        'mysql_replication_lag_seconds{service="mysql"}': (0, 90),
        'kafka_group_lag{consumergroup="mail",service="kafka",topic="sales"}': (5, 700),
        'kafka_consumer_lag{service="kafka"}': (1e7, 1e7),
    }
    errors = [f'redis_{what}_errors_rate{{service="redis"}}' for what in ("refused_command", "reply")]
    ends(read("stores"), dict.fromkeys(health, (1, 0)) | lags | dict.fromkeys(errors, (0, 3)))
    assert all(tells_health(name, kind_of(name)) for name in health)
    assert set(map(kind_of, lags)) == {Kind.QUEUE} and set(map(kind_of, errors)) == {Kind.ERRORS}


@pytest.mark.parametrize("site", ["plugin", "exporter"])
def test_a_broker_in_alarm_comes_before_its_failing_publisher(url, site):
    document = run_json("rank", "--prometheus", url, "--at", END, "--filter", f"site={site}")
    assert document["anomalous"] and [each["name"] for each in document["services"]] == ["rabbitmq", "front"]


def test_each_queue_has_its_backlog(read):
    ends(read("plugin"), {'rabbitmq_queue_backlog{queue="mail",service="rabbitmq"}': (7, 7)})


def test_names_are_read_by_their_words(read):
    found = read("names")
    wanted = {"grpc_server_processing_error_percent": 10, "conversions_rate": 2, "version_conflicts_rate": 2}
    wanted["workers"] = 2  # a constant, for which there is room once the filter has left out the crowd
    ends(found, {f'{name}{{service="stock"}}': (value, value) for name, value in wanted.items()})
    assert not [name for name in found if name.startswith(("schema", "last_run", "uptime"))]


def test_a_container_that_keeps_its_start_time_has_restarted_if_its_counter_has(read, tmp_path):
    found = {service_of(name): values for name, values in read("docker").items() if "restarts" in name}
    assert {name for name, values in found.items() if 1 in values} == {"looping", "stopped", "counted"}
    assert set(found["steady"]) == {0} and set(found["looping"][-30:]) == {1} and found["counted"][-1] == 0
    events = [line.split(",")[1] for line in (tmp_path / "events.csv").read_text().splitlines()[1:]]
    assert set(events) == {"looping", "stopped", "counted"} and events.count("counted") == 1


def test_a_proxys_series_belong_to_its_backends(read, tmp_path):
    found = read("proxies")
    wanted = {"request_rate": (10, 10), "error_percent": (10, 10), "latency_mean_seconds": (0.12, 0.12)}
    wanted["up"] = (1, 0)
    for proxy, service in (("haproxy_backend", "cart"), ("traefik_service", "pay"), ("envoy_cluster", "ads")):
        ends(found, {f'{proxy}_{end}{{service="{service}"}}': pair for end, pair in wanted.items()})
    ends(found, {'haproxy_backend_error_percent{service="cart-db"}': (25, 25)})
    assert {service_of(name) for name in found if not name.startswith("up{")} == {
        "cart",
        "cart-db",
        "pay",
        "ads",
    }
    calls = (tmp_path / "calls.csv").read_text().split()[1:]
    assert calls == ["envoy,ads", "haproxy,cart", "haproxy,cart-db", "traefik,pay"]


def test_programs_share_the_allowance_and_constants_get_none(read):
    own = {name.partition("{")[0] for name in read("crowd")} - {"up"}
    assert {"work_done", "work_mode", "work_failures", "work_paused"} <= own
    assert len(own) == 40 and not [name for name in own if "limit" in name]


def test_queries_chosen_while_healthy_still_see_an_error_gauge_leave_zero(read):
    assert set(read("crowd", HEALTHY)['work_failures{service="quiet"}']) == {0}
    ends(read("crowd"), {'work_failures{service="quiet"}': (0, 5)})


def test_hundreds_of_containers_fit_victoria_metrics_and_a_longer_query_is_left_out(tmp_path):
    with holding("victoria-metrics", tmp_path, fleet()) as url:
        table, _ = collect(tmp_path / "metrics", url, SPAN)
        plan = tmp_path / "metrics/.rca-tui/queries.json"
        plan.write_text(plan.read_text().replace('"queries": {', f'"queries": {{"long": "1{" + 1" * 5000}",'))
        again, said = collect(tmp_path / "metrics", url, SPAN)
    services = {service_of(name) for name in table.names if name.startswith("container_cpu")}
    assert services == {f"{kind}{n}" for kind in ("indexer", "search") for n in range(200)}
    assert again.names == table.names and "left out long, whose query is too long" in said
