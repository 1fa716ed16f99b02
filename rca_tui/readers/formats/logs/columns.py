"""The fields of many lines, held by column, since a loop over lines would be too slow."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from rca_tui.arrays import Array

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


def objects(values: Sequence[Any]) -> Array:
    """Return values as an array, without looking into those that are sequences."""
    return np.fromiter(values, object, len(values))


def numbered(keys: Sequence[Key]) -> tuple[list[Key], Array]:
    """Return the distinct keys in the order in which they come, and the place of each key among those."""
    if keys and keys[0] == keys[-1] and keys.count(keys[0]) == len(keys):
        return [keys[0]], np.zeros(len(keys), dtype=int)
    place: dict[Key, int] = defaultdict(lambda: len(place))
    places = np.fromiter(map(place.__getitem__, keys), int, len(keys))
    return list(place), places


def numbered_rows(columns: Sequence[Sequence[Hashable]]) -> Array:
    """Return the place of each row of some columns among the distinct rows."""
    differing = [
        column for column in columns if column[0] != column[-1] or column.count(column[0]) < len(column)
    ]
    if not differing[1:]:
        return numbered((differing or columns)[0])[1]
    place: dict[Hashable, int] = defaultdict(lambda: len(place))
    return np.fromiter(map(place.__getitem__, zip(*differing, strict=True)), int, len(columns[0]))


def grouped(keys: Sequence[Key]) -> Iterable[tuple[Key, Array]]:
    """Return each distinct key with the places that have it."""
    distinct, places = numbered(keys)
    return ((distinct[number], own) for number, own in by_number(places))


def by_number(numbers: Array) -> Iterable[tuple[int, Array]]:
    """Return each of some small whole numbers with the places that have it."""
    counts = np.bincount(numbers)
    parts = np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])
    return ((number, parts[number]) for number in np.flatnonzero(counts).tolist())


def taken(values: Sequence[Value], places: Array) -> Sequence[Value]:
    """Return the values at some places, which are distinct and ascending."""
    return values if len(places) == len(values) else list(map(values.__getitem__, places.tolist()))


def mapped(function: Callable[[Any], Any], values: Sequence[Hashable]) -> Array:
    """Return a function of each value, calling it once for each distinct one."""
    distinct, places = numbered(values)
    results: Array = objects(list(map(function, distinct)))[places]
    return results
