"""A new file must cost the dashboard the same, however many incidents the folder has stored."""

import asyncio
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.data import Data
from benchmarks.speed.result import Ratio
from rca_tui.config import FILE_NAME, Options, Settings
from rca_tui.incidents.incident import Incident
from rca_tui.incidents.store import IncidentStore
from rca_tui.ui.app import Dashboard
from rca_tui.ui.screen import MainScreen
from tests.support.data import START, healthy, rows, write

FEW, MANY, NEW_FILES = 1000, 10_000, 30


def measure(data: Data) -> Iterator[Ratio]:
    few, many = (asyncio.run(_cpu_per_file(data.folder / f"stored-{count}", count)) for count in (FEW, MANY))
    yield Ratio(f"CPU of the dashboard for a new file, {MANY:,} stored incidents", many, f"{FEW:,}", few, 2)


async def _cpu_per_file(folder: Path, count: int) -> float:
    write(folder / "normal.csv", healthy())
    store = IncidentStore(folder)
    for start in range(START - 3600 * count, START, 3600):
        times = (start, start + 10, start + 300, start + 400)
        service = f"service{start % 37}"
        incident = Incident(f"{start}-0000", ".", *times, end=start + 310, service=service, summary=service)
        store.unsaved.append(incident)
    store.save()
    app, started = Dashboard(Options(Settings(), folder, folder / FILE_NAME)), 0.0
    async with app.run_test(size=(120, 40)), asyncio.timeout(600):
        for number in range(-2, NEW_FILES):
            started = started if number else time.process_time()
            write(
                folder / f"{number + 2:03}.csv", rows(6, start=START + 10_000 + 60 * number, seed=number + 2)
            )
            while not (
                isinstance(app.screen, MainScreen)
                and (view := app.screen.board.view)
                and view.name == f"{number + 2:03}.csv"
            ):
                await asyncio.sleep(0.05)
            await asyncio.sleep(0.2)
        return (time.process_time() - started) / NEW_FILES
