"""The time of each line of a log, so that it can be cut at a time."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.unwrapping import Unwrapper

PART_LINES = 5000


def timed_lines(data: bytes, reading: Reading) -> Iterator[tuple[float, str]]:
    """Yield each line with its own time, or else the last one before it."""
    texts = [text for text in data.decode(errors="replace").replace("\r\n", "\n").split("\n") if text.strip()]
    unwrapper, zone, time = Unwrapper(reading), reading.settings.zone, math.nan
    for start in range(0, len(texts), PART_LINES):
        lines = unwrapper.of_texts(part := texts[start : start + PART_LINES])
        for text, own, is_zoned in zip(part, lines.seconds.tolist(), lines.is_zoned.tolist(), strict=True):
            if not math.isnan(own):
                is_utc = is_zoned or zone is UTC
                time = own if is_utc else datetime.fromtimestamp(own, UTC).replace(tzinfo=zone).timestamp()
            if not math.isnan(time):
                yield time, f"{text}\n"
