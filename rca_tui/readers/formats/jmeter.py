"""JMeter's results file (.jtl) as CSV: a row per request."""

import re
from collections.abc import Iterator

import numpy as np

from rca_tui.readers.buckets import Buckets
from rca_tui.readers.delimited.cells import Delimited, Row
from rca_tui.readers.delimited.grid import grid_of
from rca_tui.readers.delimited.header import Header, clean_name
from rca_tui.readers.numbers import parse_column
from rca_tui.readers.times import parse_times
from rca_tui.tables.table import Table

FORMAT = "JMeter results"
_NEEDED = ("timestamp", "elapsed", "label")
_DEFAULT_ORDER = (*_NEEDED, "responsecode", "responsemessage", "threadname", "datatype", "success")


def recognises(text: Delimited) -> bool:
    return any(
        {cell.strip().lower() for cell in cells[:40]} >= set(_NEEDED) for _, cells in text.head[:8]
    ) or (bool(text.head) and _is_default_row(text.head[0][1]))


def read(text: Delimited) -> Table:
    grid = grid_of(*_body_and_header(text), text)
    cells = {
        name.lower(): grid.cells(column)
        for column, name in enumerate(grid.names)
        if name.lower() in _DEFAULT_ORDER
    }
    times, endpoints = parse_times(cells["timestamp"], text.reading), cells["label"]
    milliseconds = parse_column(cells["elapsed"], "point").values
    if (unread := np.isnan(times + milliseconds)).any():
        text.reading.warn(
            f"{unread.sum():,} requests have no readable time or elapsed; correct them",
            grid.lines[int(unread.argmax())],
        )
    buckets = Buckets(text.reading, times, endpoints)
    if "success" in cells:
        failed = [cell.strip().lower() == "false" for cell in cells["success"]]
    else:
        failed = [not re.fullmatch(r"\s*[123]\d\d\s*", cell) for cell in cells.get("responsecode", ())]
    buckets.add_requests(times, endpoints, failed, milliseconds / 1000)
    return buckets.table(FORMAT)


def _is_default_row(cells: list[str]) -> bool:
    """Tell a row of a file that was saved without field names."""
    return (
        len(cells) >= 8
        and cells[7] in ("true", "false")
        and bool(re.fullmatch(r"\d{13} \d+", " ".join(cells[:2])))
    )


def _body_and_header(text: Delimited) -> tuple[Iterator[Row], Header]:
    for line, cells in text.head[:8]:
        if {cell.strip().lower() for cell in cells} >= set(_NEEDED):
            return text.rows(line + 1), Header(list(map(clean_name, cells)), line + 1)
    return text.rows(), Header([*_DEFAULT_ORDER, *[""] * (len(text.head[0][1]) - len(_DEFAULT_ORDER))], 1)
