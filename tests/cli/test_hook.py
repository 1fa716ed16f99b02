"""What --exec is told, by a real `watch`."""

import json
import os
import signal
import subprocess
import time

import pytest

from tests.support.data import START, healthy, only, rows, write
from tests.support.days import CACHE_MEMORY, DB_MEMORY, changed, minutes, three_days_before
from tests.support.processes import COMMAND
from tests.support.waiting import PATIENCE, until


class Hooked:
    def __init__(self, start, folder, *flags):
        self.folder, self.log = folder, folder / ".log"
        self.watch = start("watch", folder, "--exec", f"cat >> '{self.log}'", *flags)

    def add(self, name, table):
        write(self.folder / name, table)
        return self.watch.document(name)

    def events(self, *fields):
        assert self.watch.stop(signal.SIGTERM) == 0
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        return [tuple(json.loads(line)[field] for field in ("event", *fields)) for line in lines]


@pytest.fixture
def hooked(folder, start):
    def begin(first, *flags, name="0.csv"):
        write(folder / name, first)
        hook = Hooked(start, folder, *flags)
        hook.watch.document(name)
        return hook

    return begin


def nth(number, cause=None, origin=START + 5000):
    return rows(5, cause, start=origin + 50 * number, seed=number)


@pytest.mark.parametrize("age", [600, 2700])
def test_a_quiet_file_dated_ahead_silences_nothing(hooked, age):
    origin = int(time.time()) - age
    hook = hooked(nth(0, origin=origin))
    hook.add("ahead.csv", nth(36, origin=origin))
    hook.add("1.csv", nth(1, "db", origin))
    hook.add("2.csv", nth(2, origin=origin))
    assert hook.events("snapshot") == [("start", "1.csv"), ("end", "2.csv")]


def test_history_that_arrives_late_says_nothing_about_now(hooked):
    origin = int(time.time()) - 100
    hook = hooked(nth(100, origin=origin - 5000))
    assert hook.add("late.csv", nth(3, "db", origin - 5000))["state"] is None
    assert hook.events() == []


def test_snapshots_of_one_row_start_and_end_an_incident_at_once(hooked):
    hook = hooked(nth(0))
    hook.add("1.csv", rows(1, "cache", start=START + 5050, shock=12))
    hook.add("2.csv", rows(1, start=START + 5060))
    assert hook.events("snapshot") == [("start", "1.csv"), ("end", "2.csv")]


@pytest.mark.parametrize(("cause", "then"), [("db", []), (None, [("end", False)])])
def test_an_incident_that_began_before_the_watch_starts_as_resumed(hooked, cause, then):
    hook = hooked(nth(0, "db"))
    hook.add("1.csv", nth(1, cause))
    assert hook.events("resumed") == [("start", True), *then]


def test_existing_files_count_in_the_order_of_their_rows(folder, start):
    for name, table in (("a.csv", nth(1, "db")), ("b.csv", nth(0))):
        write(folder / name, table)
    hook = Hooked(start, folder)
    hook.watch.document("b.csv")
    hook.add("c.csv", nth(2, "db"))
    assert hook.events("resumed") == [("start", True)]


def test_subfolders_side_by_side_are_separate_feeds(hooked):
    hook = hooked(nth(0), name="host1/0.csv")
    hook.add("host2/0.csv", nth(0))
    for number in (1, 2, 3):
        hook.add(f"host1/{number}.csv", nth(number, "db" if number < 3 else None))
        assert hook.add(f"host2/{number}.csv", nth(number))["state"] is None
    assert hook.events("feed", "snapshot") == [
        ("start", "host1", "host1/1.csv"),
        ("end", "host1", "host1/3.csv"),
    ]


def test_subfolders_that_follow_each_other_are_one_feed(hooked):
    hook = hooked(nth(0), name="monday/0.csv")
    for name, table in (
        ("monday/1.csv", nth(1, "db")),
        ("tuesday/0.csv", nth(2, "db")),
        ("tuesday/1.csv", nth(3)),
    ):
        hook.add(name, table)
    assert hook.events("snapshot") == [("start", "monday/1.csv"), ("end", "tuesday/1.csv")]


