import json

import pytest

from rca_tui.config import Limits
from rca_tui.errors import InputError
from tests.support.data import START, columns, read
from tests.support.signals import jaeger, otlp, request, zipkin

FORMATS = pytest.mark.parametrize("spelled", [otlp, jaeger, zipkin])


def first_row(table):
    return {name.removeprefix("trace_"): values[0] for name, values in columns(table).items()}


@FORMATS
def test_each_service_gets_its_rate_errors_own_time_and_wait(spelled):
    spans = [span for n in range(10) for span in request(n + 1, START + 1 + n / 5, failed=["db"] * (n < 2))]
    table = read(spelled(spans))
    expected = {
        "request_rate": {"web": 2, "api": 2, "cache": 2, "db": 2},
        "error_share": {"web": 20, "api": 20, "cache": 0, "db": 20},
        "own_time": {"web": 0.01, "api": 0.02, "cache": 0.004, "db": 0.03},
        "wait": {"api": 0.002, "cache": 0.001},
        "slow_tail": {"web": 0, "api": 0, "cache": 0, "db": 0},
    }
    flat = {f'{name}{{service="{s}"}}': value for name, own in expected.items() for s, value in own.items()}
    flat |= {'wait{service="api",source="web"}': 0.002, 'wait{service="cache",source="api"}': 0.001}
    assert first_row(table) == pytest.approx(flat, abs=2e-6)
    assert table.calls == {("web", "api"), ("api", "cache"), ("api", "db")}


@pytest.mark.parametrize("spelled", [otlp, jaeger])
def test_a_span_whose_parent_is_missing_is_a_request_with_no_wait(spelled):
    row = first_row(read(spelled([span for span in request(1, START + 1) if span[3] != "web"])))
    assert row['own_time{service="api"}'] == pytest.approx(0.02, abs=2e-6)
    assert 'wait{service="api"}' not in row


@FORMATS
def test_spans_that_were_exported_twice_count_once(spelled):
    assert columns(read(spelled(2 * request(1, START + 1)))) == columns(read(spelled(request(1, START + 1))))


def test_too_many_spans_are_refused_in_one_line():
    with pytest.raises(InputError, match=r"spans is over the limit; raise spans \(now 5\)"):
        read(otlp(request(1, START + 1)), limits=Limits(spans=5))


def span(own, parent, service, start, length, kind, failed=False, **tags):
    return {
        "traceId": "a",
        "id": own,
        "parentId": parent,
        "kind": kind,
        "timestamp": round((START + 1 + start) * 1e6),
        "duration": round(length * 1e6),
        "localEndpoint": {"serviceName": service},
        "tags": {
            key.replace("_", ".").replace("status.code", "status_code"): value for key, value in tags.items()
        }
        | ({"error": ""} if failed else {}),
    }


def figures(*spans):
    return {
        name.replace('{service="', " ").removesuffix('"}'): value
        for name, value in first_row(read(json.dumps(spans))).items()
    }


WEB = span("1", "", "web", 0, 1, "SERVER")


@pytest.mark.parametrize(
    ("tags", "peer"),
    [
        ({"server_address": "10.0.0.7", "server_port": "80"}, "10.0.0.7:80"),
        ({"server_address": "10.0.0.7", "service_peer_name": "carts"}, "carts"),
        ({"server_service_name": "carts"}, "carts"),
        ({"url_full": "https://ann:sesame@carts.shop.svc.cluster.local/a"}, "carts"),
        ({"db_system": "mysql", "server_address": "stock-db"}, "stock-db"),
        ({"db_system": "mysql", "server_address": "10.0.0.7"}, "mysql at 10.0.0.7"),
        ({"db_system": "mysql", "server_address": "localhost"}, "mysql"),
    ],
)
def test_a_callee_with_no_spans_has_the_time_of_the_call_under_any_name(tags, peer):
    row = figures(WEB, span("2", "1", "web", 0.1, 0.8, "CLIENT", **tags))
    assert (row[f"own_time {peer}"], row["own_time web"]) == pytest.approx((0.8, 0.2), abs=1e-5)


def test_a_refused_call_fails_the_service_that_answers_at_that_address_at_other_times():
    row = figures(
        WEB,
        span("2", "1", "web", 0.1, 0.2, "CLIENT", server_address="10.0.0.7"),
        span("3", "2", "carts", 0.1, 0.1, "SERVER"),
        span("4", "1", "web", 0.5, 0.2, "CLIENT", True, server_address="10.0.0.7"),
        span("5", "4", "web", 0.5, 0.1, "", True),
    )
    assert (row["request_rate carts"], row["error_share carts"]) == (2 / 5, 50)


