"""Reading logs and spans at two sizes."""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.speed.commands import PRODUCT, costs
from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.config import Settings
from rca_tui.readers.read import read_file
from rca_tui.simulation.shop_log import compose_log
from tests.support.signals import json_log, lines, otlp, spans

SECONDS = 1000  # of the smaller files


def measure(data: Data) -> Iterator[Ratio]:
    for kind, make in {
        "JSON log": lambda seconds: json_log(lines(seconds=seconds, rate=22)),
        "text log": lambda seconds: compose_log(lines(seconds=seconds, rate=22)),
        "OTLP span": lambda seconds: otlp(spans(seconds=seconds, rate=5)),
    }.items():
        files = [data.folder / f"{kind}-{size}.txt" for size in (10, 1)]
        for file, size in zip(files, (10, 1), strict=True):
            file.write_text(make(size * SECONDS))
        large, small = costs(*((*PRODUCT, "inspect", file) for file in files), repeats=3)
        work = "300,000 spans" if "span" in kind else f"a million lines of a {kind}"
        yield Ratio(f"`inspect`, {work}", large.seconds, "a tenth of them", small.seconds, 12)
        if "log" in kind:
            yield Ratio(f"memory for {work}", large.memory, "a tenth of them", small.memory, 2, "B")
        if kind == "JSON log":
            ours, plain = (_least_seconds(read, files[0]) for read in (_read, _loads))
            yield Ratio(f"reading {work}", ours, "a loop of `json.loads`", plain, 3)


def _read(path: Path) -> None:
    read_file(path, Settings())


def _loads(path: Path) -> None:
    with path.open() as file:
        for line in file:
            json.loads(line)


def _least_seconds(read: Callable[[Path], None], path: Path) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        read(path)
        seconds.append(time.perf_counter() - start)
    return min(seconds)
