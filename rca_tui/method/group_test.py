"""A second opinion on the first place: which service, as a whole, accounts for most of a fault.

ξ tests one metric. For a set S of metrics the matching test is ξ_Sᵀ (Θ_SS)⁻¹ ξ_S, which is how much of the
squared Mahalanobis distance goes if S is left free.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.precision import Precision

TAIL = 3.0  # raw Z, beyond which a move counts by its logarithm
MOST_ROWS = 256  # evenly spaced; more would hardly change their mean
MOST_METRICS = 200  # of a group, by the size of their ξ; this only bounds the work


class Block(NamedTuple):
    """Metrics that share one Θ. The tests of separate blocks add up."""

    precision: Precision
    xi: Array  # of the mean row, (p)
    groups: Array  # the number of each metric's group, (p)

    @classmethod
    def of(cls, precision: Precision, z: Array, groups: Array) -> "Block":
        """Take rows of raw Z (n × p). Large moves are compressed, so that no one metric decides."""
        mean = TAIL * np.arcsinh(z[:: -(-len(z) // MOST_ROWS)] / TAIL).mean(axis=0, keepdims=True)
        return cls(precision, precision.apply(mean)[0], groups)

    def test(self, group: int) -> float:
        """Return how much of the squared Mahalanobis distance goes if a group is left free."""
        columns = np.flatnonzero(self.groups == group)
        columns = columns[np.argsort(-np.abs(self.xi[columns]), kind="stable")[:MOST_METRICS]]
        return float(self.xi[columns] @ np.linalg.solve(self.precision.block(columns), self.xi[columns]))


def first_group(blocks: Sequence[Block], groups: int) -> int:
    """Return which of so many groups has the largest test."""
    # (Θ_SS)⁻¹ is at most a correlation matrix. That bounds each test, so few need to be made.
    bounds = np.sum([np.bincount(block.groups, np.abs(block.xi), groups) ** 2 for block in blocks], axis=0)
    first, largest = 0, 0.0
    for group in np.argsort(-bounds, kind="stable").tolist():
        if bounds[group] <= largest:
            break
        if (test := sum(block.test(group) for block in blocks)) > largest:
            first, largest = group, test
    return first
