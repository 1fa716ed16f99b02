"""`watch` on a recorded system with metrics, logs and spans, played at its own pace."""

from collections.abc import Iterator

from benchmarks.playing import watched
from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio


def measure(data: Data) -> Iterator[Ratio]:
    if data.stack:
        found = watched(data.stack, data.folder / "recorded", speed=1)
        work = "CPU time of `watch` on a recorded system"
        yield Ratio(work, found.cpu_seconds, "the time that it plays", found.played_seconds, 0.02)
