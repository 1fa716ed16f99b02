"""Tells a metric that has stopped reporting from a pod that has been replaced."""

from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.names import lasting_name


def reporting(names: tuple[str, ...], values: Array) -> Array:
    """Mark the cells (n × p) in which this metric, or the same one of another pod, has a value."""
    groups = _pod_groups(names)
    reports = np.zeros(values.shape, dtype=bool)
    np.logical_or.at(reports.T, groups, ~np.isnan(values.T))
    return reports[:, groups]


@lru_cache(maxsize=4)
def _pod_groups(names: tuple[str, ...]) -> Array:
    groups: Array = np.unique([lasting_name(name) for name in names], return_inverse=True)[1]
    return groups
