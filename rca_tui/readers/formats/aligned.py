"""A table that a command prints again and again, as vmstat, sar, top, mysqladmin and psql do."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.delimited.grid import Grid, grid_of_columns
from rca_tui.readers.delimited.labels import STATE
from rca_tui.readers.delimited.pairs import split_pairs
from rca_tui.readers.formats.table import read_columns, read_rows
from rca_tui.readers.lines import Lines
from rca_tui.readers.numbers import looks_numeric
from rca_tui.readers.series import round_numbers
from rca_tui.readers.spaced import INTERVAL, RULE, Row, announced_in, is_summary, rows_of
from rca_tui.readers.times import across_midnight, looks_like_date, parse_times
from rca_tui.tables.join import join_tables
from rca_tui.tables.names import service_from_labels, split_name
from rca_tui.tables.table import Table, time_span

FORMAT = "space-aligned text"
_FIRST_LABELS = ("CPU", "Cpu", "INTR", "TTY", "NODE", "FAN", "TEMP", "IN", "BAT")
_PROCESS_IDS = ("PID", "TGID", "TID")
# These say where a process runs or whose it is, and they can change from row to row.
_ABOUT_A_PROCESS = ("UID", "USER", "User", "CPU", "CP", "PPID", "PR", "NI", "S", "STAT", "TIME+", "AccuTime")
_SIZES = ("VIRT", "RES", "SHR", "SWAP", "CODE", "DATA", "USED", "VSZ", "RSS")
_SCALED = re.compile(r"(\d+(?:[.,]\d+)?)([kmgt])")


def recognises(lines: Lines) -> bool:
    if _is_boxed(lines):
        return True
    rows = list(rows_of(enumerate(lines.head)))
    fitting = [row for row in rows if _is_aligned(row) and "\t" not in lines.head[row.line]]
    delimited = sum(
        bool(re.search(r"[;|\t]|,\S*,|, |:\d\d,", line)) for line in lines.head if not is_summary(line)
    )
    return 2 * len(fitting) > len(rows) and len(fitting) >= delimited


def _is_boxed(lines: Lines) -> bool:
    """Tell whether a table with bars or tabs between its cells repeats, under a time or between rules."""
    first = next(
        (
            row
            for row, line in enumerate(lines.head[:6])
            if re.search(r"\w\s*[|│\t]\s*\w", line) and not is_summary(line)
        ),
        None,
    )
    if first is None:
        return False
    is_under_time = any(announced_in(line) or looks_like_date(line) for line in lines.head[:first])
    # With no header, it is the first name that comes again.
    if lines.count(re.sub(r"(?<=\t)\d[\d.]*$", "", lines.head[first])) < 2:
        return False
    return is_under_time or any(map(RULE.fullmatch, lines.head[: first + 2]))


def _is_aligned(row: Row) -> bool:
    """Tell a row of several columns from one of a single column, such as 12 ms under `response time`."""
    if not row.names or re.search("[,;|]", "".join(row.names)):
        return False
    return bool(row.stamp) or len(row.cells) > 2 or (len(row.cells) == 2 and looks_numeric(row.cells[1]))


def read(lines: Lines) -> Table:
    reading, rows = lines.reading, []
    for row in rows_of(lines, _is_boxed(lines)):
        if row.names:
            rows.append(row)
        else:
            lines.skip(row.line, "a row that fits the header above it")
    lines.report()
    if not rows:
        raise reading.error(
            "has no rows of numbers under a header; keep the header, and let it run for longer"
        )
    sections: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        sections.setdefault(row.names, []).append(row)
    is_timed = any(row.stamp for row in rows)
    if not is_timed:
        reading.note("there are no times, so each report is a row; most of these tools add them with -t")
    tables = [_read_section(found, is_timed, reading) for found in sections.values()]
    reading.check_size(max(map(len, tables)), sum(len(table.names) for table in tables))
    table = replace(join_tables(tables, reading.source), format=FORMAT)
    return table if is_timed or time_span(table.times) else replace(table, times=None)


def _read_section(rows: list[Row], is_timed: bool, reading: Reading) -> Table:
    names = rows[0].names
    of_processes = any(name in _PROCESS_IDS for name in names)
    columns = [
        (name, _plain(name, cells, of_processes, bool(rows[0].stamp)))
        for name, cells in zip(names, zip(*(row.cells for row in rows), strict=True), strict=True)
        if not (of_processes and name in _ABOUT_A_PROCESS)
    ]
    grid = split_pairs(grid_of_columns(columns, reading, [row.line for row in rows]))
    labels = _labels(grid)
    if any(looks_like_date(grid.cells(column)[0]) and ":" in grid.cells(column)[0] for column in labels):
        return read_columns(grid)  # its rows have times of their own
    if is_timed:
        times = _times(rows, reading)
    else:
        times = round_numbers(zip(*map(grid.cells, labels), strict=True) if labels else [()] * len(rows))
    if np.isnan(times).any():
        line = rows[int(np.isnan(times).argmax())].line
        reading.warn("has no time that can be read, so such rows were dropped; correct them", line)
    table = read_rows(grid, times, list(range(len(grid.names))), labels)
    percentages = {name: "%" for name in table.names if name.startswith("%")}
    services = {name: subject for name in table.names if (subject := _subject(name))}
    return replace(table, units={**percentages, **table.units}, services=services)


def _plain(name: str, cells: Sequence[str], of_processes: bool, is_timed: bool) -> Sequence[str]:
    """Return a column with top's sizes, such as 1.2g, in KiB like its others, and intervals in seconds."""
    if of_processes and name in _SIZES:
        return list(map(_kibibytes, cells))
    if (
        is_timed
        and not re.search("now|time$|clock", name.lower())
        and all(INTERVAL.fullmatch(cell) for cell in cells if cell)
    ):
        return [cell and f"{np.polyval(list(map(float, cell.split(':'))), 60):.6f} s" for cell in cells]
    return cells


def _kibibytes(cell: str) -> str:
    size = _SCALED.fullmatch(cell)
    return f"{float(size[1].replace(',', '.')) * 1024 ** 'kmgt'.index(size[2]):.0f}" if size else cell


def _subject(name: str) -> str:
    """Return the program or the device that a series is about."""
    labels = split_name(name)[1]
    if command := labels.get("command", "").lstrip("|_ "):
        return command.split()[0].rpartition("/")[2] if command.startswith(("/", ".")) else command.split()[0]
    return service_from_labels(labels) or next(("cpu" if k == "cpu" else v for k, v in labels.items()), "")


def _labels(grid: Grid) -> list[int]:
    """Return the columns that name a device or a process, even if there is only one."""
    return [
        column
        for column, name in enumerate(grid.names)
        if name in _PROCESS_IDS
        or (not column and name in _FIRST_LABELS)
        or (grid.is_text(column) and not STATE.search(name))
    ]


def _times(rows: list[Row], reading: Reading) -> Array:
    """Return the rows' times. A time of day counts from the date in the banner above it."""
    parts = []
    for day, run in groupby(rows, key=lambda row: row.day):
        stamps = [re.sub(r"^(20\d\d)(\d\d)(\d\d) +", r"\1-\2-\3 ", row.stamp) for row in run]
        if day and re.match(r"\d\d?:", stamps[0]):
            parts.append(across_midnight(parse_times([f"{day} {stamp}" for stamp in stamps], reading)))
        else:
            parts.append(parse_times(stamps, reading))
    return np.concatenate(parts)
