"""The Array alias, and small NumPy helpers."""

import os
from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rca_tui.memory import is_limited

Array = NDArray[Any]
Item = TypeVar("Item")
Part = TypeVar("Part")

_BLOCK_CELLS = 2**17
_LEAST_BLOCK_ROWS = 16  # or the results for a wide table's blocks would be as large as the table
_THREADED_CELLS = 2**22


def by_blocks(work: Callable[[slice], Part], values: Array) -> list[Part]:
    """Call `work` on blocks of rows small enough to stay in the cache, using all cores."""
    step = max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS * len(values) // max(1, values.size))
    blocks = [slice(start, min(start + step, len(values))) for start in range(0, len(values), step)]
    return _in_threads_if_large(work, blocks, values)


def _in_threads_if_large(work: Callable[[Item], Part], items: Sequence[Item], values: Array) -> list[Part]:
    return list(map(work, items)) if values.size < _THREADED_CELLS else in_threads(work, items)


def in_threads(work: Callable[[Item], Part], items: Sequence[Item]) -> list[Part]:
    """Call `work` on each item, using all cores, and return the results in order."""
    if len(items) < 2 or is_limited():
        return list(map(work, items))
    from concurrent.futures import ThreadPoolExecutor

    # Each thread takes one stretch, so that no two wait for the same fresh page of memory.
    share = -(-len(items) // min(os.cpu_count() or 1, 8))
    stretches = [items[start : start + share] for start in range(0, len(items), share)]
    with ThreadPoolExecutor(len(stretches)) as pool:
        return list(chain.from_iterable(pool.map(lambda stretch: list(map(work, stretch)), stretches)))


def column_ranges(values: Array) -> tuple[Array, Array]:
    """Return each column's lowest and highest value, skipping gaps; NaN if it has none."""
    ends = by_blocks(lambda block: (np.fmin.reduce(values[block]), np.fmax.reduce(values[block])), values)
    both = np.vstack([np.full(values.shape[1], np.nan), *chain.from_iterable(ends)])
    return np.fmin.reduce(both), np.fmax.reduce(both)


def column_dots(left: Array, right: Array) -> Array:
    """Return diag(leftᵀ right) without forming the product: two (m × p) arrays → (p)."""
    dots: Array = np.einsum("ij,ij->j", left, right)
    return dots


def ratio(top: Array, bottom: Array) -> Array:
    """Return top / bottom, with 0 where bottom is 0."""
    shape = np.broadcast(top, bottom).shape
    quotient: Array = np.divide(top, bottom, out=np.zeros(shape), where=bottom != 0)
    return quotient


def running_total(series: Array) -> Array:
    """Return the sums of the first 0, 1, … n values."""
    return np.concatenate(([0.0], np.cumsum(series)))


def by_runs(reduce: Callable[[Array], Array], values: Array, starts: Array) -> Array:
    """Reduce each column in each run of rows, given their starts. `reduceat` would walk down every column.

    `reduce` removes the first axis of (rows × runs × columns).
    """
    lengths, columns = np.diff(starts, append=len(values)), values.shape[1]
    # Neighbouring runs of one length are put side by side, so that one call reduces them all.
    is_first = np.diff(lengths, prepend=0) != 0
    is_first |= np.diff(starts * columns // _BLOCK_CELLS, prepend=0) != 0

    def of_batch(runs: tuple[int, int]) -> Array:
        count, start, length = runs[1] - runs[0], starts[runs[0]], lengths[runs[0]]
        rows = values[start : start + count * length].reshape(count, length, columns)
        return reduce(rows.swapaxes(0, 1))

    return np.vstack(
        _in_threads_if_large(of_batch, list(pairwise([*np.flatnonzero(is_first), len(starts)])), values)
    )


def first_of_each(codes: Array, groups: int, order: Array) -> Array:
    """Return the first of each group among some indices, in their order. `codes` gives each one's group."""
    first = np.full(groups, len(order))
    np.minimum.at(first, codes[order], np.arange(len(order)))
    leaders: Array = order[np.sort(first[first < len(order)])]
    return leaders


def quantile(values: Array, share: float = 0.5) -> float:
    """Return a quantile of some values. np.median and np.quantile import numpy.ma, which slows start-up."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def medians(values: Array) -> Array:
    """Return the medians along the first of any number of axes, skipping gaps."""
    return column_quantiles(values.reshape(len(values), -1), (0.5,)).reshape(values.shape[1:])


def column_quantiles(values: Array, shares: tuple[float, ...]) -> Array:
    """Return quantiles (k × p) of each column, skipping gaps. np.nanquantile loops over columns in Python."""
    ordered = np.sort(values, axis=0)
    gaps = np.isnan(ordered).sum(axis=0) if np.isnan(ordered[-1:]).any() else 0  # they are sorted last
    places = np.outer(shares, np.maximum(len(values) - 1 - gaps, 0))
    below, above = (np.take_along_axis(ordered, side(places).astype(int), 0) for side in (np.floor, np.ceil))
    quantiles: Array = below + (above - below) * (places % 1)
    return quantiles


class Growing:
    """An array that takes new rows in amortised constant time. Views of it stay valid."""

    def __init__(self, rows: Array) -> None:
        self._buffer = rows
        self.rows = rows

    def extend(self, rows: Array) -> None:
        """Append rows, which `rows` then includes."""
        used, needed = len(self.rows), len(self.rows) + len(rows)
        if not used:
            self._buffer = rows
        else:
            if needed > len(self._buffer):
                self._buffer = np.empty((needed * 3 // 2, *rows.shape[1:]), self.rows.dtype)
                self._buffer[:used] = self.rows
            self._buffer[used:needed] = rows
        self.rows = self._buffer[:needed]
