"""The time of each line of a log, so that it can be cut at a time."""

import json

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.decode import LOG_HEAD
from rca_tui.readers.documents import START, documents_in
from rca_tui.readers.formats.json_records import records_in
from rca_tui.readers.formats.logs.columns import objects
from rca_tui.readers.formats.logs.exports import are_log_records
from rca_tui.readers.formats.logs.reader import PART_RECORDS
from rca_tui.readers.formats.logs.recognition import Leniency, style_of
from rca_tui.readers.formats.logs.splitting import lines_in
from rca_tui.readers.formats.logs.unwrapping import Unwrapper


def timed_lines(data: bytes, reading: Reading) -> tuple[Array, Array]:
    """Return the epoch second and the text of each line. One with no time takes the last one before it."""
    texts, unwrapper = _lines(data.replace(b"\0", b""), reading), Unwrapper(reading)
    seconds = np.empty(len(texts))
    for start in range(0, len(texts), PART_RECORDS):
        part = slice(start, start + PART_RECORDS)
        seconds[part] = unwrapper.of_texts(texts[part]).seconds
    last_timed = np.maximum.accumulate(np.where(np.isnan(seconds), -1, np.arange(len(texts))))
    return seconds[last_timed[last_timed >= 0]], objects(texts)[last_timed >= 0]


def _lines(data: bytes, reading: Reading) -> list[str]:
    """Return the lines of a log. Of a JSON document, as cloud tools print it, each record is one."""
    if not (start := START.match(data)) or style_of(data[:LOG_HEAD], reading, Leniency.FORCED):
        return lines_in(data)
    documents = documents_in(data.decode(errors="replace").encode(), start.end(), reading)
    records = documents if are_log_records(documents) else records_in(documents)
    return [json.dumps(record) for record in records]
