"""Values in time as one line of bars."""

import numpy as np

from rca_tui.arrays import Array
from rca_tui.story.chart_rows import ChartRows

BLOCKS = " ▁▂▃▄▅▆▇█"
FLAT = 12  # deviations; a sparkline spans at least these, so that noise looks like noise


def sparkline(chart_rows: ChartRows, metric: int, width: int) -> tuple[str, str]:
    """Return the bars before the onset and from it on. Each shows the mean of its points."""
    chart_rows, metric = chart_rows.part_of(metric)
    series, before = chart_rows.series(metric), (width - 1) // 2
    cells = np.concatenate(
        (means(series[: chart_rows.onset], before), means(series[chart_rows.onset :], width - 1 - before))
    )
    low, high = np.fmin.reduce(cells), np.fmax.reduce(cells)
    text = bars(cells, low, np.fmax(high - low, FLAT * chart_rows.spread(metric)))
    return text[:before], text[before:]


def bars(cells: Array, low: float, span: float) -> str:
    """Return a bar for each value, and a blank for a gap."""
    levels = np.nan_to_num(1 + np.round(7 * (cells - low) / np.fmax(span, 1e-300)))
    return "".join(BLOCKS[level] for level in levels.clip(0, 8).astype(int))


def means(values: Array, cells: int) -> Array:
    """Return the mean of the points in each cell."""
    if not len(values):
        return np.full(cells, np.nan)
    starts, known = first_points(len(values), cells), np.isfinite(values)
    counts = np.add.reduceat(known.astype(int), starts)
    sums = np.add.reduceat(np.where(known, values, 0.0), starts)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def first_points(points: int, width: int) -> Array:
    """Return each cell's first point. Where cells outnumber points, it is the point under its middle."""
    cells = np.arange(width) + (0.5 if points < width else 0.0)
    return np.array(cells * points // width, dtype=int)