def test_a_metric_that_goes_silent_starts_an_incident_in_a_quiet_snapshot(hooked):
    hook = hooked(nth(0))
    line = hook.add("1.csv", only(nth(1), "db_latency", "api_latency", "web_latency", "queue_depth"))
    assert (line["anomalous"], line["state"], line["incident"]["service"]) == (False, "ongoing", "cache")
    hook.add("2.csv", nth(2))
    assert hook.events() == [("start",), ("end",)]


def test_a_lasting_change_sends_no_end_and_the_next_fault_starts_under_its_own_name(folder, hooked):
    write(folder / "normal.csv", three_days_before())
    table = minutes(330)
    table.values[30:, DB_MEMORY] += 300
    table.values[210:240, CACHE_MEMORY] += 60
    hook = hooked(table.rows(slice(30)))
    lines = [hook.add(f"{n}.csv", table.rows(slice(30 * n, 30 * n + 30))) for n in range(1, 11)]
    assert all(line["anomalous"] for line in lines)
    assert (lines[0]["state"], lines[5]["state"], lines[-1]["state"]) == ("ongoing", "lasting", "lasting")
    assert lines[6]["services"][0]["name"] == lines[6]["incident"]["service"] == "cache"
    assert hook.events("snapshot") == [("start", "1.csv"), ("start", "7.csv"), ("end", "9.csv")]


@pytest.mark.parametrize("flags", [(), ("--exec-stopped",)])
def test_a_stopped_feed_is_reported_and_reaches_the_hook_only_on_request(folder, start, flags):
    origin = int(time.time()) - 1000
    for number in range(5):
        os.utime(write(folder / f"{number}.csv", nth(number, origin=origin)), (origin + 50 * number,) * 2)
    hook = Hooked(start, folder, *flags)
    assert "has stopped" in until(lambda: hook.watch.err)[0]
    hook.add("5.csv", nth(19, origin=origin))
    if flags:
        until(lambda: hook.log.exists() and "restarted" in hook.log.read_text())
    assert hook.events() == ([("stopped",), ("restarted",)] if flags else [])


def test_events_that_a_stop_drops_are_named(folder, start):
    write(folder / "0.csv", nth(0))
    watch = start("watch", folder, "--exec", "sleep 20")
    watch.document("0.csv")
    for number, cause in ((1, "db"), (2, None)):
        write(folder / f"{number}.csv", nth(number, cause))
        watch.document(f"{number}.csv")
    assert watch.stop(signal.SIGTERM) == 0
    assert "2 events: start, end" in "".join(watch.err)


@pytest.mark.parametrize("style", ["table", "json", "csv", "markdown"])
@pytest.mark.parametrize(("cause", "status"), [(None, 0), ("db", 1)])
def test_a_closed_pipe_changes_no_exit_status(tmp_path, style, cause, status):
    normal, snapshot = write(tmp_path / "normal.csv", healthy(20)), write(tmp_path / "a.csv", rows(5, cause))
    reader, writer = os.pipe()
    os.close(reader)
    command = (*COMMAND, "rank", snapshot, "--normal", normal, "--fail-on-anomaly", "--format", style)
    done = subprocess.run(command, stdout=writer, stderr=writer, timeout=PATIENCE)
    os.close(writer)
    assert done.returncode == status


def test_each_event_names_its_incident_and_has_its_ranking(folder, hooked):
    write(folder / "normal.csv", three_days_before())
    table = changed(200, (DB_MEMORY, 100, 120, 90), (CACHE_MEMORY, 106, 130, 300))
    hook = hooked(table.rows(slice(50)))
    db, cache = (each["id"] for each in hook.add("1.csv", table.rows(slice(50, None)))["incidents"])
    assert [
        (event, about, services[0]["name"])
        for event, about, services in hook.events("incident_id", "services")
    ] == [
        ("start", db, "db"),
        ("change", cache, "cache"),
        ("change", db, "db"),
        ("end", cache, "cache"),
    ]
