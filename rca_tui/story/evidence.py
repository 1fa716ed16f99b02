"""Which metrics are worth a row, and each one's move in words."""

import math
from collections.abc import Callable

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.roles import Role
from rca_tui.story.chart_rows import ChartRows, Move, Shape
from rca_tui.tables.signals import STEPS, LogLevel, LogPattern, Signal
from rca_tui.tables.table import time_span
from rca_tui.text import quantity
from rca_tui.triage.diagnosis import Diagnosis

MOST_LINES = 3


def notable(diagnosis: Diagnosis) -> Array:
    """Mark the metrics that have something to show. One that did not move has that only if it is first."""
    roles = diagnosis.roles
    marked: Array = (roles != Role.NORMAL) & (roles != Role.NO_DATA) & (roles != Role.UPSTREAM)
    marked[diagnosis.top] |= diagnosis.anomalous and diagnosis.top_service is not None
    return marked


def move_text(chart_rows: ChartRows, metric: int, change: Move | None = None, brief: bool = False) -> str:
    """Return "22 → 78 ms", or "22 → peak 78 ms, back to 23 ms". `brief` ends with the peak."""
    chart_rows, metric = chart_rows.part_of(metric)
    change, unit = change or chart_rows.change(metric), chart_rows.diagnosis.catalogue.units[metric]
    usual, now = (quantity(value, unit) for value in (chart_rows.diagnosis.usual[metric], change.value))
    number, space, symbol = usual.partition(" ")
    if space and math.isfinite(change.value) and now.endswith(f" {symbol}"):
        usual = number
    if change.shape is Shape.NOW:
        return f"{usual} → {now}"
    extreme = "peak " if change.value > chart_rows.diagnosis.usual[metric] else "low "
    is_mean = chart_rows.diagnosis.baseline.signal is not Signal.METRICS
    since = f", {'back to' if change.shape is Shape.RECOVERED else 'then'} {quantity(change.last, unit)}"
    return f"{usual} → {'' if is_mean else extreme}{now}{'' if brief else since}"


def log_text(chart_rows: ChartRows, metric: int, quote: Callable[[str], str] = str) -> str:
    """Return what a log pattern has done, with its words: "log stopped: …", or "new error × 12: …"."""
    chart_rows, metric = chart_rows.part_of(metric)
    diagnosis = chart_rows.diagnosis
    pattern, usual = LogPattern.of(diagnosis.catalogue.names[metric]), diagnosis.usual[metric]
    rows = diagnosis.values[diagnosis.scores.start : diagnosis.scores.stop, metric]
    lines, words = round(np.nansum(rows) * STEPS[Signal.LOGS]), quote(f'"{pattern.words}"')
    what = "log line" if pattern.level == LogLevel.INFO else pattern.level
    if not usual:
        return f"new {what} × {lines:,}: {words}"
    if not lines:
        return f"log stopped: {words}"
    return f"{what} {move_text(chart_rows, metric, brief=True)}: {words}"


def real_lines(diagnosis: Diagnosis, metric: int) -> tuple[str, tuple[str, ...]]:
    """Read a few real lines of a log pattern from the rows that were judged, for the screen alone."""
    part, name = diagnosis.evidence.part_of(metric)[0].lead, diagnosis.catalogue.names[metric]
    for title, finders, times in (
        (
            "The last lines",
            part.samples,
            None if part.times is None else part.times[part.scores.start : part.stop],
        ),
        ("Healthy lines", part.baseline.samples, part.baseline.times),
    ):
        span = time_span(times)
        if span and (lines := [line for finder in finders for line in finder(span).get(name, ())]):
            return title, tuple(lines[-MOST_LINES:])
    return "", ()


def normal_text(diagnosis: Diagnosis, metrics: Array) -> str:
    """Return the line that stands for metrics with nothing to show."""
    empty = int(np.count_nonzero(diagnosis.roles[metrics] == Role.NO_DATA))
    normal = len(metrics) - empty
    text = f"{normal:,} {'metric is' if normal == 1 else 'metrics are'} normal"
    return f"{text}, and {empty:,} {'has' if empty == 1 else 'have'} no data" if empty else text
