"""Which columns of a table are labels: those that say whose values a row holds.

The rows decide. A label tells apart rows that share a time, or its values take turns on steady steps.
A column's name counts only where the rows leave it open.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, islice

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.delimited.grid import Grid
from rca_tui.readers.delimited.header import clean_name
from rca_tui.readers.delimited.rhythm import STEADY, Partition
from rca_tui.tables.names import IDENTIFYING

IDENTIFIER = re.compile(r"(?i:(?:p|t|u|pp|tg|item|host|.*[_ .])?id)|.*[a-z]I[dD]")
NUMBERING = re.compile(
    r"index|gpu|cpu|core|port|code|status|status_code|le|quantile|shard|partition", re.IGNORECASE
)
STATE = re.compile(
    r"status|state|level|severity|phase|health|note|remark|comment|message|event|reason", re.IGNORECASE
)
_SUBJECT = re.compile(r"name$|endpoint|route|device|sensor|target|command|process|queue|topic", re.IGNORECASE)
_NARROW = 40  # columns; in a wider table, only its name can make a column of numbers a label
_MOST_TRIED = 40  # columns; each is tried with and without the others
_TRIAL_ROWS = 5000
_PAIRED = 6  # columns that are also tried two at a time


class _Rows:
    """A grid's oldest rows, to be grouped by some of its columns."""

    def __init__(self, grid: Grid, times: Array, limit: int | None = None) -> None:
        self.grid = grid
        self.order = np.argsort(times, kind="stable")[: int((~np.isnan(times)).sum())][:limit]
        self._whole = Partition(times[self.order], np.zeros(len(self.order), int))
        self._partitions: dict[frozenset[int], Partition] = {frozenset(): self._whole}
        self.codes, self.distinct = cache(self._codes), cache(self._distinct)

    def by(self, columns: Iterable[int]) -> Partition:
        key = frozenset(columns)
        if key not in self._partitions:
            self._partitions[key] = self.by(key - {max(key)}).split(self.codes(max(key)))
        return self._partitions[key]

    def recurs(self, column: int) -> bool:
        """Tell whether a column's values come back at other times, unlike comments or request ids."""
        moments = len(self.order) - self._whole.clashes
        return moments <= 2 or self.distinct(column) <= 0.7 * len(self.order)

    def _distinct(self, column: int) -> int:
        return int(self.codes(column).max(initial=0)) + 1

    def _codes(self, column: int) -> Array:
        if column not in self.grid.texts:
            return np.unique(self.grid.numbers[self.order, column], return_inverse=True)[1]
        cells, numbers = self.grid.texts[column], dict[str, int]()
        code_of = cache(lambda cell: numbers.setdefault(clean_name(cell), len(numbers)))
        return np.array([code_of(cells[row]) for row in self.order.tolist()], int)


def find_labels(
    grid: Grid, times: Array | None, columns: list[int], given: Sequence[int] = (), long: bool = False
) -> list[int]:
    """Return the label columns. `given` are known to be, and a `long` table has one value a row."""
    words = [column for column in columns if column not in given and grid.is_text(column)]
    numbers = [column for column in columns if column not in given and not grid.is_text(column)]
    ids = [column for column in numbers if IDENTIFIER.fullmatch(grid.names[column])]
    timed = times is not None
    if times is None:
        times, numbers, ids = np.arange(len(grid.numbers), dtype=float), [], []
    trial = _Rows(grid, times, _TRIAL_ROWS)
    if not (words or ids or given or long or trial.by(()).is_crowded):
        return _numeric_labels(trial, [], numbers, times)
    rows = _Rows(grid, times)
    known = [c for c in words if grid.names[c].lower() in IDENTIFYING]
    candidates = _likeliest(rows, [column for column in words + ids if rows.recurs(column)])
    shared = long or (rows.by(()).is_crowded and not grid.reading.clock_went_back)
    labels = [*given, *(candidates if shared else _plainly_named(rows, words) if timed else ())]
    labels += _taking_turns(rows, labels, [column for column in candidates if column not in labels])
    numbers = sorted(set(numbers).difference(ids))
    labels += _numbering(rows, labels, numbers, long)
    labels += _numeric_labels(trial, labels, [column for column in numbers if column not in labels], times)
    sure = [*given, *known]
    labels = _without_states(rows, _without_flickering(rows, labels, sure), sure)
    if not given and (not labels or rows.by(labels).count == 1) and not (long and set(labels) & set(known)):
        return []
    if not set(labels) <= set(known):  # what goes with a label, such as its service, is one too
        count = rows.by(labels).count
        lasting = (
            c for c in candidates if c not in labels and (c in known or not STATE.search(grid.names[c]))
        )
        labels += [column for column in lasting if rows.by([*labels, column]).count == count]
    return sorted(labels)


