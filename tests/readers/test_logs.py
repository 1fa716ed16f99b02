import gzip
import json
from pathlib import Path

import pytest

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.folder.cases import read_joined
from rca_tui.readers.read import read_file
from rca_tui.tables.signals import LogPattern
from tests.support.data import columns, read, write

NOON = 1_744_882_680  # 2025-04-17T09:38:00Z
NANO = "2025-04-17T09:38:0{0}.123456789Z"


def counts(table):
    """Lines by service, level and pattern. A row is two seconds."""
    return {tuple(LogPattern.of(name)): round(2 * sum(values)) for name, values in columns(table).items()}


def three(line):
    return "".join(line.replace("{0}", str(second)) + "\n" for second in (0, 1, 4))


@pytest.mark.parametrize(
    "stamp",
    [
        "2025-04-17T09:38:0{0}Z",
        "2025-04-17 09:38:0{0},978",
        "2025-04-17T11:38:0{0}.5+02:00",
        "[2025-04-17 11:38:0{0} +0200]",
        "2025/04/17 09:38:0{0}",
        "25/04/17 09:38:0{0}",
        "250417 09380{0}",
        "20250417T09380{0}Z",
        "20250417-09:38:0{0}:606",
        "2025041709380{0}",
        "17.04.2025 09:38:0{0}",
        "04/17/2025 9:38:0{0} AM",
        "[Thu Apr 17 09:38:0{0}.123456 2025]",
        "1:M 17 Apr 2025 09:38:0{0}.123",
        "17-Apr-2025 09:38:0{0}.123",
        "Apr 17, 2025 9:38:0{0} AM",
        "174488268{0}.25",
        "174488268{0}250",
    ],
)
def test_a_time_near_the_start_is_read_in_its_usual_spellings(stamp):
    table = read(three(f"{stamp} WARN the disk is nearly full"), "db.log")
    assert table.times.tolist() == [NOON, NOON + 2, NOON + 4]
    assert table.values[:, 0].tolist() == [1, 0, 0.5]
    service, level, words = LogPattern.of(*table.names)
    assert (service, level) == ("db", "warning") and words.endswith("the disk is nearly full")


def docker(text):
    return json.dumps({"log": f"{text}\n", "stream": "stderr", "time": NANO})


OTLP = {
    "resourceLogs": [
        {
            "resource": {"attributes": [{"key": "service.name", "value": {"stringValue": "carts"}}]},
            "scopeLogs": [
                {
                    "logRecords": [
                        {
                            "timeUnixNano": "174488268{0}000000000",
                            "severityNumber": 17,
                            "body": {"stringValue": "cart 7 is lost"},
                        }
                    ]
                }
            ],
        }
    ]
}
LINES = {
    "kubectl": f"[pod/carts-5f6585d649-fnmft/app] {NANO} ERROR cart 7 is lost",
    "compose": "carts-1  | 2025-04-17 09:38:0{0} [error] cart 7 is lost",
    "compose with JSON": 'carts-2  | {"ts": 174488268{0}.5, "level": "error", "msg": "cart 7 is lost"}',
    "syslog": "<11>Apr 17 09:38:0{0} host1 carts[41]: cart 7 is lost",
    "rsyslog": "2025-04-17T09:38:0{0}.123456+00:00 host1 carts[41]: ERROR cart 7 is lost",
    "RFC 5424": "<11>1 2025-04-17T09:38:0{0}.003Z host1 carts 41 - - cart 7 is lost",
    "logfmt": 'time="2025-04-17T09:38:0{0}Z" level=error app=carts msg="cart 7 is lost" user=ann',
    "pino": '{"level":50,"time":174488268{0}000,"pid":7,"service":"carts","msg":"cart 7 is lost"}',
    "ECS": f'{{"@timestamp":"{NANO}","log":{{"level":"ERROR"}},'
    f'"service":{{"name":"carts"}},"message":"cart 7 is lost"}}',
    "journalctl": '{"__REALTIME_TIMESTAMP":"174488268{0}000000","PRIORITY":"3",'
    '"_SYSTEMD_UNIT":"carts.service","MESSAGE":"cart 7 is lost"}',
    "OTLP": json.dumps(OTLP),
    "docker": docker("ERROR cart 7 is lost"),
    "docker with JSON": docker('{"level": "error", "msg": "cart 7 is lost"}'),
    "containerd": f"{NANO} stderr P ERROR cart 7 is l\n{NANO} stderr F ost",
    "klog": "E0417 09:38:0{0}.123456 cart 7 is lost",
    "colours": "\x1b[2m2025-04-17T09:38:0{0}Z\x1b[0m \x1b[31mERROR\x1b[0m cart 7 is lost",
}


@pytest.mark.parametrize("kind", LINES)
def test_each_kind_of_log_gives_the_same_pattern(kind):
    source = "carts.log" if kind.startswith(("docker", "containerd", "klog", "colours")) else "all.txt"
    assert counts(read(three(LINES[kind]), source)) == {("carts", "error", "cart … is lost"): 3}


