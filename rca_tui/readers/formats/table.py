"""A table of no special format, which may turn out to be a wide or a long one."""

from dataclasses import replace

from rca_tui.arrays import Array
from rca_tui.readers.delimited.axis import find_time
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.readers.delimited.dropped import report_dropped
from rca_tui.readers.delimited.grid import Grid, read_grid
from rca_tui.readers.delimited.header import find_header
from rca_tui.readers.delimited.labels import find_labels
from rca_tui.readers.delimited.pairs import split_pairs
from rca_tui.readers.formats import long
from rca_tui.readers.formats.wide import wide_table
from rca_tui.tables.table import Table
from rca_tui.text import first_few


def read(text: Delimited) -> Table:
    return read_columns(read_grid(text, find_header(text)))


def read_columns(grid: Grid, format_name: str = "") -> Table:
    """Find a grid's time, and read the rest of it."""
    grid = split_pairs(grid)
    times, time_columns = find_time(grid)
    table = read_rows(
        grid, times, [column for column in range(len(grid.names)) if column not in time_columns]
    )
    return replace(table, format=format_name or table.format)


def read_rows(grid: Grid, times: Array | None, columns: list[int], labels: list[int] | None = None) -> Table:
    """Read columns whose times are known. The settings overrule `labels`, and both overrule the guess."""
    settings = grid.reading.settings
    labels = [column for column in grid.matching(settings.label_columns) if column in columns] or labels
    wanted = set(grid.matching(settings.value_columns)).intersection(columns).difference(labels or ())
    values = {column for column in wanted if not grid.is_text(column)}
    if labels is None:
        named, is_long = long.hints(grid, times, columns)
        taken = {*values, long.value_column(grid, columns)}
        candidates = [c for c in columns if c not in taken and grid.names[c].lower() not in long.UNIT]
        labels = find_labels(grid, times, candidates, named, is_long)
    rest = [column for column in columns if column not in labels]
    if values:
        if others := [grid.names[column] for column in rest if column not in values]:
            grid.reading.note(f"dropped, not in value_columns: {first_few(others, 20)}")
        rest = [c for c in rest if c in values or (labels and grid.names[c].lower() in long.UNIT)]
    if labels:
        return long.read(grid, times, labels, rest)
    numeric, textual, units = grid.parse(rest)
    report_dropped(grid, textual, times is not None)
    if times is not None:
        grid.reading.check_repeats(times)
    return wide_table(grid, "wide table", times, numeric, [], units)
