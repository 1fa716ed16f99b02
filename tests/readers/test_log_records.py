"""Where a record begins and ends, and whose it is."""

import gzip
import io
import json
from pathlib import Path

import pytest

from rca_tui.config import Settings
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.reader import LogReader
from rca_tui.readers.formats.logs.recognition import Style
from rca_tui.readers.read import read_file
from tests.readers.test_logs import NOON, counts
from tests.support.data import columns, read

AT = "2025-04-17 09:38:00"
TRACEBACK = 'Traceback (most recent call last):\n  File "a.py", line 1, in f\n    g()\n'
MIXED = f"""\
carts-1 | {AT} INFO took a cart
web-1   | {AT} ERROR page failed
carts-1 | Traceback (most recent call last):
web-1   | java.io.IOException: closed
carts-1 |   File "a.py", line 1, in f
web-1   | \tat a.B.c(B.java:1)
carts-1 | psycopg2.errors.Deadlock: two locks
web-1   | Caused by: java.net.ConnectException: no route
web-1   | {AT} INFO served a page
web-1   | SELECT name FROM pages WHERE made > '2019-01-01 00:00:00'
"""


def words(text, source="a.log"):
    return {pattern[1:]: records for pattern, records in counts(read(text, source)).items()}


def test_lines_go_to_the_last_record_of_their_own_service_and_a_crash_needs_no_time():
    assert counts(read(MIXED)) == {
        ("carts", "info", "took a cart"): 1,
        ("carts", "error", "Deadlock two locks"): 1,
        ("web", "error", "page failed: ConnectException no route"): 1,
        ("web", "info", "served a page"): 1,
    }


@pytest.mark.parametrize("lines", range(1, 10))
def test_it_makes_no_difference_where_a_growing_log_is_cut(lines):
    log, parts = LogReader(Reading("a.log", Settings()), Style.TEXT), MIXED.encode().splitlines(keepends=True)
    for part in (parts[:lines], parts[lines:]):
        log.read(io.BytesIO(b"".join(part)))
    assert counts(log.table()) == counts(read(MIXED))


def test_chained_tracebacks_are_one_record_and_a_further_one_is_another():
    chain = (
        f"{TRACEBACK}KeyError: 1\n\nDuring handling of the above exception, another exception occurred:\n\n"
    )
    text = f"{AT} ERROR job ended\n{chain}{TRACEBACK}shop.Empty: no stock\n{TRACEBACK}OSError: disk full\n"
    assert words(text * 3) == {("error", "job ended: Empty no stock"): 3, ("error", "OSError disk full"): 3}


@pytest.mark.parametrize(
    "fields",
    [
        {"exc_info": f"{TRACEBACK}TimeoutError: pool 5 is empty"},
        {"err": {"type": "TimeoutError", "message": "pool 5 is empty", "stack": "at a (b.js:1)"}},
        {"msg": f"job ended\n{TRACEBACK}TimeoutError: pool 5 is empty"},
        {"stack_trace": ["a.b.TimeoutError: pool 5 is empty", "\tat a.B.c(B.java:1)"]},
    ],
)
def test_an_exception_in_a_field_is_part_of_the_pattern(fields):
    record = {"time": NOON, "level": "error", "msg": "job ended"} | fields
    assert words(f"{json.dumps(record)}\n" * 3) == {("error", "job ended: TimeoutError pool … is empty"): 3}


def test_text_between_json_records_is_read_too():
    record = json.dumps({"time": NOON, "level": "info", "msg": "took a cart"})
    text = f"{record}\npanic: out of carts\n\ngoroutine 1 [running]:\nmain.take()\n\t/srv/a.go:4 +0x2c\n" * 3
    assert words(text) == {("info", "took a cart"): 3, ("error", "out of carts"): 3}


def test_a_long_preamble_does_not_hide_the_message():
    start = f"{AT} INFO the north site of the shop on the day shift in batch mode: "
    assert len(words(f"{start}door closed\n{start}light on\n" * 3)) == 2


