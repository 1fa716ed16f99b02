"""Finding a table's column names among titles, units and rows of group names."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

from rca_tui.readers.delimited.cells import Delimited, Row
from rca_tui.readers.numbers import is_missing, looks_numeric
from rca_tui.readers.times import looks_like_date
from rca_tui.tables.units import Unit, parse_unit
from rca_tui.text import from_spreadsheet_text

_PROBED_COLUMNS = 60
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,9}(?:\.[0-9]+)?(?:e-[0-9]{1,3})?")
_EPOCH = re.compile(r"\s*1\d{9}(\d{3}){0,3}([.,]\d+)?\s*")


@dataclass
class Header:
    """The names of a table's columns, and where its data starts."""

    names: list[str]
    first_data_line: int
    units: dict[int, Unit] = field(default_factory=dict)  # from a row of units
    services: dict[str, str] = field(default_factory=dict)


def clean_name(cell: str) -> str:
    """Return a name without stray spaces, byte-order marks or a spreadsheet's guard."""
    return from_spreadsheet_text(unicodedata.normalize("NFC", " ".join(cell.replace("\ufeff", "").split())))


def find_header(text: Delimited) -> Header:
    """Find the names above the first row of data, and any rows of units and groups."""
    rows = text.head
    start = _first_data_row(rows)
    if start is None:
        if len(rows) == 1:
            raise text.reading.error("has no rows under its first line; export a time range that has data")
        raise text.reading.error(
            "has no columns of numbers, and is no log in a known layout; "
            "save it as CSV with a header and a time column"
        )
    if start == 0:
        return _made_up_header(text)
    width = max(_filled_width(cells) for _, cells in rows[start : start + 3])
    above = [(line, [clean_name(cell) for cell in cells]) for line, cells in rows[:start]]
    full = [row for row in above if 2 * sum(map(bool, row[1])) > width] or above[-1:]
    if len(full) == 1 and width > 2 and sum(map(bool, full[0][1])) == 1 and len(above) > 1:
        full = above[-2:-1]
    units = {}
    if len(full) > 1 and _is_units_row(full[-1][1], full[-2][1]):
        symbols = enumerate(cell.strip("[]()") for cell in full.pop()[1])
        units = {column: unit for column, symbol in symbols if (unit := parse_unit(symbol)) and unit.symbol}
        text.reading.note("the row under the header gives units")
    position = above.index(full[-1])
    names = above[position][1]
    header = Header(names, rows[start][0], units)
    if names[0].startswith("# "):
        names[0] = names[0][2:]
    # pandas writes the time column's name on a row of its own, under several rows of names.
    time_name = next(
        (cells[0] for _, cells in above[position + 1 :] if len(cells) == len(names) and not any(cells[1:])),
        "",
    )
    levels = _levels(above[: position + 1], bool(time_name))
    if len(levels) > 1:
        text.reading.note(f"names are joined from {len(levels)} header rows; the first gives the service")
        header.names = ["_".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
        header.services = {
            name: service for name, service in zip(header.names, levels[0], strict=True) if service
        }
        if not any(level[0] for level in levels[:-1]) or looks_like_date(rows[start][1][0]):
            header.names[0] = names[0]
    if time_name:
        header.names[0] = time_name
    if skipped := len(above) - len(levels) - bool(units) - bool(time_name):
        text.reading.note(f"skipped {skipped} title or comment lines around the header")
    return header


def _made_up_header(text: Delimited) -> Header:
    """Name the columns of a file with no header, if one of them is plainly the time."""
    line, first = text.head[0]
    found = _column_kinds(text.head)
    kinds = [
        found.get(column, "text" if column < _PROBED_COLUMNS else "number") for column in range(len(first))
    ]
    if "time" not in kinds or "number" not in kinds:
        raise text.reading.error("has no header; add a first line that names the columns", line)
    words = {"time": "time", "number": "value", "text": "metric"}
    names = [
        words[kind] if kinds.count(kind) == 1 else f"column {column + 1}" for column, kind in enumerate(kinds)
    ]
    if kinds.count("number") > 1:
        text.reading.warn("has no header, so its metrics are named by their place; add a line of names", line)
    text.reading.note("there is no header")
    text.reading.appendable = False
    return Header(names, line)


def _first_data_row(rows: list[Row]) -> int | None:
    """Return the index of the first row whose cells are of the kinds that later rows have."""
    kinds = _column_kinds(rows)
    if not kinds:
        return None
    timed = [column for column, kind in kinds.items() if kind == "time"]
    for index, (_, cells) in enumerate(rows):
        found = {column: _kind(cells[column]) for column in kinds if column < len(cells)}
        fitting = sum(kind in ("time", "number") for kind in found.values())
        clashing = sum(kind == "text" for kind in found.values())
        if not index and _numbered(cells):
            continue
        if timed and "time" in (found.get(column) for column in timed):
            # A line such as "Exported,2024-03-05" can also have a date in the right place.
            if 2 * len(found) > len(kinds) and clashing <= max(fitting - 1, index > 0 and fitting):
                return index
        elif not timed and fitting and 2 * len(found) > len(kinds) and clashing < (fitting if index else 1):
            following = rows[index + 1][1] if index + 1 < len(rows) else cells
            if not clashing or _filled_width(cells) >= _filled_width(following):
                return index
    return None


def _column_kinds(rows: list[Row]) -> dict[int, str]:
    """Return which columns hold times or numbers, judged on the later rows."""
    kinds = {}
    late = [cells for _, cells in rows[len(rows) // 2 :][-9:]]
    width = max(map(len, late), default=0)
    for column in sorted({*range(min(width, _PROBED_COLUMNS)), max(width - 1, 0)}):
        seen = Counter(_kind(cells[column]) for cells in late if column < len(cells))
        kind = "time" if seen["time"] > seen["number"] else "number"
        if seen[kind]:
            kinds[column] = kind
    return kinds


def _kind(cell: str) -> str:
    if _PLAIN_NUMBER.fullmatch(cell):  # most cells, spared the slower tests
        return "number"
    if is_missing(cell):
        return "gap"
    if looks_like_date(cell) or _EPOCH.fullmatch(cell):
        return "time"
    return "number" if looks_numeric(cell) else "text"


def _numbered(cells: list[str]) -> bool:
    """Tell whether columns are called 0, 1, 2…, as pandas names them."""
    cells = cells[1:] if not cells[0] else cells
    return len(cells) > 1 and any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _filled_width(cells: list[str]) -> int:
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1].strip()), 0)


def _is_units_row(cells: list[str], names: list[str]) -> bool:
    symbols = [cell.strip("[]()") for cell in cells[1:] if cell]
    known = sum(parse_unit(symbol) is not None for symbol in symbols)
    distinct = len(set(names)) == len(names) == len(cells)
    return distinct and (2 * known >= len(symbols) or len(set(symbols)) < len(symbols))


def _levels(rows: list[Row], stacked: bool) -> list[list[str]]:
    """Return the last row, with as many of the rows right above it as its names need to be distinct."""
    line, names = rows[-1]
    levels = [names]
    for upper_line, upper in reversed(rows[:-1]):
        named = [parts for parts in zip(*levels, strict=True) if any(parts)]
        complete = (
            len(upper) == len(names) > 2 and all(upper[1:]) and (stacked or len(set(upper)) < len(upper))
        )
        if upper_line != line - 1 or not any(upper[1:]) or not (complete or len(set(named)) < len(named)):
            break
        levels.insert(0, fill_rightwards(upper, len(names)))
        line = upper_line
    return levels


def fill_rightwards(cells: list[str], width: int) -> list[str]:
    """Repeat each group's name, which stands only above its first column."""
    filled: list[str] = []
    for cell in (cells + [""] * width)[:width]:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled
