"""Where a fault is, from the labels of a real server."""

import json
import time

import pytest

from rca_tui.cli import main
from rca_tui.prometheus.client import Client, Unavailable
from rca_tui.tables.names import series_name, split_name
from tests.support import cluster
from tests.support.cluster import CASES, END, FAULT, PAST, STEP, fault, pod
from tests.support.prometheus import holding
from tests.support.waiting import until


@pytest.fixture
def rank(capsys):
    def ranked(url, at=END):
        assert main(["rank", "--prometheus", url, "--at", str(at), "--format", "json"]) == 0
        out, err = capsys.readouterr()
        return json.loads(out) | {"stderr": err}

    return ranked


@pytest.fixture
def asked(monkeypatch):
    queries, ask = [], Client.query_range
    monkeypatch.setattr(
        Client, "query_range", lambda self, text, *rest: queries.append(text) or ask(self, text, *rest)
    )
    return queries


def relabelled(series, change):
    return {series_name(*change(*split_name(name))): points for name, points in series.items()}


def info(metric, **labels):
    return {series_name(metric, labels): [(time, 1) for time in range(PAST, END + 1, STEP)]}


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        *((case, "prometheus") for case in ("bad version", "slow route", "slow replica", "slow node")),
        ("slow everywhere", "prometheus"),
        ("failing replica", "victoria-metrics"),
    ],
)
def test_a_fault_is_placed_and_only_then_are_slices_asked_for(tmp_path, rank, asked, case, kind):
    faults, canary, service, value = CASES[case]
    with holding(kind, tmp_path, cluster.counters(cluster.requests(*faults, canary=canary))) as url:
        assert not rank(url, FAULT - 60)["anomalous"]
        assert not any("zone" in query or "route" in query for query in asked)
        answer = rank(url)
    assert any("zone" in query for query in asked)
    assert (answer["severity"], answer["where"] and answer["where"]["value"]) == ("page", value)
    assert service in (None, answer["services"][0]["name"])
    assert not any("pod=" in metric["name"] for metric in answer["metrics"])


def test_a_pods_node_comes_from_kube_state_metrics(tmp_path, rank):
    series = cluster.counters(cluster.requests(fault(delay=0.3, node="n2")), ("pod",))
    for service in ("web", "cart", "search"):
        for number in range(3):
            labels = {"exported_pod": pod(service, number), "pod": "kube-state-metrics-0"}
            series |= info("kube_pod_info", node=f"n{number + 1}", **labels)
    with holding("prometheus", tmp_path, series) as url:
        assert rank(url)["headline"].startswith("● node n2: ")


def test_opentelemetrys_version_comes_from_target_info(tmp_path, rank):
    series = cluster.counters(cluster.requests(fault(errors=0.5, version="2.1.0"), canary=True), ("pod",))
    series = relabelled(
        series, lambda name, own: (name, own | {"job": own["service"], "instance": own["pod"], "pod": ""})
    )
    for name in {split_name(name)[1]["instance"] for name in series}:
        series |= info("target_info", instance=name, service_version="2.1.0" if "5c6d" in name else "2.0.0")
    with holding("prometheus", tmp_path, series) as url:
        where = rank(url)["where"]
    assert (where["label"], where["value"]) == ("service_version", "2.1.0")


def test_the_pod_of_a_caller_that_reports_is_not_the_callees(tmp_path, rank):
    def as_seen_by_callers(name, own):
        mesh = {"reporter": "source", "destination_workload": own["service"], "response_code": own["code"]}
        return "istio_requests_total", mesh | {"pod": f"client-{own['node']}"}

    series = cluster.counters(cluster.requests(fault(errors=0.6, service="cart", node="n1")), ("node",))
    series = relabelled({name: own for name, own in series.items() if "code=" in name}, as_seen_by_callers)
    with holding("prometheus", tmp_path, series) as url:
        answer = rank(url)
    assert answer["anomalous"] and answer["where"] is None


def test_odd_names_stay_text_and_a_label_with_many_values_is_skipped(tmp_path, rank, monkeypatch):
    service, version = 'ca"rt|.*\\ __by__', '2.1"} or vector(1) \\'
    names = {"cart": service, "2.1.0": version}
    series = cluster.counters(
        cluster.requests(fault(errors=0.5, version="2.1.0"), canary=True), ("version", "pod")
    )
    series = relabelled(series, lambda name, own: (name, {k: names.get(v, v) for k, v in own.items()}))
    monkeypatch.setattr("rca_tui.prometheus.slices.MOST_VALUES", 3)
    with holding("prometheus", tmp_path, series) as url:
        answer = rank(url)
    assert (answer["services"][0]["name"], answer["where"]["value"]) == (service, version)
    assert "not compared by pod, which has over 3 values" in answer["stderr"]


def test_the_answer_still_comes_if_the_slices_do_not(tmp_path, rank, monkeypatch):
    ask = Client.query_range

    def failing(self, text, *rest):
        if "zone" in text:
            raise Unavailable("it is overloaded")
        return ask(self, text, *rest)

    monkeypatch.setattr(Client, "query_range", failing)
    with holding(
        "prometheus", tmp_path, cluster.counters(cluster.requests(*CASES["slow replica"][0]))
    ) as url:
        answer = rank(url)
    assert (answer["services"][0]["name"], answer["where"]) == ("cart", None)
    assert answer["stderr"].count("were not compared: it is overloaded") == 1


def test_watch_asks_for_the_slices_of_an_incident(tmp_path, start):

    shift = (int(time.time()) - END) // STEP * STEP
    series = cluster.counters(cluster.requests(*CASES["failing replica"][0]))
    series = {name: [(moment + shift, value) for moment, value in points] for name, points in series.items()}
    with holding("prometheus", tmp_path, series) as url:
        running = start("watch", tmp_path / "metrics", "--prometheus", url)
        lines = until(lambda: [line for line in map(json.loads, list(running.out)) if line.get("where")])
    assert lines[0]["where"]["value"] == lines[0]["incident"]["where"]["value"] == pod("cart", 2)
