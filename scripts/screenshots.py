"""python -m scripts.screenshots: the README's pictures, from the running app on sample_data/."""

import asyncio
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from textual.pilot import Pilot

from rca_tui.config import FILE_NAME, Options, Settings
from rca_tui.ui.app import Dashboard
from rca_tui.ui.board import Board
from rca_tui.ui.screen import MainScreen

ROOT = Path(__file__).parents[1]


async def main(folder: Path) -> None:
    app = Dashboard(Options(Settings(), folder, folder / FILE_NAME, title="sample_data"))
    async with app.run_test(size=(120, 34)) as pilot, asyncio.timeout(60):
        await _save(pilot, "dashboard", lambda board: board.story and not board.status.busy)
        await pilot.press("r", "{", "{", "{", "down")
        await _save(pilot, "replay", lambda board: board.view.cursor == board.player.stretch[1])


async def _save(pilot: Pilot[None], name: str, ready: Callable[[Board], object]) -> None:
    while not (isinstance(pilot.app.screen, MainScreen) and ready(pilot.app.screen.board)):
        await pilot.pause(0.05)
    await pilot.pause(0.5)
    # Without its web fonts, the picture makes no request of its own.
    picture = re.sub(
        r"@font-face \{.*?\}\s*", "", pilot.app.export_screenshot(simplify=True), flags=re.DOTALL
    )
    picture = picture.replace("Fira Code, monospace", "DejaVu Sans Mono, Menlo, Consolas, monospace")
    picture = picture.replace("<svg ", '<svg xml:space="preserve" ', 1)
    (ROOT / "docs" / f"{name}.svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        own_files = shutil.ignore_patterns(".*", FILE_NAME, "marks.csv", "baseline-accepted")
        asyncio.run(main(shutil.copytree(ROOT / "sample_data", Path(scratch) / "samples", ignore=own_files)))
