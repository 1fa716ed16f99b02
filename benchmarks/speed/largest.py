"""Sizes at which one machine stops being interactive. They need 2 GB of disk and 6 GB of memory."""

from collections.abc import Iterator

from benchmarks.speed.commands import costs, rank_command
from benchmarks.speed.data import Data
from benchmarks.speed.result import Fact
from rca_tui.text import quantity


def measure(data: Data) -> Iterator[Fact]:
    for metrics, rows in ((100_000, 364), (100, 1_000_000), (5000, 5000)):
        (cost,) = costs(rank_command(data.simulated(metrics, rows)), repeats=1)
        found = f"{quantity(cost.seconds, 's')}, {quantity(cost.memory, 'B')}"
        yield Fact(f"`rank`, {metrics:,} metrics × {rows:,} rows", found, "under a minute", cost.seconds < 60)
