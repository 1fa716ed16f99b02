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
    }
    flat = {f'{name}{{service="{s}"}}': value for name, own in expected.items() for s, value in own.items()}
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
