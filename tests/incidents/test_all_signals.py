"""Metrics, logs and spans take one path, so a live folder says what `scan` says."""

import gzip
import json
import shutil

import numpy as np
import pytest

from rca_tui.cli import main
from tests.support.all_signals import (
    BEGIN,
    SERVICES,
    access_text,
    append,
    log_text,
    metric_rows,
    span_text,
    spans_of,
    write_baseline,
    write_logs,
)
from tests.support.data import write
from tests.support.following import Following, facts
from tests.support.signals import iso

SECONDS = 1200


@pytest.fixture
def ask(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def stored(folder):
    return [json.loads(line) for line in (folder / ".rca-tui/incidents.jsonl").read_text().splitlines()]


def play(folder, rng, signals, faults):
    """Each file grows by itself, up to 50 s apart from the others. Logs rotate, and the watch restarts."""
    shown = {signal: [fault for fault, where in faults if signal in where] for signal in signals}
    writers = {}
    if "metrics" in signals:
        writers["metrics"] = lambda a, b: write(folder / f"{a}.csv", metric_rows(a, b, *shown["metrics"]))
    if "traces" in signals:
        writers["traces"] = lambda a, b: append(folder / "spans.json", span_text(a, b, *shown["traces"]))
    for service in SERVICES if "logs" in signals else ():
        writers[service] = lambda a, b, s=service: append(
            folder / f"{s}.log", log_text(s, a, b, *shown["logs"])
        )
    watch, written = Following(folder), dict.fromkeys(writers, 0)
    while (behind := min(written.values())) < SECONDS:
        name = rng.choice([name for name, end in written.items() if end < min(behind + 50, SECONDS)])
        stop = min(int(rng.integers(written[name] + 1, behind + 51)), SECONDS)
        stop = -(-stop // 10) * 10 if name == "metrics" else stop
        writers[name](written[name], stop)
        written[name], log = stop, folder / f"{name}.log"
        if rng.random() < 0.3:
            watch.settle()
        match rng.integers(150):
            case 0 | 1 if log.exists():
                log.rename(folder / f"{name}.log.{stop}")
            case 2 | 3 if log.exists():  # copytruncate
                shutil.copy(log, folder / f"{name}.log.{stop}")
                watch.settle()
                log.write_text("")
            case 4 if log.exists():
                (folder / f"{name}.log.{stop}.gz").write_bytes(gzip.compress(log.read_bytes()))
                log.unlink()
            case 5:
                watch.restart(killed=bool(rng.integers(2)))
    watch.settle()
    return watch


@pytest.mark.parametrize(
    ("seed", "signals"),
    list(
        enumerate(
            [("logs",), ("logs",), ("traces",), ("metrics", "logs"), *[("metrics", "logs", "traces")] * 3]
        )
    ),
)
def test_cuts_orders_of_arrival_rotations_and_restarts_change_no_incident(tmp_path, ask, seed, signals):
    rng, folder = np.random.default_rng(seed), write_baseline(tmp_path / "metrics", *signals)
    causes = rng.permutation(SERVICES)[:3] if "logs" in signals else ["api", "cache", "api"]
    starts = (np.array([60, 400, 740]) + rng.integers(0, 60, 3)).tolist()
    faults = [
        ((str(cause), start, start + int(rng.integers(50, 120))), [signals[-1], *rng.choice(signals, 2)])
        for cause, start in zip(causes, starts, strict=True)
    ]
    # Spans do not know every service.
    faults = [
        (fault, [*where, signals[0]] if fault[0] in ("mail", "shop") else where) for fault, where in faults
    ]
    watch = play(folder, rng, signals, faults)
    live, scanned = facts(watch.incidents), facts(ask("scan", folder)["incidents"])
    assert [(each.service, each.state) for each in watch.incidents] == [
        (f[0], "recovered") for f, _ in faults
    ]
    assert all(
        abs(each.start - BEGIN - f[1]) <= 10 for each, (f, _) in zip(watch.incidents, faults, strict=True)
    )
    ignored = {"id": ""} if len(signals) > 1 else {}
    assert [each | ignored for each in live] == [each | ignored for each in scanned]
    assert [each["id"] for each in stored(folder)] == [each.id for each in watch.incidents]


@pytest.mark.parametrize(
    ("faults", "count"),
    [
        ([("api", 100, 400), ("mail", 250, 500)], 2),  # unrelated, and 150 s apart
        ([("api", 100, 400), ("mail", 130, 400)], 1),  # it spreads
        ([("api", 100, 200), ("api", 230, 300)], 1),  # it comes back at once
        ([("api", 100, 200), ("api", 500, 600)], 2),
    ],
)
@pytest.mark.parametrize("signal", ["metrics", "logs"])
def test_a_fault_gives_as_many_incidents_in_logs_as_in_metrics(tmp_path, signal, faults, count):
    folder = write_baseline(tmp_path, signal)
    write(folder / "a.csv", metric_rows(0, 800, *faults)) if signal == "metrics" else write_logs(
        folder, 0, 800, *faults
    )
    found = spans_of(Following(folder).incidents)
    assert found == faults if count == 2 else [each[1:] for each in found] == [(100, faults[-1][2])]


def test_a_fault_in_metrics_and_an_unrelated_one_in_logs_are_two_incidents(tmp_path):
    folder = write_baseline(tmp_path, "metrics", "logs")
    write(folder / "a.csv", metric_rows(0, 800, ("api", 100, 400)))
    write_logs(folder, 0, 800, ("mail", 250, 500))
    assert spans_of(Following(folder).incidents) == [("api", 100, 400), ("mail", 250, 500)]


@pytest.mark.parametrize("signals", [("logs",), ("metrics", "logs")])
def test_faults_on_two_hosts_are_two_incidents(tmp_path, signals):
    watch = Following(write_baseline(tmp_path, *signals))
    for start in range(0, 400, 40):
        for host, cause in (("host1", "api"), ("host2", "mail")):
            write_logs(tmp_path / host, start, start + 40, (cause, 100, 200))
            watch.settle()
            if "metrics" in signals:
                watch.add(f"{host}/{start}.csv", metric_rows(start, start + 40))
    found = sorted(
        (each.feed, *span) for each, span in zip(watch.incidents, spans_of(watch.incidents), strict=True)
    )
    assert found == [("host1", "api", 100, 200), ("host2", "mail", 100, 200)]
    assert len({each["id"] for each in stored(tmp_path)}) == 2


@pytest.mark.parametrize(("logs", "metrics"), [("", ""), ("logs", ""), ("logs", "metrics"), ("", "metrics")])
def test_a_late_signal_joins_an_incident_which_keeps_its_id_and_may_begin_sooner(tmp_path, logs, metrics):
    watch = Following(write_baseline(tmp_path, "metrics", "logs"))
    write_logs(tmp_path / logs, 0, 400, ("api", 130, 200))
    watch.settle()
    (told,) = watch.incidents
    assert spans_of([told]) == [("api", 130, None)]  # the metrics have not been seen past its end
    watch.add(f"./{metrics}/a.csv", metric_rows(0, 400, ("api", 100, 220)))
    assert spans_of(watch.incidents) == [("api", 100, 220)] and watch.incidents[0].id == told.id
    assert watch.events == [("start", "api"), ("end", "api")]
    watch.restart()
    assert [each["id"] for each in stored(tmp_path)] == [each.id for each in watch.incidents] == [told.id]


def test_a_signal_that_never_comes_is_waited_for_only_so_long(tmp_path):
    watch = Following(write_baseline(tmp_path, "metrics", "logs"))
    for start in range(0, 700, 100):
        watch.add(f"{start}.csv", metric_rows(start, start + 100, ("api", 100, 200)))
    assert watch.events == [("start", "api"), ("end", "api")]


def test_an_incident_that_waits_for_a_signal_closes_when_no_file_comes_any_more(tmp_path, monkeypatch):
    monkeypatch.setattr("rca_tui.live.pulse.LEAST_SECONDS", 0.2)
    watch = Following(write_baseline(tmp_path, "metrics", "logs"))
    watch.add("a.csv", metric_rows(0, 400, ("api", 100, 200)))
    watch.until(lambda: watch.events == [("start", "api"), ("end", "api")])


def test_a_closed_incident_stays_as_it_was_told_when_its_logs_come_much_later(tmp_path):
    watch = Following(write_baseline(tmp_path, "metrics", "logs"))
    watch.add("a.csv", metric_rows(0, 6000, ("api", 100, 200)))
    (told,) = watch.incidents
    write_logs(tmp_path, 0, 800, ("api", 90, 210), ("mail", 500, 600))
    watch.settle()
    assert watch.incidents[0] == told and spans_of(watch.incidents[1:]) == [("mail", 500, 600)]
    assert watch.events == [("start", "api"), ("end", "api")]


def test_an_access_log_joins_the_metrics_beside_it_and_an_idle_path_has_not_stopped_reporting(tmp_path):
    watch, fault = Following(write_baseline(tmp_path, "metrics", "access")), ("shop", 100, 200)
    for start in range(0, 400, 40):
        append(tmp_path / "access.log", access_text(start, start + 40, fault))
        watch.settle()
        watch.add(f"{start}.csv", metric_rows(start, start + 40, fault))
    assert spans_of(watch.incidents) == [("shop", 100, 210)]  # a row of requests is stamped with its end
    assert any("/product" in name for name in watch.incidents[0].members)
    assert {line["feed"] for line in watch.lines} == {"."} and not any(line["silent"] for line in watch.lines)


def test_an_access_log_alone_opens_an_incident(tmp_path):
    watch = Following(write_baseline(tmp_path, "access"))
    for start in range(0, 300, 20):
        append(tmp_path / "access.log", access_text(start, start + 20, ("shop", 100, 200)))
        watch.settle()
    assert [span[1:] for span in spans_of(watch.incidents)] == [(100, 200)]


@pytest.mark.parametrize(
    "date", ["2099-01-01T00:00:00.000000Z", iso(BEGIN + 86400), "1999-01-01T00:00:00.000000Z"]
)
def test_one_wrong_date_in_a_log_stops_no_later_incident(tmp_path, ask, date):
    watch = Following(write_baseline(tmp_path, "logs"))
    for start in range(0, 500, 50):
        write_logs(tmp_path, start, start + 50, ("api", 20, 120), ("mail", 300, 380))
        append(tmp_path / "shop.log", f"{date} INFO answered it\n" * (start == 50))
        watch.settle()
    assert spans_of(watch.incidents) == [("api", 20, 120), ("mail", 300, 380)]
    assert facts(ask("scan", tmp_path)["incidents"]) == facts(watch.incidents)
