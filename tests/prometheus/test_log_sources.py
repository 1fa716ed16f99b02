"""Logs from Loki and from a command, and periods on servers."""

import json
import random
import signal
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from rca_tui.cli import main
from rca_tui.cli.options import options_for
from rca_tui.cli.parser import parse
from rca_tui.cli.server import find
from rca_tui.config import Logs, Loki, Settings
from rca_tui.errors import InputError
from rca_tui.log_sources.command import CommandLogs
from rca_tui.log_sources.loki import LokiLogs
from rca_tui.log_sources.origin import Budget
from rca_tui.progress import listening
from rca_tui.prometheus.store import Collected
from rca_tui.prometheus.trust import Claim
from rca_tui.readers.read import read_bytes
from rca_tui.tables.join import flattened
from rca_tui.tables.signals import Signal
from rca_tui.text import iso_time
from tests.support.loki import HANG, loki, printing, shop
from tests.support.prometheus import free_port, load_history, require, serve
from tests.support.waiting import until

START = 1_700_000_000
FAULT, END = START + 1500, START + 1560
QUERY = ("--query", "latency_seconds")


SHOP = list(shop(START, FAULT, END))


@pytest.fixture
def command(tmp_path):
    return printing(tmp_path / "all.txt", SHOP)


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
    with closing(LokiLogs(Settings(loki=Loki(url=server.url)))) as origin:
        return origin.fetch(start, end, Budget.of(Logs(**limits)))


def printed(command, start=START, end=END, **limits):
    return CommandLogs(command, Settings(logs=Logs(**limits))).fetch(start, end, Budget.of(Logs(**limits)))


def limits(**values):
    """Write them into the config.toml of the current folder."""
    Path("config.toml").write_text(
        "[logs]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
    )


