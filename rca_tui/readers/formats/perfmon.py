"""Windows Performance Monitor logs, as perfmon, relog and typeperf write them."""

import re
from datetime import timedelta, timezone

from rca_tui.readers.delimited.cells import Delimited, Row
from rca_tui.readers.delimited.grid import read_grid
from rca_tui.readers.delimited.header import Header, clean_name
from rca_tui.readers.formats.wide import read_fixed
from rca_tui.readers.times import parse_times
from rca_tui.tables.table import Table

FORMAT = "Windows perfmon"


def recognises(text: Delimited) -> bool:
    return _header_row(text) is not None


def read(text: Delimited) -> Table:
    line, cells = _header_row(text) or text.head[0]
    names = [clean_name(cell) for cell in cells]
    # The bias is in minutes west of UTC.
    bias = re.search(r"\((-?\d{1,3})\)$", names[0])
    zone = timezone(-timedelta(minutes=int(bias[1]))) if bias else None
    services = {
        name: name.lstrip("\\").rpartition("\\")[0] for name in names[1:] if "\\" in name.lstrip("\\")
    }
    grid = read_grid(text, Header(names, line + 1, services=services))
    stamps = grid.cells(0)
    resaved = any(re.match(r"1[3-9]\D|[23]\d\D|\d\d?\.", stamp) for stamp in stamps)
    times = parse_times(stamps, text.reading, zone, "" if resaved else "month-first")
    return read_fixed(grid, FORMAT, times, list(range(1, len(names))))


def _header_row(text: Delimited) -> Row | None:
    return next((row for row in text.head[:8] if row[1][0].upper().startswith("(PDH-")), None)
