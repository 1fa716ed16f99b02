"""Reading logs and spans at two sizes, and against their peers. lnav is left out if it is not installed."""

import json
import shutil
import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.speed.commands import PRODUCT, costs
from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.config import Settings
from rca_tui.readers.read import read_file
from rca_tui.simulation.shop_log import compose_log
from rca_tui.story.log_window import Kept, pattern_counts, place_at, window_of
from rca_tui.ui.dialogs.logs import PAGE
from tests.support.data import diagnose
from tests.support.signals import iso, json_log, lines, otlp, spans

SECONDS = 1000  # of the smaller files
PEER_LINES = 500_000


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
            opened = (_seconds_to_open(file) for file in files)
            yield Ratio(f"opening the log view on {work}", next(opened), "a tenth of them", next(opened), 2)
            yield Ratio(f"memory for {work}", large.memory, "a tenth of them", small.memory, 2, "B")
    yield from _against_peers(data.folder)


def _against_peers(folder: Path) -> Iterator[Ratio]:
    """Time half a million lines: plain ones as whole processes, and JSON with two numeric fields."""
    found, rng = lines(seconds=5 * SECONDS, rate=22)[:PEER_LINES], np.random.default_rng(0)
    plain, structured = folder / "plain.log", folder / "structured.log"
    plain.write_text(
        "".join(f"{iso(t)[:23].replace('T', ' ')} {level} {text}\n" for t, _, level, text in found)
    )
    with structured.open("w") as file:
        for (moment, service, level, text), size in zip(
            found, rng.integers(5000, size=len(found)).tolist(), strict=True
        ):
            record = {"time": iso(moment), "service": service, "level": level, "msg": text}
            file.write(json.dumps(record | {"duration_ms": size / 100, "size": size}) + "\n")
    if shutil.which("lnav"):
        by_level = ";select log_level, count(*) from all_logs group by log_level"
        ours, lnav = costs(
            (*PRODUCT, "inspect", plain), (shutil.which("lnav") or "", "-n", "-c", by_level, plain)
        )
        yield Ratio(f"`inspect`, {len(found):,} plain lines", ours.seconds, "lnav", lnav.seconds, 1.5)
    own, loop = (_least_seconds(read, structured) for read in (_read, _loads))
    yield Ratio(f"reading {len(found):,} JSON lines", own, "a loop of `json.loads`", loop, 2)


def _seconds_to_open(path: Path) -> float:
    """Time the list of patterns and the first page of records, with the onset in the middle of the log."""
    table = read_file(path, Settings())
    diagnosis = diagnose(table.rows(slice(len(table) // 2, None)), table.rows(slice(len(table) // 2)))

    def show(_: Path) -> None:
        window = window_of(diagnosis)
        assert window and pattern_counts(diagnosis, window.onset)
        assert (
            len(list(islice(window.records(place_at(window.onset), 1, Kept(), lambda: True), PAGE))) == PAGE
        )

    return _least_seconds(show, path)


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
