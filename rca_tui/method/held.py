"""Levels that the baseline never held. A burst widens a deviation, but not a running median."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rca_tui.arrays import Array, column_quantiles, medians, ratio, running_total

FAR = 5.0  # the least distance of a new level; docs/method.md defines its unit
SHORTEST, LONGEST = 5, 60  # rows of a running median
LEAST_UNIT = 0.25  # of the healthy median
_MOST_ROWS = 2000  # of either side; these only bound the work


class HealthyLevels:
    """The levels that healthy rows (m × p) have held. `tolerance` (p) widens them."""

    def __init__(self, values: Array, tolerance: Array) -> None:
        self._values = values
        low, self._median, high = column_quantiles(_thinned(values), (0.1, 0.5, 0.9))
        self.least_unit = np.maximum(np.maximum(high - low, LEAST_UNIT * np.abs(self._median)), tolerance)

    def distances(self, rows: Array) -> Array:
        """Return the signed distance of the median of rows (n × p) from every healthy level, or 0 if near.

        The levels are the baseline's running medians. The unit is the largest of their range, the baseline's
        10 to 90% spread and a quarter of its median.
        """
        window, distances = min(len(rows), LONGEST, len(self._values) // 3), np.zeros(rows.shape[1])
        if window < SHORTEST:
            return distances
        rows = _thinned(rows)
        level = medians(rows)
        level[(~np.isnan(rows)).sum(axis=0) < max(SHORTEST, len(rows) / 2)] = np.nan
        for column in np.flatnonzero(ratio(np.abs(level - self._median), self.least_unit) > FAR).tolist():
            healthy = self._values[:, column][~np.isnan(self._values[:, column])]
            if len(healthy) >= 3 * SHORTEST:
                windows = sliding_window_view(healthy, min(window, len(healthy) // 3))
                levels = np.median(windows[:: 1 + len(windows) // (10 * _MOST_ROWS)], axis=1)
                unit = max(np.ptp(levels), self.least_unit[column])
                distances[column] = (
                    level[column] - np.clip(level[column], levels.min(), levels.max())
                ) / unit
        return np.where(np.abs(distances) > FAR, distances, 0.0)

    def onset(self, series: Array, column: int, held_from: int) -> int:
        """Return the row at which a column's series left for the level that it holds from `held_from` on."""
        level, usual = np.nanmedian(series[held_from:]), self._median[column]
        is_there = np.sign(np.nan_to_num(np.abs(series - usual) - np.abs(series - level)))
        return min(int(running_total(is_there).argmin()), len(series) - SHORTEST)


def _thinned(values: Array) -> Array:
    return values[:: 1 + len(values) // _MOST_ROWS]
