"""A mock of Loki on loopback, with its limits, paging and errors in plain text."""

import json
import threading
from bisect import bisect_left
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit


@contextmanager
def loki(entries, label="service_name", ceiling=5000, tenant=None):
    """Serve (nanoseconds, service, line) entries. Yield the `url`, and the `headers` of each request."""
    entries, received = sorted(entries, key=lambda entry: entry[0]), []

    def answer(path, asked, headers):
        if tenant and headers.get("X-Scope-OrgID") != tenant:
            return 401, "no org id"
        if path == "/loki/api/v1/labels":
            return 200, json.dumps({"status": "success", "data": [label]})
        if path != "/loki/api/v1/query_range":
            return 404, "404 page not found"
        if asked["query"] == "{}":
            return 400, "parse error : queries require at least one regexp or equality matcher"
        if (limit := int(asked.get("limit", 100))) > ceiling:
            return (
                400,
                f"max entries limit per query exceeded, limit > max_entries_limit ({limit} > {ceiling})",
            )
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
            self.send_response(status)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", headers=received)
        finally:
            server.shutdown()