def _likeliest(rows: _Rows, columns: list[int]) -> list[int]:
    """Return the columns to try as labels. Of very many, those that change and are not named like states."""
    names = rows.grid.names

    def doubt(column: int) -> tuple[bool, bool, bool, int]:
        name = names[column].lower()
        return name not in IDENTIFYING, rows.distinct(column) == 1, bool(STATE.search(name)), column

    return sorted(sorted(columns, key=doubt)[:_MOST_TRIED])


def _plainly_named(rows: _Rows, words: list[int]) -> list[int]:
    """Return columns such as host whose values alternate, or have had no time to. Successive pods do not."""
    whole, found = rows.by(()), []
    for column in words:
        name, distinct = rows.grid.names[column].lower(), rows.distinct(column)
        alternates = name in IDENTIFYING and whole.changes(rows.by([column])) >= distinct
        short = len(rows.order) <= 2 * distinct and (
            name in IDENTIFYING or (_SUBJECT.search(name) and len(rows.order) < 100)
        )
        if distinct > 1 and (alternates or short):
            found.append(column)
    return found


def _taking_turns(rows: _Rows, labels: list[int], candidates: list[int]) -> list[int]:
    """Return further columns that split the series into ones that run side by side."""
    merged = rows.by(labels)
    varying = [column for column in candidates if rows.by([*labels, column]).count > merged.count]
    varying.sort(key=lambda column: (bool(STATE.search(rows.grid.names[column])), -rows.distinct(column)))
    for extra in (*combinations(varying, 1), *combinations(varying[:_PAIRED], 2), tuple(varying)):
        if extra and merged.takes_turns(rows.by([*labels, *extra])):
            rest = [column for column in varying if column not in extra]
            return [*extra, *_taking_turns(rows, [*labels, *extra], rest)]
    # Events have no steps to go by, but the series that they belong to are still mixed throughout.
    mixed = (
        column
        for column in varying
        if not STATE.search(rows.grid.names[column]) and _are_mixed_events(merged, rows.by([*labels, column]))
    )
    return list(islice(mixed, 1))


def _are_mixed_events(merged: Partition, finer: Partition) -> bool:
    rows = len(merged.times)
    return merged.steadiness < 0.6 and rows >= 3 * finer.count and merged.changes(finer) > 0.3 * rows


def _numbering(rows: _Rows, labels: list[int], numbers: list[int], long: bool) -> list[int]:
    """Return columns such as port or shard, where rows with the same time need them."""
    found: list[int] = []
    for column in (column for column in numbers if NUMBERING.fullmatch(rows.grid.names[column])):
        merged = rows.by([*labels, *found])
        may_be_a_metric = (
            rows.grid.names[column].lower() in ("cpu", "gpu")
            and merged.clashes < len(rows.order) - 2 * merged.count
        )
        if (long or merged.clashes) and rows.recurs(column):
            needed = 2 * rows.by([*labels, *found, column]).clashes < merged.clashes
            if long or (needed and not may_be_a_metric and len(numbers) > len(found) + 1):
                found.append(column)
    return found


