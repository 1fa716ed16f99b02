"""Logs that grow in a watched folder."""

import json
from contextlib import closing

import pytest

from rca_tui.config import Options, Settings
from rca_tui.live import watch
from rca_tui.live.watch import FolderSource
from rca_tui.readers.formats.logs.reader import LogReader
from rca_tui.simulation.shop_log import compose_log
from tests.support.dashboard import dashboard, first
from tests.support.data import rows, write
from tests.support.following import Following, facts
from tests.support.processes import run_json
from tests.support.signals import LATER, healthy_lines, lines, otlp, spans


@pytest.fixture
def logged(folder):
    write(folder / "normal.log", compose_log(healthy_lines()))
    return folder


def grow(following, found, start, stop, name=lambda line: "shop.log"):
    """Appends half a minute at a time."""
    for begin in range(start, stop, 30):
        for line in (line for line in found if begin <= line.time - LATER < begin + 30):
            with (following.folder / name(line)).open("a") as file:
                file.write(compose_log([line]))
        following.settle()


@pytest.mark.parametrize("name", [lambda line: "shop.log", lambda line: f"{line.service}.log"])
def test_a_growing_log_opens_and_closes_the_incident_that_scan_finds(logged, name):
    following, found = Following(logged), lines(seconds=900, stopped="courier", during=(300, 500))
    grow(following, found, 0, 300, name)
    assert not following.events
    grow(following, found, 300, 420, name)
    assert following.events == [("start", "shipping")]
    assert following.lines[-1]["metrics"][0]["signal"] == "logs"
    grow(following, found, 420, 900, name)
    assert following.events == [("start", "shipping"), ("end", "shipping")]
    (incident,) = following.incidents
    assert abs(incident.start - LATER - 300) <= 10 and abs(incident.end - LATER - 500) <= 10
    assert facts(run_json("scan", logged)["incidents"]) == facts([incident])
    following.restart()
    assert facts(following.incidents) == facts([incident])


def test_a_log_is_read_from_where_it_was_left(logged, monkeypatch):
    following, taken, read = Following(logged), [], LogReader.read
    monkeypatch.setattr(LogReader, "read", lambda *arguments: taken.append(read(*arguments)) or taken[-1])
    grow(following, lines(), 0, 300)
    assert sum(taken) == (logged / "shop.log").stat().st_size


def test_a_busier_hour_opens_no_incident(logged):
    write(logged / "shop.log", compose_log([*lines(seconds=600), *lines(LATER + 600, 3600, rate=8, seed=2)]))
    assert not Following(logged).incidents


def test_a_rotation_neither_ends_an_incident_nor_opens_another(logged):
    following, found = Following(logged), lines(seconds=600, error="payment", during=(100, 600))
    grow(following, found, 0, 300)
    (logged / "shop.log").rename(logged / "shop.log.1")
    write(logged / "shop.log", "")
    following.settle()
    grow(following, found, 300, 600)
    assert following.events == [("start", "payment")] and not following.source.problems


@pytest.mark.parametrize("log_first", [False, True])
def test_a_fault_in_metrics_and_logs_is_one_incident_and_stores_no_real_line(logged, log_first):
    following = Following(logged)
    files = [
        ("a.csv", rows(30, "db", onset=10)),
        ("shop.log", compose_log(lines(error="db", during=(100, 300)))),
    ]
    for name, content in files[::-1] if log_first else files:
        following.add(name, content)
    assert following.events == [("start", "db")]
    assert {metric["signal"] for metric in following.lines[-1]["metrics"]} == {"metrics", "logs"}
    following.add("b.csv", rows(30, start=LATER + 300, seed=2))
    following.add("later.log", compose_log(lines(LATER + 300, seed=2)))
    following.restart()
    assert [(each.service, each.state) for each in following.incidents] == [("db", "recovered")]
    stored = b"".join(path.read_bytes() for path in (logged / ".rca-tui").iterdir())
    assert b"could not reach" in stored and b"hunter2" not in stored + json.dumps(following.lines).encode()


def test_traces_alone_open_an_incident(tmp_path):
    write(tmp_path / "normal.json", otlp(spans(LATER - 1000, 400, seed=0)))
    following = Following(tmp_path)
    following.add("1.json", otlp(spans()))
    following.add("2.json", otlp(spans(LATER + 200, seed=2, wait={"cache": 0.1})))
    assert following.events == [("start", "cache")]


async def test_enter_shows_real_lines_as_text_and_an_accept_ends_the_incident(logged):
    log = compose_log(lines(error="payment", during=(100, 300))).replace("alice", "[red]alice\x07")
    write(logged / "a.csv", rows(30))
    write(logged / "shop.log", log)
    async with dashboard(logged) as user:
        await user.sees(first("payment"), "new error × 200")
        await user.press("enter")
        await user.sees("Logs .* could not reach", r"user=\[red\]alice")
        await user.press(
            "escape", "v", "escape", "V", "escape", "i", "escape", "down", "down", "right", "left"
        )
        await user.press("p", "n", "l")
        await user.sees(first("payment"))
        await user.press("a", "y")
        await user.no_longer_sees(first("payment"))


def fronts_while_catching_up(folder):
    """What a dashboard would put in front after each step, until all old files are followed, and then."""
    source = FolderSource(Options(Settings(), folder, folder / "config.toml"), lambda: None, eager=True)
    with closing(source):
        fronts = []
        while not source.work():
            if (status := source.status()).catching_up:
                assert str(status.busy).startswith("reading old files")
                fronts.append(status.front)
        return fronts, source.status()


def test_no_verdict_on_a_whole_log_is_in_front_while_old_files_are_followed(logged, monkeypatch):
    monkeypatch.setattr(watch, "LARGE_FILE", 0)
    write(logged / "a.csv", rows(30))
    write(logged / "shop.log", compose_log(lines(seconds=900, error="payment", during=(300, 400))))
    fronts, status = fronts_while_catching_up(logged)
    assert set(fronts) == {None}
    assert status.group_of(status.front).incident.service == "payment"


def test_with_metrics_alone_the_newest_snapshot_is_in_front_meanwhile(folder, monkeypatch):
    monkeypatch.setattr(watch, "LARGE_FILE", 0)
    for number in range(3):
        write(folder / f"{number}.csv", rows(30, start=LATER + 300 * number, seed=number + 1))
    fronts, _ = fronts_while_catching_up(folder)
    assert {front.snapshot for front in fronts} == {"2.csv"}
