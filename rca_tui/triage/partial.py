"""Recognises a last bucket that was exported before it was full, which is no fall in traffic."""

from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.kinds import Kind
from rca_tui.triage.baseline import Baseline

LEAST_ROWS = 3
FALL = 3.0  # standard deviations
MOST = 2 / 3  # the share of counts that must fall; a fault in one service lowers fewer
_SUMMED = (Kind.TRAFFIC, Kind.ERRORS, Kind.NETWORK, Kind.DISK, Kind.OTHER)


def unfilled(baseline: Baseline, values: Array) -> Array:
    """Return the metrics whose last row is only partly filled: those that fell there, if most counts did."""
    summed, telling = _counts(baseline)
    if len(values) < LEAST_ROWS or not len(telling):
        return summed[:0]
    scaling, (earlier, before, last) = baseline.model.scaling, values[-LEAST_ROWS:]
    known = len(scaling.scale)
    fell = (last[:known] >= 0) & (last[:known] < np.fmin(earlier, before)[:known] - FALL * scaling.scale)
    is_usual = np.abs(before[:known] - earlier[:known]) < 2 * FALL * scaling.scale
    telling = telling[~np.isnan(last[telling])]
    return summed[fell[summed]] if len(telling) and (fell & is_usual)[telling].mean() >= MOST else summed[:0]


@lru_cache(maxsize=4)
def _counts(baseline: Baseline) -> tuple[Array, Array]:
    """Return the metrics that may be sums over a bucket, and those of them that would show it."""
    catalogue, scaling = baseline.catalogue, baseline.model.scaling
    pairs = zip(catalogue.kinds, catalogue.units, strict=True)
    summed = np.array([kind in _SUMMED and unit not in ("%", "s") for kind, unit in pairs]) & (
        baseline.counters == 0
    )
    steady = summed & (scaling.mean > 2 * FALL * scaling.scale)
    traffic = steady & [kind is Kind.TRAFFIC for kind in catalogue.kinds]
    # With no word for traffic in any name, one metric that falls is simply a fault.
    telling = traffic if traffic.any() else steady & (steady.sum() > 1)
    return np.flatnonzero(summed), np.flatnonzero(telling)
