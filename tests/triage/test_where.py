"""A fault in one version, route, pod, node or zone is named, and one that is everywhere is not."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rca_tui.cli import main
from rca_tui.incidents.store import IncidentStore
from rca_tui.story.report import as_markdown
from rca_tui.tables.dimensions import MOST_VALUES
from rca_tui.tables.names import series_name
from rca_tui.triage.where import where_of
from tests.support import cluster
from tests.support.cluster import CASES, FAULT, fault
from tests.support.data import diagnose, diagnose_change, story_of, write
from tests.support.following import Following

ALL = ("version", "route", "pod", "node", "zone")
FORMS = {
    "levels": lambda found: cluster.level_table(found, ALL),
    "counters": lambda found: cluster.counter_table(found, ALL),
    "spans": cluster.otlp,
}


@pytest.fixture
def rank(tmp_path, capsys):
    def ranked(content):
        assert (
            main(["rank", str(write(tmp_path / "file", content)), "--split", str(FAULT), "--format", "json"])
            == 0
        )
        return json.loads(capsys.readouterr().out)

    return ranked


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", CASES)
def test_each_fault_is_placed_in_every_kind_of_file(rank, case, form):
    faults, canary, service, value = CASES[case]
    answer = rank(FORMS[form](cluster.requests(*faults, canary=canary, rate=4)))
    assert answer["anomalous"]
    assert (answer["where"] and answer["where"]["value"]) == value
    if form == "spans":
        assert answer["severity"] == "page"
        assert service in (None, answer["services"][0]["name"])
    assert not any("2.0.0" in name for name in answer["new"] if form == "levels")


@pytest.mark.parametrize("case", ["failing route", "slow route", "slow replica", "slow everywhere"])
def test_a_request_log_shows_a_path_and_nothing_that_it_cannot_know(rank, case):
    faults, _, _, value = CASES[case]
    where = rank(cluster.request_log(cluster.requests(*faults)))["where"]
    assert (where and (where["label"], where["value"])) == (("path", value) if "route" in case else None)


def sliced(label, rates, errors=None, latency=None, service="cart"):
    """Levels by the values of a label, which are the keys of `rates`."""
    levels = {}
    for value, rate in rates.items():
        labels = {"service": service, label: value}
        levels[series_name("request_rate", labels)] = rate
        levels[series_name("error_percent", labels)] = (errors or {}).get(value, 0.5)
        levels[series_name("latency_seconds", labels)] = (latency or {}).get(value, 0.05)
    return levels


def changed(label, rates, count=10, **fault):
    return diagnose_change(sliced(label, rates), sliced(label, rates, **fault), count)


def test_the_shares_are_those_of_the_excess_and_of_the_requests():
    # 30/s fail 20 points more, and 70/s fail 0.5 more: 6 of 6.35 a second.
    diagnosis = changed("version", {"new": 30, "old": 70}, errors={"new": 20.5, "old": 1.0})
    where = where_of(diagnosis)
    assert (where.value, where.share, where.traffic) == (
        "new",
        pytest.approx(6 / 6.35, abs=0.01),
        pytest.approx(0.3, abs=0.01),
    )
    assert story_of(diagnosis).card().lines[0] == "only version new (94% of new errors, 30% of requests)"


@pytest.mark.parametrize(
    ("rates", "fault"),
    [
        ({"a": 97, "b": 3}, {"errors": {"a": 30}}),  # the rest is too small to show it
        ({"a": 0.2, "b": 0.1}, {"errors": {"a": 40}}),  # it would have had four errors
        ({"a": 90, "b": 20}, {"errors": {"a": 90, "b": 8}}),  # the rest fails too
        ({"a": 50, "b": 50}, {"errors": {"a": 40}, "latency": {"a": 0.5, "b": 0.5}}),  # it is slow too
        ({"/buy": 50, "/healthz": 50}, {"errors": {"/buy": 40}}),  # a probe does no work
    ],
)
def test_nothing_is_named_unless_the_other_slices_show_that_they_are_well(rates, fault):
    diagnosis = changed("route", rates, **fault)
    assert diagnosis.anomalous and where_of(diagnosis) is None


def test_all_routes_ten_times_slower_is_everywhere_although_one_has_nearly_all_of_the_time():
    rates = {"/report": 20, "/get": 20}
    usual, slow = ({"/report": 0.5 * times, "/get": 0.005 * times} for times in (1, 10))
    assert (
        where_of(diagnose_change(sliced("route", rates, latency=usual), sliced("route", rates, latency=slow)))
        is None
    )


@pytest.mark.parametrize(("values", "is_named"), [(MOST_VALUES, True), (MOST_VALUES + 1, False)])
def test_a_label_with_too_many_values_is_skipped(values, is_named):
    rates = {f"/r{number}": 5 for number in range(values)}
    assert bool(where_of(changed("route", rates, errors={"/r7": 80}))) is is_named


def test_of_several_slices_that_pass_the_smallest_is_named():
    table = cluster.level_table(
        cluster.requests(fault(errors=0.8, route="/pay", pod=cluster.pod("cart", 0))), ALL
    )
    table = replace(
        table,
        names=tuple(name for name in table.names if '"cart"' in name),
        values=table.values[:, ['"cart"' in name for name in table.names]],
    )
    row = int(np.searchsorted(table.times, FAULT)) + 1
    where = where_of(diagnose(table.rows(slice(row, None)), table.rows(slice(row))))
    assert where.label == "pod"  # a third of the requests; the route has half, and the zone two thirds


def test_a_value_stays_text_in_a_report():
    value = "`@all` <b>[x](http://y)\x1b[2J"
    report = as_markdown(story_of(changed("version", {value: 50, "old": 50}, errors={value: 40})))
    assert "only version `` `@all` <b>[x](http://y)\\x1b[2J `` (" in report


def test_a_bad_node_is_one_incident_with_the_node_as_its_answer_and_that_is_stored(tmp_path):
    found = cluster.requests(fault(delay=0.3, node="n2"), rate=4)
    healthy = [pair for pair in found if pair[0].time < FAULT - 300]
    write(tmp_path / "normal" / "spans.json", cluster.otlp(healthy))
    later = [tuple(each._replace(time=each.time + 1380) for each in pair) for pair in healthy[:1200]]
    following = Following(tmp_path)
    following.add("spans.json", cluster.otlp(found[len(healthy) :] + later))
    following.source.close()
    (incident,) = IncidentStore(tmp_path).read()
    assert (incident.where.value, set(incident.where.services)) == ("n2", {"web", "cart", "search"})
    assert incident.summary.startswith("node n2: ") and "of node n2" in incident.lines[-1]
    assert following.lines[-1]["incident"]["where"].keys() == {"label", "value", "share"}