def test_pages_under_a_low_ceiling_keep_every_line_once_even_if_lines_are_alike():
    entries = [((START + n // 3) * 10**9, "web", "the same") for n in range(300)]
    with loki(entries, label="app", ceiling=7) as server:
        lines = list(map(json.loads, fetched(server, START, START + 100).text().splitlines()))
    assert [(line["time"], line["service"], line["message"]) for line in lines] == entries


def test_a_full_page_at_one_time_is_passed_with_a_warning_but_many_are_an_error():
    entries = [(START * 10**9, "web", "x")] * 9 + [(START * 10**9 + 1, "web", "later")]
    with loki(entries, ceiling=5) as server:
        stretch = fetched(server, START, START + 10)
    assert list(stretch.texts) == ["x"] * 5 + ["later"] and "full page" in stretch.warnings[0]
    entries = [(START * 10**9 + n // 9 * 10**7, "web", "x") for n in range(9000)]
    with loki(entries, ceiling=5) as server, pytest.raises(InputError, match="full page"):
        fetched(server, START, START + 10)


def test_fetched_lines_give_the_table_that_their_file_gives():
    odd = ["ERROR lost", "Traceback (most recent call last):", '  File "a.py", line 1', "KeyError: 1"]
    odd += ['{"level":"warn","msg":"slow cart","took_ms":12,"service":"cart"}', "\x1b[31mred\0 \ud800", ""]
    entries = [((START + n) * 10**9 + row, "web", line) for n in range(60) for row, line in enumerate(odd)]
    with loki([*entries, *((ns, "unknown_service", line) for ns, _, line in SHOP[:90])]) as server:
        stretch = fetched(server, START, END)
    direct = flattened(stretch.table("loki", Settings()))
    from_file = flattened(read_bytes(stretch.text().encode(), "log-1.log", Settings()))
    assert direct.names == from_file.names and set(direct.services.values()) == {"web", "cart", "log"}
    np.testing.assert_array_equal(direct.values, from_file.values)


@pytest.mark.parametrize(
    ("options", "flags", "said"),
    [
        ({"tenant": "shop"}, (), "no org id; name the tenant under [loki.headers]"),
        ({}, ("--log-query", "{}"), "answered 400: parse error"),
        ({"label": "zone"}, (), "choose streams with --log-query"),
        ({}, ("--log-query", '{app="none"}'), "gave no lines"),
        ({"trouble": lambda _: (200, "<html>")}, (), "did not answer as Loki does"),
        (
            {"trouble": lambda _: (200, '{"status":"success","data":{"result":[{"metric":{}}]}}')},
            (),
            "log lines",
        ),
    ],
)
def test_a_refusal_of_loki_is_one_line(capsys, options, flags, said):
    with loki(SHOP, **options) as server:
        assert main(["rank", "--loki", server.url, *flags, "--at", str(END)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line


def test_a_range_that_loki_finds_too_large_is_asked_for_in_parts():
    def refuse(asked):
        is_long = int(asked["end"]) - int(asked["start"]) > 200 * 10**9
        return is_long and (400, "the query would read too many bytes (query: 2 GiB, limit: 1 GiB)")

    with loki(SHOP, trouble=refuse) as server:
        assert len(fetched(server, START, END)) == len(SHOP)


def test_what_came_before_loki_hung_is_kept_as_a_shorter_stretch():
    with loki(SHOP, trouble=lambda asked: int(asked["start"]) < (FAULT - 200) * 10**9 and HANG) as server:
        stretch = fetched(server, START, FAULT, max_seconds=2)
    assert START < stretch.start < FAULT and len(stretch) == 2 * (FAULT - stretch.start)


def test_progress_is_told_for_each_page_and_while_a_command_runs(command):
    steps = []
    with loki(SHOP, ceiling=50) as server, listening(steps.append):
        fetched(server, START, START + 50)
        printed(f"sleep 0.1; {command}")
    assert {"50 log lines", "100 log lines", "0 MB of logs"} <= set(steps)


def test_past_the_budget_a_stretch_starts_later_and_is_whole(command):
    with loki(SHOP) as server:
        from_loki = fetched(server, START, FAULT, max_lines=500)
    for stretch in (from_loki, printed(command, START, FAULT, max_lines=500)):
        assert 400 < len(stretch) == 2 * (FAULT - stretch.start) <= 500


def test_rank_and_scan_find_a_fault_in_logs_alone(capsys, command):
    with loki(SHOP, tenant="shop") as server:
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
        printed("sleep 30", max_seconds=0.1)
    with pytest.raises(InputError, match="prints over"):
        printed("seq 100000", output_mb=0.01)
    for endless in ("yes", "yes >&2"):
        with pytest.raises(InputError, match="prints over"):
            printed(endless, output_mb=1)


def test_a_command_that_ignores_the_end_gives_no_later_line_and_keeps_a_record_whole(tmp_path):
    lines = [
        "no time yet",
        f"{iso_time(START)} ERROR lost\0",
        "  at a.b(C.java:1)",
        f"{iso_time(END)} INFO late",
    ]
    (tmp_path / "log").write_text("\n".join([*lines, "9999-01-01T00:00:00Z INFO stray"]))
    stretch = printed(f"cat {tmp_path / 'log'}")
    assert stretch.text().splitlines() == [lines[1][:-1], lines[2]]
    assert set(stretch.table("--log-command", Settings()).services.values()) == {"log"}


@pytest.mark.parametrize("wrap", [lambda events: events, lambda events: {"events": events}])
def test_a_command_may_print_one_json_document(capsys, tmp_path, wrap):
    events = [{"timestamp": ns // 10**6, "service": name, "message": line} for ns, name, line in SHOP]
    (tmp_path / "all.json").write_text(json.dumps(wrap(events), indent=2))
    document, _ = answer(capsys, "rank", "--log-command", f"cat {tmp_path / 'all.json'}", "--at", END)
    assert document["quote"]["service"] == "orders"


def test_a_command_that_prints_local_times_is_cut_in_the_zone_of_the_settings(tmp_path):
    settings, lines = Settings(timezone="Europe/Berlin"), tmp_path / "local.txt"
    clocks = (datetime.fromtimestamp(START + n, settings.zone) for n in range(10))
    lines.write_text("".join(f"{clock:%F %T} INFO served page {n}\n" for n, clock in enumerate(clocks)))
    stretch = CommandLogs(f"cat {lines}", settings).fetch(START + 3, START + 6, Budget.of(settings.logs))
    assert [text[-1] for text in stretch.texts] == ["3", "4", "5"]


def test_standard_error_is_a_warning_without_credentials(capsys, command, monkeypatch):
    monkeypatch.setenv("RCA_TUI_LOKI_TOKEN", "for-loki")
    noisy = f'echo "pod gone [$RCA_TUI_LOKI_TOKEN] Bearer abcdef" >&2; {command}'
    document, warnings = answer(capsys, "rank", "--log-command", noisy, "--at", END)
    assert document["anomalous"] and "wrote to standard error (pod gone [] Bearer ***)" in warnings


def test_a_command_that_never_ends_does_not_outlive_us(start, tmp_path):
    began, ended = tmp_path / "began", tmp_path / "ended"
    loop = f"trap '' PIPE; for n in $(seq 900); do echo line || break; touch {began}; sleep 0.1; done"
    running = start("rank", "--log-command", f"{loop}; touch {ended}")
    until(began.exists)
    running.stop(signal.SIGKILL)
    until(ended.exists)


@pytest.mark.parametrize("trouble", [HANG, (500, "broken"), None])
def test_the_metrics_answer_although_the_logs_are_slow(capsys, metrics, trouble):
    limits(wait_seconds=0.3, max_seconds=3600)
    with loki(SHOP, trouble=lambda _: trouble) as server:
        source = ("--loki", server.url) if trouble else ("--log-command", "sleep 600")
        document, warnings = answer(
            capsys, "rank", "--prometheus", metrics, *QUERY, *source, "--at", START + 780
        )
    assert "web" in document["headline"] and "the logs are left out" in warnings
    assert not server.outwaited.is_set()
    assert ("broken" if trouble == (500, "broken") else "raise wait_seconds") in warnings


def test_a_flood_past_the_budget_keeps_a_baseline_and_its_gap_is_no_stop(capsys, metrics):
    limits(max_lines=2000)
    flood = [((START + 700) * 10**9 + n * 2 * 10**7, "web", "ERROR cache is cold") for n in range(6000)]
    with loki(SHOP + flood) as server:
        sources = ("--prometheus", metrics, *QUERY, "--loki", server.url)
        document, warnings = answer(capsys, "rank", *sources, "--at", START + 815)
    assert "cache is cold" in document["quote"]["text"]
    assert "to keep within the limits" in warnings and "the logs are left out" not in warnings
    assert not [each for each in document["metrics"] if each["signal"] == "logs" and each["z_raw"] < -3]


@pytest.mark.parametrize("is_command", [False, True])
def test_a_flood_that_fills_the_budget_is_found_in_logs_alone(capsys, tmp_path, is_command):
    limits(max_lines=2000)
    entries = SHOP[: -3 * 60] + [
        (FAULT * 10**9 + n * 10**7, "web", "ERROR cache is cold") for n in range(6000)
    ]
    with loki(entries) as server:
        source = (
            ("--log-command", printing(tmp_path / "all", entries)) if is_command else ("--loki", server.url)
        )
        document, warnings = answer(capsys, "rank", *source, "--at", END)
    assert "cache is cold" in document["quote"]["text"] and "to keep within the limits" in warnings


def test_beside_quiet_metrics_a_fault_in_the_logs_that_is_over_is_no_page(capsys, metrics):
    errors = [((START + 400 + n) * 10**9, "orders", "ERROR coupon table is missing") for n in range(50)]
    with loki(SHOP + errors) as server:
        sources = ("--prometheus", metrics, *QUERY, "--step", "5s", "--loki", server.url)
        document, warnings = answer(capsys, "rank", *sources, "--at", START + 580)
    assert not document["anomalous"] and "left out" not in warnings


def test_a_proxy_that_logs_a_failure_does_not_outrank_the_service_that_fails(capsys):
    entries, noise = [], random.Random(0)
    for tick in range(3 * START, 3 * END):
        ns, path = tick * 10**9 // 3, noise.choice(("/pay", "/list"))
        fails, stamp = (
            tick >= 3 * FAULT and path == "/pay",
            time.strftime("%d/%b/%Y:%T", time.gmtime(tick // 3)),
        )
        status, took = (500, 1.5) if fails else (200, noise.gauss(0.05, 0.01))
        entries.append(
            (ns, "proxy", f'10.0.0.1 - - [{stamp} +0000] "GET {path} HTTP/1.1" {status} 2 {took:.3f}')
        )
        entries.append((ns, "web", "ERROR call failed: HTTP Error 500" if fails else "INFO served page"))
        entries.append((ns, "orders", "ERROR KeyError: coupon" if fails else "INFO stored order"))
    with loki(entries) as server:
        document, _ = answer(capsys, "rank", "--loki", server.url, "--at", END)
    assert document["services"][0]["name"] == "orders"
    slow = [entry for entry in entries if entry[1] == "proxy"]
    with loki(slow + [(ns, name, "INFO done") for ns, name, _ in entries if name != "proxy"]) as server:
        document, _ = answer(capsys, "rank", "--loki", server.url, "--at", END)
    assert document["anomalous"] and document["where"] is None  # the path may only lead to a slow service


def test_beside_prometheus_logs_show_what_metrics_do_not_and_get_no_credentials(capsys, metrics, monkeypatch):
    monkeypatch.setenv("RCA_TUI_PROMETHEUS_TOKEN", "for-metrics")
    with loki(SHOP) as server:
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
    with loki(SHOP) as server:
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


def test_two_commands_for_one_range_keep_both_files(command, tmp_path):
    for each in (command, f"{command} | grep web"):
        assert main(["collect", "both", "--log-command", each, "--start", str(START), "--end", str(END)]) == 0
    assert len(list(Path("both").glob("snapshots/*.log"))) == 2


@pytest.mark.parametrize(
    "text", ["log_command = '{}'", "[logs]\ncommand = '{}'", "[loki]\nlog_command = '{}'"]
)
def test_no_config_file_runs_a_command(tmp_path, text):
    (tmp_path / "config.toml").write_text(text.format(f"touch {tmp_path / 'ran'}"))
    assert main(["collect", str(tmp_path), "--start", str(START), "--end", str(END)]) == 2
    assert not (tmp_path / "ran").exists()


def test_typed_credentials_go_to_the_typed_server_and_not_to_one_that_the_folder_names(tmp_path):
    (tmp_path / "config.toml").write_text('[prometheus]\nurl = "http://127.0.0.1:9090"\n')
    words = ["collect", str(tmp_path), "--loki", "127.0.0.1:3100", "--header", "X-Key: mine"]
    settings = options_for(parse(words), tmp_path).settings
    assert (settings.loki.headers, settings.prometheus.headers) == ({"X-Key": "mine"}, {})


def test_a_folder_that_names_loki_makes_a_claim_of_its_own(tmp_path):
    (tmp_path / "config.toml").write_text('[loki]\nurl = "http://127.0.0.1:3100"\n')
    options = options_for(parse([str(tmp_path)]), tmp_path)
    assert Claim.of(options, Signal.LOGS).server == "http://127.0.0.1:3100"
    assert not options.unconfirmed
    assert not options_for(parse(["watch", str(tmp_path)]), tmp_path).has_log_source


def test_a_saved_period_holds_metrics_and_logs_with_a_baseline_for_both(capsys, metrics, command, tmp_path):
    folder = tmp_path / "saved"
    words = ["replay", "--prometheus", metrics, *QUERY, "--log-command", command, "--save", str(folder)]
    find(parse([*words, "--from", str(START + 600), "--to", str(END)]), folder)
    assert {path.stat().st_mode & 0o777 for path in folder.glob("*/*.log")} == {0o600}
    assert sorted(path.suffix for path in folder.glob("normal/*")) == [".csv", ".log"]
    document, _ = answer(capsys, "scan", folder / "snapshots")
    assert [each["service"] for each in document["incidents"]] == ["web", "orders"]
