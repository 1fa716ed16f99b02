"""`rank --prometheus` on a server with 50 services, against sending its requests one after another."""

import shutil
import subprocess
import time
from collections.abc import Iterator
from statistics import median

import httpx
import numpy as np

from benchmarks.speed.commands import PRODUCT
from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.config import Prometheus, Settings
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from tests.support.prometheus import PAST, holding
from tests.support.telemetry import requests

SERVICES, SECONDS, FAULT_SECONDS, REPEATS = 50, 3 * 3600, 600, 3
ROUTES = 4


def measure(data: Data) -> Iterator[Ratio]:
    if not shutil.which("prometheus"):
        return
    at, rng, series = PAST + SECONDS - 60, np.random.default_rng(0), {}
    is_faulty = PAST + np.arange(0, SECONDS, 15) > at - FAULT_SECONDS
    for number in range(SERVICES * ROUTES):
        service, route = divmod(number, ROUTES)
        rate, mean = rng.normal(1, 0.05, (2, len(is_faulty)))
        traffic = {
            "rate": 20 * rate,
            "mean": 0.1 * mean * (1 + 5 * is_faulty * (service == 7)),
            "length": SECONDS,
        }
        labels = {"job": f"svc{service}", "route": route}
        series |= requests(labels, {"code": 200}, {"code": 500}, "http_request_duration_seconds", **traffic)
    (folder := data.folder / "paged").mkdir()
    with holding("prometheus", folder, series) as url, httpx.Client(trust_env=False) as http:
        collector, sent = Collector(folder, Settings(prometheus=Prometheus(url=url)), [], Listener()), []
        collector._client._http.event_hooks["request"].append(sent.append)  # noqa: SLF001
        collector.find(at)
        collector.close()
        ours, plain = [], []
        for _ in range(REPEATS):
            started = time.perf_counter()
            command = (*PRODUCT, "rank", "--prometheus", url, "--at", str(at), "--format", "json")
            subprocess.run(command, check=True, capture_output=True)
            ours.append(time.perf_counter() - started)
            for request in sent:
                http.send(request)
            plain.append(time.perf_counter() - started - ours[-1])
    compared = f"its {len(sent)} requests one after another"
    yield Ratio(f"`rank --prometheus`, {SERVICES} services", median(ours), compared, median(plain), 2)
