"""A metric before and after the onset, as a chart."""

import math

import numpy as np
from rich.text import Text

from rca_tui.arrays import Array
from rca_tui.story.chart_rows import ChartRows
from rca_tui.text import printable, quantity
from rca_tui.ui.chart import Line, Marker, line_chart
from rca_tui.ui.drawing import WARNING

BAND = 2  # deviations
EVENT_SIGN = "▾"


def metric_chart(
    chart_rows: ChartRows, metric: int, size: tuple[int, int], expected: Array | None = None, margin: int = 0
) -> list[Text]:
    """Draw a metric with its usual band, the onset and the events."""
    chart_rows, metric = chart_rows.part_of(metric)
    diagnosis, actual = chart_rows.diagnosis, chart_rows.series(metric)
    unit, usual = printable(diagnosis.catalogue.units[metric]), diagnosis.usual[metric]
    reach, last = BAND * chart_rows.spread(metric), len(actual) - 1
    lowest = max(usual - reach, 0.0) if usual >= 0 and not (actual < 0).any() else usual - reach
    markers = [Marker(point / max(last, 1), EVENT_SIGN, WARNING) for point in chart_rows.event_points]
    if chart_rows.has_onset:
        label = f"onset {chart_rows.label(chart_rows.onset)}"
        markers.append(Marker(max(chart_rows.onset - 0.5, 0) / max(last, 1), "┊", "red", label))
    lines = [Line(actual, "bold")]
    if expected is not None:
        # An expected value that is far off the chart would flatten the real line.
        low, high = (
            np.fmin.reduce(actual, initial=usual - reach),
            np.fmax.reduce(actual, initial=usual + reach),
        )
        expected = expected.clip(low - (high - low), high + (high - low))
        lines.insert(0, Line(expected, "blue", dotted=True))
    return line_chart(
        lines,
        size,
        lambda value: quantity(value, unit),
        [chart_rows.label(0), chart_rows.label(last)],
        (lowest, usual + reach) if math.isfinite(usual + reach) else None,
        markers=markers,
        least_margin=margin,
    )
