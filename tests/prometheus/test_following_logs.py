"""Following Loki or a command: `collect --follow`, `watch`, the dashboard and `replay`."""

import json
import signal
import threading
import time
from contextlib import closing

import pytest

from rca_tui.cli import main
from rca_tui.cli.parser import parse
from rca_tui.config import Logs, Loki, Prometheus, Settings
from rca_tui.log_sources.collector import LogCollector
from rca_tui.log_sources.command import CommandLogs
from rca_tui.log_sources.loki import LokiLogs
from rca_tui.prometheus.connection import Listener
from tests.support.dashboard import first, showing
from tests.support.data import write
from tests.support.loki import HANG, loki, printing, shop
from tests.support.prometheus import free_port, load_history, require, serve
from tests.support.waiting import PATIENCE, until

QUICK = '[prometheus]\nwindow = "1s"\n[logs]\ndelay = "1s"\n'


@pytest.fixture
def now():
    return int(time.time())


@pytest.fixture
def failing(now):
    """Lines up to a few minutes from now. Orders has failed for over a minute."""
    return list(shop(now - 900, now - 80, now + 300))


def ticks(now):
    return [(n * 10**8, "web", f"INFO served page {n}") for n in range(10 * (now - 900), 10 * (now + 300))]


def collected(folder, where="*"):
    """The number that ends each line."""
    lines = (line for path in folder.glob(f"{where}/*.log") for line in path.read_text().splitlines())
    return sorted(int(line.rstrip('"}').rpartition(" ")[2]) for line in lines)


def follow(folder, source, is_done, start=None, retention="", **limits):
    """Follow a mock or a command until a condition holds, and return the warnings."""
    settings = Settings(
        prometheus=Prometheus(window="1s", retention=retention),
        loki=Loki(url=getattr(source, "url", ""), retries=0),
        logs=Logs(**limits),
    )
    stopped, warnings = threading.Event(), []
    listener = Listener(warn=warnings.append, state=lambda *_: is_done() and stopped.set())
    origin = CommandLogs(source, settings) if isinstance(source, str) else LokiLogs(settings)
    (timer := threading.Timer(PATIENCE, stopped.set)).start()
    with closing(LogCollector(folder, settings, origin, listener, stopped)) as collector:
        collector.follow(start)
    timer.cancel()
    assert is_done(), warnings
    return warnings


def opened(monkeypatch, *words):
    """The app that a command would show."""
    from rca_tui.cli import dashboard, replay

    apps, arguments = [], parse(list(map(str, words)))
    for module in (dashboard, replay):
        monkeypatch.setattr(module, "show", apps.append)
    (replay if arguments.command == "replay" else dashboard).run(arguments)
    return apps[0]


@pytest.mark.parametrize("is_command", [False, True])
def test_following_neither_loses_nor_repeats_lines_across_restarts_and_a_crash(tmp_path, now, is_command):
    folder = tmp_path / "metrics"
    with loki(ticks(now)) as server:
        source = printing(tmp_path / "all.txt", ticks(now)) if is_command else server
        # A shorter delay stands for time that has passed.
        follow(folder, source, lambda: True, delay="200s")
        before = (progress := folder / ".rca-tui/logs.json").read_text()
        follow(folder, source, lambda: True, delay="180s")
        progress.write_text(before)  # as after a crash between a file and its record
        for delay in ("160s", "20s"):
            follow(folder, source, lambda: True, delay=delay)
    assert len(list(folder.glob("snapshots/*.log"))) >= 3
    numbers = collected(folder)
    assert numbers == list(range(10 * (now - 900), numbers[-1] + 1))


def test_an_outage_is_told_once_and_costs_no_line(tmp_path, now):
    answers = [None, (503, "down"), HANG, (503, "down")]
    with loki(ticks(now), trouble=lambda _: answers and answers.pop()) as server:
        warnings = follow(tmp_path, server, lambda: collected(tmp_path), now - 100, max_seconds=1)
    assert [("down" in each, "in time" in each) for each in warnings] == [(True, False), (False, True)]
    numbers = collected(tmp_path)
    assert numbers == list(range(numbers[0], numbers[-1] + 1)) and 10 * (now - 100) in numbers