@pytest.mark.parametrize(
    ("tags", "share"),
    [
        ({"http_status_code": "404"}, 0),
        ({"rpc_grpc_status_code": "5"}, 0),
        ({"rpc_status_code": "UNAVAILABLE"}, 100),
        ({}, 100),
    ],
)
def test_a_clients_own_mistake_is_no_failure_of_the_server(tags, share):
    call = span("2", "1", "web", 0.1, 0.2, "CLIENT", True, **tags)
    assert figures(WEB, call, span("3", "2", "carts", 0.1, 0.1, "SERVER"))["error_share carts"] == share


@pytest.mark.parametrize("service", ["web", "mail"])
def test_a_consumer_is_a_request_of_its_own_with_the_work_of_its_children(service):
    row = figures(
        WEB,
        span("2", "1", "web", 0.1, 0.1, "PRODUCER"),
        span("3", "2", service, 2, 0.001, "CONSUMER"),
        span("4", "3", service, 2.5, 0.5, "", True),
    )
    assert row[f"error_share {service}"] == (50 if service == "web" else 100)
    assert row[f"wait {service}"] == pytest.approx(1.8, abs=1e-5)
    assert row[f"own_time {service}"] == pytest.approx(0.95 if service == "web" else 1, abs=1e-5)


@pytest.mark.parametrize("start", [0.1, -0.5])
def test_a_callee_whose_parent_is_lost_keeps_its_time_also_with_another_clock(start):
    row = figures(WEB, span("3", "2", "carts", start, 0.8, "SERVER"))
    assert (row["own_time carts"], row["own_time web"]) == pytest.approx((0.8, 0.2), abs=1e-5)


def test_fragments_are_one_span_and_the_first_needs_no_service():
    late = {"traceId": "a", "id": "1", "duration": 1_000_000, "tags": {"error": "no ink"}}
    assert figures(late, WEB | {"duration": 0}) == {
        "request_rate web": 0.2,
        "error_share web": 100,
        "own_time web": 1,
        "slow_tail web": 0,
    }


def test_an_operation_keeps_its_route_or_its_verb_and_no_data():
    names = ("GET /users/4711/cart?token=abc", "SELECT * FROM t WHERE mail = 'ann@example.com'", "job-99871")
    row = first_row(read(json.dumps([WEB | {"traceId": name, "name": name} for name in names])))
    assert [name.partition("span=")[2] for name in row if "span=" in name] == [
        '"GET /users/:id/cart"}',
        '"SELECT"}',
    ]


@pytest.mark.parametrize(
    "envelope",
    [
        lambda spans: {"trace": spans},
        lambda spans: {"batches": spans["resourceSpans"]},
        lambda spans: {"data": {"result": [spans]}},
    ],
)
def test_any_envelope_may_hold_the_spans(envelope):
    text = otlp(request(1, START + 1))
    assert columns(read(json.dumps(envelope(json.loads(text))))) == columns(read(text))


@pytest.mark.parametrize(
    "text",
    [
        f"traceID,spanID,parentSpanID,serviceName,startTime,duration\na,1,,web,{START}000,1000\na,2,1,db,{START}100,800\n",
        "Timestamp,trace.trace_id,trace.span_id,trace.parent_id,service.name,duration_ms\n"
        f"{START},a,1,,web,1000\n{START},a,2,1,db,800\n",
        "\n".join(
            json.dumps({"@timestamp": START, "trace": {"id": "a"}, "service": {"name": service}} | rest)
            for service, rest in (
                ("web", {"transaction": {"id": "1", "duration": {"us": 1_000_000}}}),
                ("db", {"span": {"id": "2", "duration": {"us": 800_000}}, "parent": {"id": "1"}}),
            )
        ),
        "Timestamp;TraceId;SpanId;ParentSpanId;ServiceName;Duration\n"
        "2023-11-14 22:13:20.0;a;1;;web;1000000000\n2023-11-14 22:13:20.1;a;2;1;db;800000000\n",
        "\n".join(
            json.dumps(
                {
                    "trace_id": "a",
                    "span_id": own,
                    "parent_id": parent,
                    "service": service,
                    "start_time": START,
                    "duration_ms": took,
                }
            )
            for own, parent, service, took in (("1", None, "web", 1000), ("2", "1", "db", 800))
        ),
    ],
)
def test_spans_may_be_rows(text):
    row = first_row(read(text))
    assert (row['own_time{service="db"}'], row['own_time{service="web"}']) == pytest.approx(
        (0.8, 0.2), abs=1e-5
    )


def test_an_empty_answer_of_jaeger_says_so():
    with pytest.raises(InputError, match="holds no traces; export"):
        read('{"data":[],"total":0,"limit":0,"offset":0,"errors":null}')
