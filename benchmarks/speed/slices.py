"""What `where` adds to `rank --prometheus`, on 50 services of 10 pods."""

import io
import json
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from statistics import median
from unittest.mock import patch

import numpy as np

from benchmarks.speed.data import Data
from benchmarks.speed.result import Fact, Ratio
from rca_tui.cli import main
from rca_tui.prometheus.client import Client
from rca_tui.prometheus.slices import ServerSlices
from tests.support.prometheus import PAST, holding
from tests.support.telemetry import requests

SERVICES, PODS, SECONDS, FAULT_SECONDS, REPEATS = 50, 10, 2 * 3600, 600, 3


def measure(data: Data) -> Iterator[Ratio | Fact]:
    if not shutil.which("prometheus"):
        return
    at, rng, series = PAST + SECONDS - 60, np.random.default_rng(0), {}
    is_faulty = PAST + np.arange(0, SECONDS, 15) > at - FAULT_SECONDS
    for service, pod in np.ndindex(SERVICES, PODS):
        rate, mean = rng.normal(1, 0.05, (2, len(is_faulty)))
        mean *= 1 + 20 * is_faulty * ((service, pod) == (7, 3))
        labels = {"job": f"svc{service}", "pod": f"svc{service}-{pod}", "node": f"n{pod}", "version": "1"}
        traffic = {"rate": 5 * rate, "mean": 0.1 * mean, "length": SECONDS}
        series |= requests(labels, {"code": 200}, {"code": 500}, "http_request_duration_seconds", **traffic)
    (folder := data.folder / "slices").mkdir()
    with holding("prometheus", folder, series) as url:
        runs = [_rank(url, at, has_slices) for _ in range(REPEATS) for has_slices in (True, False)]
        _, quiet, asked = _rank(url, at - 2 * FAULT_SECONDS, True)
    assert runs[0][1]["where"]["value"] == "svc7-3" and not quiet["anomalous"]
    ours, without = (median(seconds for seconds, _, _ in runs[side::2]) for side in (0, 1))
    yield Ratio(
        f"`rank --prometheus` with `where`, {SERVICES} services of {PODS} pods", ours, "without", without, 1.5
    )
    sliced = sum("version" in query for query in asked)
    yield Fact("Queries for slices in a quiet answer", f"{sliced} of {len(asked)}", "none", not sliced)


def _rank(url: str, at: int, has_slices: bool) -> tuple[float, dict, list[str]]:
    """Return the seconds, the answer and the queries. In one process, no start-up hides the difference."""
    with ExitStack() as stack:
        asked = stack.enter_context(
            patch.object(Client, "query_range", autospec=True, side_effect=Client.query_range)
        )
        if not has_slices:
            stack.enter_context(patch.object(ServerSlices, "__call__", return_value=None))
        out, started = stack.enter_context(redirect_stdout(io.StringIO())), time.perf_counter()
        with redirect_stderr(io.StringIO()):
            main(["rank", "--prometheus", url, "--at", str(at), "--format", "json"])
    return (
        time.perf_counter() - started,
        json.loads(out.getvalue()),
        [call.args[1] for call in asked.call_args_list],
    )