@pytest.mark.parametrize("is_command", [False, True])
def test_following_goes_on_after_a_second_that_exceeds_the_budget(tmp_path, now, is_command):
    folder, burst = tmp_path / "metrics", now - 70
    entries = ticks(now) + [(burst * 10**9 + n, "web", "INFO flood 0") for n in range(4000)]
    with loki(entries) as server:
        source = printing(tmp_path / "all.txt", entries) if is_command else server
        warnings = follow(
            folder, source, lambda: 10 * (now - 20) in collected(folder), now - 100, max_lines=3000
        )
    numbers = collected(folder)
    assert sum("left out until they fit" in each for each in warnings) == 1
    assert sorted({*range(numbers[0], numbers[-1])} - {*numbers}) == list(
        range(10 * burst, 10 * (burst + 20))
    )


def test_a_young_log_gets_its_baseline_once_it_has_enough_lines(tmp_path, now):
    with loki([each for each in ticks(now) if each[0] >= (now - 200) * 10**9]) as server:
        warnings = follow(tmp_path, server, lambda: collected(tmp_path, "normal"), now - 300)
    (warning,) = warnings
    assert "waiting for enough healthy lines" in warning and "gave no lines" in warning


def test_retention_removes_old_snapshots_of_logs_and_keeps_their_baseline(tmp_path, now):
    with loki(ticks(now)) as server:
        follow(tmp_path, server, lambda: True)
        old, baseline = list(tmp_path.glob("snapshots/*.log")), collected(tmp_path, "normal")
        follow(tmp_path, server, lambda: not any(path.exists() for path in old), retention="1s")
    assert old and baseline and collected(tmp_path, "normal") == baseline


@pytest.mark.parametrize("is_command", [False, True])
def test_watch_tells_a_fault_in_followed_logs_and_resumes_it_after_a_restart(
    start, tmp_path, failing, is_command
):
    folder, events = write(tmp_path / "metrics/config.toml", QUICK).parent, tmp_path / "events"
    with loki(failing) as server:
        source = (
            ("--log-command", printing(tmp_path / "all", failing)) if is_command else ("--loki", server.url)
        )
        for run in (1, 2):
            files = len(list(folder.glob("snapshots/*.log")))
            watch = start("watch", folder, *source, "--format", "json", "--exec", f"cat >> {events}")
            until(lambda run=run: events.exists() and events.read_text().count("\n") >= run)
            until(lambda files=files: len(list(folder.glob("snapshots/*.log"))) > files + 2)
            assert watch.stop(signal.SIGTERM) == 0 and not watch.err
    told = list(map(json.loads, events.read_text().splitlines()))
    assert [(each["event"], each["resumed"]) for each in told] == [("start", False), ("start", True)]
    assert len({each["incident_id"] for each in told}) == 1 and told[0]["incident"]["service"] == "orders"


def load_quiet_metrics(folder, start, end):
    require("prometheus")
    rows = [(at, 0.1 + at % 7 / 1000) for at in range(start, end)]
    load_history(folder, {f'latency_seconds{{service="{name}"}}': rows for name in ("web", "orders")})


def test_watch_goes_on_with_the_metrics_while_loki_is_down_and_then_fills_the_gap(start, tmp_path, now):
    load_quiet_metrics(tmp_path, now - 900, now + 300)
    folder = write(tmp_path / "metrics/config.toml", f"{QUICK}[loki]\nretries = 0\n").parent
    is_down, refused = threading.Event(), []

    def trouble(asked):
        if not is_down.is_set():
            return None
        refused.append(asked)
        return 503, "no healthy ingester"

    def judged_metrics():
        return sum(json.loads(line)["snapshot"].endswith(".csv") for line in list(watch.out))

    with serve(tmp_path, free_port()) as url, loki(ticks(now), trouble=trouble) as server:
        sources = ("--prometheus", url, "--query", "latency_seconds", "--step", "1s", "--loki", server.url)
        watch = start("watch", folder, *sources, "--format", "json")
        until(lambda: collected(folder, "snapshots"))
        is_down.set()
        until(lambda: refused)
        before = judged_metrics()
        until(lambda: len(refused) >= 3 and judged_metrics() >= before + 3)
        is_down.clear()
        back_at = int(time.time())
        until(lambda: 10 * back_at in collected(folder))
        assert watch.stop(signal.SIGTERM) == 0
    (warning,) = (line for line in watch.err if server.url in line)
    assert "503: no healthy ingester" in warning and "trying again" in warning
    numbers = collected(folder)
    assert numbers == list(range(10 * (now - 900), numbers[-1] + 1))


