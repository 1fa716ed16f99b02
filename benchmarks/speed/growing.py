"""A line that is added to a long log must cost no more than one added to a short log."""

import json
import re
import subprocess
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.speed.commands import PRODUCT
from benchmarks.speed.data import START, Data
from benchmarks.speed.endurance import cpu_seconds
from benchmarks.speed.result import Ratio

SERVICES, HOUR, APPENDS, APPENDED_SECONDS = 50, 3600, 20, 10
VERBS, THINGS = ("read", "wrote", "checked", "sent", "cached"), ("an order", "a cart", "a user", "a price")


def measure(data: Data) -> Iterator[Ratio]:
    if not Path("/proc/self/stat").exists():
        return
    (short_cpu, short_memory), (long_cpu, long_memory) = (
        _costs(data.folder / f"logs-{hours}", hours) for hours in (1, 10)
    )
    work = f"ten hours of log from {SERVICES} services"
    yield Ratio(f"CPU of `watch` for an append, after {work}", long_cpu, "one hour", short_cpu, 2)
    yield Ratio(f"peak memory of `watch` with {work}", long_memory, "one hour", short_memory, 2, "B")


def _append(folder: Path, start: int, stop: int) -> None:
    """Add a line a second to the log of each service, in twenty patterns."""
    folder.mkdir(parents=True, exist_ok=True)
    messages = [f"{verb} {thing}" for verb in VERBS for thing in THINGS]
    stamps = [
        time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(START + second)) for second in range(start, stop)
    ]
    for service in range(SERVICES):
        picks = (
            np.random.default_rng([service, stop + HOUR]).integers(len(messages), size=len(stamps)).tolist()
        )
        name = "".join(chr(ord("a") + digit) for digit in divmod(service, 26))
        with (folder / f"service{name}.log").open("a") as file:
            file.writelines(
                f"{stamp} INFO {messages[pick]}\n" for stamp, pick in zip(stamps, picks, strict=True)
            )


def _costs(folder: Path, hours: int) -> tuple[float, int]:
    """Return the CPU seconds for an append to every log, and the most bytes that `watch` has held."""
    _append(folder / "normal", -HOUR // 2, 0)
    _append(folder, 0, hours * HOUR)
    with subprocess.Popen((*PRODUCT, "watch", folder), stdout=subprocess.PIPE) as process:

        def wait_for(second: int) -> None:
            ends = (datetime.fromisoformat(json.loads(line)["end"]).timestamp() for line in process.stdout)
            next(end for end in ends if end >= START + second - 2)

        try:
            wait_for(hours * HOUR)
            before = cpu_seconds(process.pid)
            for start in range(hours * HOUR, hours * HOUR + APPENDS * APPENDED_SECONDS, APPENDED_SECONDS):
                _append(folder, start, start + APPENDED_SECONDS)
                wait_for(start + APPENDED_SECONDS)
                time.sleep(1)
            peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
            return (cpu_seconds(process.pid) - before) / APPENDS, 1024 * int(peak)
        finally:
            process.terminate()
