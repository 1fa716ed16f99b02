"""What is usual for each metric, and how far a value is from it."""

from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array, by_blocks, column_dots, ratio
from rca_tui.method.algorithm1 import standardise
from rca_tui.method.presets import Method

NO_FAMILY = -1  # the family of a metric whose kind is unknown
LEAST_FAMILY = 3  # a median of fewer is just another metric's scale
CEILINGS = (1.0, 100.0)  # of a share, and of a percentage
NEAR_CEILING = 0.95  # a share above this is read by what it lacks: 99.9% available is 0.1% down
LEAST_LACK = 0.001  # of the ceiling; three nines, for a share that was always whole
STEADY_SYSTEM = 0.3  # of the typical relative spread; such a floor widens a typical metric by only 4%
PLAIN_NOISE = 0.4  # a bound on autocorrelation; under it, most of each row is a fresh draw


@dataclass(frozen=True)
class Scaling:
    """The mean and scale of healthy rows. Each array has one value per metric."""

    mean: Array
    deviation: Array
    scale: Array  # the deviation with its floors; 0 for a metric with no scale at all
    seen: Array  # baseline rows with a value
    trust: Array  # in (0, 1]: discounts the score of a metric that the baseline saw little of
    autocorrelation: Array  # between one row and the next
    families: Array
    constant_score: Array  # the Z-score for leaving a constant; 0 for metrics that have a scale

    def take(self, columns: Array) -> "Scaling":
        """Return the scaling of these columns alone."""
        return Scaling(**{name: per_metric[columns] for name, per_metric in vars(self).items()})

    def standardise(self, values: Array) -> Array:
        """Return the raw Z-scores of one row (p) or of many (n × p)."""
        rows = np.atleast_2d(values)
        z = np.empty(rows.shape)
        by_blocks(lambda block: standardise(rows[block], self.mean, self.scale, out=z[block]), rows)
        return z.reshape(values.shape)


def fit_scaling(values: Array, method: Method, families: Array | None = None) -> Scaling:
    """Fit each metric's mean and scale on healthy rows (m × p).

    `families` (p) has the same number for the same metric in different services, or NO_FAMILY.
    """
    rows, metrics = values.shape
    gaps = np.isnan(values)
    if gaps.any():
        seen, total = rows - gaps.sum(axis=0), np.sum(values, axis=0, where=~gaps)
    else:
        seen, total = np.full(metrics, rows), values.sum(axis=0)
    mean = ratio(total, seen)
    highest, lowest = np.fmax.reduce(values, axis=0), np.fmin.reduce(values, axis=0)
    # Differences in the last digits of a float are rounding, not variation.
    constant = ~(highest - lowest > 1e-13 * np.abs(mean))
    mean = np.where(constant & (seen > 0), highest, mean)
    sum_of_squares = np.where(constant, 0.0, _lagged_products(values, mean, 0))
    deviation = np.sqrt(ratio(sum_of_squares, seen))
    autocorrelation = ratio(_lagged_products(values, mean, 1), sum_of_squares)

    families = np.full(metrics, NO_FAMILY) if families is None else families
    floor = _own_floor(_level(mean, highest), deviation, families != NO_FAMILY, method.floor)
    floor[_is_plain_noise(values, autocorrelation, seen) & ~constant] = 0.0
    own_scale = np.hypot(deviation, floor)
    scale = np.hypot(
        own_scale, method.family_floor * _family_medians(own_scale, np.where(seen > 0, families, NO_FAMILY))
    )

    trust = np.ones(metrics)
    if method.doubt_gaps:
        trust = np.minimum(np.maximum(seen, 1) / max(1.0, np.median(seen)), 1.0)
    # One blip among m equal values has a Z-score of √m. A blip never seen before gets twice that.
    constant_score = np.where((scale == 0) & method.keep_constants, 2 * np.sqrt(seen), 0.0)
    return Scaling(mean, deviation, scale, seen, trust, autocorrelation, families, constant_score)


def _level(mean: Array, highest: Array) -> Array:
    """Return each metric's size: its mean, or just under a ceiling its distance to that."""
    level: Array = np.abs(mean)
    for ceiling in CEILINGS:
        pinned = (highest <= ceiling) & (mean > NEAR_CEILING * ceiling)
        level[pinned] = np.maximum(ceiling - mean[pinned], LEAST_LACK * ceiling)
    return level


def _own_floor(level: Array, deviation: Array, known: Array, share: float) -> Array:
    """Return a share of each level. For unknown kinds it follows the system, which may be a steady plant."""
    varying = (deviation > 0) & (level > 0)
    typical = np.median(deviation[varying] / level[varying]) if varying.any() else np.inf
    floor: Array = level * np.where(known, share, min(share, STEADY_SYSTEM * typical))
    return floor


def _is_plain_noise(values: Array, autocorrelation: Array, seen: Array) -> Array:
    """Mark metrics whose rows are surely fresh draws. They have shown their range, and need no floor."""
    repeats = sum(by_blocks(lambda block: (values[1:][block] == values[block]).sum(axis=0), values[1:]))
    persistence = np.maximum(np.abs(autocorrelation), repeats / len(values))
    plain: Array = persistence + 2 / np.sqrt(np.maximum(seen, 1)) < PLAIN_NOISE
    return plain


def _family_medians(scale: Array, families: Array) -> Array:
    """Return the median scale of each metric's family, or 0 if it has none of the least size."""
    order = np.lexsort((scale, families))
    _, family, sizes = np.unique(families, return_inverse=True, return_counts=True)
    starts = np.cumsum(sizes) - sizes
    medians = (scale[order[starts + (sizes - 1) // 2]] + scale[order[starts + sizes // 2]]) / 2
    return np.where((families != NO_FAMILY) & (sizes[family] >= LEAST_FAMILY), medians[family], 0.0)


def _lagged_products(values: Array, mean: Array, lag: int) -> Array:
    """Return Σ (x_t − mean)(x_{t+lag} − mean) for each column, skipping gaps."""

    def centred(rows: Array) -> Array:
        away: Array = rows - mean
        away[np.isnan(away)] = 0.0
        return away

    def products(block: slice) -> Array:
        later = centred(values[lag:][block])
        return column_dots(later, centred(values[block]) if lag else later)

    return sum(by_blocks(products, values[lag:]), np.zeros(len(mean)))
