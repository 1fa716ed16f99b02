"""All log lines of a stretch of time."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from json.encoder import encode_basestring_ascii as as_json
from pathlib import Path

import numpy as np

from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.prometheus.store import Collected
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.reader import LogReader
from rca_tui.readers.formats.logs.recognition import Style
from rca_tui.readers.read import read_content
from rca_tui.tables.table import Table, together
from rca_tui.text import iso_time

ONLY_THE_USER = 0o600


@dataclass(frozen=True, eq=False)
class Stretch:
    """Every line from a time up to, but not at, another, oldest first. The arrays have an entry for each."""

    start: float
    end: float
    nanoseconds: Array
    texts: Array
    streams: Array  # places in `labels`
    labels: Sequence[Mapping[str, str]] = ()  # of each stream, if a store keeps those and the times apart
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.texts)

    def taken(self, which: slice | Array) -> "Stretch":
        return replace(
            self, nanoseconds=self.nanoseconds[which], texts=self.texts[which], streams=self.streams[which]
        )

    def part(self, start: float, end: float) -> "Stretch":
        start, end = max(start, self.start), min(end, self.end)
        first, stop = np.searchsorted(self.nanoseconds, (in_nanoseconds(start), in_nanoseconds(end)))
        return replace(self.taken(slice(first, stop)), start=start, end=end)

    def text(self) -> str:
        """Return the lines as a log. With labels, each is a JSON record."""
        if not self.labels:
            return "".join(f"{text}\n" for text in self.texts)
        members = ["".join(f'"{key}":{as_json(own[key])},' for key in own) for own in self.labels]
        lines = zip(self.nanoseconds.tolist(), self.streams.tolist(), self.texts, strict=True)
        return "".join(
            f'{{"time":{time},{members[stream]}"message":{as_json(text)}}}\n' for time, stream, text in lines
        )

    def table(self, source: str, settings: Settings) -> Table:
        """Return what reading `text` gives."""
        if not self:
            when = f"from {iso_time(self.start)} to {iso_time(self.end)}"
            raise InputError(f"{source}: gave no lines {when}; check the time, and the query or command")
        reading = Reading("logs", settings)  # a name that is no service's
        if self.labels:
            log = LogReader(reading, Style.JSON)
            log.add_streams(self.nanoseconds // 10**9, self.texts, self.streams, self.labels)
            table = log.table()
        else:
            table = read_content(self.text().encode(errors="replace"), reading)
        lead, *others = (replace(part, source=source) for part in table.parts.values())
        return together(lead, others)

    def write(self, collected: Collected, subfolder: str, request: str) -> Path:
        """Write the lines as a log whose name names no service. Another start or request gets another."""
        stem = f"log-{round(1000 * self.start)}-{zlib.crc32(request.encode(errors='replace'))}"
        return collected.write_text(f"{subfolder}/{stem}.log", self.text(), mode=ONLY_THE_USER)


def joined(parts: Sequence[Stretch], start: float, end: float) -> Stretch:
    """Return stretches of one origin, oldest first, as one."""
    return Stretch(
        start,
        end,
        np.concatenate([np.empty(0, np.int64), *(part.nanoseconds for part in parts)]),
        np.concatenate([np.empty(0, object), *(part.texts for part in parts)]),
        np.concatenate([np.empty(0, int), *(part.streams for part in parts)]),
        max((part.labels for part in parts), key=len, default=()),  # an origin only adds to them
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )


def in_nanoseconds(seconds: float) -> int:
    return round(1000 * seconds) * 10**6
