"""Which columns of a table are time or row numbers, and so never metrics."""

import re
from itertools import pairwise

import numpy as np

from rca_tui.arrays import Array, quantile
from rca_tui.readers.delimited.grid import Grid
from rca_tui.readers.numbers import is_missing, parse_column
from rca_tui.readers.times import DAY, epoch_divisor, looks_like_date, parse_times, times_from_numbers
from rca_tui.text import EARLIEST_DATE, count, duration

_TIME_NAME = re.compile(
    r"[_@#]?(?:(?:unix|epoch|utc|local|date)[ _]?)?"
    r"(?:time|time[ _]?stamp|date|epoch|ts|t|zeit|datum|fecha|时间)"
    r"(?:[ _.]?(?:\d+|utc|[mun]?s|sec|seconds|unix|epoch|iso)| ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_TIME_WORD = re.compile(r"time|stamp|epoch|date|clock|_at$|^$", re.IGNORECASE)
_INDEX_NAME = re.compile(
    r"|#|unnamed: \d+|(?:row[ _]?)?(?:index|idx|id|no\.?|nr|num|number)|row|n|i|seq|step|sample|tick",
    re.IGNORECASE,
)
_SAMPLE = 20


def find_time(grid: Grid) -> tuple[Array | None, set[int]]:
    """Return each row's time (NaN where it cannot be read), and the columns that hold time."""
    chosen = grid.matching([grid.reading.settings.time_column])[:1]
    ranked = sorted(
        (-rank, column) for column in range(len(grid.names)) if (rank := _time_rank(grid, column))
    )
    chosen = chosen or [column for _, column in ranked[:1]] or _unnamed_clock(grid)
    if not chosen:
        grid.reading.note("there is no time column; rows are taken as oldest first")
        return None, set()
    column = chosen[0]
    # A small number under a name like "time" beside real times is a duration, unless it only rises.
    used = {column} | {
        other for rank, other in ranked if -rank > 2 or _steadily_moving(_numbers(grid, other))
    }
    pair = _date_and_clock(grid, used)
    pair = pair if column in pair or not grid.reading.settings.time_column else []
    if pair:
        times = parse_times(
            [f"{day} {clock}" for day, clock in zip(*map(grid.cells, pair), strict=True)], grid.reading
        )
    elif column in grid.texts:
        times = parse_times(grid.texts[column], grid.reading)
    else:
        times = times_from_numbers(grid.numbers[:, column], grid.reading)
        _check_digits(grid, column)
    if not any(map(grid.is_text, grid.texts.keys() - used)):
        _note_step_back(times, grid)
    if grid.reading.undated:
        times = _restarted(times, grid, used)
    grid.reading.note(
        f"time is in {' and '.join(grid.names[c] or 'an unnamed column' for c in pair or [column])}"
    )
    if grid.names[column].lower() == "clock" and (nanoseconds := grid.find("ns")) is not None:
        used.add(nanoseconds)  # Zabbix keeps the fraction of the second apart
    if any(map(grid.is_text, grid.texts.keys() - used)) or not _steadily_moving(times):
        used |= _copies_of(times, grid)  # in a plain wide table, such a column was asked for as a metric
    for other in sorted(used - set(pair or [column])):
        _drop_second_time(grid, other, column, times)
    _check_readable(times, grid, column)
    return times, used


def _check_digits(grid: Grid, column: int) -> None:
    """Refuse epoch times that repeat because they were saved with at most six significant digits."""
    if not grid.reading.has_short_epochs:
        return
    numbers = grid.numbers[:, column]
    distinct = np.unique(numbers[numbers > 1e9])
    is_round = all(float(f"{number:.5e}") == number for number in distinct[:_SAMPLE].tolist())
    if is_round and 0 < len(distinct) < len(numbers) / 2:
        raise grid.reading.error(
            f"its times were saved like {numbers[0]:.2E}, as a spreadsheet shows long numbers, so their last "
            "digits are lost; export it again, or format that column as a whole number before saving",
            grid.lines[0],
        )


def _note_step_back(times: Array, grid: Grid) -> None:
    """Warn if the clock was set back. A table that is sorted by series goes back to its start instead."""
    steps, reading = np.diff(times), grid.reading
    back = np.flatnonzero(steps < 0)
    is_rare = 0 < len(back) <= 1 + len(times) // 100 and (steps == 0).sum() <= len(back)
    if reading.clock_went_back or not is_rare:
        return
    is_near_start = times[back + 1] - times[0] < 0.25 * (times[back] - times[0])
    # One row that is merely out of order overlaps no others.
    overlaps = (-steps[back] > 2 * np.median(steps)) & (times[(back + 2).clip(max=len(steps))] < times[back])
    if not overlaps.all() or is_near_start.any():
        return
    if len(np.unique(grid.numbers[:, :_SAMPLE], axis=0)) == len(times):  # else an export was pasted twice
        reading.clock_went_back = True
        length = duration(float(-steps[back[0]]))
        reading.warn(
            f"the clock goes back by {length}; every row was kept, in order of time", grid.lines[back[0] + 1]
        )


def _copies_of(times: Array, grid: Grid) -> set[int]:
    """Return the columns of epoch numbers that keep pace with the times, whatever they are called."""
    rows = np.linspace(0, len(times) - 1, _SAMPLE).astype(int)
    span = np.ptp(times[rows])
    if not (span > 0 and times[0] > EARLIEST_DATE):
        return set()
    gaps = (np.abs(grid.numbers[rows] / divisor - times[rows, None]) for divisor in (1, 1e3, 1e6, 1e9))
    near = np.any([(gap.max(axis=0) < DAY) & (np.ptp(gap, axis=0) < 0.1 * span) for gap in gaps], axis=0)
    return set(np.flatnonzero(near).tolist())


def _drop_second_time(grid: Grid, other: int, column: int, times: Array) -> None:
    name = grid.names[other]
    grid.reading.note(f"dropped {name}: a second time column")
    if name == grid.names[column] and grid.cells(other) != grid.cells(column):
        raise grid.reading.error("its series have separate time columns; export them joined by time")
    finer = len(set(grid.cells(other)[:1000])) > 2 * len(set(times[:1000].tolist()))
    if finer and name.lower() != "ns" and not grid.reading.settings.time_column:
        grid.reading.warn(
            f"{name} was dropped, but it is a finer time than {grid.names[column]}; set time_column"
        )


def _unnamed_clock(grid: Grid) -> list[int]:
    """Return the column of epoch times that no name gives away, and warn of one that only may be such."""
    for column in range(min(len(grid.names), _SAMPLE)):
        numbers = _numbers(grid, column)
        if len(numbers) < 5 or not _is_epoch(numbers):
            continue
        divisor = epoch_divisor(quantile(numbers))
        steps = np.diff(np.unique(numbers)) / divisor
        step = float(np.median(steps)) if len(steps) > 3 else 0.0
        if step >= 1 and DAY % step == 0 and (steps == step).mean() > 0.75 and step % 64:
            return [column]
        if step and steps.sum() < 31 * DAY and (np.diff(numbers) >= 0).mean() > 0.9:
            grid.reading.warn(
                f"{grid.names[column]} was read as a metric, but could be the time; if so, set time_column"
            )
    return []


def _restarted(times: Array, grid: Grid, used: set[int]) -> Array:
    """Return times with no date, so that each series of a file sorted by series starts on the first day."""
    words = [
        grid.texts[c]
        for c in grid.texts
        if c not in used and grid.is_text(c) and "day" not in grid.names[c].lower()
    ]
    if not words:
        return times
    keys = list(zip(*words, strict=True))
    starts = [row for row in range(1, len(keys)) if keys[row] != keys[row - 1]]
    if len(starts) >= len(set(keys)):
        return times
    times = times.copy()
    for start, stop in pairwise([*starts, len(times)]):
        days = np.round((times[start] - times[0]) / DAY)
        if abs(times[start] - days * DAY - times[0]) < 3600:
            times[start:stop] -= days * DAY
    return times


def index_columns(grid: Grid, columns: list[int]) -> list[int]:
    """Return the numeric columns that only number the rows. A table's only column is its metric."""
    found = []
    for column in columns if len(columns) > 1 else ():
        named = _INDEX_NAME.fullmatch(grid.names[column])
        if named or (column == 0 and len(grid.numbers) >= _SAMPLE):
            values = grid.numbers[:, column]
            steps = np.diff(values)
            counting = (np.abs(steps) == 1).all() and np.min(values) in (0, 1)
            unmistakable = (
                grid.names[column].lower().startswith(("index", "unnamed")) or not grid.names[column]
            )
            if (values % 1 == 0).all() and (counting or unmistakable or (named and _steadily_moving(values))):
                grid.reading.note(f"dropped {grid.names[column] or 'an unnamed column'}: it numbers the rows")
                found.append(column)
    return found


def _time_rank(grid: Grid, column: int) -> int:
    """Rate a column as the time axis: 4 and up for dates, 2 or 3 for epochs, 1 by name, 0 for none."""
    name = grid.names[column]
    if column not in grid.texts and column and not (len(name) < 12 or _TIME_WORD.search(name)):
        return 0
    named = bool(_TIME_NAME.fullmatch(name))
    if column in grid.texts:
        sample = [cell for cell in grid.texts[column][:_SAMPLE] if not is_missing(cell)]
        if 2 * sum(map(looks_like_date, sample)) > len(sample):
            return 4 + named + (grid.texts[column][0] != grid.texts[column][-1])
    if not (named or column == 0 or _TIME_WORD.search(name)):
        return 0
    numbers = _numbers(grid, column)
    if not len(numbers):
        return 1 if named and column in grid.texts and name.lower() not in ("t", "ts") else 0
    is_epoch = _is_epoch(numbers)
    if named and is_epoch:
        return 3
    if named:
        return int(len(name) > 2 or _steadily_moving(np.unique(numbers) if column == 0 else numbers))
    regular = (
        len(numbers) > 4
        and np.ptp(np.diff(numbers)) == 0
        and numbers[1] - numbers[0] in (1, 5, 10, 15, 30, 60)
    )
    hinted = _TIME_WORD.search(name) and (len(numbers) > 1 or column == 0)
    if not (is_epoch and (hinted or regular)):
        return 0
    # In a long table a time repeats. A metric such as boot_time hardly ever changes.
    every = numbers if column in grid.texts else grid.numbers[:, column]
    return 2 if _steadily_moving(numbers) or len(np.unique(every)) > 2 or column == 0 else 0


def _is_epoch(numbers: Array) -> bool:
    size = quantile(numbers)
    return 6e8 < size / epoch_divisor(size) < 4.2e9


def _numbers(grid: Grid, column: int) -> Array:
    if column in grid.texts:
        values = parse_column(grid.texts[column][:1000], "point").values
    else:
        values = grid.numbers[:1000, column]
    return values[np.abs(values) < 1e20]


def _steadily_moving(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _date_and_clock(grid: Grid, columns: set[int]) -> list[int]:
    """Return a date column and a clock column that belong together, if there are such."""
    firsts = {column: grid.texts[column][0].strip() for column in sorted(columns) if column in grid.texts}
    dates = [column for column, cell in firsts.items() if looks_like_date(cell) and ":" not in cell]
    clocks = [column for column, cell in firsts.items() if re.match(r"\d\d?:\d\d", cell)]
    return [dates[0], clocks[0]] if dates and clocks else []


def _check_readable(times: Array, grid: Grid, column: int) -> None:
    unread = np.flatnonzero(np.isnan(times))
    if not len(unread):
        return
    cell, line = grid.cells(column)[unread[0]][:40], grid.lines[unread[0]]
    if 2 * len(unread) > len(times):
        raise grid.reading.error(
            f"cannot read the time {cell!r}; write times like 2025-03-04T05:06:07Z, or check date_order", line
        )
    grid.reading.warn(
        f"cannot read the time {cell!r}, so {count(len(unread), 'row')} dropped; correct it", line
    )
