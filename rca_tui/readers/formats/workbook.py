"""An Excel workbook (.xlsx). Each sheet is read as its CSV would be, and the sheets are joined."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from itertools import combinations, islice
from typing import Any

import openpyxl

from rca_tui.errors import InputError
from rca_tui.readers.context import OverLimit, Reading
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.tables.join import join_tables
from rca_tui.tables.kinds import Kind, kind_of
from rca_tui.tables.names import series_name, split_name
from rca_tui.tables.table import Table
from rca_tui.tables.units import without_unit

FORMAT = "Excel workbook"
_MOST_ROWS = 2**20  # that a sheet can have


def read(data: bytes, reading: Reading, read_sheet: Callable[[Delimited], Table]) -> Table:
    sheets = _sheets(data, reading)
    tables: dict[str, Table] = {}
    refusals = {}
    for title, text in sheets.items():
        own = Reading(
            f"{reading.source}, sheet {title}" if len(sheets) > 1 else reading.source, reading.settings
        )
        own.appendable = False
        try:
            tables[title] = read_sheet(Delimited(text, own, ","))
        except OverLimit:
            raise
        except InputError as error:
            refusals[title] = error
    if not tables:
        raise next(
            iter(refusals.values()), reading.error("has no sheet with anything in it; export it again")
        )
    timed = {title: table for title, table in tables.items() if table.times is not None} or tables
    for title in sheets.keys() - timed.keys():
        tell = reading.warn if sheets[title].count(b"\n") > 10 else reading.note
        tell(
            f"the sheet {title} was skipped, as it is no table of times and numbers; correct it if it matters"
        )
    table = join_tables(_named_apart(timed), reading.source)
    reading.check_size(len(table), len(table.names))
    notes, warnings = (*reading.notes, *table.notes), (*reading.warnings, *table.warnings)
    return replace(table, source=reading.source, format=FORMAT, notes=notes, warnings=warnings)


def _sheets(data: bytes, reading: Reading) -> dict[str, bytes]:
    """Return each visible sheet that holds anything, as CSV."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise reading.error(
                    "is a zip archive, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
                )
            reading.check_limit("unpacked_mb", sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets: dict[str, bytes] = {}
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # many writers state them wrongly
                rows = islice(sheet.iter_rows(), _MOST_ROWS)
                sheets[sheet.title] = _as_csv(rows, sum(map(len, sheets.values())), reading)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl has no error of its own for a damaged part
        raise reading.error(
            "is a workbook or zip archive that is damaged or cut short; copy it again"
        ) from None
    return {title: text for title, text in sheets.items() if text.strip(b',"\n ')}


def _as_csv(rows: Iterable[Iterable[Any]], size_before: int, reading: Reading) -> bytes:
    out, width = io.StringIO(), 0
    writer = csv.writer(out, lineterminator="\n")
    for number, row in enumerate(rows, 1):
        cells = list(map(_cell, row))
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)) if cells else ())
        reading.check_limit("unpacked_mb", size_before + out.tell())
        if cells:
            reading.check_size(number, width)
    return out.getvalue().encode(errors="replace")


def _cell(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and _is_percentage(cell.number_format):
        return f"{100 * value:.12f}%"
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, float):  # 1.234 alone would leave the decimal mark in doubt
        return repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
    return "" if value is None else " ".join(str(int(value) if isinstance(value, bool) else value).split())


@lru_cache(maxsize=256)
def _is_percentage(number_format: str) -> bool:
    """Tell whether a format shows a hundred times the value. A quoted or escaped % is only text."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format or "")


def _named_apart(tables: dict[str, Table]) -> list[Table]:
    """Add each sheet's title to its names, if sheets hold the same names for the same stretch of time."""
    if not any(_overlap(first, second) for first, second in combinations(tables.values(), 2)):
        return list(tables.values())
    return [_titled(table, title) for title, table in tables.items()]


def _overlap(first: Table, second: Table) -> bool:
    if first.times is None or second.times is None or set(first.names).isdisjoint(second.names):
        return False
    return bool(max(first.times[0], second.times[0]) < min(first.times[-1], second.times[-1]))


def _titled(table: Table, title: str) -> Table:
    """Return a table with a sheet's title as its metric, if it is a word like cpu, or else as its service."""
    names = {}
    for name in table.names:
        metric, labels = split_name(without_unit(name) if name in table.units else name)
        if kind_of(title) in (Kind.OTHER, Kind.QUEUE):
            names[name] = series_name(
                metric, {"sheet" if "service" in labels else "service": title, **labels}
            )
        else:
            names[name] = series_name(f"{metric}_{title}", labels)
    return replace(
        table,
        names=tuple(names.values()),
        units={names[name]: table.units[name] for name in names if name in table.units},
    )
