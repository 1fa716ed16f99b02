"""Errors and waits that are evidence about another service than their own."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from rca_tui.simulation.shop_log import Line, compose_log
from rca_tui.story.report import as_markdown
from rca_tui.tables.join import join_tables
from rca_tui.triage.mentions import Directory, Failure, Naming, failure_in
from rca_tui.triage.reports import as_document
from tests.support.data import START, diagnose, read, story_of, system, write
from tests.support.following import Following
from tests.support.processes import run_json
from tests.support.signals import LATER, healthy_lines, iso, json_log, lines, otlp

LISTENING = Line(START + 1, "payment", "INFO", "listening on 0.0.0.0:7311")
HEALTHY = read(compose_log(sorted([LISTENING, *healthy_lines()])), "normal.log")
BEHIND_PAYMENT = ("charged", "courier", "confirmed")


def errors(service, text, count=100, level="ERROR"):
    return [Line(time, service, level, text) for time in np.linspace(LATER + 1, LATER + 298, count)]


def of(*added, without=(), **options):
    kept = [line for line in lines() if not any(word in line.message for word in without)]
    return diagnose(
        read(compose_log(sorted(kept + [line for some in added for line in some]))), HEALTHY, **options
    )


@pytest.mark.parametrize(
    "text",
    [
        "No instances available for payment",
        'Post "http://payment.shop.svc.cluster.local:80/v1/pay": EOF',
        "dial tcp 10.2.3.4:7311: connect: connection refused",
        "HTTPConnectionPool(host='payment', port=80): Read timed out",
        "could not take the payments: context deadline exceeded",
        "[pool-1-thread-4] call to payment timed out",
        "getaddrinfo ENOTFOUND payment-service",
        "could not charge: rpc error: code = Unavailable desc = connection error: "
        'desc = "transport: dial 10.9.9.9:1"',
    ],
)
def test_a_dead_service_is_blamed_and_not_its_caller_or_those_behind_it(text):
    diagnosis = of(
        errors("orders", text), errors("front-end", "request done status=500"), without=BEHIND_PAYMENT
    )
    assert (diagnosis.anomalous, diagnosis.top_service, diagnosis.confidence) == (True, "payment", "high")
    document = as_document(diagnosis)
    assert document["quote"]["service"] == "orders" and document["quote"]["count"] == 100
    assert "orders" in document["influences"]["errors"]
    assert not any(
        data in str(document) + as_markdown(story_of(diagnosis)) for data in ("10.2.3", "7311", "svc")
    )


def test_such_an_error_is_gated_like_any_other_series():
    diagnosis = of(errors("orders", "call to payment failed: connection refused"), without=BEHIND_PAYMENT)
    first = as_document(diagnosis)["metrics"][0]
    assert first["service"] == "payment" and 'service="orders"' in first["name"] and first["role"] == "cause"
    assert story_of(diagnosis).card().head[0] == "payment cannot be reached by orders"
    assert diagnosis.with_tau(first["z_raw"] ** 2 + 1).top_service is None


def test_a_field_may_name_the_peer():
    kept = [line for line in lines() if "charged" not in line.message]
    log = json_log(sorted(kept + errors("orders", "outgoing call failed"))).replace(
        'failed"', 'failed", "upstream": "payment:80"'
    )
    assert diagnose(read(log), HEALTHY).top_service == "payment"


@pytest.mark.parametrize(
    "text",
    [
        "could not build the payment: KeyError: 'vat'",
        "QueuePool limit of size 5 reached, connection timed out",
        "failed to prepare the request to payment: java.lang.NullPointerException",
        "dial tcp payment:80: socket: too many open files",
        "connect to ledger-db:5432 failed: connection refused",
    ],
)
def test_a_service_that_fails_by_itself_stays_the_cause_although_those_behind_it_go_silent(text):
    assert of(errors("orders", text, 300), without=BEHIND_PAYMENT).top_service == "orders"


def test_failed_calls_to_something_with_no_data_give_no_high_confidence():
    own, other = (of(errors("orders", text)) for text in ("KeyError: 'vat'", "connect to ledger:80 refused"))
    assert [(each.top_service, each.confidence) for each in (own, other)] == [
        ("orders", "high"),
        ("orders", "medium"),
    ]


def test_a_few_errors_do_not_blame_a_service_that_works_and_many_do():
    few, many = (of(errors("orders", "call to carts timed out", count)) for count in (10, 100))
    assert (few.top_service, many.top_service) == ("orders", "carts")


def test_blame_follows_a_chain_to_its_end():
    chain = errors("front-end", "orders returned 503", 200), errors("orders", "call to payment timed out")
    assert of(*chain, without=BEHIND_PAYMENT).top_service == "payment"


def test_a_service_that_is_down_with_a_wrong_address_is_not_excused():
    said = (
        errors("orders", "no instances available for payment"),
        errors("payment", "dial carts:1 refused", 60),
    )
    assert of(*said, without=BEHIND_PAYMENT).top_service == "payment"


def test_a_caller_that_passes_on_a_500_gives_way_to_the_service_with_an_error_of_its_own():
    said = (
        errors("front-end", "checkout failed: HTTP Error 500", 200),
        errors("carts", "KeyError: 'sku'", 100),
    )
    assert of(*said).top_service == "carts"


def test_one_of_several_silent_services_that_no_error_names_is_only_a_guess():
    diagnosis = of(
        errors("front-end", "connect ECONNREFUSED 10.0.3.4:80"), without=("order", "cart", "password")
    )
    card = story_of(diagnosis).card()
    assert diagnosis.top_service != "front-end" and diagnosis.confidence == "low"
    assert "has gone silent" in card.head[0] and any("too close to call" in line for line in card.body)


@pytest.mark.parametrize(
    ("record", "text"),
    [
        (
            "ERROR could not store\norg.postgresql.util.PSQLException: FATAL: sorry, too many clients",
            "PSQLException: FATAL sorry too many clients",
        ),
        (
            "ERROR lost\nConnectionError: HTTPConnectionPool(host='x'): [Errno 111] Connection refused",
            "ConnectionError: … Connection refused",
        ),
        ('level=error msg=lost err="Post \\"https://x.example/a\\": i/o timeout"', "Post … i/o timeout"),
        ("ERROR no luck at fe80::abcd today", "no luck at … today"),
    ],
)
def test_a_quote_keeps_the_exception_and_the_reason(record, text):
    def log(start, fails):
        said = (record if fails and n % 2 else "INFO all is well" for n in range(300))
        return read("".join(f"{iso(start + n)} {each}\n" for n, each in enumerate(said)), "a.log")

    assert as_document(diagnose(log(LATER, True), log(START, False)))["quote"] == {
        "service": "a",
        "text": text,
        "count": 150,
    }


def test_two_dead_services_both_stay_suspects():
    said = errors("orders", "dial payment:80 refused"), errors("front-end", "dial catalogue:80 refused", 90)
    diagnosis = of(*said, without=("charged", "listed"))
    assert set(diagnosis.suspects[:2]) == {"payment", "catalogue"} and diagnosis.confidence != "high"


@pytest.mark.parametrize(
    ("text", "failure"),
    [
        ("connect econnrefused", Failure.UNREACHABLE),
        ("no live upstreams while connecting", Failure.UNREACHABLE),
        ("read timed out", Failure.TIMED_OUT),
        ("http error 500: internal server error", Failure.ANSWERED),
        ("canceling statement due to statement timeout", Failure.NONE),
        ("access denied for user", Failure.NONE),
        ("index out of range", Failure.NONE),
    ],
)
def test_how_a_call_failed(text, failure):
    assert failure_in(text) is failure


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("failed to get ads", {"adservice": Naming.STEM}),
        ("card gateway refused", {"gateway": Naming.WORD}),
        ("gateway refused", {"gateway": Naming.PEER}),
        ("no servers for order-other", {"order-other": Naming.PEER}),
        ("psycopg.operationalerror", {"main-postgres": Naming.PRODUCT}),
        ("refused by 10.0.0.7:80", {"gateway": Naming.PEER}),
        ("a bad address and a shared port :9000", {}),
    ],
)
def test_who_a_text_names(text, named):
    names = {name: name for name in ("adservice", "gateway", "order", "order-other", "main-postgres")}
    addresses = {"10.0.0.7:80": frozenset(["gateway"]), ":9000": frozenset(["order", "gateway"])}
    assert Directory(names, addresses).named_in(text) == named


def calls(start, seed, slow=()):
    """web calls api and stock, and api calls stock and mail. `slow` lists the calls that take 0.3 s more."""
    rng, spans = np.random.default_rng(seed), []
    for number, time in enumerate(np.sort(rng.uniform(start, start + 300, 600)).tolist()):
        for place, call in enumerate([("web", "api"), ("web", "stock"), ("api", "stock"), ("api", "mail")]):
            trace, (own, wait) = f"{4 * number + place + 1:032x}", rng.lognormal(-6, 0.2, 2)
            wait += 0.3 * (call in slow)
            spans += [
                (trace, "1", "", call[0], time, own + wait + 0.001, "SERVER", False, ""),
                (trace, "2", "1", call[0], time, own + wait, "CLIENT", False, ""),
                (trace, "3", "2", call[1], time + wait / 2, own, "SERVER", False, ""),
            ]
    return read(otlp(spans))


@pytest.mark.parametrize(
    ("slow", "cause"),
    [
        ([("web", "stock"), ("api", "stock")], "stock"),
        ([("api", "stock"), ("api", "mail")], "api"),
        ([("web", "api"), ("api", "stock"), ("api", "mail")], "api"),
        ([("api", "mail")], "mail"),
    ],
)
def test_a_delay_lies_at_the_end_that_the_slow_calls_share(slow, cause):
    diagnosis = diagnose(calls(LATER, 1, slow), calls(START, 0))
    assert diagnosis.anomalous and diagnosis.top_service == cause


LEAK = (
    "request failed\nTraceback (most recent call last):\n  File 'a.py'\n"
    "TimeoutError: QueuePool limit of size 5 reached"
)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        ("canceling statement due to lock timeout", "locks"),
        ("deadlock detected", "locks"),
        ("TimeoutError: QueuePool limit of size 5 reached", "pool"),
        ("KeyError: no currency", "the code"),
    ],
)
def test_the_next_step_after_an_error_about_waiting_is_not_the_code(error, advice):
    log = read(json_log(sorted(lines(seconds=290) + errors("orders", error, 15))))
    assert advice in story_of(diagnose(log, HEALTHY)).card().hint


def test_the_error_is_quoted_with_its_metric_although_a_metric_ranks_first():
    usual = {"orders_latency": 0.05, "orders_db_pool_in_use": 1.0, "orders_cpu": 10.0, "carts_cpu": 10.0}
    faulty = system(
        usual | {"orders_latency": 500.0, "orders_db_pool_in_use": 5.0, "orders_cpu": 30.0}, 30, LATER, 1
    )
    log = read(json_log(sorted(lines(seconds=290) + errors("orders", LEAK, 15)[:-1])))
    diagnosis = diagnose(join_tables([faulty, log], "both"), join_tables([system(usual), HEALTHY], "normal"))
    card, text = story_of(diagnosis).card(), "TimeoutError: QueuePool limit of size … reached"
    assert as_document(diagnosis)["metrics"][0]["name"] == "orders_latency"
    assert as_document(diagnosis)["quote"] == {"service": "orders", "text": text, "count": 14}
    assert f"orders × 14: {text}" in card.body and "db_pool_in_use" in card.hint
    assert text in as_markdown(story_of(diagnosis))


def test_every_command_gives_the_same_quote_and_a_quiet_file_has_none(tmp_path):
    write(tmp_path / "normal.log", compose_log(healthy_lines()))
    quiet = write(tmp_path / "quiet" / "a.txt", compose_log(lines()))
    assert run_json("rank", quiet, "--normal", tmp_path / "normal.log")["quote"] is None
    quiet.unlink()
    log = write(tmp_path / "shop.log", json_log(sorted(lines(seconds=600) + errors("orders", LEAK))))
    quote = {"service": "orders", "text": "TimeoutError: QueuePool limit of size … reached", "count": 100}
    assert run_json("rank", log)["quote"] == run_json("scan", tmp_path)["incidents"][0]["quote"] == quote
    following = Following(tmp_path)
    following.restart()
    assert json.loads((tmp_path / ".rca-tui/incidents.jsonl").read_text())["quote"] == quote
    assert [asdict(each.quote) for each in following.incidents] == [quote]
