"""A folder that has been fed for days must alert as soon as a young one, and keep little of each file."""

import json
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.speed.commands import PRODUCT
from benchmarks.speed.data import Data
from benchmarks.speed.endurance import resident_bytes
from benchmarks.speed.feeds import recording, write_rows
from benchmarks.speed.result import Fact, Ratio
from rca_tui.folder.edits import Edits

FILES_A_DAY, ROWS_A_FILE, STEP = 1440, 4, 15
BASELINE_ROWS = FILES_A_DAY * ROWS_A_FILE
REPEATS = 5
CALM_FILES = 40  # after these, a fault has recovered


class Costs(NamedTuple):
    """Seconds to the first alert, and the bytes that `watch` holds once it has printed every file."""

    restart: float
    mute: float
    memory: int


class Watch:
    """A running `watch`, and how much it has said."""

    def __init__(self, folder: Path) -> None:
        command = (*PRODUCT, "watch", folder, "--exec", "cat")
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.lines = 0
        threading.Thread(target=self._count, daemon=True).start()

    def wait_for_lines(self, count: int) -> None:
        while self.lines < count and self.process.poll() is None:
            time.sleep(0.002)

    def wait_for_event(self, event: str) -> None:
        next(
            line
            for line in self.process.stderr
            if line.startswith(b"{") and json.loads(line)["event"] == event
        )

    def _count(self) -> None:
        for _ in self.process.stdout:
            self.lines += 1


def measure(data: Data) -> Iterator[Ratio | Fact]:
    if not Path("/proc/self/stat").exists():
        return
    one, ten = (_costs(data.folder / f"days-{days}", days) for days in (1, 10))
    yield Ratio("first alert after a restart, ten days of files", ten.restart, "one day", one.restart, 2)
    yield Ratio("first alert after a mute, ten days of files", ten.mute, "one day", one.mute, 2)
    growth = (ten.memory - one.memory) / (9 * FILES_A_DAY)
    yield Fact("memory of `watch` for each file", f"{growth:.0f} B", "< 1,000 B", growth < 1000)


@contextmanager
def _watching(folder: Path) -> Iterator[Watch]:
    watch = Watch(folder)
    try:
        yield watch
    finally:
        watch.process.terminate()
        watch.process.wait()


def _costs(folder: Path, days: int) -> Costs:
    files = days * FILES_A_DAY + 2 * REPEATS * (1 + CALM_FILES)
    baseline, rest = np.split(recording(BASELINE_ROWS + ROWS_A_FILE * files, STEP), [BASELINE_ROWS])
    parts, restarts, mutes = enumerate(np.split(rest, files)), [], []

    def add(count: int, fault: float = 0) -> None:
        for _, (number, rows) in zip(range(count), parts, strict=False):
            rows[:, 1] += fault
            write_rows(folder / "snapshots" / f"{number:06}.csv", rows)

    def seconds_to_alert(watch: Watch, since: float) -> float:
        add(1, fault=200)
        watch.wait_for_event("start")
        seconds = time.perf_counter() - since
        add(CALM_FILES)
        watch.wait_for_event("end")
        return seconds

    write_rows(folder / "normal.csv", baseline)
    add(days * FILES_A_DAY)
    with _watching(folder) as watch:
        watch.wait_for_lines(days * FILES_A_DAY)
        memory = resident_bytes(watch.process.pid)
        for number in range(REPEATS):
            started = time.perf_counter()
            Edits(folder).toggle_mute(f"svc{number + 1}_load")
            mutes.append(seconds_to_alert(watch, started))
    for _ in range(REPEATS):
        started = time.perf_counter()
        with _watching(folder) as watch:
            watch.wait_for_lines(1)  # a file that is there at the start runs nothing
            restarts.append(seconds_to_alert(watch, started))
    return Costs(median(restarts), median(mutes), memory)
