"""The dashboard: its first paint in a real terminal, and the cost of a key."""

import asyncio
import os
import pty
import select
import shutil
import socket
import subprocess
import sys
import termios
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.speed.commands import PRODUCT, SPIN
from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.config import FILE_NAME, Options, Settings
from rca_tui.ui.app import Dashboard
from rca_tui.ui.screen import MainScreen
from tests.support.data import START, healthy, rows, write

_BARE = """
from textual.app import App
from textual.widgets import Static

class Bare(App):
    def compose(self):
        yield Static("rca-tui")

Bare().run()
"""
KEYS = {"a slider step": ("right", "left"), "a cursor move": ("down", "up")}


def measure(data: Data) -> Iterator[Ratio]:
    small, large = (data.simulated(metrics, 364)[0].parent for metrics in (50, 20_000))
    with socket.create_server(("127.0.0.1", 0)) as mute:  # it never answers
        server = (data.folder / "collected", "--prometheus", f"http://127.0.0.1:{mute.getsockname()[1]}")
        commands = ((*PRODUCT, large), (*PRODUCT, *server), (sys.executable, "-c", _BARE))
        ours, fed, bare = np.median(
            [[_time_until(command) for command in commands] for _ in range(9)], axis=0
        )
    yield Ratio("first paint with `--prometheus`", fed, "a bare Textual app", bare, 2)
    yield Ratio("first paint, 20,000 metrics", ours, "a bare Textual app", bare, 2)
    few, many = (asyncio.run(_key_costs(folder)) for folder in (small, large))
    for work in KEYS:
        yield Ratio(f"{work}, 20,000 metrics", many[work], "50 metrics", few[work], 2)
    yield from _opening(data)
    day, months = (asyncio.run(_zoom_cost(data.folder / f"strip-{days}", days)) for days in (1, 90))
    yield Ratio("a step of zoom, 90 days of hourly files", months, "one day", day, 2)


async def _zoom_cost(folder: Path, days: int) -> float:
    """Return the cost of a step in a folder with an incident every eight hours."""
    write(folder / "normal.csv", healthy())
    for hour in range(24 * days):
        table = rows(60, None if hour % 8 else "db", 50, START + 3600 * (hour + 3), seed=hour)
        write(folder / f"{hour:04}.csv", table)
    return (await _key_costs(folder, {"zoom": ("I", "U")}, 5))["zoom"]


def _opening(data: Data) -> Iterator[Ratio]:
    """Time the first ranking of a full folder and of one with a single snapshot, with every core busy."""
    normal, incident = data.simulated(300, 600)
    header, *lines = incident.read_text().splitlines()
    folders = [data.folder / f"opening-{snapshots}" for snapshots in (1000, 1)]
    for folder, snapshots in zip(folders, (1000, 1), strict=True):
        folder.mkdir()
        shutil.copy(normal, folder)
        for number in range(snapshots):
            cells = (line.split(",", 1) for line in lines)
            moved = (f"{int(time) + 150 * number},{values}" for time, values in cells)
            (folder / f"{number:04}.csv").write_text("\n".join((header, *moved, "")))
    spinners = [subprocess.Popen((sys.executable, "-c", SPIN)) for _ in range(os.cpu_count() or 2)]
    try:
        runs = [[_time_until((*PRODUCT, folder), b"confidence") for folder in folders] for _ in range(5)]
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()
    many, one = np.median(runs, axis=0)
    yield Ratio("first ranking among 1,000 snapshots, cores busy", many, "one snapshot", one, 1.5)


@contextmanager
def in_terminal(command: Sequence[str | Path]) -> Iterator[tuple[subprocess.Popen, Callable[[bytes], None]]]:
    """Yield the process, and a function that waits until it has drawn some text."""
    terminal, side = pty.openpty()
    termios.tcsetwinsize(side, (40, 120))

    def wait_for(text: bytes) -> None:
        shown = b""
        while text not in shown or select.select([terminal], [], [], 0)[0]:
            if not select.select([terminal], [], [], 30)[0]:
                raise TimeoutError(f"{command} did not draw {text}")
            shown += os.read(terminal, 65536)

    with subprocess.Popen(command, stdin=side, stdout=side, stderr=side) as process:
        try:
            yield process, wait_for
        finally:
            process.kill()
            os.close(side)
            os.close(terminal)


def _time_until(command: Sequence[str | Path], text: bytes = b"rca-tui") -> float:
    started = time.perf_counter()
    with in_terminal(command) as (_, wait_for):
        wait_for(text)
        return time.perf_counter() - started


async def _key_costs(
    folder: Path, works: dict[str, tuple[str, str]] = KEYS, steps: int = 10
) -> dict[str, float]:
    """Return the screen thread's CPU time for each key's action and for drawing what it changed."""
    app, costs = Dashboard(Options(Settings(), folder, folder / FILE_NAME)), {}
    async with app.run_test(size=(120, 40)) as pilot, asyncio.timeout(600):
        while (
            not (isinstance(app.screen, MainScreen) and app.screen.board.story)
            or app.screen.board.status.busy
        ):
            await pilot.pause(0.1)
        for work, keys in works.items():
            samples = []
            for key in ([keys[0]] * steps + [keys[1]] * steps) * (20 // steps):
                started = time.thread_time()
                await pilot.press(key)
                samples.append(time.thread_time() - started)
            costs[work] = float(np.median(samples))
    return costs
