"""The samples of the table of formats, each by itself and inside each wrapper."""

import json

import pytest

from rca_tui.readers.formats.logs.formats import HEADS, PREFIXES, QUERIES, REQUESTS, WRAPPERS
from rca_tui.tables.join import flattened
from tests.readers.test_logs import NOON, counts
from tests.support.data import read

STAMP = "2025-04-17T09:38:00.120Z"


def samples(*formats):
    return [pytest.param(sample, id=each.name) for each in formats for sample in each.samples]


def in_json(**fields):
    return lambda line: json.dumps({key: line if value is ... else value for key, value in fields.items()})


def in_text(sample):
    return lambda line: sample.replace("{}", line)


AROUND = {
    "nothing": str,
    **{f"{each.name} {n}": in_text(s) for each in (*PREFIXES, *WRAPPERS) for n, s in enumerate(each.samples)},
    "Docker": lambda line: in_json(log=..., stream="stdout", time=STAMP)(line + "\n"),
    "journal": in_json(
        __REALTIME_TIMESTAMP=f"{NOON}120000", PRIORITY="6", _SYSTEMD_UNIT="carts.service", MESSAGE=...
    ),
    "Docker in kubectl": lambda line: f"[pod/carts-0/app] {in_json(log=..., time=STAMP)(line)}",
}
around = pytest.mark.parametrize("wrap", AROUND.values(), ids=AROUND)


def wrapped(sample, wrap):
    return read("".join(wrap(line) + "\n" for line in sample.split("\n")) * 3, "carts.log")


def first_values(table):
    return dict(zip(table.names, table.values[0].tolist(), strict=True))


@around
@pytest.mark.parametrize(
    "line",
    [
        "2025-04-17 09:38:00,120 ERROR cart 7 is lost",
        "[2025-04-17 09:38:00,120: ERROR/Worker-3] cart 7 is lost",
        "2025-04-17 09:38:00.120 ERROR 1 --- [main] o.shop.Carts  : [site=north, shift=day] cart 7 is lost",
        "2025-04-17 09:38:00.120000 E [7:puma 001] cart 7 is lost",
        '[2025/04/17 09:38:00.120 +00:00] [ERROR] [session.go:12] ["cart 7 is lost"]',
        "=ERROR REPORT==== 17-Apr-2025::09:38:00.120000 ===\ncart 7 is lost",
        json.dumps(
            {"datetime": {"date": "2025-04-17 09:38:00.12"}, "level": 400, "message": "cart 7 is lost"}
        ),
        f'time={STAMP} level=error msg="cart 7 is lost" user=ann',
        json.dumps({"time": STAMP, "level": "error", "msg": "cart 7 is lost", "user": "ann"}),
        *samples(*HEADS),
    ],
)
def test_any_format_in_any_wrapper_gives_the_same_pattern(line, wrap):
    table = wrapped(line, wrap)
    (((service, level, words), records),) = counts(table).items()
    assert (service, words, records) == ("carts", "cart … is lost", 3) and level != "info"
    assert table.times[0] == NOON or "0417" in line  # klog has no year


@around
@pytest.mark.parametrize("line", samples(*REQUESTS))
def test_any_request_in_any_wrapper_gives_its_service_a_rate_errors_and_a_latency(line, wrap):
    table = wrapped(line, wrap)
    metrics = table.parts["metrics"]
    expected = {"requests": 3, "error_share": 1, "latency_mean": 0.25, "latency_p95": 0.25}
    values = first_values(metrics)
    assert {name: values[f'{name}{{service="carts"}}'] for name in expected} == pytest.approx(expected)
    assert set(flattened(table).services.values()) == {"carts"} and metrics.times[0] == NOON
    assert any('"/cart"' in name for name in values) == ("/cart" in line)


@around
@pytest.mark.parametrize("line", samples(*QUERIES))
def test_a_slow_query_is_one_record_with_a_latency(line, wrap):
    table = wrapped(line, wrap)
    assert counts(table) == {("carts", "info", "slow query"): 3}
    assert first_values(table.parts["metrics"])['query_latency_mean{service="carts"}'] == 0.25
