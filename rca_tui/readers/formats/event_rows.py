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
_SAMPLED = 50  # rows


def has_header(line: str) -> bool:
    """Tell whether a line may be the header of a table of log lines or spans."""
    cells = [cell.strip(' "\r\ufeff') for cell in re.split("[,;\t]", line[:4000])]
    is_header = len(cells) > 1 and all(re.fullmatch(r"[@_]*[^\W\d][\w @./\[\]()-]*|", cell) for cell in cells)
    return is_header and any(map(_HEADER.search, cells))


def recognises(text: Delimited) -> bool:
    wanted = text.reading.settings.read_as
    if wanted == "metrics" or not (text.head and has_header(",".join(text.head[0][1]))):
        return False
    from rca_tui.readers.formats.logs.exports import is_log_table
    from rca_tui.readers.formats.traces.rows import are_span_records

    records = _records(text.head[0][1], text.head[1 : _SAMPLED + 1])
    return are_span_records(records, wanted) or is_log_table(records, is_forced=wanted == "logs")


def read(text: Delimited) -> Table:
    return read_records(_records(text.head[0][1], list(islice(text.rows(), 1, None))), text.reading, "CSV")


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
        reading.check_limit("spans", len(records), "the number of its spans is")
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
