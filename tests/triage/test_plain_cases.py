"""Answers that any engineer would give: a dead service, a recovery, a lasting fault, an idle metric."""

import json

import numpy as np
import pytest

from rca_tui import RootCauseRanker, read_metrics
from rca_tui.cli import main
from rca_tui.tables.kinds import Kind, kind_of
from rca_tui.tables.table import without_empty
from tests.support.dashboard import dashboard
from tests.support.data import START, diagnose, only, roles, story_of, system, top_metric, with_column, write
from tests.support.following import Following
from tests.support.processes import run

USUAL = {
    f"{service}_{metric}": level
    for service in ("db", "api", "web", "mail")
    for metric, level in (("latency", 50), ("errors", 2), ("cpu", 30))
}
DB = slice(0, 3)
LATER = START + 3000  # 23:03:20


def snapshot(count=30, usual=USUAL, **changes):
    return system(usual | changes, count, LATER, seed=1)


def step(before, after, at=10, count=30):
    return np.where(np.arange(count) < at, before, after)


def dead(table, start=10, stop=None, columns=DB):
    table.values[start:stop, columns] = np.nan
    return without_empty(table)


@pytest.fixture
def ask(capsys):
    def asked(*arguments):
        assert main([*map(str, arguments), "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    return asked


@pytest.mark.parametrize("hurt", [{}, {"api_errors": step(2, 90), "web_errors": step(2, 40, 11)}])
async def test_a_dead_service_is_anomalous_and_first_wherever_you_ask(tmp_path, ask, hurt):
    normal, path = (
        write(tmp_path / "normal.csv", system(USUAL)),
        write(tmp_path / "a.csv", dead(snapshot(**hurt))),
    )
    ranked, (scanned,), watch = ask("rank", path), ask("scan", path)["incidents"], Following(tmp_path)
    assert ranked["anomalous"] and ranked["anomaly_score"] > ranked["threshold"]
    assert ranked["onset"] == scanned["start"] == "2023-11-14T23:05:00Z"
    assert (
        ranked["services"][0]["name"] == scanned["service"] == watch.lines[0]["incident"]["service"] == "db"
    )
    assert "db stopped reporting at 23:05" in run("rank", path, "--fail-on-anomaly", status=1).stdout
    ranker, frame = RootCauseRanker().fit(read_metrics(normal)), read_metrics(path)
    assert ranker.verdict(frame)["anomalous"] and ranker.rank_services(frame).index[0] == "db"
    async with dashboard(tmp_path) as user:
        await user.sees("● db stopped reporting at 23:05")


@pytest.mark.parametrize("days", [0.1, 3])
@pytest.mark.parametrize("size", [1, 4, 60])
def test_a_feed_blames_the_dead_service_though_its_callers_alarm_sooner(tmp_path, days, size):
    rows = int(days * 8640)
    write(tmp_path / "normal.csv", system(USUAL, rows, LATER - 10 * rows))
    table, watch = snapshot(60, api_errors=step(2, 90, 41, 60)), Following(tmp_path)
    table.values[40:, DB] = np.nan
    for start in range(0, 60, size):
        watch.add(f"{start}.csv", without_empty(table.rows(slice(start, start + size))))
    assert [(incident.service, incident.state) for incident in watch.incidents] == [("db", "ongoing")]
    assert "stopped reporting" in watch.incidents[0].summary


@pytest.mark.parametrize("split", ["auto", "23:03:20"])
def test_a_split_file_finds_a_service_that_dies_alone(tmp_path, ask, split):
    ranked = ask("rank", write(tmp_path / "a.csv", dead(system(USUAL, 330), 300)), "--split", split)
    assert (ranked["anomalous"], ranked["services"][0]["name"]) == (True, "db")


def test_an_outage_that_is_over_is_anomalous_and_has_recovered():
    diagnosis = diagnose(dead(snapshot(60), 10, 40), system(USUAL))
    assert (diagnosis.top_service, diagnosis.evidence.recovered) == ("db", True)


@pytest.mark.parametrize("name", ['up{job="db"}', "db_up", "db_healthy"])
@pytest.mark.parametrize("flaps", [0, 1])
def test_a_health_gauge_that_falls_to_zero_leads_its_louder_victims(name, flaps):
    normal = with_column(system(USUAL), name, np.arange(300) % 100 != (50 if flaps else -1))
    diagnosis = diagnose(with_column(snapshot(api_errors=step(2, 9000)), name, step(1, 0)), normal)
    assert diagnosis.anomalous and top_metric(diagnosis) == name and roles(diagnosis)[name] == "cause"


def test_silence_that_is_no_outage_stays_quiet():
    normal = system(USUAL)
    assert not diagnose(dead(snapshot(), 29), normal).anomalous  # the last row is still being filled
    assert not diagnose(dead(snapshot(), 0), normal).anomalous  # an export of only some services
    assert not diagnose(dead(snapshot(), 10, columns=0), normal).anomalous  # the service's others go on
    assert not diagnose(dead(snapshot(), 10, 14), normal).anomalous  # a restart
    normal.values[np.arange(300) % 50 < 20, DB] = np.nan
    assert not diagnose(dead(snapshot()), normal).anomalous  # it is often absent


@pytest.mark.parametrize(
    ("old", "new"),
    [('cpu{pod="pay-7d9f8b6c5d-x2k4p"}', 'cpu{pod="pay-5c6b7d8f9b-m9tnl"}'), ("node7_cpu", "node9_cpu")],
)
def test_a_replaced_pod_or_host_stays_quiet(old, new):
    cpu = system({"cpu": 30}, seed=5).values[:, 0]
    table = with_column(with_column(snapshot(), old, step(cpu[:30], np.nan)), new, step(np.nan, cpu[:30], 14))
    assert not diagnose(table, with_column(system(USUAL), old, cpu)).anomalous


def test_a_service_that_the_file_lacks_leads_only_if_users_are_hurt_and_the_others_report():
    normal = system(USUAL)
    assert diagnose(dead(snapshot(api_errors=90), 0), normal).top_service == "db"
    assert diagnose(dead(snapshot(api_cpu=90), 0), normal).top_service == "api"
    assert diagnose(only(snapshot(api_errors=90), "api_errors", "web_errors"), normal).top_service == "api"


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("pay_availability", 0, 100), ("pay_errors", 100, 0), ("pay_restarts", 3, 0), ("pay_latency", 900, 20)],
)
def test_an_improvement_is_listed_raises_no_alarm_and_leads_no_fault(tmp_path, name, before, after):
    normal = system(USUAL | {name: before}, noise=0.05 if "latency" in name else np.array([0.05] * 12 + [0]))
    alone = diagnose(with_column(snapshot(), name, [after] * 30), normal)
    assert not alone.anomalous and roles(alone)[name] == "improved"
    beside = diagnose(with_column(snapshot(web_latency=90), name, [after] * 30), normal)
    assert beside.anomalous and top_metric(beside) == "web_latency" and roles(beside)[name] == "improved"
    assert "pay" not in " ".join(story_of(beside).card().head)
    write(tmp_path / "normal.csv", normal)
    assert (
        Following(tmp_path).add("a.csv", with_column(snapshot(), name, step(before, after)))["state"] is None
    )


