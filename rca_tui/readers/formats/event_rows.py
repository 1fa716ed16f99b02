"""A table or a list with a record for each log line or span, as stores and their consoles export them."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.delimited.cells import Delimited, Row
from rca_tui.tables.table import Table

# Spares an ordinary table the imports below.
_HEADER = re.compile(r"(?i:message|msg|line|log|body|raw|content|text|payload|span[ _.]?id|operation_id)$")
_TIME = re.compile(r"time|date|start|created|^ts$", re.IGNORECASE)
_PADDING = ' "\r\ufeff'
_NAME = re.compile(r"[@_]*[^\W\d][\w @./\[\]()-]*|")
_TITLE_ROWS = 10  # among which the header is


def has_header(head: bytes) -> bool:
    """Tell whether one of a text's first lines may be the header of a table of log lines or spans."""
    lines = head[:4000].decode(errors="replace").split("\n")[:_TITLE_ROWS]
    return any(_is_header(re.split("[,;\t]", line)) for line in lines)


def _is_header(cells: list[str]) -> bool:
    if not all(
        _NAME.fullmatch(cell.strip(_PADDING)) for cell in cells
    ):  # a row of data fails at once, however wide it is
        return False
    names = [cell.strip(_PADDING) for cell in cells]
    return len(names) > 1 and any(map(_HEADER.search, names)) and any(map(_TIME.search, names))


def _header_row(text: Delimited) -> int | None:
    return next((row for row, (_, cells) in enumerate(text.head[:_TITLE_ROWS]) if _is_header(cells)), None)


def recognises(text: Delimited) -> bool:
    wanted = text.reading.settings.read_as
    if wanted == "metrics" or (row := _header_row(text)) is None:
        return False
    from rca_tui.readers.formats.logs.exports import is_log_table
    from rca_tui.readers.formats.traces.rows import are_span_records

    records = _records(text.head[row][1], text.head[row + 1 :])
    return are_span_records(records, wanted) or is_log_table(records, is_forced=wanted == "logs")


def read(text: Delimited) -> Table:
    row = _header_row(text) or 0
    return read_records(
        _records(text.head[row][1], list(islice(text.rows(), row + 1, None))), text.reading, "CSV"
    )


def hold_events(records: Sequence[dict[str, Any]], wanted: str) -> bool:
    """Tell whether JSON records are log lines or spans. `wanted` is the signal that the user has named."""
    from rca_tui.readers.formats.logs.exports import are_log_records
    from rca_tui.readers.formats.traces.rows import are_span_records

    is_log = wanted == "logs" or are_log_records(records)
    return bool(records) and wanted != "metrics" and (is_log or are_span_records(records, wanted))


def read_records(records: list[dict[str, Any]], reading: Reading, format_name: str) -> Table:
    from rca_tui.readers.formats.logs.reader import LogReader
    from rca_tui.readers.formats.logs.recognition import Style
    from rca_tui.readers.formats.traces.requests import request_table
    from rca_tui.readers.formats.traces.rows import are_span_records, spans_of_records

    if are_span_records(records, reading.settings.read_as):
        reading.check_limit("spans", len(records))
        return request_table(spans_of_records(records, reading), reading, f"{format_name} traces")
    log = LogReader(reading, Style.JSON, f"{format_name} log")
    log.add_records(records)
    return log.table()


def _records(header: list[str], rows: list[Row]) -> list[dict[str, Any]]:
    keys = [key.strip() for key in header]
    records = [{key: cell for key, cell in zip(keys, cells, strict=False) if cell} for _, cells in rows]
    date, clock = (next((key for key in keys if key.lower() == name), "") for name in ("date", "time"))
    for record in records if date and clock else ():
        if len(record.get(date, "")) <= 10:
            record[clock] = f"{record.pop(date, '')} {record.get(clock, '')}"
    return records
