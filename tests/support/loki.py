"""A mock of Loki on loopback, with its limits, paging and errors in plain text."""

import json
import threading
from bisect import bisect_left
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

from rca_tui.text import iso_time
from tests.support.waiting import PATIENCE

HANG = (504, "gateway timeout")


@contextmanager
def loki(entries, label="service_name", ceiling=5000, tenant=None, trouble=lambda asked: None):
    """Serve (nanoseconds, service, line) entries. Yield the `url`, and the `headers` of each request.

    Given a query's fields, `trouble` may return a status and a text to answer with, or HANG.
    A client that sits out a HANG sets `outwaited`.
    """
    entries, received, closed = sorted(entries, key=lambda entry: entry[0]), [], threading.Event()

    outwaited = threading.Event()

    def answer(path, asked, headers):
        if tenant and headers.get("X-Scope-OrgID") != tenant:
            return 401, "no org id"
        if path == "/loki/api/v1/labels":
            return 200, json.dumps({"status": "success", "data": [label]})
        if path != "/loki/api/v1/query_range":
            return 404, "404 page not found"
        if failure := trouble(asked):
            if failure is HANG and not closed.wait(PATIENCE):
                outwaited.set()
            return failure
        if asked["query"] == "{}":
            return 400, "parse error : queries require at least one regexp or equality matcher"
        if (limit := int(asked.get("limit", 100))) > ceiling:
            said = "max entries limit per query exceeded, limit > max_entries_limit_per_query"
            return 400, f"{said} ({limit} > {ceiling})"
        first, stop = (bisect_left(entries, (int(asked[name]),)) for name in ("start", "end"))
        found = entries[first:stop] if asked["query"].startswith(f"{{{label}=") else []
        streams = {}
        for time, service, line in (found if asked.get("direction") == "forward" else found[::-1])[:limit]:
            streams.setdefault(service, []).append([str(time), line])
        result = [{"stream": {label: service}, "values": values} for service, values in streams.items()]
        return 200, json.dumps({"status": "success", "data": {"resultType": "streams", "result": result}})

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            received.append(self.headers)
            status, text = answer(url.path, dict(parse_qsl(url.query)), self.headers)
            with suppress(ConnectionError):  # the client may have given up
                self.send_response(status)
                self.end_headers()
                self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield SimpleNamespace(
                url=f"http://127.0.0.1:{server.server_port}", headers=received, outwaited=outwaited
            )
        finally:
            closed.set()
            server.shutdown()


def shop(start, fault, end):
    """Two services, of which orders fails from some second on."""
    for second in range(start, end):
        yield second * 10**9, "web", f"INFO served page {second % 97}"
        yield second * 10**9, "orders", f"INFO stored order {second % 89}"
        if second >= fault:
            yield second * 10**9 + 1000, "orders", "ERROR coupon table is missing"


def printing(path, entries):
    """A command that prints entries as Compose does, and ignores both times."""
    path.write_text("".join(f"{name}-1  | {iso_time(ns // 10**9)} {line}\n" for ns, name, line in entries))
    return f"cat {path}"
