"""Which columns are the same metric: within a table as pods are replaced, and between two tables."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.names import lasting_name, letters_of, loose_name, service_of, split_name
from rca_tui.tables.signals import Signal, signal_of


def successions(names: Sequence[str], values: Array) -> list[list[int]]:
    """Return chains of columns, oldest first, in which each series took over from one that ended."""
    partial = np.flatnonzero(np.isnan(values[0]) | np.isnan(values[-1]))
    families: dict[str, list[int]] = defaultdict(list)
    for column in partial.tolist():
        families[lasting_name(names[column])].append(column)
    return [chain for family in families.values() if len(family) > 1 for chain in _chains(family, values)]


def _chains(family: list[int], values: Array) -> list[list[int]]:
    seen = {column: np.flatnonzero(~np.isnan(values[:, column])) for column in family}
    spans = {column: (int(rows[0]), int(rows[-1])) for column, rows in seen.items() if len(rows)}
    chains: list[list[int]] = []
    for column, (first, last) in sorted(spans.items(), key=lambda item: item[1]):
        ended = [chain for chain in chains if spans[chain[-1]][0] < first and spans[chain[-1]][1] < last]
        if ended:
            min(ended, key=lambda chain: abs(spans[chain[-1]][1] - first)).append(column)
        else:
            chains.append([column])
    return [chain for chain in chains if len(chain) > 1]


def survivors(columns: int, chains: list[list[int]]) -> Array:
    """Return the columns that are left when each chain is known by its newest."""
    return np.delete(np.arange(columns), [column for chain in chains for column in chain[:-1]])


def merge_chains(values: Array, chains: list[list[int]]) -> Array:
    """Return the values with each chain merged into its newest column."""
    if not chains:
        return values
    merged = values.copy()
    for *earlier, newest in chains:
        for column in reversed(earlier):
            np.copyto(merged[:, newest], values[:, column], where=np.isnan(merged[:, newest]))
    return merged.take(survivors(values.shape[1], chains), axis=1)


def _service_and_metric(name: str) -> str:
    """Return the key under which cpu{service="carts"} equals carts_cpu."""
    metric, labels = split_name(name)
    return loose_name(f"{service_of(name)}_{metric}") if labels else loose_name(name)


class Matcher:
    """Finds names among a baseline's, by ever looser keys."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = tuple(names)

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self._names)}

    def match(self, names: Sequence[str]) -> Array:
        """Return each name's column in the baseline, or −1. No column is given twice."""
        if names == self._names:
            return np.arange(len(names))
        found = np.array([self._exact.get(name, -1) for name in names])
        if signal_of(self._names[0]) is not Signal.METRICS:  # patterns that are merely alike are not the same
            return found
        self._pair(names, found, loose_name)
        self._pair(names, found, lambda name: loose_name(lasting_name(name)), interchangeable=True)
        self._pair(names, found, _service_and_metric)
        self._pair(names, found, lambda name: letters_of(loose_name(name)))
        self._pair(names, found, letters_of)
        return found

    def _pair(
        self, names: Sequence[str], found: Array, key: Callable[[str], str], interchangeable: bool = False
    ) -> None:
        """Fill in `found` where a key gives one free column on each side, or any if `interchangeable`."""
        unmatched = np.flatnonzero(found < 0).tolist()
        if not unmatched:
            return
        sides: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for column in sorted(unmatched, key=names.__getitem__):
            sides[key(names[column])][0].append(column)
        free = np.setdiff1d(np.arange(len(self._names)), found).tolist()
        for column in sorted(free, key=self._names.__getitem__):
            sides[key(self._names[column])][1].append(column)
        for ours, theirs in sides.values():
            if interchangeable or len(ours) == len(theirs) == 1:
                for column, match in zip(ours, theirs, strict=False):
                    found[column] = match
