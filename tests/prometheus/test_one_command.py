"""From a URL and a time to the cause, with no folder."""

import os
from pathlib import Path

import numpy as np
import pytest

from rca_tui.config import Prometheus, Settings
from rca_tui.folder.events import read_events
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.lookback import Lookback
from rca_tui.tables.table import Table
from rca_tui.text import iso_time
from tests.support.data import diagnose
from tests.support.following import Following
from tests.support.processes import refusal, run, run_json
from tests.support.prometheus import PAST, holding
from tests.support.telemetry import FAULT, LENGTH, shop

HOUR, DAY, NOW = 3600, 86400, PAST + 30 * 86400
NAMES = ("db_latency", "web_latency", "web_requests", "mail_cpu")


def history(kept, *faults):
    """A server that keeps so many seconds. A fault is a column, the ages of its ends, and a factor."""

    def fetch(start, end, step):
        times = np.arange(start, end + 1, step)
        if not len(times := times[times >= NOW - kept]):
            return None
        noise = np.array([np.random.default_rng(int(time)).standard_normal(4) for time in times])
        values = 50 * (1 + 0.03 * noise)
        values[:, 2] *= 2 + np.sin(2 * np.pi * times / DAY)
        for column, age, end_age, factor in faults:
            values[(times >= NOW - age) & (times <= NOW - end_age), column] *= factor
        return Table("server", NAMES, values, times)

    return fetch


def look(kept, *faults):
    finding = Lookback(history(kept, *faults), Settings(), NOW).find()
    return finding, diagnose(finding.snapshot, finding.healthy)


@pytest.mark.parametrize("kept", [12 * HOUR, 10 * DAY])
@pytest.mark.parametrize("age", [300, 80 * 60, 115 * 60, 3 * HOUR, 9 * HOUR])
def test_the_baseline_ends_before_the_fault_however_old_that_is(kept, age):
    finding, diagnosis = look(kept, (0, age, 0, 8))
    assert finding.healthy.times[-1] < NOW - age and len(finding.healthy) >= 200
    assert diagnosis.anomalous and diagnosis.top_service == "db"
    assert diagnosis.times[diagnosis.scores.start] == pytest.approx(NOW - age, abs=60)
    assert ("earlier days" in finding.note) == (kept > DAY) and not finding.warning


def test_an_old_outage_is_not_taken_for_normal_because_something_small_changed_since():
    finding, diagnosis = look(DAY / 2, (0, 4 * HOUR, 0, 20), (3, 1200, 0, 2))
    assert finding.healthy.times[-1] < NOW - 4 * HOUR and diagnosis.top_service == "db"


def test_a_fault_that_is_long_over_is_neither_the_incident_nor_the_baseline():
    finding, diagnosis = look(10 * DAY, (0, HOUR, 2400, 8))
    assert not diagnosis.anomalous and finding.healthy.values[:, 0].max() < 100


def test_what_happens_at_this_hour_every_day_is_no_incident_and_one_bad_day_is_no_baseline():
    nightly = [(3, day * DAY + 1200, day * DAY - 600, 4) for day in range(5)]
    assert not look(10 * DAY, *nightly)[1].anomalous
    finding, diagnosis = look(10 * DAY, *nightly[:2])
    assert diagnosis.top_service == "mail" and diagnosis.anomalous and "2 earlier days" in finding.note


def test_it_says_so_if_nothing_tells_healthy_from_faulty():
    assert "no healthy stretch" in look(HOUR, (0, DAY, 0, 8))[0].warning


@pytest.fixture(scope="module")
def server(installed, tmp_path_factory):
    alert = 'ALERTS{alertname="OrdersFailing",alertstate="firing",service="orders"}'
    series = shop("istio") | {alert: [(time, 1) for time in range(FAULT + 120, PAST + LENGTH, 15)]}
    with holding("prometheus", tmp_path_factory.mktemp("shop"), series) as url:
        yield url


def test_rank_needs_only_a_url_and_writes_nothing(server):
    document = run_json("rank", "--prometheus", server, "--at", FAULT + 400)
    assert document["anomalous"] and document["services"][0]["name"] == "payments"
    assert iso_time(FAULT - 15) <= document["onset"] <= iso_time(FAULT + 45)
    assert "22:13" in document["baseline"]["source"]
    done = run(
        "rank",
        "--prometheus",
        server,
        "--at",
        FAULT + 400,
        "--fail-on-anomaly",
        "--format",
        "markdown",
        status=1,
    )
    assert "the baseline is" in done.stderr and "payments" in done.stdout
    assert not run_json("rank", "--prometheus", server, "--at", FAULT - 400)["anomalous"]
    assert not list(Path().iterdir()) and not list(Path(os.environ["XDG_STATE_HOME"]).iterdir())


def test_what_is_saved_gives_the_same_answer_and_holds_the_alert(server, tmp_path):
    collector = Collector(tmp_path, Settings(prometheus=Prometheus(url=server)), [], Listener())
    path = collector.save(collector.find(FAULT + 400))
    collector.close()
    direct = run_json("rank", "--prometheus", server, "--at", FAULT + 400)
    assert [each["name"] for each in run_json("rank", path)["services"]] == [
        each["name"] for each in direct["services"]
    ]
    (alert,) = (event for event in read_events(Settings(), tmp_path).events if "alert" in event.text)
    assert (alert.service, alert.text) == ("orders", "alert OrdersFailing fired")
    assert alert.time == pytest.approx(FAULT + 120, abs=15)


def test_following_with_no_baseline_begins_with_the_ongoing_incident(server, tmp_path):
    def wrote(path):
        if path.parent.name == "snapshots":
            collector.stopped.set()

    collector = Collector(tmp_path, Settings(prometheus=Prometheus(url=server)), [], Listener(wrote=wrote))
    collector.follow(FAULT + 500)
    collector.close()
    assert [(each.service, each.state) for each in Following(tmp_path).incidents] == [("payments", "ongoing")]


def test_bad_arguments_and_an_empty_time_get_one_line(server):
    assert "--at needs a server" in refusal("rank", "a.csv", "--at", "-1h")
    assert "no PATH" in refusal("rank", "a.csv", "--prometheus", server)
    assert "no data" in refusal("rank", "--prometheus", server, "--at", PAST - DAY)
