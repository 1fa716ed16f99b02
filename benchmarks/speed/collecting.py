"""A window of `collect --follow` must cost the same after a year as after a day."""

import json
import shutil
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.config import Prometheus, Settings
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from tests.support.data import write
from tests.support.prometheus import PAST, holding

DAY, YEAR = 1440, 525_600  # windows of a minute
WARM_UP, WINDOWS = 3, 120
HISTORY = 3 * 3600  # seconds before the first window


def measure(data: Data) -> Iterator[Ratio]:
    if not shutil.which("prometheus"):
        return
    times, rng = range(PAST, PAST + HISTORY + 60 * (WARM_UP + WINDOWS + 2), 15), np.random.default_rng(0)
    series = {
        f'latency{{service="s{number}"}}': list(zip(times, rng.normal(100, 3, len(times)), strict=True))
        for number in range(10)
    }
    (server := data.folder / "collecting").mkdir()
    with holding("prometheus", server, series) as url:
        day, year = (_cpu_per_window(server / str(count), url, count) for count in (DAY, YEAR))
    yield Ratio("CPU of `collect --follow` for a window, after a year", year, "after a day", day, 2)


def _fill(folder: Path, count: int) -> None:
    """Leave what `count` windows leave: their files, their record, and a mark on one of them each day."""
    text, files = b"time,latency\n0,1\n", {}
    (folder / "snapshots").mkdir(parents=True)
    for number in range(count):
        (folder / (name := f"snapshots/{number:025}.csv")).write_bytes(text)
        files[name] = {"written": 60.0 * number, "crc32": zlib.crc32(text)}
    write(folder / ".rca-tui/collected.json", json.dumps({"version": 1, "followed_to": None, "files": files}))
    marks = "".join(f"normal,{name},s1\n" for name in list(files)[::DAY])
    write(folder / "marks.csv", f"normal,incident,root_cause\n{marks}")


def _cpu_per_window(folder: Path, url: str, count: int) -> float:
    """Follow with a rolling baseline, and a retention under which one file expires with each window."""
    _fill(folder, count)
    moments: list[float] = []

    def wrote(path: Path) -> None:
        if path.parent.name == "snapshots":
            moments.append(time.process_time())
        if len(moments) > WARM_UP + WINDOWS:
            collector.stopped.set()

    def warn(problem: str) -> None:
        raise SystemExit(problem)

    settings = Settings(prometheus=Prometheus(url=url, roll_baseline=True, retention=f"{count}m"))
    collector = Collector(folder, settings, ["latency"], Listener(wrote=wrote, warn=warn))
    with (
        patch("rca_tui.prometheus.collector.CATCH_UP_WINDOWS", 1),  # as when it keeps up
        patch("rca_tui.prometheus.store.time") as clock,
    ):
        clock.time = lambda: 60.0 * (count + len(moments))
        collector.follow(PAST + HISTORY)
    collector.close()
    return (moments[-1] - moments[WARM_UP]) / WINDOWS
