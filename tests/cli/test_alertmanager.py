"""A real `watch`, through a real Alertmanager, to a webhook."""

import base64
import json
import re
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from rca_tui.cli.alertmanager import Alertmanager
from rca_tui.cli.options import options_for
from rca_tui.cli.page_sender import PageSender
from rca_tui.cli.parser import parse
from rca_tui.errors import InputError
from rca_tui.incidents.incident import Incident
from rca_tui.live.paging import Pager
from rca_tui.live.told import Page, write_pages
from rca_tui.prometheus.trust import Claim
from tests.support.all_signals import metric_rows, write_baseline
from tests.support.data import ROOT, write
from tests.support.processes import refusal
from tests.support.prometheus import free_port, load_history, require, serve
from tests.support.waiting import until

FAULT = ("api", 100, 200)
CONFIG = """
route: {receiver: hook, group_by: [feed, incident_id], group_wait: 1s, group_interval: 1s}
receivers: [{name: hook, webhook_configs: [{url: "%s"}]}]
"""


@pytest.fixture
def webhook():
    """Keeps what is posted to it. It echoes the credentials of a request that it refuses."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.requests.append((self.path, self.headers["Authorization"]))
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(status := server.status)
            self.end_headers()
            self.wfile.write(b"ok" if status == 200 else f"{server.requests[-1]} {time.time()}".encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.requests, server.status = [], [], 200
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def alertmanager(tmp_path, webhook):
    """Starts the server at `.url` when it is called."""
    require("prometheus-alertmanager")

    def begin(config=CONFIG % webhook.url):
        command = (
            "prometheus-alertmanager",
            f"--config.file={write(tmp_path / 'alertmanager.yml', config)}",
            f"--storage.path={tmp_path / 'alertmanager'}",
            f"--web.listen-address={begin.url[7:]}",
            "--cluster.listen-address=",
        )
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.terminate)

        def ready():
            assert process.poll() is None
            with suppress(httpx.TransportError):
                return httpx.get(f"{begin.url}/-/ready", trust_env=False).is_success

        until(ready)

    begin.url = f"http://127.0.0.1:{free_port()}"
    with ExitStack() as stack:
        yield begin


@pytest.fixture
def metrics(tmp_path):
    folder = write_baseline(tmp_path / "metrics", "metrics")
    add(folder, 0, 100)
    return folder


def add(folder, start, stop):
    write(folder / f"{start}.csv", metric_rows(start, stop, FAULT))


def notified(webhook):
    until(lambda: any(post["status"] == "resolved" for post in webhook.posts))
    return [(post["status"], len(post["alerts"])) for post in webhook.posts]


def test_one_notification_and_one_end_across_a_kill_beside_a_hook_and_a_hung_receiver(
    metrics, start, alertmanager, webhook
):
    alertmanager()
    log = metrics.parent / "told"
    with socket.create_server(("127.0.0.1", 0)) as hung:
        command = ("watch", metrics, "--alertmanager", f"127.0.0.1:{hung.getsockname()[1]}")
        command += ("--alertmanager", alertmanager.url, "--exec", f"cat >> '{log}'", "--exec-pages")
        watch = start(*command)
        watch.document("0.csv")
        add(metrics, 100, 120)
        assert watch.document("100.csv")["incident"]["severity"] == "notice"
        add(metrics, 120, 150)
        incident = watch.document("120.csv")["incident"]
        (alert,) = until(lambda: webhook.posts)[0]["alerts"]
        until(lambda: log.exists() and log.read_text())
        watch.stop(signal.SIGKILL)
        watch = start(*command)
        watch.document("120.csv")
        watch.stop(signal.SIGKILL)
        add(metrics, 150, 400)
        watch = start(*command)
        assert notified(webhook) == [("firing", 1), ("resolved", 1)]
        assert watch.stop(signal.SIGTERM) == 0
    labels = {"alertname": "RcaIncident", "incident_id": incident["id"], "severity": "page"}
    assert alert["labels"] == labels | {"feed": watch.document("0.csv")["feed"]}
    assert alert["annotations"].pop("summary").startswith("● api latency")
    assert alert["annotations"] == {"service": "api", "confidence": incident["confidence"]}
    events = [(each["event"], each["snapshot"]) for each in map(json.loads, log.read_text().splitlines())]
    assert events[0] == ("start", "120.csv") and [event for event, _ in events] == ["start", "end"]


def test_a_page_within_one_file_waits_for_a_server_that_is_down(metrics, start, alertmanager, webhook):
    watch = start("watch", metrics, "--alertmanager", alertmanager.url.replace("//", "//me:hunter22@"))
    watch.document("0.csv")
    add(metrics, 100, 400)
    assert watch.document("100.csv")["state"] == "recovered"
    until(lambda: watch.err)
    alertmanager()
    assert notified(webhook) == [("firing", 1), ("resolved", 1)]
    assert watch.stop(signal.SIGTERM) == 0
    down, back = watch.err
    assert f"{alertmanager.url}: cannot be reached" in down and "takes pages now" in back
    assert b"hunter22" not in b"".join(path.read_bytes() for path in metrics.glob(".rca-tui/*"))


def test_a_fault_on_prometheus_reaches_the_chat_as_the_manual_shows(
    installed, tmp_path, start, alertmanager, webhook
):
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    config, template = re.findall(
        r"```(?:yaml|gotemplate)\n(.*?)```", manual.split("### Pages to")[1], re.DOTALL
    )[:2]
    write(tmp_path / "rca.tmpl", template)
    alertmanager(re.sub(r"https://\S+", webhook.url, config))
    now = int(time.time())
    table = metric_rows(0, 15_000, ("api", 11_400, 15_000))  # a row a second; the fault began a minute ago
    times = range(now - 1200, now + 300)
    load_history(
        tmp_path,
        {
            f'latency{{service="{name.split("_")[0]}"}}': zip(times, column, strict=True)
            for name, column in zip(table.names, table.values.T, strict=True)
        },
    )
    folder, settings = tmp_path / "new", write(tmp_path / "config.toml", '[prometheus]\nbaseline = "10m"\n')
    with serve(tmp_path, free_port()) as url:
        flags = ("--query", "latency", "--step", "2s", "--config", settings)
        watch = start("watch", folder, "--prometheus", url, *flags, "--alertmanager", alertmanager.url)
        (message,) = until(lambda: webhook.posts)[0]["attachments"]
        assert watch.stop(signal.SIGTERM) == 0
    assert message["title"].startswith("[firing] ● api latency")
    assert re.fullmatch(r"Look at api \(confidence \w+\)\. Incident \w+-\w+\.\n", message["text"])
    assert "no baseline yet" not in "".join(watch.err)


def test_a_token_file_that_was_refused_in_the_dashboard_is_not_sent(folder, webhook):
    write(folder / "config.toml", '[prometheus]\ntoken_file = "token"\n')
    write(folder / "token", "hunter22")
    command = ("watch", str(folder), "--prometheus", webhook.url)
    Claim.of(options_for(parse(command), folder)).remember(False)
    assert "you said no" in refusal(*command)


@contextmanager
def sending(folder, url):
    write_pages(folder, [Page(Incident("a-1", "host", 0, 0, 0, 0), "host", "db is slow", time.time())])
    with closing(PageSender(Alertmanager(url), Pager(folder))):
        yield


def test_a_page_is_sent_again_with_a_later_end(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr("rca_tui.cli.page_sender.RESEND", 0.01)
    monkeypatch.setenv("RCA_TUI_PROMETHEUS_TOKEN", "for-prometheus-alone")
    with sending(tmp_path, f"{webhook.url}/prefix/api/v2/alerts/"):
        until(lambda: webhook.posts[1:])
    first, second = (datetime.fromisoformat(post[0]["endsAt"]).timestamp() for post in webhook.posts[:2])
    assert time.time() + 120 < first < second
    assert webhook.requests[0] == ("/prefix/api/v2/alerts", None)


def test_a_refusal_is_one_line_without_credentials(tmp_path, webhook, capsys):
    webhook.status, basic = 401, base64.b64encode(b"me:hunter/22").decode()
    with sending(tmp_path, webhook.url.replace("//", "//me:hunter%2F22@") + "?key=sesame"):
        until(lambda: webhook.posts[2:])
    assert webhook.requests[0] == ("/api/v2/alerts?key=sesame", f"Basic {basic}")
    (line,) = capsys.readouterr().err.splitlines()
    assert "answered 401" in line and not any(secret in line for secret in ("hunter", "sesame", basic))


@pytest.mark.parametrize(
    "url",
    ["", "ftp://me:hunter@127.0.0.1", "http://me:hunter@", "http://me:1/hunter@127.0.0.1", "http://[", "a b"],
)
def test_a_bad_url_is_not_repeated(url):
    with pytest.raises(InputError, match="not a usable URL") as raised:
        Alertmanager(url)
    assert "hunter" not in str(raised.value)


@pytest.mark.parametrize(
    ("flags", "config", "said"),
    [
        (["--exec-pages"], "", "--exec-pages needs a command"),
        (["--query", "up"], "", "--query needs a server"),
        (["--alertmanager", "ftp://127.0.0.1"], "", "--alertmanager: not a usable URL"),
        (["--prometheus", "ftp://127.0.0.1"], "", "--prometheus: not a usable URL"),
        ([], 'alertmanager = "http://127.0.0.1:1"', "alertmanager is not a setting"),
    ],
)
def test_bad_usage_is_one_line(folder, flags, config, said):
    write(folder / "config.toml", config)
    assert said in refusal("watch", folder, *flags)
