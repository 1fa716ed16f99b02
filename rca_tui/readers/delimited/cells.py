"""Splitting delimited text into cells."""

import csv
import io
import re
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from rca_tui.readers.context import Reading

HEAD_LINES = 80
HEAD_BYTES = 2**18
_SHORT_EPOCH = re.compile(rb"[eE]\+(?:09|1[258])\b")
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}

Row = tuple[int, list[str]]  # its first line's number, and its cells

_FIELD_LIMIT_LOCK = threading.Lock()


def _without_field_limit(reader: Iterator[list[str]]) -> Iterator[list[str]]:
    """Yield rows with cells of any length. The csv module's limit is process-wide, so it is put back."""
    while True:
        with _FIELD_LIMIT_LOCK:
            usual = csv.field_size_limit(2**31 - 1)  # the line_mb limit stands in for it
            try:
                cells = next(reader, None)
            finally:
                csv.field_size_limit(usual)
        if cells is None:
            return
        yield cells


@dataclass
class Delimited:
    """A text of cells, with the separator that it declares or seems to use."""

    data: bytes  # UTF-8
    reading: Reading
    delimiter: str = ""

    def __post_init__(self) -> None:
        self.reading.has_short_epochs = bool(_SHORT_EPOCH.search(self.data, 0, HEAD_BYTES))
        if self.delimiter:
            return
        declared = re.match(rb'\s*"?sep=(.)"?[,;\t ]*\n', self.data, re.IGNORECASE)
        self.delimiter = declared[1].decode("latin-1") if declared else self._guess_delimiter()
        if self.delimiter not in _DELIMITERS:
            raise self.reading.error("sep= names an unknown separator; use a comma, semicolon or tab", 1)
        self.reading.note(f"cells are separated by {_DELIMITERS[self.delimiter]}")
        if self.delimiter == "\t" and self._is_padded():
            self.reading.note("several tabs in a row only line the columns up")
            self.reading.appendable, self.data = False, re.sub(rb"\t[\t ]*", b"\t", self.data)

    def _is_padded(self) -> bool:
        """Tell whether lines have as many filled cells as their header, but not in the same places."""
        lines = [line.rstrip() for line in self._first_lines if "\t" in line.strip()]
        layouts = {tuple(bool(cell.strip()) for cell in line.split("\t")[1:]) for line in lines}
        return len(layouts) > 1 and len(set(map(sum, layouts))) == 1

    @cached_property
    def head(self) -> list[Row]:
        """The first rows: enough to recognise a format and its columns."""
        return list(islice(self.rows(), len(self._first_lines)))

    def rows(self, first_line: int = 1) -> Iterator[Row]:
        """Yield the rows that hold anything, from a line on."""
        lines = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="\n")
        reader = csv.reader(
            islice(lines, first_line - 1, None), delimiter=self.delimiter, skipinitialspace=True
        )
        line = first_line
        try:
            for cells in _without_field_limit(reader):
                if reader.line_num + first_line - line > 20:
                    raise self.reading.error("a quote is opened and never closed; remove it", line)
                self.reading.check_limit("columns", len(cells) - 1, "the number of columns is", line)
                if any(map(str.strip, cells)) and not cells[0].lower().startswith(("```", "sep=")):
                    yield line, cells
                line = first_line + reader.line_num
        except csv.Error as error:
            raise self.reading.error(f"is not valid CSV ({error}); export it again", line) from None

    def offset_of(self, line: int) -> int:
        """Return the byte at which a line starts."""
        offset = 0
        for _ in range(line - 1):
            offset = self.data.index(b"\n", offset) + 1
        return offset

    @cached_property
    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        for line in io.BytesIO(self.data):
            if len(lines) >= HEAD_LINES or (size > HEAD_BYTES and len(lines) >= 10):
                break
            if line.strip():
                lines.append(line.decode())
                size += len(line)
        return lines

    def _guess_delimiter(self) -> str:
        """Return the first candidate that splits most lines. Commas also stand in numbers."""
        unquoted = [re.sub('"[^"]*"', "", line) for line in self._first_lines]
        agreement = {}
        for delimiter in _DELIMITERS:
            counts = Counter(line.count(delimiter) for line in unquoted)
            holding = len(unquoted) - counts.pop(0, 0)
            if holding > 0.7 * len(unquoted):
                return delimiter
            agreement[delimiter] = max(counts.values(), default=0)
        best = max(agreement, key=lambda delimiter: agreement[delimiter])
        return best if agreement[best] > 1 else ","
