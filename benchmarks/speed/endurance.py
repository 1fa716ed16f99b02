"""A long watch and an idle dashboard. The figures come from Linux's /proc."""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.commands import PRODUCT
from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from benchmarks.speed.screen import in_terminal

BURST, BURSTS = 1000, 10
IDLE_SECONDS = 20


def measure(data: Data) -> Iterator[Ratio]:
    if not Path("/proc/self/stat").exists():
        return
    with in_terminal((*PRODUCT, data.simulated(50, 364)[0].parent)) as (process, wait_for):
        wait_for(b"confidence")
        time.sleep(2)
        before = cpu_seconds(process.pid)
        time.sleep(IDLE_SECONDS)
        yield Ratio(
            "CPU time of an idle dashboard",
            cpu_seconds(process.pid) - before,
            "time passed",
            IDLE_SECONDS,
            0.02,
        )

    snapshot, sizes = data.simulated(50, 300)[1], []
    with subprocess.Popen((*PRODUCT, "watch", snapshot.parent), stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            for burst in range(BURSTS):
                for number in range(BURST):
                    snapshot.with_name(f"{burst}-{number}.csv").write_bytes(snapshot.read_bytes())
                for _ in range(BURST):
                    process.stdout.readline()
                sizes.append(resident_bytes(process.pid))
        finally:
            process.terminate()
    yield Ratio(
        f"memory of `watch`, {BURST * BURSTS:,} snapshots",
        sizes[-1],
        f"{BURST:,} snapshots",
        sizes[0],
        1.5,
        "B",
    )


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
