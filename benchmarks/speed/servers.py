"""An answer from a server must cost little more than the requests for its data."""

import io
import shutil
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import httpx
import numpy as np

from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.cli import main
from tests.support.loki import loki
from tests.support.prometheus import PAST, free_port, load_history, serve

WEEK, SERVICES = 7 * 86400, 50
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
    times, rng = range(PAST - WEEK, PAST, 60), np.random.default_rng(0)
    series = {
        f'latency{{service="s{number}"}}': list(
            zip(times, rng.normal(100, 3, len(times)).round(2), strict=True)
        )
        for number in range(SERVICES)
    }
    (folder := data.folder / "servers").mkdir()
    load_history(folder, series, "--max-block-duration=200h")
    with serve(folder, free_port()) as url:
        period = ("--step", "1m", "--from", str(PAST - WEEK), "--to", str(PAST))
        yield _against_requests(
            "`scan --prometheus` on a week of 50 services",
            "scan",
            "--prometheus",
            url,
            "--query",
            "latency",
            *period,
        )


def _against_requests(work: str, *words: str) -> Ratio:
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
        with httpx.Client(trust_env=False) as client:
            start = time.perf_counter()
            for call in send.call_args_list:
                client.send(call.args[1])
            theirs.append(time.perf_counter() - start)
    return Ratio(work, min(ours), "its requests alone", min(theirs), 2)
