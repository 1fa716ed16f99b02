"""Logs from Loki and from a command, and periods on servers."""

import json
import random
import threading
import time
from contextlib import closing

import pytest

from rca_tui.cli import main
from rca_tui.cli.options import options_for
from rca_tui.cli.parser import parse
from rca_tui.cli.server import find
from rca_tui.config import Logs, Loki, Prometheus, Settings
from rca_tui.errors import InputError
from rca_tui.log_sources.collector import LogCollector
from rca_tui.log_sources.command import CommandLogs
from rca_tui.log_sources.loki import LokiLogs
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.store import Collected
from rca_tui.prometheus.trust import Claim
from rca_tui.text import iso_time
from tests.support.loki import loki
from tests.support.prometheus import free_port, load_history, require, serve

START = 1_700_000_000
FAULT, END = START + 1500, START + 1560
QUERY = ("--query", "latency_seconds")


def shop():
    """Two services, of which orders fails for the last minute."""
    for second in range(START, END):
        yield second * 10**9, "web", f"INFO served page {second % 97}"
        yield second * 10**9, "orders", f"INFO stored order {second % 89}"
        if second >= FAULT:
            yield second * 10**9 + 1000, "orders", "ERROR coupon table is missing"


@pytest.fixture
def command(tmp_path):
    """A command that ignores both times."""
    lines = (f"{name}-1  | {iso_time(ns // 10**9)} {line}\n" for ns, name, line in shop())
    (tmp_path / "all.txt").write_text("".join(lines))
    return f"cat {tmp_path / 'all.txt'}"


@pytest.fixture(scope="module")
def metrics(tmp_path_factory):
    """A Prometheus on which web is slow for two minutes, well before orders fails."""
    require("prometheus")
    folder, noise = tmp_path_factory.mktemp("server"), random.Random(0)
    series = {
        f'latency_seconds{{service="{name}"}}': [
            (at, noise.gauss(0.1, 0.003) + (name == "web" and 700 <= at - START < 820))
            for at in range(START, END, 5)
        ]
        for name in ("web", "orders")
    }
    load_history(folder, series)
    with serve(folder, free_port()) as url:
        yield url


