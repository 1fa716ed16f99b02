"""A scan must cost in step with its rows, and a new file the same in a full folder as in a new one."""

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.commands import PRODUCT
from benchmarks.speed.data import START, Data
from benchmarks.speed.endurance import cpu_seconds
from benchmarks.speed.result import Fact, Ratio

ROWS, METRICS, WEEK = 24_000, 38, 10_080
FEW, MANY, NEW_FILES = 300, 3000, 150


def measure(data: Data) -> Iterator[Ratio | Fact]:
    short, long = (_scan_seconds(data.folder / f"recording-{rows}", rows) for rows in (ROWS, 10 * ROWS))
    yield Fact(f"`scan`, {ROWS:,} rows × {METRICS} metrics", f"{short:.2f} s", "≤ 3 s", short <= 3)
    yield Ratio("`scan`, ten times the rows", long, f"{ROWS:,} rows", short, 12)
    if Path("/proc/self/stat").exists():
        few, many = (_cpu_per_file(data.folder / f"feed-{files}", files) for files in (FEW, MANY))
        yield Ratio(f"CPU of `watch` for a new file, among {MANY:,}", many, f"among {FEW}", few, 1.5)


def recording(rows: int, step: int = 60) -> np.ndarray:
    """Return a time and metrics with a daily cycle."""
    seconds, rng = step * np.arange(rows), np.random.default_rng(0)
    values = (
        100 + 20 * np.sin(2 * np.pi * seconds / 86400)[:, None] + 3 * rng.standard_normal((rows, METRICS))
    )
    return np.column_stack((START + seconds, values))


def write_rows(path: Path, rows: np.ndarray) -> None:
    path.parent.mkdir(exist_ok=True)
    header = ",".join(["time", *(f"svc{metric}_load" for metric in range(METRICS))])
    np.savetxt(path, rows, ["%d"] + ["%.5g"] * METRICS, ",", header=header, comments="")


def _scan_seconds(folder: Path, rows: int) -> float:
    table = recording(WEEK + rows)
    for number, start in enumerate(range(WEEK + 500, len(table), 1000)):
        table[start : start + 20, 1 + number % METRICS] += 80
    write_rows(folder / "normal.csv", table[:WEEK])
    write_rows(folder / "recording.csv", table[WEEK:])
    started = time.perf_counter()
    subprocess.run(
        (*PRODUCT, "scan", folder / "recording.csv", "--format", "json"), check=True, capture_output=True
    )
    return time.perf_counter() - started


def _cpu_per_file(folder: Path, files: int) -> float:
    baseline, rest = np.split(recording(2880 + 5 * (files + NEW_FILES)), [2880])
    parts = np.split(rest, files + NEW_FILES)
    write_rows(folder / "normal.csv", baseline)
    for number in range(files):
        write_rows(folder / f"{number:05}.csv", parts[number])
    with subprocess.Popen((*PRODUCT, "watch", folder), stdout=subprocess.PIPE) as process:
        try:
            for _ in range(files):
                process.stdout.readline()
            before = cpu_seconds(process.pid)
            for number in range(files, files + NEW_FILES):
                write_rows(folder / f"{number:05}.csv", parts[number])
                process.stdout.readline()
                time.sleep(0.1)
            return (cpu_seconds(process.pid) - before) / NEW_FILES
        finally:
            process.terminate()