def test_collect_follows_metrics_and_logs_together(start, capsys, tmp_path, now, failing):
    load_quiet_metrics(tmp_path, now - 900, now)
    folder = write(tmp_path / "metrics/config.toml", QUICK).parent
    with serve(tmp_path, free_port()) as url, loki(failing) as server:
        sources = ("--prometheus", url, "--query", "latency_seconds", "--step", "5s", "--loki", server.url)
        running = start("collect", folder, *sources, "--follow", "--start", "-2m")
        wanted = [f"{where}/*.{kind}" for where in ("normal", "snapshots") for kind in ("csv", "log")]
        until(lambda: all(any(folder.glob(each)) for each in wanted))
        until(lambda: any("coupon" in path.read_text() for path in folder.glob("snapshots/*.log")))
        assert running.stop(signal.SIGTERM) == 0
    assert main(["scan", str(folder / "snapshots"), "--format", "json"]) == 0
    assert [each["service"] for each in json.loads(capsys.readouterr().out)["incidents"]] == ["orders"]


@pytest.mark.parametrize(("key", "state"), [("y", "Loki connected"), ("n", "Loki declined")])
async def test_the_dashboard_asks_once_before_it_uses_the_loki_of_a_folder(
    monkeypatch, tmp_path, failing, key, state
):
    monkeypatch.setenv("RCA_TUI_LOKI_TOKEN", "for-loki")
    with loki(failing) as server:
        write(tmp_path / "config.toml", f'{QUICK}[loki]\nurl = "{server.url}"\n')
        async with showing(opened(monkeypatch, tmp_path), (200, 40)) as user:
            await user.sees("Connect to this server", "copies its logs", "RCA_TUI_LOKI_TOKEN", server.url)
            assert not server.headers
            await user.press(key)
            await user.sees(state, *[first("orders")] * (key == "y"))
        async with showing(opened(monkeypatch, tmp_path), (200, 40)) as user:
            await user.sees(state)
        if key == "n":
            assert main(["collect", str(tmp_path), "--start", "-5m"]) == 2 and not server.headers


async def test_the_dashboard_asks_about_each_of_two_servers(monkeypatch, tmp_path, failing):
    with loki(failing) as server, loki([]) as other:
        write(tmp_path / "config.toml", f'[loki]\nurl = "{server.url}"\n[prometheus]\nurl = "{other.url}"\n')
        async with showing(opened(monkeypatch, tmp_path), (200, 40)) as user:
            await user.sees("Connect to this server", other.url)
            await user.press("n")
            await user.sees("Connect to this server", server.url)
            await user.press("y")
            await user.sees("Prometheus declined", first("orders"))
        assert not other.headers


async def test_the_dashboard_follows_a_command_and_shows_its_failure(monkeypatch, tmp_path, failing):
    folder, lines = write(tmp_path / "metrics/config.toml", QUICK).parent, tmp_path / "all.txt"
    async with showing(opened(monkeypatch, folder, "--log-command", f"cat {lines}"), (200, 40)) as user:
        await user.sees("Log command down", "ended with status 1")
        printing(tmp_path / "new.txt", failing)
        (tmp_path / "new.txt").rename(lines)
        await user.sees("Log command connected", first("orders"), "coupon table is missing")


async def test_replay_opens_an_incident_from_loki_with_its_real_lines(monkeypatch, tmp_path, failing):
    with loki(failing) as server:
        app = opened(monkeypatch, "replay", "--loki", server.url, "--save", tmp_path / "saved")
    async with showing(app) as user:
        await user.sees(first("orders"))
        await user.press("R")
        await user.sees(r"\d:\d\d\S* .*coupon table is missing")
