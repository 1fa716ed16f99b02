"""Whole processes of `rank` and `--help`."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.playing import PRODUCT
from benchmarks.speed.data import Data
from benchmarks.speed.result import Fact, Ratio
from rca_tui.text import quantity

PLAIN = (sys.executable, Path(__file__).with_name("plain.py"))
READ = (sys.executable, "-c", "import sys, pandas; [pandas.read_csv(path) for path in sys.argv[1:]]")
SPIN = "import time\nend = time.time() + 300\nwhile time.time() < end: pass"
# A child's peak memory counts what its parent held, so a small process starts it.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024))
"""


class Cost(NamedTuple):
    """The time and the peak memory of a process."""

    seconds: float
    memory: float


def measure(data: Data) -> Iterator[Ratio | Fact]:
    real = data.real("sock-shop")
    files = real or data.simulated(45, 300, 300)
    ours, plain = costs(rank_command(files), (*PLAIN, *files), repeats=9)
    yield Ratio(
        f"`rank`, {'Sock Shop' if real else '45 × 300'}", ours.seconds, "plain script", plain.seconds, 0.15
    )

    files = data.simulated(5000, 500)
    (ours,), (plain,) = costs(rank_command(files)), costs((*PLAIN, *files), repeats=1)
    yield Ratio("`rank`, 5,000 metrics × 500 rows", ours.seconds, "plain script", plain.seconds, 1 / 25)

    for (metrics, rows), tenth, what in (
        ((19_737, 364), (1974, 364), "metrics"),
        ((100, 200_000), (100, 20_000), "rows"),
    ):
        files, work = data.simulated(metrics, rows), f"`rank`, {metrics:,} metrics × {rows:,} rows"
        ours, read, small = costs(rank_command(files), (*READ, *files), rank_command(data.simulated(*tenth)))
        yield Ratio(
            work, ours.seconds, "reading with pandas", read.seconds, 1.1 if what == "metrics" else 1.5
        )
        yield Ratio(work, ours.seconds, f"a tenth of the {what}", small.seconds, 12)
        yield Ratio(f"memory of {work}", ours.memory, f"a tenth of the {what}", small.memory, 12, "B")
        if what == "metrics":
            yield Fact(f"memory of {work}", quantity(ours.memory, "B"), "< 1.5 GB", ours.memory < 1.5e9)

    command = rank_command(data.simulated(4000, 4000))
    (idle,) = costs(command, repeats=3)
    with subprocess.Popen((sys.executable, "-c", SPIN)) as spinner:
        try:
            (busy,) = costs(command, repeats=3)
        finally:
            spinner.kill()
    yield Ratio("`rank`, 4,000 × 4,000 with one core busy", busy.seconds, "an idle machine", idle.seconds, 2)

    traced = (sys.executable, "-X", "importtime", *PRODUCT[1:], "--help")
    lines = subprocess.run(traced, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = {line.split()[-1] for line in lines} & {"numpy", "pandas", "textual"}
    yield Fact("`--help` imports of NumPy, pandas, Textual", ", ".join(heavy) or "none", "none", not heavy)


def rank_command(files: tuple[Path, Path]) -> tuple[str | Path, ...]:
    return (*PRODUCT, "rank", files[1], "--normal", files[0], "--format", "json")


def costs(*commands: Sequence[str | Path], repeats: int = 5) -> list[Cost]:
    """Medians. The commands take turns, so that a busy moment hits them alike."""
    runs = [[_cost(command) for command in commands] for _ in range(repeats)]
    return [Cost(*cost) for cost in np.median(runs, axis=0).tolist()]


def _cost(command: Sequence[str | Path]) -> Cost:
    metered = subprocess.run((sys.executable, "-c", _METER, *command), capture_output=True, check=True)
    return Cost(*map(float, metered.stdout.split()))
