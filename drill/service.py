"""One HTTP service: python -m drill.service NAME SOCKET PORTS

Each line on its standard input names the fault to have. It ends when that input closes.
"""

import json
import random
import socket
import sys
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import Counter, Histogram, generate_latest

# Whom each service calls, and how often for a request.
CALLS = {
    "gateway": {"orders": 0.6, "catalogue": 1.0},
    "orders": {"payments": 1.0, "db": 1.0, "queue": 1.0},
    "catalogue": {"db": 3.0},
    "payments": {"queue": 1.0},
    "queue": {"mailer": 1.0},
    "mailer": {},
    "db": {},
}
WORKERS = {"queue": 2}  # others wait in line for these
TRIES, BACK_OFF_SECONDS = 2, 0.05
OWN_SECONDS = 0.005
BUCKETS = [0.002 * 1.5**power for power in range(18)]
USUAL_ERRORS = 0.01
DELAY_SECONDS, BURN_SECONDS, FAULTY_ERRORS = 0.012, 0.004, 0.3


def call(port: int) -> bool:
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=2)) as connection:
            connection.request("GET", "/")
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


class Service(ThreadingHTTPServer):
    """One small HTTP service with OpenTelemetry's metrics, which calls others and can be given a fault."""

    def __init__(self, name: str, listener: socket.socket, ports: dict[str, int]) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.fault, self._name, self._ports = listener, "", name, ports
        self._workers = threading.Semaphore(WORKERS.get(name, 1000))
        status = ["http_response_status_code"]
        self._seconds = Histogram("http_server_request_duration_seconds", "Requests", status, buckets=BUCKETS)
        self._calls = Counter("traces_service_graph_request", "Calls", ["client", "server"])

    def work(self) -> int:
        """Serve a request, and return its status."""
        started = time.perf_counter()
        with self._workers:
            time.sleep(random.expovariate(1 / OWN_SECONDS) + DELAY_SECONDS * (self.fault == "delay"))
            burnt_at = time.thread_time() + BURN_SECONDS * (self.fault == "cpu")
            while time.thread_time() < burnt_at:
                pass
            counts = {callee: int(often + random.random()) for callee, often in CALLS[self._name].items()}
            answered = all(self._call(callee) for callee, count in counts.items() for _ in range(count))
        fails = random.random() < (FAULTY_ERRORS if self.fault == "errors" else USUAL_ERRORS)
        status = 200 if answered and not fails else 500
        self._seconds.labels(status).observe(time.perf_counter() - started)
        return status

    def _call(self, callee: str) -> bool:
        for attempt in range(TRIES):
            time.sleep(attempt * BACK_OFF_SECONDS)
            self._calls.labels(self._name, callee).inc()
            if call(self._ports[callee]):
                return True
        return False


class _Handler(BaseHTTPRequestHandler):
    server: Service

    def do_GET(self) -> None:
        scraped = self.path == "/metrics"
        self.send_response(200 if scraped else self.server.work())
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        with suppress(ConnectionError):  # on a busy machine, the caller may have given up
            self.end_headers()
            self.wfile.write(generate_latest() if scraped else b"")

    def log_message(self, *arguments: object) -> None:
        pass


if __name__ == "__main__":
    service = Service(sys.argv[1], socket.socket(fileno=int(sys.argv[2])), json.loads(sys.argv[3]))
    threading.Thread(target=service.serve_forever, daemon=True).start()
    for line in sys.stdin:
        service.fault = line.strip()