def answer(capsys, *words):
    assert main([*map(str, words), "--format", "json"]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def fetched(server, start, end, **limits):
    with closing(LokiLogs(Settings(loki=Loki(url=server.url), logs=Logs(**limits)))) as origin:
        return origin.fetch(start, end)


def test_pages_under_a_low_ceiling_keep_every_line_once_even_if_lines_are_alike():
    entries = [((START + n // 3) * 10**9, "web", "the same") for n in range(300)]
    with loki(entries, label="app", ceiling=7) as server:
        lines = fetched(server, START, START + 100).lines
    assert [at for at, _ in lines] == [ns / 1e9 for ns, _, _ in entries]
    assert json.loads(lines[0][1])["service"] == "web"


def test_a_full_page_at_one_time_is_an_error():
    with (
        loki([(START * 10**9, "web", "x")] * 9, ceiling=5) as server,
        pytest.raises(InputError, match="full page"),
    ):
        fetched(server, START, START + 10)


def test_past_the_budget_a_stretch_starts_later_and_is_whole(command):
    with loki(shop()) as server:
        from_loki = fetched(server, START, FAULT, max_lines=500)
    for stretch in (from_loki, CommandLogs(command, Settings(logs=Logs(max_lines=500))).fetch(START, FAULT)):
        assert 400 < len(stretch.lines) == 2 * (FAULT - stretch.start) <= 500


def test_rank_and_scan_find_a_fault_in_logs_alone(capsys, command):
    with loki(shop(), tenant="shop") as server:
        for source in (("--loki", server.url, "--header", "X-Scope-OrgID: shop"), ("--log-command", command)):
            document, _ = answer(capsys, "rank", *source, "--at", END)
            assert "orders" in document["headline"]
            assert "coupon table" in str(document["quote"])
            document, _ = answer(capsys, "scan", *source, "--to", END)
            assert [each["service"] for each in document["incidents"]] == ["orders"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("echo denied >&2; exit 3", "status 3 (denied)"),
        ("true", "gave no lines"),
        ("echo hello", "no line with a time"),
        ("echo $RCA_TUI_END >&2; false", iso_time(END)),
    ],
)
def test_a_failing_command_is_one_line(capsys, text, said):
    assert main(["rank", "--log-command", text, "--at", str(END)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line


def test_a_command_is_bounded_in_time_and_output():
    with pytest.raises(InputError, match="did not end in time"):
        CommandLogs("sleep 30", Settings(logs=Logs(max_seconds=0.1))).fetch(START, END)
    with pytest.raises(InputError, match="prints over"):
        CommandLogs("seq 100000", Settings(logs=Logs(output_mb=0.01))).fetch(START, END)


def test_beside_prometheus_logs_show_what_metrics_do_not_and_get_no_credentials(capsys, metrics, monkeypatch):
    monkeypatch.setenv("RCA_TUI_PROMETHEUS_TOKEN", "for-metrics")
    with loki(shop()) as server:
        sources = ("--prometheus", metrics, *QUERY, "--loki", server.url, "--header", "X-Own: for-metrics")
        document, _ = answer(capsys, "rank", *sources, "--at", END)
    assert "coupon table" in str(document["quote"])
    assert "for-metrics" not in "".join(map(str, server.headers))


def test_a_period_on_prometheus_is_scanned_although_the_logs_fail(capsys, metrics):
    document, warnings = answer(
        capsys, "scan", "--prometheus", metrics, *QUERY, "--log-command", "false", "--to", END
    )
    assert [each["service"] for each in document["incidents"]] == ["web"]
    assert "the logs are left out" in warnings


def test_collected_logs_are_private_and_rank_as_a_folder(capsys, tmp_path):
    folder = tmp_path / "metrics"
    with loki(shop()) as server:
        for first, last, *flags in ((START, FAULT - 60, "--normal"), (FAULT - 60, END)):
            assert (
                main(
                    [
                        "collect",
                        str(folder),
                        "--loki",
                        server.url,
                        "--start",
                        str(first),
                        "--end",
                        str(last),
                        *flags,
                    ]
                )
                == 0
            )
    assert [path.stat().st_mode & 0o777 for path in folder.glob("*/*.log")] == [0o600] * 2
    assert not Collected(folder).baseline()  # so the metrics still get theirs
    capsys.readouterr()
    assert "orders" in answer(capsys, "rank", folder / "snapshots")[0]["headline"]


def test_following_neither_loses_nor_repeats_lines_across_restarts(tmp_path):
    now = int(time.time())
    entries = [
        (tick * 10**8, "web", f"INFO served page {tick}") for tick in range(10 * (now - 900), 10 * (now + 99))
    ]
    with loki(entries) as server:
        settings = Settings(prometheus=Prometheus(window="200ms"), loki=Loki(url=server.url))
        for _ in range(3):
            stopped = threading.Event()
            listener = Listener(state=lambda *_, stopped=stopped: stopped.set())
            with closing(
                LogCollector(tmp_path, settings, LokiLogs(settings), listener, stopped)
            ) as collector:
                collector.follow()
    assert len(list(tmp_path.glob("snapshots/*.log"))) >= 3
    times = sorted(
        json.loads(line)["time"]
        for path in tmp_path.glob("*/*.log")
        for line in path.read_text().splitlines()
    )
    assert times == [ns for ns, _, _ in entries[: len(times)]]


def test_a_folder_that_names_loki_makes_a_claim_of_its_own(tmp_path):
    (tmp_path / "config.toml").write_text('[loki]\nurl = "http://127.0.0.1:3100"\n')
    options = options_for(parse([str(tmp_path)]), tmp_path)
    assert Claim.on_loki(options).server == "http://127.0.0.1:3100"
    assert not options.unconfirmed
    assert not options_for(parse(["watch", str(tmp_path)]), tmp_path).has_log_source


def test_a_saved_period_holds_metrics_and_logs_with_a_baseline_for_both(capsys, metrics, command, tmp_path):
    folder = tmp_path / "saved"
    words = ["replay", "--prometheus", metrics, *QUERY, "--log-command", command, "--save", str(folder)]
    find(parse([*words, "--from", str(START + 600), "--to", str(END)]), folder)
    assert sorted(path.suffix for path in folder.glob("normal/*")) == [".csv", ".log"]
    document, _ = answer(capsys, "scan", folder / "snapshots")
    assert [each["service"] for each in document["incidents"]] == ["web", "orders"]
