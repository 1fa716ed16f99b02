"""Sizes at which one machine stops being interactive. They need 2 GB of disk and 6 GB of memory."""

import compileall
from collections.abc import Iterator

from benchmarks.speed.commands import costs, rank_command
from benchmarks.speed.data import Data
from benchmarks.speed.result import Fact, Ratio
from rca_tui.text import quantity


def measure(data: Data) -> Iterator[Fact | Ratio]:
    if data.earlier:
        compileall.compile_dir(data.earlier / "rca_tui", quiet=1)
    for metrics, rows in ((100_000, 364), (100, 1_000_000), (5000, 5000)):
        work, command = (
            f"`rank`, {metrics:,} metrics × {rows:,} rows",
            rank_command(data.simulated(metrics, rows)),
        )
        earlier = ("env", "-C", str(data.earlier), *command)  # so that it finds its own code and settings
        ours, *others = costs(command, *[earlier] * bool(data.earlier), repeats=3)
        found = f"{quantity(ours.seconds, 's')}, {quantity(ours.memory, 'B')}"
        yield Fact(work, found, "under a minute", ours.seconds < 60)
        yield from (Ratio(work, ours.seconds, "the earlier release", each.seconds, 1) for each in others)
