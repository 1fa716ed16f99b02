"""Which metrics are worth a row, and each one's move in words."""

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.roles import Role
from rca_tui.story.chart_rows import ChartRows, Move, Shape
from rca_tui.story.where import Escape
from rca_tui.tables.signals import STEPS, LogPattern, Signal
from rca_tui.text import change_text, count, quantity, z_score
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.wording import shown_role

_HAS_ROW = np.array([role not in (Role.NORMAL, Role.UPSTREAM, Role.NO_DATA, Role.SEPARATE) for role in Role])


def notable(diagnosis: Diagnosis) -> Array:
    """Mark the metrics that have something to show. One that did not move has that only if it is first."""
    marked: Array = _HAS_ROW[diagnosis.roles] & ~under_tau(diagnosis)
    marked[diagnosis.top] |= diagnosis.anomalous and diagnosis.top_service is not None
    return marked


def under_tau(diagnosis: Diagnosis) -> Array:
    """Mark the metrics that τ folds away. That a metric is silent does not depend on its size."""
    is_under: Array = diagnosis.gated & (diagnosis.evidence.presence == Role.NORMAL)
    return is_under


def z_texts(diagnosis: Diagnosis, metric: int) -> tuple[str, str]:
    """Return a metric's raw Z and ξ Z for people. A ξ Z within its noise is a word, and no number."""
    if diagnosis.evidence.column_of(metric) is None:
        return "–", "–"
    is_noise = diagnosis.evidence.xi_is_noise[metric]
    return z_score(diagnosis.z_raw[metric]), "noise" if is_noise else z_score(diagnosis.z_xi[metric])


def role_text(diagnosis: Diagnosis, metric: int) -> str:
    """Return a metric's role if it is worth showing, and its star."""
    return f"{shown_role(diagnosis.roles[metric])}{' *' if diagnosis.starred[metric] else ''}".strip()


def move_text(chart_rows: ChartRows, metric: int, move: Move | None = None, brief: bool = False) -> str:
    """Return "22 → 78 ms", or "22 → peak 78 ms, back to 23 ms". `brief` ends with the peak."""
    chart_rows, metric = chart_rows.part_of(metric)
    move, unit = move or chart_rows.move(metric), chart_rows.diagnosis.catalogue.units[metric]
    usual, now = (quantity(value, unit) for value in (chart_rows.diagnosis.usual[metric], move.value))
    if move.shape is Shape.NOW:
        return change_text(usual, now)
    extreme = "peak " if move.value > chart_rows.diagnosis.usual[metric] else "low "
    is_mean = chart_rows.diagnosis.baseline.signal is not Signal.METRICS
    since = f", {'back to' if move.shape is Shape.RECOVERED else 'then'} {quantity(move.last, unit)}"
    return change_text(usual, now, "" if is_mean else extreme) + ("" if brief else since)


def log_text(chart_rows: ChartRows, metric: int, escape: Escape = str, is_cut: bool = False) -> str:
    """Return what a log pattern has done, with its words: "log stopped: …", or "new error × 12: …"."""
    chart_rows, metric = chart_rows.part_of(metric)
    diagnosis = chart_rows.diagnosis
    pattern, usual = LogPattern.of(diagnosis.catalogue.names[metric]), diagnosis.usual[metric]
    # A new line is counted since the onset, as in the quote.
    rows = diagnosis.values[diagnosis.scores.start : diagnosis.scores.stop if usual else None, metric]
    said = pattern.words.rsplit(": ", 1)[0] if is_cut else pattern.words
    lines, words = round(np.nansum(rows) * STEPS[Signal.LOGS]), escape(f'"{said}"')
    what = pattern.level if pattern.is_trouble else "log line"
    if not usual:
        return f"new {what} × {lines:,}: {words}"
    if not lines:
        return f"log stopped: {words}"
    return f"{what} {move_text(chart_rows, metric, brief=True)}: {words}"


def folded_text(diagnosis: Diagnosis, metrics: Array) -> str:
    """Return the line that stands for metrics with nothing to show."""
    roles = diagnosis.roles[metrics]
    others = {
        ("is under τ", "are under τ"): np.count_nonzero(_HAS_ROW[roles] & under_tau(diagnosis)[metrics]),
        ("belongs to another incident", "belong to another incident"): np.count_nonzero(
            roles == Role.SEPARATE
        ),
        ("has no data", "have no data"): np.count_nonzero(roles == Role.NO_DATA),
    }
    counts = {("is normal", "are normal"): len(metrics) - sum(others.values()), **others}
    (number, words), *rest = ((int(n), verbs[int(n > 1)]) for verbs, n in counts.items() if n)
    parts = [f"{count(number, 'metric')} {words}", *(f"{number:,} {words}" for number, words in rest)]
    return f"{', '.join(parts[:-1])}, and {parts[-1]}" if rest else parts[0]