@pytest.mark.parametrize(
    "name",
    [
        "carts.log",
        "carts.log.3.gz",
        "carts-2025-04-17.log",
        "carts.log-20250417",
        "carts-5f6585d649-fnmft.log",
        "pods/carts/0.log",
        f"carts-5f6585d649-fnmft_shop_app-{'0f' * 32}.log",
    ],
)
def test_a_service_comes_from_the_name_of_a_file_or_its_folder(name):
    assert set(read(three(LINES["klog"]), name).services.values()) == {"carts"}


@pytest.mark.parametrize("wrap", [str, f"{NANO} {{}}".replace("{0}", "0").format, docker])
def test_a_stack_trace_belongs_to_the_line_before_it(wrap):
    java = [
        "java.io.IOException: closed",
        "\tat a.B.c(B.java:1)",
        "Caused by: a.Gone: no disk",
        "\t... 3 more",
    ]
    python = ["Traceback (most recent call last):", '  File "a.py", line 1, in f', "    g()", "KeyError: 'a'"]
    text = ["2025-04-17 09:38:00 ERROR lost", *java, "2025-04-17 09:38:01 ERROR lost", *python]
    path = write(Path("carts.log"), "".join(wrap(line).replace("{0}", "0") + "\n" for line in text))
    table = read_file(path, Settings())
    assert counts(table) == {
        ("carts", "error", "lost: Gone no disk"): 1,
        ("carts", "error", "lost: KeyError …"): 1,
    }
    assert [record.text.split("\n")[1:] for record in table.logs[0].records(0)] == [java, python]


def test_a_pattern_masks_data_and_a_level_may_come_from_the_words():
    data = [
        "12.5",
        "3f253258-acd4-4d24-9628-f8c193ecf14e",
        "10.0.0.1:80",
        "ann@example.com",
        "https://a.b/c?t=x",
        '"open sesame"',
        "'open sesame'",
        "db.shop.internal",
        "fe80::abcd:1",
        "/home/ann/key",
        "deadbeefcafe",
    ]
    text = "".join(f"2025-04-17 09:38:00 login failed for {each} token=sesame today\n" for each in data)
    assert counts(read(text, "auth.log")) == {
        ("auth", "error", "login failed for … token … today"): len(data)
    }


def test_patterns_are_bounded_and_the_rest_counted_together():
    words = [f"x{a}{b}" for a in "ghijklmnopqrstu" for b in "ghijklmnop"]
    text = "".join(f"2025-04-17 09:38:00 INFO hello {word}\n" for word in words)
    found = counts(read(f"{text}2025-04-17 09:38:00 ERROR lost\n", "web.log"))
    assert len(found) == 102 and found["web", "info", "(other patterns)"] == 50
    assert found["web", "error", "lost"] == 1


def test_replicas_and_rotated_files_add_up_and_an_empty_one_is_no_error(tmp_path):
    text = three(LINES["klog"])
    write(tmp_path / "carts-5f6585d649-fnmft.log", text)
    write(tmp_path / "carts-5f6585d649-zzzzz.log", "")
    (tmp_path / "carts-5f6585d649-xxxxx.log.1.gz").write_bytes(gzip.compress(text.encode()))
    assert counts(read_joined([tmp_path], Settings())) == {("carts", "error", "cart … is lost"): 6}


def test_a_long_pause_is_a_gap_and_not_silence():
    text = "".join(f"{NOON + second} INFO tick\n" for second in (*range(20), *range(60, 80)))
    assert read(text).values[:, 0].tolist() == [1] * 20


def test_a_file_read_in_parts_equals_one_read_whole(tmp_path):
    text = "".join(f"{NOON + n // 100} INFO served request {n} to {'ab'[n % 2]}\n" for n in range(40_000))
    assert columns(read_file(write(tmp_path / "a.log", text), Settings())) == columns(read(text, "a.log"))


def test_numbers_in_the_records_of_a_log_are_still_metrics():
    records = ({"time": NOON + n, "level": "info", "msg": "queue stats", "depth": n % 7} for n in range(30))
    metrics = read("\n".join(map(json.dumps, records))).parts["metrics"]
    assert columns(metrics) == {"depth": [n % 7 for n in range(30)]}


def test_an_access_log_gives_each_endpoint_its_requests_errors_and_latency():
    line = '10.0.0.1 - ann [17/Apr/2025:11:38:{:02} +0200] "GET /orders/{}?key=x HTTP/1.1"'
    line += ' {} 12 "-" "curl/8" 0.250\n'
    table = read(
        "".join(line.format(n // 4, n, 500 if n % 4 == 0 else 200) for n in range(40)), "shop-access.log"
    )
    assert table.times[0] == NOON and set(table.services.values()) == {"shop"}
    assert {name: values[0] for name, values in columns(table).items()} == {
        f'{metric}{{service="{label}"}}': value
        for label in ("shop", "/orders/:id")
        for metric, value in {
            "requests": 4,
            "error_share": 0.25,
            "latency_mean": 0.25,
            "latency_p95": 0.25,
        }.items()
    }


def test_a_log_with_no_times_is_refused_in_one_line():
    with pytest.raises(InputError, match=r"^app\.log: .*--timestamps[^\n]*$"):
        read("INFO the server has started\nERROR it has lost the database again\nINFO bye\n", "app.log")
