"""The requests and the numbers in a log, for each service."""

import json

import numpy as np
import pytest

from rca_tui.config import Settings
from rca_tui.folder.cases import read_joined
from tests.readers.test_logs import NOON
from tests.support.data import columns, read, write
from tests.support.processes import run_json
from tests.support.signals import iso


def json_log(records):
    return "".join(json.dumps({"level": "info", "msg": "job done"} | record) + "\n" for record in records)


def access_log(seconds, status=200, took=0.1, start=0):
    line = '::1 - - [17/Apr/2025:09:{:02}:{:02} +0000] "GET /cart HTTP/1.1" {} 5 {:.3f}\n'
    return "".join(
        line.format(38 + n // 60, n % 60, status, took + n % 3 / 1000) for n in range(start, seconds)
    )


def test_every_record_counts_and_no_other_field_splits_a_number():
    values = np.random.default_rng(0).integers(0, 1000, (30, 1000))
    records = (
        {"time": NOON + second, "user": f"u{n % 7}", "attr": {"durationMillis": int(value)}}
        for second, row in enumerate(values)
        for n, value in enumerate(row)
    )
    metrics = read(json_log(records), "db.log").parts["metrics"]
    assert columns(metrics) == {"attr.durationMillis": pytest.approx(values.mean(axis=1))}
    assert metrics.services == {"attr.durationMillis": "db"}


def test_ids_offsets_and_times_are_no_metrics():
    fields = (
        "pid",
        "threadId",
        "process",
        "thread",
        "offset",
        "order_id",
        "lineno",
        "user",
        "cvv",
        "ann@example.com",
    )
    records = ({"time": NOON + n, "sent": 1000 * NOON + n} | dict.fromkeys(fields, n) for n in range(20))
    assert not read(json_log(records)).other_signals


def test_a_duration_in_text_is_in_seconds_and_a_bare_id_is_no_metric():
    text = "".join(
        f"{iso(NOON + n)} INFO job done order={n} wait={('250ms', '0.25s')[n % 2]} Cart(size=3, status=404)\n"
        for n in range(20)
    )
    assert columns(read(text).parts["metrics"]) == {"wait": [0.25] * 20}


@pytest.mark.parametrize(
    "fields",
    [
        {"req": {"method": "GET", "url": "/cart?id=7"}, "res": {"statusCode": 503}, "responseTime": 250},
        {"RequestPath": "/cart", "DownstreamStatus": 503, "Duration": 250_000_000},
        {"httpRequest": {"requestUrl": "https://shop.example/cart", "status": 503, "latency": "0.250s"}},
        {"uri": "/cart", "status": "503", "request_time": "0.250"},
    ],
)
def test_a_request_in_json_needs_no_message(fields):
    text = "".join(json.dumps({"time": NOON + n} | fields) + "\n" for n in range(5))
    found = columns(read(text, "shop.log").parts["metrics"])
    assert found['error_share{service="shop"}'] == [1] * 5
    assert found['latency_mean{path="/cart",service="shop"}'] == pytest.approx([0.25] * 5)


def test_replicas_add_up_by_their_requests_and_other_services_stay_apart(tmp_path):
    write(tmp_path / "shop-1.log", access_log(9, 500, 0.4))
    write(tmp_path / "shop-2.log", access_log(9) * 3)
    write(tmp_path / "gate.log", access_log(9, 404))
    table = read_joined([tmp_path], Settings())
    first = {name: values[0] for name, values in columns(table).items()}
    for labels in ('service="{}"', 'path="/cart",service="{}"'):
        shop, gate = (f"{{{labels.format(service)}}}" for service in ("shop", "gate"))
        assert [first[f"{name}{shop}"] for name in ("requests", "error_share")] == [4, 0.25]
        assert first[f"latency_mean{shop}"] == pytest.approx((0.4 + 3 * 0.1) / 4)
        assert (first[f"requests{gate}"], first[f"error_share{gate}"]) == (1, 0)


def test_a_baseline_under_another_name_is_the_same_service(tmp_path):
    write(tmp_path / "monday.log", access_log(200))
    write(tmp_path / "today.log", access_log(300, took=2, start=240))
    answer = run_json("rank", tmp_path / "today.log", "--normal", tmp_path / "monday.log")
    assert answer["anomalous"] and not answer["new"] and len(answer["services"]) == 1


def test_a_field_that_two_services_share_still_matches_when_one_of_them_is_gone(tmp_path):
    def jobs(start, took):
        return json_log({"time": NOON + start + n, "took_ms": took + n % 3} for n in range(100))

    write(tmp_path / "normal/carts.log", jobs(0, 10))
    write(tmp_path / "normal/mail.log", jobs(0, 500))
    answer = run_json("rank", write(tmp_path / "carts.log", jobs(200, 500)))
    assert answer["anomalous"] and answer["metrics"][0]["name"] == 'took_ms{service="carts"}'


def test_the_split_is_found_in_the_durations_if_the_lines_stay_the_same(tmp_path):
    records = ({"time": NOON + n, "took_ms": n % 3 + (10 if n < 280 else 900)} for n in range(360))
    answer = run_json("rank", write(tmp_path / "carts.log", json_log(records)), "--split", "auto")
    assert answer["anomalous"] and answer["start"] == "2025-04-17T09:42:40Z"


def test_the_numbers_in_a_log_add_no_rows_to_metrics_of_another_time(tmp_path):
    write(tmp_path / "metrics.csv", "time,cpu\n" + "".join(f"{NOON + 60 * n},{n}\n" for n in range(5)))
    write(tmp_path / "carts.log", json_log({"time": NOON + 200 + n, "took_ms": 7} for n in range(600)))
    metrics = read_joined([tmp_path], Settings()).parts["metrics"]
    assert columns(metrics) == {"cpu": [0, 1, 2, 3, 4], "took_ms": [None, None, None, None, 7]}
