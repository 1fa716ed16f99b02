"""Faults that Prometheus will not produce on demand, from a small local server."""

import email.utils
import json
import re
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from rca_tui.cli.options import options_for
from rca_tui.cli.parser import parse
from rca_tui.config import Prometheus, Settings
from rca_tui.errors import InputError
from rca_tui.prometheus import client as client_module
from rca_tui.prometheus.client import Client, Unavailable
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.discovery.plan import own_queries
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.fetch import fetch
from rca_tui.prometheus.queries import chosen_queries
from rca_tui.prometheus.ranges import query_range
from rca_tui.prometheus.trust import Claim
from rca_tui.ui.app import Dashboard
from tests.support.collecting import table_at
from tests.support.dashboard import showing
from tests.support.data import START, columns, write
from tests.support.processes import run
from tests.support.prometheus import free_port

SECRET = "s3cr3t-value"


def success(*result, **extra):
    return (
        200,
        json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}, **extra}),
        {},
    )


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.requests.append(self)
        answer = server.answers[min(len(server.requests), len(server.answers)) - 1]
        if answer == "hang":
            server.released.wait(10)
            return
        if answer == "drip":
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
                while not server.released.wait(0.01):
                    self.wfile.write(b"a")
            return
        status, body, headers = answer
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body.encode())

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def answering(monkeypatch):
    monkeypatch.setattr(client_module, "FIRST_PAUSE", 0.001)
    servers = []

    def answering(*answers):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.answers, server.requests, server.released = answers, [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield answering
    for server in servers:
        server.released.set()
        server.shutdown()
        server.server_close()


def ask(server, query="up", **settings):
    client = Client(replace(Prometheus(url=server.url), **settings))
    try:
        return fetch(client, chosen_queries([query], {}), 10_000, 11_000, 1000, Settings())
    finally:
        client.close()


def test_passing_faults_are_retried_within_bounds_and_refusals_are_not(answering):
    recovering = answering((503, "", {}), (429, "", {}), success({"metric": {}, "values": [[10, "1"]]}))
    assert columns(ask(recovering)[0]) == {"up": [1]}
    down, refusing = (
        answering((502, "bad gateway", {})),
        answering((422, '{"error": "bad matcher"}', {})),
    )
    for server, said, tries in ((down, "502: bad gateway", 3), (refusing, "bad matcher", 1)):
        with pytest.raises(InputError, match=said):
            ask(server, retries=2)
        assert len(server.requests) == tries


@pytest.mark.parametrize("answer", ["hang", "drip"])
def test_the_time_out_bounds_the_whole_request(answering, answer):
    with pytest.raises(Unavailable, match="timeout_seconds"):
        ask(answering(answer), timeout_seconds=0.2, retries=0)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(answering, monkeypatch, as_date):
    waits, when = [], email.utils.formatdate(time.time() + 90, usegmt=True) if as_date else "90"
    monkeypatch.setattr(Client, "wait", lambda client, seconds: waits.append(seconds))
    ask(answering((429, "", {"Retry-After": when}), success()))
    assert len(waits) == 1 and 60 < waits[0] <= 90


@pytest.mark.parametrize("sign", [{"isPartial": True}, {"warnings": ["store a, b; is down"]}])
def test_a_partial_answer_is_fetched_again_or_keeps_its_doubt(answering, tmp_path, sign):
    part, whole = ({"metric": {}, "values": [[START, value]]} for value in ("1", "2"))
    for name, answers in (
        ("healed", (success(part, **sign), success(whole))),
        ("not", (success(part, **sign),)),
    ):
        settings = Settings(prometheus=Prometheus(url=answering(*answers).url))
        with closing(Collector(tmp_path / name, settings, ["up"], Listener())) as collector:
            collector.collect(START, START, as_baseline=False)
    healed, doubted = table_at(tmp_path / "healed"), table_at(tmp_path / "not")
    assert (columns(healed), healed.warnings, columns(doubted)) == ({"up": [2]}, (), {"up": [1]})
    assert "data may be missing" in doubted.warnings[0]


def test_infos_are_shown_with_an_empty_result_and_are_no_doubt(answering):
    server = answering(success(infos=["PromQL info: not a counter"], warnings=["PromQL warning: odd bucket"]))
    done = run(
        "collect",
        "a",
        "--prometheus",
        server.url,
        "--query",
        "up",
        "--start",
        START,
        "--end",
        START,
        status=2,
    )
    assert "not a counter" in done.stderr and "odd bucket" in done.stderr and len(server.requests) == 1


def test_repeated_parameters_stay_and_a_header_is_sent_once(answering, monkeypatch):
    monkeypatch.setenv("RCA_TUI_PROMETHEUS_TOKEN", SECRET)
    server = answering(success())
    ask(
        server,
        url=f"{server.url}?extra=a&extra=b",
        headers={"x-org": "1", "X-Org": "2", "authorization": "old"},
    )
    (request,) = server.requests
    assert "extra=a&extra=b" in request.path
    assert (request.headers.get_all("X-Org"), request.headers.get_all("Authorization")) == (
        ["2"],
        [f"Bearer {SECRET}"],
    )


@pytest.mark.parametrize(
    "echo", ["k%2fy%2b1%3d%3d", "k/y%2B1==", "k%252Fy%252B1%253D%253D", r"k\/y+1\u003d\u003d"]
)
def test_a_secret_is_hidden_however_it_is_encoded(answering, echo):
    server = answering((403, f"rejected {echo} here", {}))
    with pytest.raises(InputError, match=r"rejected \*\*\* here"):
        ask(server, url=f"{server.url}?key=k%2fy%2b1%3d%3d")


def test_proxies_of_the_environment(answering, monkeypatch):
    server, proxy = answering(success()), answering(success())
    monkeypatch.setenv("ALL_PROXY", proxy.url)
    ask(server)
    monkeypatch.setenv("NO_PROXY", "[::1],.example.com, 127.0.0.0/8")
    ask(server)
    assert len(proxy.requests) == len(server.requests) == 1
    monkeypatch.setenv("NO_PROXY", "[::1]")
    for scheme, said in (("socks5", "cannot be reached"), ("socks4", "ALL_PROXY: not an http")):
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{free_port()}")
        with pytest.raises(InputError, match=said):
            ask(server, retries=0)


async def test_the_dashboard_asks_before_it_uses_a_folders_server_or_file(answering, tmp_path):
    server, folder = answering(success()), tmp_path / "sent"
    mine = write(tmp_path / "mine", SECRET)
    write(folder / "config.toml", f'[prometheus]\nurl = "{server.url}"\ntoken_file = "../mine"')
    options = replace(options_for(parse([str(folder)]), folder), collecting=True, queries=("up",))
    async with showing(Dashboard(options), (200, 40)) as user:
        await user.sees(re.escape(server.url), f"the content of {re.escape(str(mine))}")
        await user.press("escape")
        await user.sees("Prometheus declined")
    assert not server.requests
    async with showing(Dashboard(options)) as user:
        await user.sees("Connect to this server")
        await user.press("y")
        await user.until(lambda: server.requests)
    async with showing(Dashboard(options)) as user:
        await user.sees("Prometheus waiting")
    assert [path.name for path in folder.iterdir()] == ["config.toml"]
    write(folder / "config.toml", '[prometheus]\ntoken_file = "../other"')
    assert Claim.of(options_for(parse([str(folder), "--prometheus", server.url]), folder)).answer() is None


def test_a_login_page(answering):
    with pytest.raises(InputError, match="did not answer as Prometheus does"):
        ask(answering((200, "<html>", {})))


def test_warnings_and_native_histograms(answering):
    series = {
        "metric": {"__name__": "lat"},
        "histograms": [[10, {"count": "4", "sum": "0.5", "buckets": []}]],
    }
    table, warnings, _ = ask(answering(success(series, warnings=["partial response"])))
    assert columns(table) == {"lat_count": [4], "lat_sum": [0.5]} and "partial response" in warnings[0]


def test_only_long_queries_are_posted(answering):
    server = answering(success())
    ask(server), ask(server, "up or " * 1000 + "up")
    assert [request.command for request in server.requests] == ["GET", "POST"]


def test_credentials_and_headers_are_sent(answering, tmp_path, monkeypatch):
    server, file = answering(success()), str(write(tmp_path / "secret", "pw\n"))
    ask(server, token_file=file, headers={"X-Scope-OrgID": "shop"})
    ask(server, username="me", password_file=file)
    monkeypatch.setenv("RCA_TUI_PROMETHEUS_TOKEN", SECRET)
    ask(server, token_file=file)
    sent = [request.headers["Authorization"] for request in server.requests]
    assert sent == ["Bearer pw", "Basic bWU6cHc=", f"Bearer {SECRET}"]
    assert server.requests[0].headers["X-Scope-OrgID"] == "shop"


@pytest.mark.parametrize("place", ["token", "header", "url", "broken token"])
def test_no_secret_reaches_a_message(answering, monkeypatch, place):
    server = answering((401, f"rejected {SECRET}", {}))
    monkeypatch.setenv(
        "RCA_TUI_PROMETHEUS_TOKEN", {"token": SECRET, "broken token": f"{SECRET}\né"}.get(place, "")
    )
    settings = {
        "header": {"headers": {"X-Key": SECRET}},
        "url": {"url": server.url.replace("//", f"//me:{SECRET}@")},
    }
    with pytest.raises(InputError, match=r"rejected \*\*\*|plain ASCII") as raised:
        ask(server, **settings.get(place, {}))
    assert SECRET not in str(raised.value)


def test_a_redirect_is_followed_only_on_the_same_server(answering):
    moved = answering((307, "", {"Location": "/moved/api/v1/query_range"}), success())
    ask(moved)
    assert moved.requests[1].path.startswith("/moved/api/v1/query_range?query=up")
    other = answering(success())
    with pytest.raises(InputError, match="redirects to"):
        ask(answering((302, "", {"Location": other.url})), headers={"X-Key": SECRET})
    assert not other.requests


@pytest.mark.parametrize(
    "refusal",
    [
        (
            422,
            "the query exceeded the aggregated chunks size limit (err-mimir-max-chunks-bytes-per-query)",
            {},
        ),
        (500, "rpc error: code = ResourceExhausted desc = exceeded bytes limit while fetching chunks", {}),
        success(warnings=["fetch series: exceeded bytes limit while fetching chunks"]),
    ],
)
def test_a_limit_on_bytes_splits_the_range(answering, refusal):
    halves = (success({"metric": {"__name__": "up"}, "values": [[START + 15 * n, "1"]]}) for n in (0, 1))
    server = answering(refusal, *halves)
    with closing(Client(Prometheus(url=server.url))) as client:
        answer = query_range(client, "up", 1000 * START, 1000 * (START + 15), 15_000)
    assert [len(times) for times, _ in answer.series.values()] == [2] and not answer.omissions


def test_a_missing_tenant_is_advised(answering):
    with pytest.raises(InputError, match="X-Scope-OrgID"):
        ask(answering((401, "no org id\n", {})))


def test_a_refused_label_call_is_answered_by_a_query(answering):
    server = answering(
        (403, "forbidden", {}), success({"metric": {"job": "a", "le": "1"}, "values": [[START, "1"]]})
    )
    with closing(Client(Prometheus(url=server.url))) as client:
        assert Survey(client, 1000 * START, 1000 * START).labels("x_bucket") == ["job", "le"]


def test_our_own_queries_draw_no_remark_about_counters(answering):
    info = 'PromQL info: metric might not be a counter, name does not end in _total/_sum/_count/_bucket: "x"'
    server = answering(success({"metric": {}, "values": [[START, "1"]]}, infos=[info]))
    with closing(Client(Prometheus(url=server.url))) as client:
        own, users = (
            fetch(client, queries, 1000 * START, 1000 * START, 1000, Settings()).warnings
            for queries in (own_queries({"x": "rate(x[1m])"}), chosen_queries(["rate(x[1m])"], {}))
        )
    assert not own and "might not be a counter" in users[0]
