"""What the hook is told when files are moved, copied, removed or written in local time."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rca_tui.folder.edits import Edits
from tests.support.data import NAMES, START, healthy, only, rows, text_of, with_column, write
from tests.support.days import DB_LATENCY, QUEUE, changed, minutes, time_of
from tests.support.following import Following


def nth(number, cause=None):
    return rows(5, cause, start=START + 5000 + 50 * number, seed=number)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("new_name", ["host/now.csv.1", "host/old/now.csv"])
def test_rotating_files_during_an_incident_sends_no_second_start(folder, dated, new_name):
    def table(number, cause=None):
        return nth(number, cause) if dated else replace(nth(number, cause), times=None)

    watch = Following(folder)
    watch.add("host/before.csv", table(0))
    watch.add("host/now.csv", table(1, "db"))
    (folder / new_name).parent.mkdir(exist_ok=True)
    (folder / "host/now.csv").rename(folder / new_name)
    (folder / "host/before.csv").rename(folder / "host/before.csv.1")
    watch.settle()
    watch.add("host/now.csv", table(2, "db"))
    assert watch.events == [("start", "db")]
    watch.add("host/next.csv", table(3))
    assert watch.events == [("start", "db"), ("end", "db")]


def test_a_copy_of_a_spike_is_no_incident(daily):
    watch, table = Following(daily), changed(110, (QUEUE, 100, 101, 45))
    watch.add("0.csv", table.rows(slice(100)))
    for name in ("1.csv", "1 copy.csv", "1 copy 2.csv"):
        watch.add(name, table.rows(slice(100, 101)))
    watch.add("2.csv", table.rows(slice(101, None)))
    assert watch.events == watch.incidents == []


def test_every_incident_within_one_file_is_told(daily):
    watch = Following(daily)
    table = changed(400, (DB_LATENCY, 90, 110, 90), (QUEUE, 200, 210, 90), (DB_LATENCY, 390, None, 90))
    watch.add("0.csv", table.rows(slice(100)))
    line = watch.add("1.csv", table.rows(slice(100, None)))
    assert watch.events == [
        ("start", "db"),
        ("end", "db"),
        ("start", "queue"),
        ("end", "queue"),
        ("start", "db"),
    ]
    assert [each["state"] for each in line["incidents"]] == ["recovered", "recovered", "ongoing"]
    assert line["incident"] == line["incidents"][-1]


def test_two_feeds_stay_apart_when_the_baseline_gains_a_column(folder):
    watch, halves = Following(folder), {"front": NAMES[:3], "back": NAMES[3:]}
    for number in range(8):
        if number == 3:
            watch.add("normal.csv", with_column(healthy(), "mail_cpu", healthy().values[::-1, 3]))
        for name, metrics in halves.items():
            watch.add(f"{name}-{number}.csv", only(nth(number), *metrics))
    assert watch.events == []
    assert len({line["feed"] for line in watch.lines[-2:]}) == 2


def test_the_incident_of_a_removed_subfolder_ends(folder):
    watch = Following(folder)
    for number, cause in enumerate((None, "db")):
        watch.add(f"host1/{number}.csv", nth(number, cause))
        watch.add(f"host2/{number}.csv", nth(number))
    shutil.rmtree(folder / "host1")
    watch.until(lambda: len(watch.events) == 2)
    assert watch.events == [("start", "db"), ("end", "db")]
    assert [incident.state for incident in watch.incidents] == ["recovered"]


def test_a_writer_that_deletes_its_file_before_the_next_keeps_its_incident(folder):
    watch = Following(folder)
    watch.add("0.csv", nth(0, "db"))
    (folder / "0.csv").unlink()
    watch.settle()
    watch.add("1.csv", nth(1, "db"))
    assert watch.events == [("start", "db")]


def test_a_mute_ends_its_incident_at_once_and_scores_each_file_once_more(folder):
    watch = Following(folder)
    for number in range(4):
        watch.add(f"{number}.csv", nth(number, "queue" if number > 1 else None))
    Edits(folder).toggle_mute("queue_depth")
    watch.settle()
    assert watch.events == [("start", "queue"), ("end", "queue")]
    assert [line["snapshot"] for line in watch.lines if line["rescored"]] == [f"{n}.csv" for n in range(4)]


def test_a_new_file_does_not_wait_for_the_old_ones_after_a_mute_or_a_restart(daily):
    table = changed(204, (DB_LATENCY, 200, None, 90))
    for start in range(0, 200, 4):
        write(daily / f"{start}.csv", table.rows(slice(start, start + 4)))
    watch = Following(daily)
    watch.source.close()
    watch.settle = lambda: None
    watch.start()
    watch.lines.clear()
    while not watch.lines:
        watch.source.work()
    Edits(daily).toggle_mute("queue_depth")
    write(daily / "new.csv", table.rows(slice(200, None)))
    del watch.settle
    watch.settle()
    assert watch.events == [("start", "db")]
    assert [line["snapshot"] for line in watch.lines].index("new.csv") == 1 and len(watch.lines) >= 51


@pytest.mark.parametrize("restart", [False, True])
def test_a_fault_in_the_repeated_hour_of_autumn_is_no_history(tmp_path, monkeypatch, restart):
    zone, turn = ZoneInfo("Europe/Berlin"), datetime(2025, 10, 26, 1, tzinfo=UTC).timestamp()
    shift = turn - time_of(90)
    monkeypatch.setattr("time.time", lambda: turn + 1500)

    def in_local_time(table):
        clock = (
            datetime.fromtimestamp(time + shift, zone).strftime("%Y-%m-%d %H:%M:%S") for time in table.times
        )
        header, *lines = text_of(replace(table, times=None)).splitlines()
        return "".join(
            [f"time,{header}\n", *(f"{time},{line}\n" for time, line in zip(clock, lines, strict=True))]
        )

    write(tmp_path / "normal.csv", in_local_time(minutes(2880, -2880, seed=1)))
    watch, table = Following(tmp_path, timezone="Europe/Berlin"), changed(115, (DB_LATENCY, 107, None, 90))
    for start in range(0, 115, 5):
        watch.add(f"{start}.csv", in_local_time(table.rows(slice(start, start + 5))))
    if restart:
        shutil.rmtree(tmp_path / ".rca-tui")
        watch.restart(killed=True)
    assert watch.events == [("start", "db")]
    assert [incident.start - turn for incident in watch.incidents] == [17 * 60]
    assert np.diff(sorted(entry.start for entry in watch.source.status().entries)).tolist() == [300] * 22
