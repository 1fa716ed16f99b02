"""Logs rotate, begin late and fall behind. None of that is a fault, and a log that stops is one."""

import shutil
from datetime import datetime

import pytest

from rca_tui.cli.watch_lines import alert_document
from rca_tui.config import Settings
from rca_tui.folder.layout import stamp_of
from rca_tui.live import tail
from rca_tui.live.tail import parse_appended, parse_whole
from rca_tui.method.rates import RateScorer
from rca_tui.readers.read import read_content, read_file
from rca_tui.triage.wording import rivals
from tests.support.all_signals import (
    BEGIN,
    access_text,
    append,
    metric_rows,
    span_text,
    spans_of,
    write_baseline,
    write_logs,
)
from tests.support.data import columns, write
from tests.support.following import Following
from tests.support.processes import run_json

BOTH = ("api", "mail")


@pytest.fixture
def logs(tmp_path):
    return write_baseline(tmp_path, "logs", services=BOTH) / "logs"


def grow(watch, logs, start, stop, services=BOTH, step=20):
    for begin in range(start, stop, step):
        write_logs(logs, begin, begin + step, services=services)
        watch.settle()


def rename(log):
    log.rename(log.with_suffix(".log.1"))
    log.touch()


def copy_and_empty(log):
    shutil.copy(log, log.with_suffix(".log.1"))
    log.write_text("")


@pytest.mark.parametrize(
    "rotate", [rename, copy_and_empty, lambda log: log.write_text(""), lambda log: log.unlink()]
)
def test_rotating_one_of_two_healthy_logs_pages_nobody(logs, rotate):
    write_logs(logs, 0, 400, services=BOTH)
    watch = Following(logs.parent)
    rotate(logs / "api.log")
    watch.settle()
    grow(watch, logs, 400, 520)
    watch.restart()
    assert watch.events == watch.incidents == [] and not any(line["anomalous"] for line in watch.lines)


def test_a_log_that_is_shorter_than_its_neighbour_has_not_stopped(logs):
    write_logs(logs, 0, 600, services=["mail"])
    write_logs(logs, 300, 560, services=["api"])
    assert Following(logs.parent).incidents == []
    assert not run_json("rank", logs)["anomalous"]


def test_a_log_that_is_flushed_every_40_seconds_has_not_stopped(logs):
    watch = Following(logs.parent)
    for start in range(0, 280, 40):
        grow(watch, logs, start, start + 40, ["mail"], 10)
        grow(watch, logs, start, start + 40, ["api"], 40)
    assert watch.events == watch.incidents == []


def test_a_log_has_stopped_once_the_others_are_a_minute_ahead(logs):
    watch = Following(logs.parent)
    grow(watch, logs, 0, 100)
    grow(watch, logs, 100, 140, ["mail"])
    assert watch.events == []
    grow(watch, logs, 140, 1000, ["mail"])
    grow(watch, logs, 1000, 1100)
    assert watch.events == [("start", "api"), ("end", "api")] and spans_of(watch.incidents) == [
        ("api", 100, 1000)
    ]


def test_an_append_scores_no_more_rows_in_a_long_log_than_in_a_short_one(logs, monkeypatch):
    scored, scorer = [], RateScorer.__init__
    monkeypatch.setattr(RateScorer, "__init__", lambda *given: scored.append(len(given[2])) or scorer(*given))
    watch, counts = Following(logs.parent), []
    for start, stop in ((0, 1000), (1100, 5000)):
        grow(watch, logs, start, stop, step=stop - start)
        grow(watch, logs, stop, stop + 80)
        scored.clear()
        grow(watch, logs, stop + 80, stop + 100)
        counts.append(sum(scored))
    assert 0 < counts[1] <= counts[0]


@pytest.mark.parametrize("text", [span_text, access_text])
def test_spans_and_requests_are_read_on_from_near_their_end_and_give_the_same_rows(tmp_path, text):
    path, settings, fault = tmp_path / "events", Settings(), ("api", 420, 450)
    steady = ("shop", 0, 470)  # until then there is only one path
    append(path, text(0, 400, steady))
    parsed = parse_whole(path, path.name, stamp_of(path), True, settings)
    for start in range(400, 500, 7):
        append(path, text(start, start + 7, steady, fault))
        parsed = parse_appended(parsed, path, stamp_of(path), True, settings)
    assert columns(parsed.all_rows) == columns(read_file(path, settings))


def test_new_spans_are_parsed_once_and_change_only_their_own_rows(tmp_path, monkeypatch):
    path, settings, sizes = tmp_path / "spans", Settings(), []
    append(path, span_text(0, 400))
    parsed = parse_whole(path, path.name, stamp_of(path), True, settings)
    monkeypatch.setattr(
        tail, "read_content", lambda data, reading: sizes.append(len(data)) or read_content(data, reading)
    )
    for start in (400, 410, 420):
        sizes.clear()
        append(path, new := span_text(start, start + 10))
        parsed = parse_appended(parsed, path, stamp_of(path), True, settings)
        assert parsed.streams[0].changed_from == BEGIN + start
    assert sizes == [len(new)]


def test_a_span_that_comes_late_changes_the_row_of_its_own_time(tmp_path):
    path, settings = tmp_path / "spans", Settings()
    append(path, span_text(0, 400))
    parsed = parse_whole(path, path.name, stamp_of(path), True, settings)
    for text in (span_text(400, 405) + span_text(410, 420), span_text(405, 410)):
        append(path, text)
        parsed = parse_appended(parsed, path, stamp_of(path), True, settings)
    assert parsed.streams[0].changed_from == BEGIN + 405
    assert columns(parsed.all_rows) == columns(read_file(path, settings))


def test_the_start_of_a_second_fault_in_a_log_has_its_own_onset(logs):
    watch = Following(logs.parent)
    for start in range(0, 380, 20):
        write_logs(logs, start, start + 20, ("api", 100, 200), ("mail", 360, 380), services=BOTH)
        watch.settle()
    assert watch.events == [("start", "api"), ("end", "api"), ("start", "mail")]
    for document in (watch.lines[-1], alert_document(watch.alerts[-1], watch.lines[-1])):
        assert abs(datetime.fromisoformat(document["onset"]).timestamp() - (BEGIN + 360)) < 5
        assert not document["recovered"]


def test_logs_that_never_stop_growing_do_not_hold_up_the_metrics(tmp_path):
    write_logs(write_baseline(tmp_path, "metrics", "logs"), 0, 10)
    watch = Following(tmp_path)
    write(tmp_path / "a.csv", metric_rows(0, 100, ("shop", 50, 100)))
    for second in range(10, 40):  # every log grows, and a scan is due, before each step
        write_logs(tmp_path, second, second + 1)
        watch.source._scanner.due_at = lambda wanted: 0.0
        watch.source.work()
    assert watch.events == [("start", "shop")]


def test_a_line_warns_of_no_tie_that_its_incidents_ranking_does_not_have(tmp_path):
    watch = Following(write_baseline(tmp_path, "metrics"))
    watch.add("a.csv", metric_rows(0, 2000, ("api", 200, 2000)))
    line = watch.add("b.csv", metric_rows(2000, 2100, ("api", 0, 2100), ("shop", 2000, 2100)))
    assert {"api", "shop"} & {*rivals(watch.scored[-1].diagnosis)}
    assert not any("tie" in warning for warning in line["warnings"])
