"""Everything learnt from a baseline."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.calibration import Calibration, calibrate
from rca_tui.method.cholesky import require_feasible
from rca_tui.method.held import HealthyLevels
from rca_tui.method.onset import healthy_length
from rca_tui.method.precision import Precision, fit_precision
from rca_tui.method.presets import Method
from rca_tui.method.scaling import Scaling, fit_scaling
from rca_tui.method.threads import threads_for

MOST_IMPROVED = 6.0  # raw Z; up to here, a harmless move may be the ordinary effect of less load


@dataclass(frozen=True, eq=False)
class Model:
    """What is fitted on healthy rows: the scaling, Θ and the thresholds."""

    method: Method
    values: Array  # the healthy rows in use, m × p
    z: Array  # the same, standardised
    trimmed: int  # rows cut off the end as already faulty
    scaling: Scaling
    precision: Precision
    tolerance: Array  # by how much each metric may differ from these rows without being anomalous
    bad_direction: Array  # the direction in which each metric hurts users, or 0 if either may

    @cached_property
    def calibration(self) -> Calibration:
        with threads_for(*self.z.shape):
            calibration = calibrate(self.z, self.scaling, self.precision, self.method)
        wider = np.log(np.hypot(1, ratio(self.tolerance, self.scaling.scale)))
        return replace(calibration, margin=calibration.margin + wider)

    @cached_property
    def xi_weight(self) -> Array:
        """The factor that turns each metric's ξ into z_xi."""
        inflation = self.calibration.inflation if self.method.scale_out_of_sample else 1.0
        weight: Array = 1 / (self.precision.spread * inflation)
        return weight

    @cached_property
    def median_and_range(self) -> tuple[Array, Array]:
        """The median and the interquartile range of z, with which BARO is defined."""
        z = np.where(np.isnan(self.values) & (self.scaling.seen > 0), np.nan, self.z)
        low, high = np.nanpercentile(z, (25, 75), axis=0)
        median, spread = np.nanmedian(z, axis=0), high - low
        # BARO's scaler puts one deviation in place of a range of 0. We do so only if most values differ.
        varied = 2 * (z == median).sum(axis=0) < self.scaling.seen
        spread[(spread < 10 * np.finfo(float).eps) & varied] = 1.0
        return median, np.where(spread < 1e-9, 0.0, spread)

    @cached_property
    def healthy_levels(self) -> HealthyLevels:
        return HealthyLevels(self.values, self.tolerance)

    def without_improvements(self, z: Array) -> Array:
        """Cap the Z-scores of moves in the harmless direction. A large one would leak into every ξ."""
        return (
            np.where(z * self.bad_direction < -MOST_IMPROVED, -MOST_IMPROVED * self.bad_direction, z)
            if self.bad_direction.any()
            else z
        )

    def take(self, columns: Array) -> "Model":
        """Return the model of these metrics alone. `columns` ascends."""
        if len(columns) == self.z.shape[1]:
            return self
        with threads_for(*self.z.shape):
            precision = self.precision.take(columns)
        return replace(
            self,
            values=self.values.take(columns, axis=1),
            z=self.z.take(columns, axis=1),
            scaling=self.scaling.take(columns),
            precision=precision,
            tolerance=self.tolerance[columns],
            bad_direction=self.bad_direction[columns],
        )


def fit_model(values: Array, method: Method, estimator: str = "auto", families: Array | None = None) -> Model:
    """Fit a model on healthy rows (m × p, m ≥ 2), oldest first. `families` is as for `fit_scaling`."""
    healthy = values[: healthy_length(values, families)] if method.trim_tail else values
    scaling = fit_scaling(healthy, method, families)
    z = scaling.standardise(healthy)
    if method.summary == "cholesky":
        require_feasible(z)
    with threads_for(*z.shape):
        precision = fit_precision(z, estimator)
    return Model(
        method, healthy, z, len(values) - len(healthy), scaling, precision, *np.zeros((2, z.shape[1]))
    )
