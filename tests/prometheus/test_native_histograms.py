"""A native histogram, which only protobuf can carry, scraped by a real Prometheus."""

import json
import struct
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from tests.prometheus.test_discovery import collect
from tests.support.data import columns
from tests.support.prometheus import free_port, serve
from tests.support.waiting import until

PROTOBUF = "application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited"


def varint(number):
    return bytes([number & 127 | 128]) + varint(number >> 7) if number > 127 else bytes([number])


def field(number, value):
    """One field of client_model's metrics.proto. Signed ones are given zigzagged."""
    if isinstance(value, float):
        return varint(number << 3 | 1) + struct.pack("<d", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def series(code, count):
    """Each request takes 0.75 s, so all are in the bucket (0.5, 1] of schema 0."""
    buckets = field(12, field(1, 0) + field(2, 1)) + field(13, 2 * count)
    histogram = field(1, count) + field(2, 0.75 * count) + field(5, 0) + field(6, 1e-9) + buckets
    return field(4, field(1, field(1, b"code") + field(2, code)) + field(7, histogram))


class Exporter(BaseHTTPRequestHandler):
    scrapes = 0

    def do_GET(self):
        Exporter.scrapes += 1
        family = field(1, b"checkout_duration_seconds") + field(3, 4)
        family += series(b"200", 9 * self.scrapes) + series(b"500", self.scrapes)
        self.send_response(200)
        self.send_header("Content-Type", PROTOBUF)
        self.end_headers()
        self.wfile.write(varint(len(family)) + family)

    def log_message(self, *arguments):
        pass


def test_a_native_histogram_gives_errors_and_latency(installed, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Exporter) as exporter:
        threading.Thread(target=exporter.serve_forever, daemon=True).start()
        job = {"job_name": "shop", "static_configs": [{"targets": [f"127.0.0.1:{exporter.server_port}"]}]}
        config = json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]})
        with serve(tmp_path, free_port(), "--enable-feature=native-histograms", config=config) as url:
            query = {"query": "count_over_time(up[1m]) > 8"}
            until(
                lambda: httpx.get(f"{url}/api/v1/query", params=query, trust_env=False).json()["data"][
                    "result"
                ]
            )
            now = int(time.time())
            found = columns(collect(tmp_path / "metrics", url, (now - 3, now - 1), "--step", "1s")[0])
        exporter.shutdown()
    assert found['checkout_error_percent{service="shop"}'][-1] == pytest.approx(10)
    assert found['checkout_latency_mean_seconds{service="shop"}'][-1] == pytest.approx(0.75)
    assert 0.9 < found['checkout_latency_p95_seconds{service="shop"}'][-1] <= 1
