"""What healthy rows look like to a model that was not fitted on them."""

import math
from dataclasses import dataclass, field

import numpy as np

from rca_tui.arrays import Array, by_blocks, column_dots, quantile, ratio
from rca_tui.method.blend import log_scores
from rca_tui.method.folds import folds_of
from rca_tui.method.onset import loudness
from rca_tui.method.precision import Precision
from rca_tui.method.presets import Method
from rca_tui.method.scaling import Scaling

MOST_ROWS = 12_000  # that are scored; a week of minutes
WINDOW = 10  # rows; a fault is no surer for lasting longer, since real metrics wander for hours
HIGH = 0.998  # a quantile: the highest of up to 500 windows, while a long baseline's own incidents stay out
LIVELY = 0.75  # a metric's limit is at least this quantile of all limits, since a flat baseline proves little
LEAST_MARGIN = 0.1  # in log score
DOUBT = 6.0  # over √(independent rows): the margin for what a baseline has not shown
LEAST_INDEPENDENT = 15  # rows; or a metric that drifted through the baseline could never raise an alarm
GAUSSIAN_HIGH = 1.2  # in log score; about what plain noise reaches
HEAVY_TAIL = 0.6  # of a high's excess over that; a metric that has spiked will spike higher
BURST = 1.2  # times autocorrelation over √(rows judged); a few like rows may be one burst


@dataclass(frozen=True, eq=False)
class ScoreLimits:
    """How high each metric's score runs when all is well. Arrays are (p), or (rows × p)."""

    logs: Array  # healthy rows' log scores
    margin: Array  # in log score, for what the baseline has not shown
    autocorrelation: Array
    _highs: dict[int, Array] = field(default_factory=dict, init=False)

    def highs(self, rows: int) -> Array:
        """Return the mean log score that each metric reached in healthy windows of about this length."""
        window = max(1, min(rows, WINDOW, len(self.logs) // 3))
        if window not in self._highs:
            count = len(self.logs) - window + 1
            sums = self.logs[:count].copy()
            for shift in range(1, window):
                sums += self.logs[shift : shift + count]
            place = math.ceil(HIGH * (count - 1))
            highs = sums.max(axis=0) if place == count - 1 else np.partition(sums, place, axis=0)[place]
            highs /= np.float32(window)
            self._highs[window] = np.maximum(highs, quantile(highs, LIVELY)).astype(float)
        return self._highs[window]

    def limits(self, rows: int) -> Array:
        """Return the mean log score over which each metric is anomalous, in a window of this many rows."""
        highs = self.highs(rows)
        tail, burst = np.maximum(highs - GAUSSIAN_HIGH, 0), self.autocorrelation / np.sqrt(rows)
        limits: Array = highs + self.margin + HEAVY_TAIL * tail + BURST * burst
        return limits


@dataclass(frozen=True, eq=False)
class Calibration(ScoreLimits):
    """Limits and scales from held-out healthy rows."""

    z_xi: Array  # of the held-out rows, in units of the in-sample spread
    inflation: float  # at least 1: how much larger the typical metric's z_xi runs out of sample
    own_inflation: Array  # the same for each metric
    quiet: float  # the loudness that healthy rows stay under


def margins(scaling: Scaling, rows: int) -> tuple[Array, Array]:
    """Return each metric's margin for what this many rows have not shown, and its autocorrelation."""
    # Rows with autocorrelation ρ are worth (1−ρ)/(1+ρ) independent ones each.
    autocorrelation = np.clip(scaling.autocorrelation, 0, 1)
    independent = np.maximum(rows * (1 - autocorrelation) / (1 + autocorrelation), LEAST_INDEPENDENT)
    margin = LEAST_MARGIN + DOUBT / np.sqrt(independent)
    margin[scaling.constant_score > 0] /= 2  # their score already grows with the rows
    return margin, autocorrelation


def calibrate(z: Array, scaling: Scaling, precision: Precision, method: Method) -> Calibration:
    """Score each fold of z (m × p) by the others."""
    rows = len(z)
    # Whole stretches are sampled, so that windows of neighbouring rows stay whole.
    sampled = np.arange(rows) // (10 * WINDOW) % (1 + rows // MOST_ROWS) == 0
    z_xi = precision.held_out(z, sampled)
    z_xi /= precision.spread
    variance = column_dots(z_xi, z_xi) / len(z_xi) * rows / np.maximum(scaling.seen, 1)
    # Θ's error falls as 1/rows, so the whole fit has less of it than a fold.
    whole_fit = np.minimum(variance, 1 + (variance - 1) * (1 - 1 / len(folds_of(rows))))
    z_xi *= np.sqrt(ratio(whole_fit, variance))
    variance, varying = whole_fit, scaling.deviation > 0
    inflation = float(np.sqrt(max(quantile(variance[varying]), 1))) if varying.any() else 1.0

    z_raw, trust = z if sampled.all() else z[sampled], scaling.trust.astype(np.float32)
    z_xi_scale = np.float32(inflation if method.scale_out_of_sample else 1)
    logs, loud = np.empty(z_raw.shape, np.float32), np.empty(len(z_raw), np.float32)

    def score(block: slice) -> None:
        raw, xi = z_raw[block].astype(np.float32), z_xi[block].astype(np.float32) / z_xi_scale
        logs[block], loud[block] = log_scores(raw, xi, method.raw_weight, trust), loudness(raw * trust)

    by_blocks(score, z_raw)
    quiet = float(quantile(loud, 0.95) + np.log(2))
    return Calibration(
        logs, *margins(scaling, rows), z_xi, inflation, np.sqrt(np.maximum(variance, 1)), quiet
    )
