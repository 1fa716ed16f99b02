"""A text whose format goes by lines and not by cells."""

import io
from collections.abc import Iterator
from functools import cached_property

from rca_tui.readers.context import Reading
from rca_tui.text import count

_HEAD_LINES = 60
_HEAD_BYTES = 2**15


class Lines:
    """The lines of a text that hold anything, and a count of those that a reader skips."""

    def __init__(self, data: bytes, reading: Reading) -> None:
        self._data, self.reading = data, reading
        self._skipped: list[int] = []
        self._wanted = ""

    @cached_property
    def head(self) -> list[str]:
        """The first lines: enough to recognise a format."""
        lines = self._data[:_HEAD_BYTES].decode(errors="ignore").split("\n", 2 * _HEAD_LINES)
        whole = lines[:-1] or lines
        return [line.strip() for line in whole if line.strip()][:_HEAD_LINES]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="\n"), 1):
            if line := line.strip():
                yield number, line

    def count(self, text: str) -> int:
        return self._data.count(text.encode())

    def skip(self, number: int, wanted: str) -> None:
        """Count a line that is not what the format wants."""
        self._skipped.append(number)
        self._wanted = wanted

    def report(self) -> None:
        """Warn of the lines that were skipped."""
        if self._skipped:
            self.reading.warn(
                f"is not {self._wanted}, so {count(len(self._skipped), 'such line')} skipped; "
                "correct them if they matter",
                self._skipped[0],
            )


def check_line_length(data: bytes, reading: Reading) -> None:
    limit, start = int(reading.settings.limits.line_mb * 2**20) + 1, 0
    while len(data) - start > limit:
        end = data.rfind(b"\n", start, start + limit)
        if end < 0:
            reading.check_limit("line_mb", limit, line=data.count(b"\n", 0, start) + 1)
        start = end + 1
