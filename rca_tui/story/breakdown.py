"""One metric of a diagnosis, in its own units."""

from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.explain import contributions, empirical_p, expected_values
from rca_tui.method.noise import leaked_variance, too_uncertain
from rca_tui.story.chart_rows import ChartRows
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.metric_groups import groups_of

MOST_REASONS = 3
LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Breakdown:
    """What the screen shows of one metric. The arrays have a value for each point of the chart."""

    as_far_off: tuple[int, int] | None  # how many healthy rows had such a ξ, and of how many
    explained_by: tuple[tuple[int, float], ...]  # metrics, and what each adds in this one's units
    actual: Array
    expected: Array  # NaN where it is not known, or too uncertain
    is_uncertain: bool = False  # whether the fault is too large for the others to predict this metric
    falls_short: bool = False  # whether the others predict many times its move
    never_varied: bool = False  # in the baseline


def break_down(chart_rows: ChartRows, diagnosis: Diagnosis, metric: int) -> Breakdown:
    """Return how rare a metric's ξ is, its reasons and its chart."""
    (chart_rows, own), diagnosis = chart_rows.part_of(metric), diagnosis.part_of(metric)[0]
    offset, metric = metric - own, own
    actual, column, model = chart_rows.series(metric), diagnosis.evidence.column_of(metric), diagnosis.model
    expected, is_own = np.full(len(actual), np.nan), chart_rows.is_own
    if column is None:
        return Breakdown(None, (), actual, expected)
    evidence, rows = diagnosis.evidence, chart_rows.rows[is_own]
    xi_rows = evidence.lead.z_xi_rows[rows, column]
    errors = np.sqrt(1 + leaked_variance(model, evidence.lead.distances[rows], xi_rows, column))
    is_vague = too_uncertain(model, column, xi_rows, errors, actual[is_own] - diagnosis.usual[metric])
    expected[is_own] = np.where(is_vague, np.nan, expected_values(model, actual[is_own], xi_rows, column))
    if diagnosis.usual[metric] >= 0 and not (actual < 0).any():  # a linear model knows no bounds
        is_share = diagnosis.catalogue.units[metric] == "%" and not (actual > 100).any()
        expected = expected.clip(0, 100 if is_share else None)
    z_xi = diagnosis.scores.mean_xi[column] if model.method.summary == "rates" else diagnosis.z_xi[metric]
    in_incident = is_vague[(rows >= diagnosis.scores.start) & (rows < diagnosis.scores.stop)]
    is_uncertain = bool(evidence.xi_is_noise[metric] and 2 * in_incident.sum() > len(in_incident))
    reasons = () if is_uncertain else _reasons(diagnosis, metric, column)
    healthy = len(model.calibration.z_xi)
    as_far_off = round(empirical_p(model, z_xi, column) * (healthy + 1)) - 1
    return Breakdown(
        (as_far_off, healthy),
        tuple((offset + other, share) for other, share in reasons),
        actual,
        expected,
        is_uncertain,
        bool(
            diagnosis.moved[metric]
            and not evidence.xi_is_noise[metric]
            and diagnosis.z_xi[metric] * np.sign(diagnosis.z_raw[metric]) < -abs(diagnosis.z_raw[metric])
        ),
        not model.scaling.deviation[column],
    )


def _reasons(diagnosis: Diagnosis, metric: int, column: int) -> tuple[tuple[int, float], ...]:
    """Return the metrics that push this one the way it went. Its victims and its own group are no reasons."""
    if metric == diagnosis.cause:
        return ()
    order, groups = diagnosis.evidence.order, groups_of(diagnosis.catalogue)
    eligible = np.zeros(len(diagnosis.catalogue), dtype=bool)
    eligible[order[: int((order == metric).argmax())]] = True
    if diagnosis.cause is not None:
        eligible[diagnosis.cause] = True
    eligible &= diagnosis.moved & (groups.codes != groups.codes[metric])
    shares = contributions(diagnosis.model, diagnosis.evidence.lead.values_behind(column), column)
    sizes = np.where(eligible[diagnosis.evidence.scored], shares * np.sign(diagnosis.z_raw[metric]), 0.0)
    least = max(LEAST_SHARE * sizes.max(), diagnosis.model.scaling.scale[column] / 2)
    notable = np.flatnonzero(sizes > least)
    largest = notable[np.argsort(-sizes[notable], kind="stable")[:MOST_REASONS]]
    return tuple((int(diagnosis.evidence.scored[other]), float(shares[other])) for other in largest)
