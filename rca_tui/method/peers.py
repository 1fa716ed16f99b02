"""Scorers that take each metric's most extreme row: Algorithm 1, the Z-score and BARO."""

import numpy as np

from rca_tui.method.arrays import Array, ratio
from rca_tui.method.model import Model


def row_scores(model: Model, values: Array, z_raw: Array, z_xi: Array) -> Array:
    """(rows × p) scores before the gate."""
    scores: Array
    if model.recipe.summary == "paper":
        scores = z_xi**2
    elif model.recipe.summary == "zscore":
        scores = z_raw**2
    else:
        scores = baro(model.quartiles, values)
    return scores


def baro(quartiles: Array, values: Array) -> Array:
    """Pham et al. (2024): the rise above the median, in interquartile ranges.

    A metric whose range is 0 scores 0; any other choice would depend on its unit.
    """
    low, median, high = quartiles
    spread = np.where(high - low > 10 * np.finfo(float).eps, high - low, 0.0)
    rise: Array = np.fmax(ratio(values - median, spread), 0)
    return rise
