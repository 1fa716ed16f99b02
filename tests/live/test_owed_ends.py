"""Every `start` that ran gets its `end`, whatever happens to the process or the disk."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.all_signals import metric_rows, write_baseline, write_logs
from tests.support.data import write
from tests.support.processes import COMMAND
from tests.support.waiting import until

FAULT = ("api", 100, 200)


def told(folder):
    log = folder.parent / "told"
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [
        (each["event"], each["incident_id"], each["services"][0]["name"]) for each in map(json.loads, lines)
    ]


def hook(folder):
    return "--exec", f"cat >> '{folder.parent / 'told'}'"


def add(folder, signal_name, start, stop):
    if signal_name == "metrics":
        write(folder / f"{start}.csv", metric_rows(start, stop, FAULT))
    else:
        write_logs(folder, start, stop, FAULT)


def paged_and_stopped(folder, start, signal_name, stop):
    add(folder, signal_name, 0, 100)
    watch = start("watch", folder, *hook(folder))
    until(lambda: watch.out)
    add(folder, signal_name, 100, 150)
    ((_, incident_id, _),) = until(lambda: told(folder))
    watch.stop(stop)
    return incident_id


@pytest.mark.parametrize("signal_name", ["metrics", "logs"])
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_an_incident_that_recovers_while_watch_is_down_gets_one_end(tmp_path, start, signal_name, stop):
    folder = write_baseline(tmp_path / "metrics", signal_name)
    incident_id = paged_and_stopped(folder, start, signal_name, stop)
    add(folder, signal_name, 150, 400)
    for _ in range(2):
        watch = start("watch", folder, *hook(folder))
        until(lambda watch=watch: watch.out and len(told(folder)) > 1)
        assert watch.stop(signal.SIGTERM) == 0
    assert told(folder) == [("start", incident_id, "api"), ("end", incident_id, "api")]


@pytest.mark.parametrize("meanwhile", ["another process stores it", "its files go"])
def test_an_end_is_sent_even_if_the_incident_is_not_found_again(tmp_path, start, meanwhile):
    folder = write_baseline(tmp_path / "metrics", "logs")
    incident_id = paged_and_stopped(folder, start, "logs", signal.SIGKILL)
    if meanwhile == "its files go":
        for log in folder.glob("*.log"):
            log.unlink()
    else:
        add(folder, "logs", 150, 400)
        other = start("watch", folder)
        until((folder / ".rca-tui/incidents.jsonl").exists)
        other.stop(signal.SIGTERM)
    start("watch", folder, *hook(folder))
    assert until(lambda: told(folder)[1:]) == [("end", incident_id, "api")]


def test_an_incident_that_is_still_on_after_a_restart_is_resumed_under_its_id(tmp_path, start):
    folder = write_baseline(tmp_path / "metrics", "logs")
    incident_id = paged_and_stopped(folder, start, "logs", signal.SIGKILL)
    watch = start("watch", folder, *hook(folder))
    until(lambda: watch.out)
    add(folder, "logs", 150, 400)
    assert until(lambda: told(folder)[2:]) and told(folder)[1:] == [
        (e, incident_id, "api") for e in ("start", "end")
    ]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("full", ["stderr", "stdout", "stdout and stderr"])
def test_a_full_disk_stops_neither_the_watch_nor_its_hook(tmp_path, full):
    folder = write_baseline(tmp_path / "metrics", "metrics")
    add(folder, "metrics", 0, 100)
    command = (*COMMAND, "watch", folder, "--exec", f"{hook(folder)[1]}; false")  # which is worth a warning
    with Path("/dev/full").open("w") as device:
        streams = {name: device if name in full else subprocess.DEVNULL for name in ("stdout", "stderr")}
        with subprocess.Popen(command, **streams) as watch:
            try:
                until((folder / ".rca-tui/feeds.cache").exists)
                for count, (start, stop) in enumerate(((100, 150), (150, 400)), 1):
                    add(folder, "metrics", start, stop)
                    until(lambda count=count: len(told(folder)) == count)
            finally:
                watch.terminate()
    assert watch.returncode == 0