def test_repeats_count_as_often_as_they_say():
    text = (
        "Apr 17 09:38:00 web1 carts[7]: took a cart\nApr 17 09:38:01 web1 last message repeated 4 times\n"
        "Apr 17 09:38:02 web1 carts[7]: message repeated 20 times: [ took a cart]\n"
    )
    assert counts(read(text)) == {("carts", "info", "took a cart"): 25}


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        ("result=ok", ("info", "took a cart result=ok")),
        ("outcome=timeout", ("error", "took a cart result=timeout")),
        ("result=false", ("info", "took a cart result=false")),
        ("success=false", ("error", "took a cart result=failed")),
        ("status: 503", ("error", "took a cart status=503")),
        ("result=a81b2c", ("info", "took a cart")),
    ],
)
def test_an_outcome_stays_in_the_pattern(pair, expected):
    assert words(f"{AT} INFO took a cart {pair}\n" * 3) == {expected: 3}


@pytest.mark.parametrize(
    "stamp",
    [
        "2025-04-17 11:38:00.1 CEST",
        "2025-04-17 02:38:00 PDT",
        "17 avr. 2025 09:38:00",
        "Thu Apr 17 18:38:00 JST 2025",
    ],
)
def test_names_of_zones_and_of_months_in_other_languages(stamp):
    assert read(f"{stamp} INFO took a cart\n" * 3).times.tolist() == [NOON]


def test_a_zone_name_with_several_meanings_follows_the_setting_or_is_a_warning():
    text = "2025-04-17 17:38:00 CST INFO took a cart\n" * 3
    assert read(text, timezone="Asia/Shanghai").times.tolist() == [NOON]
    assert "CST was read as UTC-6" in read(text).warnings[0]


@pytest.mark.parametrize(
    ("fields", "service"),
    [
        ({"SYSLOG_IDENTIFIER": "java", "_SYSTEMD_UNIT": "carts.service"}, "carts"),
        ({"SYSLOG_IDENTIFIER": "systemd", "_SYSTEMD_UNIT": "init.scope", "UNIT": "carts@2.service"}, "carts"),
        ({"SYSLOG_IDENTIFIER": "systemd", "_SYSTEMD_UNIT": "init.scope"}, "host"),
        ({"CONTAINER_NAME": "carts.1.a9f3j6ru2lsg8e1oz5ki7cw0n", "_SYSTEMD_UNIT": "docker.service"}, "carts"),
    ],
)
def test_the_journal_gives_the_unit_and_a_level_in_the_message_wins(fields, service):
    record = {
        "__REALTIME_TIMESTAMP": f"{NOON}000000",
        "PRIORITY": "3",
        "MESSAGE": "INFO took a cart",
    } | fields
    assert counts(read(f"{json.dumps(record)}\n" * 3, "host.log")) == {(service, "info", "took a cart"): 3}


def test_the_kubelets_folders_name_the_pod_and_not_the_container():
    source = "shop_carts-6d5f7c9b8d-x2k4q_0b1c2d3e-aaaa-4bbb-8ccc-000000000001/server/0.log.20250417-0938"
    assert set(read(f"{AT} INFO took a cart\n" * 3, source).services.values()) == {"carts"}


def test_dockers_parts_of_a_long_line_are_joined():
    line = json.dumps({"padding": "x " * 10_000, "level": "error", "msg": "cart is lost"}) + "\n"
    parts = ({"log": line[at : at + 16384], "stream": "stdout", "time": NOON} for at in (0, 16384))
    assert words("".join(f"{json.dumps(part)}\n" for part in parts) * 3) == {("error", "cart is lost"): 3}


def test_syslog_over_tcp_needs_no_newlines():
    message = "<131>1 2025-04-17T09:38:00Z - carts 7 - - lost cart 12"
    assert counts(read(f"{len(message)} {message}" * 3)) == {("carts", "error", "lost cart …"): 3}


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "saved",
    [
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: bytes(200_000) + data,
        lambda data: data[:130] + bytes(5000) + data[130:],
        lambda data: data.decode().encode("utf-16"),
    ],
)
def test_line_ends_holes_and_encodings_change_nothing(saved, packed):
    data = packed(saved(MIXED.encode()))
    (path := Path("a.log")).write_bytes(data)
    assert columns(read_file(path, Settings())) == columns(read(data)) == columns(read(MIXED))


@pytest.mark.parametrize("message", ["", "???"])
def test_an_error_with_no_words_counts_whether_or_not_a_record_follows(message):
    log = f"{AT} ERROR {message}\n{AT} INFO took a cart\n{AT} ERROR\nlost a cart\n{AT} ERROR {message}\n"
    assert words(log) == {("error", "…"): 2, ("info", "took a cart"): 1, ("error", "lost a cart"): 1}
