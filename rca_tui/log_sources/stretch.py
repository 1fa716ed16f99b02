"""All log lines of a stretch of time, and what gives them."""

from bisect import bisect_left
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Protocol

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.prometheus.store import Collected
from rca_tui.readers.read import read_bytes
from rca_tui.tables.table import Table
from rca_tui.text import iso_time

Line = tuple[float, str]  # epoch seconds, and the text with its line break
TIME = itemgetter(0)
ONLY_THE_USER = 0o600


@dataclass(frozen=True)
class Stretch:
    """Every line from a time up to, but not at, another, oldest first."""

    start: float
    end: float
    lines: list[Line]

    def part(self, start: float, end: float) -> "Stretch":
        first, stop = (bisect_left(self.lines, time, key=TIME) for time in (start, end))
        return Stretch(max(start, self.start), min(end, self.end), self.lines[first:stop])

    def text(self) -> str:
        return "".join(text for _, text in self.lines)

    def table(self, source: str, settings: Settings) -> Table:
        if not self.lines:
            when = f"from {iso_time(self.start)} to {iso_time(self.end)}"
            raise InputError(f"{source}: gave no lines {when}; check the time, and the query or command")
        return read_bytes(self.text().encode(errors="replace"), source, settings)

    def write(self, collected: Collected, subfolder: str) -> Path:
        """Write the lines as a log whose name names no service, and is the same for the same start."""
        name = f"{subfolder}/log-{round(1000 * self.start)}.log"
        return collected.write_text(name, self.text(), mode=ONLY_THE_USER)


class OverBudget(InputError):
    """Not even the end of a stretch fits the limits under [logs]."""


class LogOrigin(Protocol):
    """Loki, or a command."""

    name: str

    def fetch(self, start: float, end: float) -> Stretch:
        """Return the lines of a stretch. Past the limits under [logs] it starts later, and is still whole."""

    def close(self) -> None: ...
