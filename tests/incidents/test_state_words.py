"""Every field and sentence agrees on whether a fault is going on or over."""

import pytest

from rca_tui import RootCauseRanker, read_metrics
from rca_tui.cli.watch_lines import alert_document
from rca_tui.text import iso_time
from tests.support.all_signals import BEGIN, append, log_text, metric_rows, write_baseline
from tests.support.following import Following
from tests.support.processes import run, run_json

# An error in every fifteenth second, so that most rows of the fault have none.
RARE_ERRORS = [("api", second, second + 1) for second in range(100, 400, 15)]


@pytest.mark.parametrize(("stop", "is_over"), [(399, False), (800, True)])
def test_a_rare_error_is_over_only_after_a_longer_pause_than_its_own(tmp_path, stop, is_over):
    write_baseline(tmp_path, "logs", services=["api"])
    append(log := tmp_path / "api.log", log_text("api", 0, stop, *RARE_ERRORS))
    document = run_json("rank", log)
    verdict = RootCauseRanker().fit(read_metrics(tmp_path / "normal/api.log")).verdict(read_metrics(log))
    for said in (document, verdict):
        assert (said["anomalous"], said["recovered"]) == (True, is_over)
        assert ("has recovered" in said["verdict"]) == is_over
    assert ("back to 0/s" in run("rank", log).stdout) == is_over


def test_watch_and_its_hook_say_recovered_only_at_the_end(tmp_path):
    live, events = Following(write_baseline(tmp_path, "logs", services=["api"])), []
    for start in range(0, 800, 20):
        append(tmp_path / "api.log", log_text("api", start, start + 20, *RARE_ERRORS))
        live.settle()
        events += [alert_document(alert, live.lines[-1]) for alert in live.alerts[len(events) :]]
    ongoing = [line["verdict"] for line in live.lines if line["state"] == "ongoing"]
    assert len(ongoing) > 10 and not any("has recovered" in verdict for verdict in ongoing)
    assert [(each["event"], "has recovered" in each["verdict"]) for each in events] == [
        ("start", False),
        ("end", True),
    ]


def test_the_line_that_raises_an_incident_lists_it(tmp_path):
    live = Following(write_baseline(tmp_path, "logs", services=["api"]))
    for start in range(0, 200, 10):
        append(tmp_path / "api.log", log_text("api", start, start + 10, ("api", 100, 200)))
        live.settle()
    (line,) = (line for line, scored in zip(live.lines, live.scored, strict=True) if scored.alerts)
    assert (line["state"], line["incident"]["id"]) == ("ongoing", live.alerts[0].incident.id)


def test_an_end_gives_the_onset_and_recovery_of_its_incident_after_a_quiet_file(tmp_path):
    live = Following(write_baseline(tmp_path, "metrics"))
    for start in range(0, 800, 100):
        line = live.add(f"{start}.csv", metric_rows(start, start + 100, ("api", 200, 400)))
    event = alert_document(live.alerts[-1], line)
    assert (line["anomalous"], event["event"], event["recovered"]) == (False, "end", True)
    assert event["onset"] == iso_time(BEGIN + 200)


def test_a_start_is_not_called_quiet_although_the_last_snapshot_was(tmp_path):
    live = Following(write_baseline(tmp_path, "metrics", "logs", services=["api"]))
    append(tmp_path / "api.log", log_text("api", 0, 100))
    quiet = live.add("a.csv", metric_rows(0, 100))
    append(tmp_path / "api.log", log_text("api", 100, 130, ("api", 100, 130)))
    event = alert_document(live.until(lambda: live.alerts)[0], quiet)
    assert (quiet["anomalous"], event["event"], event["anomalous"]) == (False, "start", True)
    assert event["verdict"].startswith("Look at api first")