def test_a_falling_error_budget_is_no_improvement():
    usual = USUAL | {"pay_error_budget": 80}
    assert (
        top_metric(diagnose(snapshot(usual=usual, pay_error_budget=5), system(usual))) == "pay_error_budget"
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("SuccessE2ELatency", Kind.LATENCY),
        ("SuccessfulRequestLatency", Kind.LATENCY),
        ("latency_slo_success_ratio", Kind.SUCCESS),
    ],
)
def test_the_latency_of_successes_is_a_latency(name, kind):
    assert kind_of(name) is kind


@pytest.mark.parametrize(("rows", "onset"), [(12, 0), (1300, 47), (200, 160)])
def test_a_burst_in_the_baseline_hides_no_lasting_fault(rows, onset):
    normal = system(USUAL, 60)
    normal.values[20:24, 2] *= 17
    diagnosis = diagnose(snapshot(rows, db_cpu=step(30, 400, onset, rows)), normal)
    assert diagnosis.anomalous and top_metric(diagnosis) == "db_cpu" and roles(diagnosis)["db_cpu"] == "cause"
    assert diagnosis.scores.start == onset
    assert not diagnose(snapshot(30, db_cpu=np.where(np.arange(30) // 4 == 3, 500, 30)), normal).anomalous


@pytest.mark.parametrize("stalled", ["db_latency", "web_latency"])
def test_an_automatic_split_finds_the_latest_fault(tmp_path, ask, stalled):
    table = system(USUAL | {"web_latency": step(50, 200, 185, 200)}, 200)
    table.values[80:92, table.names.index(stalled)] *= 500
    ranked = ask("rank", write(tmp_path / "a.csv", table), "--split", "auto")
    assert ranked["anomalous"] and ranked["services"][0]["name"] == "web"
    assert ranked["onset"] == "2023-11-14T22:44:10Z"


def test_an_idle_metric_that_wakes_keeps_its_place_with_less_confidence():
    usual = USUAL | {"mail_cpu": 0.05}
    small, large = (diagnose(snapshot(usual=usual, mail_cpu=level), system(usual)) for level in (8, 90))
    assert (small.top_service, small.confidence) == ("mail", "medium")
    assert (large.top_service, large.confidence) == ("mail", "high")


def test_the_methods_for_comparison_know_none_of_these_rules():
    assert not diagnose(dead(snapshot()), system(USUAL), method="zscore").anomalous
    assert top_metric(diagnose(snapshot(db_errors=0), system(USUAL), method="paper")) == "db_errors"


@pytest.mark.parametrize(("rows", "confidence"), [(3, "medium"), (30, "high")])
def test_a_baseline_of_a_few_rows_gives_no_high_confidence(rows, confidence):
    usual = {"db_latency": 20, "web_latency": 50}
    snapshot = system(usual | {"db_latency": 2000}, 5, START + 3600, seed=1)
    diagnosis = diagnose(snapshot, system(usual).rows(slice(rows)))
    assert (diagnosis.top_service, diagnosis.confidence) == ("db", confidence)