def _numeric_labels(rows: _Rows, labels: list[int], numbers: list[int], times: Array) -> list[int]:
    """Return columns of numbers that split the series. A metric can cycle too, so more must fit."""
    if len(rows.grid.names) > _NARROW or rows.grid.reading.clock_went_back:
        return []
    merged = rows.by(labels)
    unlabelled = [column for column in numbers if "{" not in rows.grid.names[column]]  # others are series
    recurring = _recurring(rows, unlabelled, is_steady=not labels and merged.steadiness > 0.95)
    cycling = [column for column in recurring if 1 < rows.distinct(column) <= len(rows.order) / 3]
    in_blocks = not labels and len(set(np.sign(np.diff(times))) & {1, -1}) > 1 if cycling else False
    for extra in (*combinations(cycling, 1), *combinations(cycling[: _PAIRED * merged.is_crowded], 2)):
        finer = rows.by([*labels, *extra])
        if len(rows.order) < 3 * finer.count or finer.is_crowded or not merged.takes_turns(finer):
            continue
        if in_blocks or merged.is_crowded or merged.is_scheduled_as(finer):
            return list(extra)
        if _sets_levels(rows, finer, [column for column in numbers if column not in extra]):
            rows.grid.reading.warn(
                f"{rows.grid.names[extra[0]]} was read as a metric, but it takes turns like a label; "
                "name it in label_columns or value_columns"
            )
    return []


def _recurring(rows: _Rows, columns: list[int], is_steady: bool) -> list[int]:
    """Return the columns that may have few values. One look at all of them spares most tables the rest."""
    values, third = rows.grid.numbers[rows.order], len(rows.order) / 3
    may_be_label = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) < third
    if is_steady:  # such rows can only mix slower series, so a label changes in about every other row or more
        may_be_label &= (np.diff(values, axis=0) != 0).sum(axis=0) > third
    return [column for column in columns if may_be_label[column]]


def _sets_levels(rows: _Rows, partition: Partition, columns: list[int]) -> bool:
    """Tell whether most of these columns vary, but far more between the series than within them."""
    values = rows.grid.numbers[rows.order][:, columns]
    by_series = values[np.argsort(partition.series, kind="stable")]
    within, between = (np.median(np.abs(np.diff(part, axis=0)), axis=0) for part in (by_series, values))
    return bool(2 * ((within > 0) & (3 * within < between)).sum() > len(columns))


def _without_flickering(rows: _Rows, labels: list[int], sure: list[int]) -> list[int]:
    """Drop columns that come and go within steady series. Together, each makes the next seem needed."""
    if not rows.by(()).is_crowded:
        return labels
    fewest = [column for column in labels if column in sure]
    while rows.by(fewest).clashes > rows.by(labels).clashes:
        others = (column for column in labels if column not in fewest)
        fewest.append(min(others, key=lambda column: rows.by([*fewest, column]).clashes))
    series = rows.by(fewest)
    if series.steadiness < STEADY or series.takes_turns(rows.by(labels)):
        return labels

    def flickers(column: int) -> bool:
        finer = rows.by([*fewest, column])
        comes_back = series.changes(finer) > finer.count - series.count
        return comes_back and not series.takes_turns(finer) and not _SUBJECT.search(rows.grid.names[column])

    return [column for column in labels if not flickers(column)]


def _without_states(rows: _Rows, labels: list[int], sure: list[int]) -> list[int]:
    """Drop columns such as status, which change within a series and would cut it in two at an incident."""
    names = rows.grid.names
    doubtful = [column for column in labels if column not in sure and rows.recurs(column)]
    for column in sorted(doubtful, key=lambda c: (not STATE.search(names[c]), -rows.distinct(c))):
        rest = [other for other in labels if other != column]
        merged, finer = rows.by(rest), rows.by(labels)
        needed = merged.clashes > finer.clashes or merged.takes_turns(finer)
        if not STATE.search(names[column]):
            needed |= merged.count == finer.count or (
                _are_mixed_events(merged, finer) or merged.count == 1 or bool(_SUBJECT.search(names[column]))
            )
        if not needed:
            labels = rest
    return labels
