"""The same three records, as log stores export them."""

import json

import pytest

from rca_tui.errors import InputError
from tests.readers.test_logs import NOON, counts
from tests.support.data import START, columns, read
from tests.support.signals import otlp, request

ISO, NANOS, LINE = "2025-04-17T09:38:00.000Z", f"{NOON}000000000", "ERROR cart 7 is lost"
PLAIN = {"level": "error", "message": "cart 7 is lost"}
OTLP = {
    "resource_logs": [
        {
            "resource": {"attributes": [{"key": "k8s.deployment.name", "value": {"string_value": "carts"}}]},
            "scope_logs": [
                {
                    "log_records": [
                        {
                            "observed_time_unix_nano": NANOS,
                            "severity_number": 9,
                            "body": {
                                "kvlist_value": {
                                    "values": [{"key": "note"}]
                                    + [{"key": key, "value": {"string_value": PLAIN[key]}} for key in PLAIN]
                                }
                            },
                        }
                    ]
                    * 3
                }
            ],
        }
    ]
}
EXPORTS = {
    "Loki": {
        "status": "success",
        "data": {
            "resultType": "streams",
            "result": [
                {"stream": {"app": "carts"}, "values": [[NANOS, LINE], [NANOS, LINE, {}], [NANOS, LINE]]}
            ],
        },
    },
    "Grafana": [{"line": LINE, "timestamp": NANOS, "fields": {"job": "shop/carts"}}] * 3,
    "Elasticsearch": {
        "took": 3,
        "hits": {
            "hits": [{"_id": "a", "_source": {"@timestamp": ISO, "service": {"name": "carts"}} | PLAIN}] * 3
        },
    },
    "CloudWatch": {
        "events": [{"logStreamName": "ecs/carts/0f3a9c51aa77", "timestamp": NOON * 1000, "message": LINE}] * 3
    },
    "Logs Insights": {
        "status": "Complete",
        "results": [
            [
                {"field": key, "value": value}
                for key, value in (("@timestamp", ISO), ("@message", LINE), ("app", "carts"))
            ]
        ]
        * 3,
    },
    "Google": [
        {
            "timestamp": ISO,
            "severity": "INFO",
            "jsonPayload": PLAIN,
            "resource": {"labels": {"container_name": "carts"}},
        }
    ]
    * 3,
    "Datadog": {
        "data": [
            {
                "id": "a",
                "attributes": {
                    "timestamp": ISO,
                    "service": "carts",
                    "status": "error",
                    "message": "cart 7 is lost",
                },
            }
        ]
        * 3
    },
    "Log Analytics": {
        "tables": [
            {
                "name": "PrimaryResult",
                "columns": [{"name": name} for name in ("TimeGenerated", "ContainerName", "LogMessage")],
                "rows": [[ISO, "carts", LINE]] * 3,
            }
        ]
    },
    "Splunk": {"results": [{"_time": ISO, "_raw": LINE, "app": "carts"}] * 3},
    "OTLP": OTLP,
}
TEXTS = {name: json.dumps(export, indent=1) for name, export in EXPORTS.items()} | {
    "CSV": "Date,Host,Service,Status,Message\n" + f'{ISO},web1,carts,error,"cart 7 is lost"\n' * 3,
    "Application Insights": "timestamp [UTC],message,severityLevel,cloud_RoleName\n"
    + '"4/17/2025, 9:38:00.123 AM",cart 7 is lost,3,carts\n' * 3,
    "CSV with a title, and the time in two columns": "Saved search;;;\n\nDate;Time;Pod Name;Log\n"
    + f"2025-04-17;09:38:00;carts-0;{LINE}\n" * 3,
}


@pytest.mark.parametrize("kind", TEXTS)
def test_an_export_gives_its_records(kind):
    table = read(TEXTS[kind])
    assert counts(table) == {("carts", "error", "cart … is lost"): 3}
    assert table.times.tolist() == [NOON] and not table.other_signals


@pytest.mark.parametrize(("separator", "took"), [(" ", "250"), ("\t", "0.250")])
def test_the_w3c_log_of_iis_and_of_cloudfront(separator, took):
    row = separator.join(("2025-04-17", "09:38:00", "GET", "/cart", "503", took))
    text = "#Version: 1.0\n#Fields: date time cs-method cs-uri-stem sc-status time-taken\n" + f"{row}\n" * 3
    found = columns(read(text, "shop.log", timezone="Asia/Tokyo").parts["metrics"])
    assert found['latency_mean{path="/cart",service="shop"}'] == [0.25] and found[
        'error_share{service="shop"}'
    ] == [1]


def test_a_collectors_file_gives_every_signal_in_any_order():
    parts = [json.dumps(OTLP) + "\n", otlp(request(1, START))]
    for text in ("".join(parts), "".join(parts[::-1])):
        assert set(read(text).parts) == {"logs", "traces"}


def test_a_table_of_metrics_with_a_column_of_remarks_is_no_log_unless_the_user_says_so():
    text = "time,cpu,message\n" + "".join(f"{NOON + n},{n % 3},all is well\n" for n in range(9))
    assert read(text).names == ("cpu",)
    assert counts(read(text, "web.csv", read_as="logs")) == {("web", "info", "all is well"): 9}


def test_a_log_can_be_read_as_a_table_of_metrics_but_not_as_traces():
    records = (
        {"time": NOON + n // 2, "msg": "queue stats", "queue": "ab"[n % 2], "depth": n} for n in range(20)
    )
    text = "\n".join(map(json.dumps, records))
    assert read(text).parts["metrics"].names == ("depth",)
    assert read(text, read_as="metrics").names == tuple(
        f'depth{{msg="queue stats",queue="{queue}"}}' for queue in "ab"
    )
    with pytest.raises(InputError, match="holds no traces that can be read; leave out --as traces"):
        read(text, read_as="traces")
