"""Array helpers that the formulas share."""

import os
from collections.abc import Callable
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Result = TypeVar("Result")

_BLOCK_CELLS = 2**17
_THREADED_BLOCKS = 32


def by_blocks(work: Callable[[slice], Result], values: Array) -> list[Result]:
    """Work on runs of rows small enough for its temporary arrays to stay in the cache, on all cores."""
    step = max(1, _BLOCK_CELLS * len(values) // max(1, values.size))
    blocks = [slice(start, min(start + step, len(values))) for start in range(0, len(values), step)]
    if len(blocks) < _THREADED_BLOCKS:
        return list(map(work, blocks))
    from concurrent.futures import ThreadPoolExecutor

    # Each thread takes one stretch, so that no two wait for the same fresh page of memory.
    share = -(-len(blocks) // min(os.cpu_count() or 1, 8))
    stretches = [blocks[start : start + share] for start in range(0, len(blocks), share)]
    with ThreadPoolExecutor(len(stretches)) as pool:
        return list(chain.from_iterable(pool.map(lambda stretch: list(map(work, stretch)), stretches)))


def column_dots(left: Array, right: Array) -> Array:
    """diag(leftᵀ right), without the product."""
    dots: Array = np.einsum("ij,ij->j", left, right)
    return dots


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where bottom is 0."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    quotient: Array = np.divide(top, bottom, out=np.zeros(shape), where=bottom != 0)
    return quotient
