"""An answer from a server must cost little more than the requests for its data."""

import io
import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import httpx
import numpy as np

from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.cli import main
from rca_tui.prometheus.parallel import MOST_AT_ONCE
from tests.support.loki import loki
from tests.support.prometheus import PAST, free_port, load_history, serve

DAY = 86400
WEEK, SERVICES, FAULT_SECONDS = 7 * DAY, 50, 1200
LOG_SECONDS, LINES_A_SECOND = 1800, 100
ROUNDS = 3


def measure(data: Data) -> Iterator[Ratio]:
    lines = (
        (
            PAST * 10**9 + n * 10**9 // LINES_A_SECOND,
            f"app{chr(97 + n % 10)}",
            f"INFO stored order {n} of user {n % 977}",
        )
        for n in range(LOG_SECONDS * LINES_A_SECOND)
    )
    with loki(lines) as server:
        yield _against_requests(
            "`rank --loki` on 180,000 lines", "rank", "--loki", server.url, "--at", str(PAST + LOG_SECONDS)
        )
    if not shutil.which("prometheus"):
        return
    (folder := data.folder / "servers").mkdir()
    load_history(folder, _requests(), "--max-block-duration=500h")
    with serve(folder, free_port()) as url:
        period = ("--step", "1m", "--from", str(PAST - WEEK), "--to", str(PAST))
        yield _against_requests(
            "`scan --prometheus` on a week of 50 services",
            *("scan", "--prometheus", url, *period),
            at_once=MOST_AT_ONCE,
        )


def _requests() -> dict[str, Iterator[tuple[int, float]]]:
    """Return each service's counts and histogram, with a daily cycle and a fault on each day of the week."""
    times, rng, series = np.arange(PAST - WEEK - 2 * DAY, PAST, 60), np.random.default_rng(0), {}
    load = 1 + 0.4 * np.sin(2 * np.pi * times / DAY)
    for number in range(SERVICES):
        start = PAST - WEEK + number * DAY + 9 * 3600
        is_faulty = (times >= start) & (times < start + FAULT_SECONDS)
        count = rng.poisson(rng.uniform(600, 6000) * load)
        failed = rng.binomial(count, 0.002 + 0.2 * is_faulty * (number % 2))
        mean = rng.normal(0.05, 0.002, len(times)) * (1 + 5 * is_faulty * (1 - number % 2))
        quick = rng.binomial(count, 1 - np.exp(-0.1 / mean))
        soon = quick + rng.binomial(count - quick, 1 - np.exp(-0.9 / mean))
        job, seconds = f'job="s{number}"', "http_request_duration_seconds"
        increments = {
            f'http_requests_total{{{job},status="200"}}': count - failed,
            f'http_requests_total{{{job},status="500"}}': failed,
            f"{seconds}_count{{{job}}}": count,
            f"{seconds}_sum{{{job}}}": count * mean,
            f'{seconds}_bucket{{{job},le="0.1"}}': quick,
            f'{seconds}_bucket{{{job},le="1"}}': soon,
            f'{seconds}_bucket{{{job},le="+Inf"}}': count,
        }
        series |= {
            name: zip(times, np.cumsum(each).round(3), strict=True) for name, each in increments.items()
        }
    return series


def _against_requests(work: str, *words: str, at_once: int = 1) -> Ratio:
    """Time a command within this process, and then the same requests with their answers discarded."""
    ours, theirs = [], []
    for _ in range(ROUNDS):
        with (
            patch.object(httpx.Client, "send", autospec=True, side_effect=httpx.Client.send) as send,
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()) as errors,
        ):
            start = time.perf_counter()
            if main([*words, "--format", "json"]):
                raise SystemExit(errors.getvalue())
            ours.append(time.perf_counter() - start)
        with httpx.Client(trust_env=False) as client, ThreadPoolExecutor(at_once) as pool:
            start = time.perf_counter()
            list(pool.map(lambda call: client.send(call.args[1]).status_code, send.call_args_list))
            theirs.append(time.perf_counter() - start)
    return Ratio(work, min(ours), "its requests alone", min(theirs), 2)
