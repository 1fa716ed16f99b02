"""Array helpers that the formulas share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BLOCK_CELLS = 2**16


def row_blocks(values: Array) -> list[slice]:
    """Runs of rows small enough that the temporary arrays of a formula stay in the cache."""
    step = max(1, _BLOCK_CELLS // max(1, values.shape[1]))
    return [slice(start, min(start + step, len(values))) for start in range(0, len(values), step)]


def column_dots(left: Array, right: Array) -> Array:
    """diag(leftᵀ right), without the product."""
    dots: Array = np.einsum("ij,ij->j", left, right)
    return dots


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where bottom is 0."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    quotient: Array = np.divide(top, bottom, out=np.zeros(shape), where=bottom != 0)
    return quotient
