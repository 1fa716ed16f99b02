"""The stretches of healthy rows that are each scored by a fit on the others."""

from itertools import pairwise

import numpy as np

FOLDS = 5  # the usual trade: each fit sees four fifths of the rows


def folds_of(rows: int) -> list[slice]:
    """Cut rows into folds. These are contiguous, since neighbouring rows are alike."""
    edges = np.linspace(0, rows, min(FOLDS, rows) + 1).astype(int).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]
