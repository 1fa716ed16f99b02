"""Each metric's score for a range of rows, before the gate τ."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, ratio, running_total
from rca_tui.method.algorithm1 import gate
from rca_tui.method.explain import expected_values, explained_in_order
from rca_tui.method.model import Model
from rca_tui.method.noise import leaked_variance
from rca_tui.method.roles import MOVED
from rca_tui.method.threads import threads_for

CLEARLY_MOVED = 100.0  # z_raw²; louder victims must not pull the suggested τ above a quiet cause
LEAST_MOVED = 4.0  # z_raw²; under two deviations nothing has moved
SAFE_TAU = MOVED**2  # it hides no metric that has moved; only many marks justify a higher one


class RowScores(NamedTuple):
    """Every row's scores, (n × p), for the methods that take each metric's best row."""

    score: Array
    z_raw: Array
    z_xi: Array
    values: Array
    distances: Array  # xᵀΘx, (n)


@dataclass(frozen=True, eq=False)
class Scores:
    """What a range of rows says about each of a model's p metrics. Arrays are (p)."""

    model: Model
    start: int
    stop: int  # the rows [start, stop) were judged
    score: Array
    z_raw: Array
    z_xi: Array
    z_xi_error: Array  # its standard error
    z_rows: Array  # the raw Z of the rows that were judged, (n × p)
    now: Array  # the value that the scores describe
    mean_xi: Array  # the z_xi of that value, from which the expected value follows
    e_values: Array
    mean_log: Array  # of 1 + each row's score
    limit: Array  # the mean_log over which a metric is anomalous
    by_row: RowScores | None = None
    best_row: Array | None = None
    held: Array | None = None  # True for the metrics that hold a level which the baseline never did
    # The figure and the limit of another rule that found a fault.
    overruled: tuple[float, float] | None = None

    def at_tau(self, tau: float) -> "Scores":
        """Return the scores of each metric's best row among those that pass. Means do not depend on τ."""
        if self.by_row is None:
            return self
        passes = gate(self.by_row.z_raw, tau)
        eligible = passes | ~passes.any(axis=0)
        rows = np.where(eligible, self.by_row.score, -1).argmax(axis=0)
        *cells, distances = self.by_row
        score, z_raw, z_xi, now = (part[rows, np.arange(len(rows))] for part in cells)
        error = np.sqrt(1 + leaked_variance(self.model, distances[rows], z_xi))
        return replace(
            self, score=score, z_raw=z_raw, z_xi=z_xi, z_xi_error=error, now=now, mean_xi=z_xi, best_row=rows
        )

    def gated_score(self, tau: float) -> Array:
        """Return each metric's score, or 0 where the gate stops it."""
        scores = self.at_tau(tau)
        return np.where(gate(scores.z_raw, tau), scores.score, 0.0)

    @cached_property
    def deciding(self) -> int:
        """The column that is furthest over its limit, or nearest to it."""
        return int(np.argmax(self.mean_log - self.limit))

    @property
    def anomaly_score(self) -> float:
        return self.overruled[0] if self.overruled else float(np.expm1(self.mean_log[self.deciding]))

    @property
    def threshold(self) -> float:
        return self.overruled[1] if self.overruled else float(np.expm1(self.limit[self.deciding]))

    @property
    def anomalous(self) -> bool:
        return self.anomaly_score > self.threshold

    @cached_property
    def judged_now(self) -> Array:
        """The values from which ξ follows: `now`, with any large improvement capped."""
        scaling = self.model.scaling
        z = scaling.standardise(self.now)
        capped = self.model.without_improvements(z)
        return np.where(capped == z, self.now, scaling.mean + capped * scaling.scale)

    @cached_property
    def expected(self) -> Array:
        """What each metric should read, given all the others."""
        return expected_values(self.model, self.judged_now, self.mean_xi, np.arange(len(self.now)))

    @cached_property
    def explained(self) -> Array:
        """The share of each metric's move that all the others account for."""
        mean = self.model.scaling.mean
        return ratio(self.expected - mean, self.now - mean)

    @lru_cache(maxsize=2)  # noqa: B019  a step of τ seldom changes the order
    def explained_in_order(self, columns: tuple[int, ...]) -> Array:
        """Return the share of each column's move that others account for, without later columns."""
        with threads_for(*self.model.z.shape):
            return explained_in_order(self.model, self.judged_now, np.array(columns))


def one_sided_mean(total: Array, total_size: Array, rows: Array) -> Array:
    """Return the mean of z on the side of zero that it is mostly on, from Σz and Σ|z|.

    A steady shift keeps its full size, noise is halved, and an oscillation does not cancel.
    """
    return ratio(total + np.copysign(total_size, total), 2 * rows)


def score_rows(model: Model, values: Array, z_raw: Array, z_xi: Array, distances: Array) -> RowScores:
    """Score each cell of (n × p) rows by Algorithm 1, the Z-score or BARO."""
    if model.method.summary == "paper":
        score = z_xi**2
    elif model.method.summary == "zscore":
        score = z_raw**2
    else:
        score = np.where(np.isnan(values), 0.0, baro(z_raw, *model.median_and_range))
    return RowScores(score, z_raw, z_xi, values, distances)


def baro(z_raw: Array, median: Array, quartile_range: Array) -> Array:
    """Return the rise above the median in interquartile ranges, (n × p), as in Pham et al. (2024).

    A metric whose range is 0 scores 0; any other choice would depend on its unit.
    """
    rise: Array = np.maximum(ratio(z_raw - median, quartile_range), 0)
    return rise


def suggest_tau(squares: Array) -> float | None:
    """Return the τ that splits log z_raw² into the two tightest clusters (Otsu, 1979), if there are two."""
    logs = np.sort(np.log1p(np.minimum(squares, CLEARLY_MOVED)))
    if len(logs) < 2:
        return None
    totals, cuts = running_total(logs), np.arange(1, len(logs))
    distance = (totals[-1] - totals[cuts]) / (len(logs) - cuts) - totals[cuts] / cuts
    cut = int(np.argmax(distance**2 * cuts * (len(logs) - cuts)))
    if np.expm1(logs[cut + 1]) < LEAST_MOVED or distance[cut] < 1:
        return None
    return min(float(f"{np.expm1((logs[cut] + logs[cut + 1]) / 2):.2g}"), SAFE_TAU)
