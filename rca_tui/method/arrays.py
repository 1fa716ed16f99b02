"""Array helpers that the formulas share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def column_dots(left: Array, right: Array) -> Array:
    """diag(leftᵀ right), without the product."""
    dots: Array = np.einsum("ij,ij->j", left, right)
    return dots


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where bottom is 0."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    quotient: Array = np.divide(top, bottom, out=np.zeros(shape), where=bottom != 0)
    return quotient
