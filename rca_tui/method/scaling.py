"""What is usual for each metric, and how far a value is from it."""

from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array, by_blocks, column_dots, quantile, ratio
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
    seen, total, highest, lowest = _summary(values)
    mean = ratio(total, seen)
    # Differences in the last digits of a float are rounding, not variation.
    constant = ~(highest - lowest > 1e-13 * np.abs(mean))
    mean = np.where(constant & (seen > 0), highest, mean)
    squares, lagged_products, repeats = _second_moments(values, mean)
    sum_of_squares = np.where(constant, 0.0, squares)
    deviation = np.sqrt(ratio(sum_of_squares, seen))
    autocorrelation = ratio(lagged_products, sum_of_squares)

    families = np.full(metrics, NO_FAMILY) if families is None else families
    floor = _own_floor(_level(mean, highest), deviation, families != NO_FAMILY, method.floor)
    floor[_is_plain_noise(repeats / rows, autocorrelation, seen) & ~constant] = 0.0
    own_scale = np.hypot(deviation, floor)
    scale = np.hypot(
        own_scale, method.family_floor * _family_medians(own_scale, np.where(seen > 0, families, NO_FAMILY))
    )

    trust = np.ones(metrics)
    if method.doubt_gaps:
        trust = np.minimum(np.maximum(seen, 1) / max(1.0, quantile(seen)), 1.0)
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
    typical = quantile(deviation[varying] / level[varying]) if varying.any() else np.inf
    floor: Array = level * np.where(known, share, min(share, STEADY_SYSTEM * typical))
    return floor


def _is_plain_noise(repeated_share: Array, autocorrelation: Array, seen: Array) -> Array:
    """Mark metrics whose rows are surely fresh draws. They have shown their range, and need no floor."""
    persistence = np.maximum(np.abs(autocorrelation), repeated_share)
    plain: Array = persistence + 2 / np.sqrt(np.maximum(seen, 1)) < PLAIN_NOISE
    return plain


def _family_medians(scale: Array, families: Array) -> Array:
    """Return the median scale of each metric's family, or 0 if it has none of the least size."""
    order = np.lexsort((scale, families))
    _, family, sizes = np.unique(families, return_inverse=True, return_counts=True)
    starts = np.cumsum(sizes) - sizes
    medians = (scale[order[starts + (sizes - 1) // 2]] + scale[order[starts + sizes // 2]]) / 2
    return np.where((families != NO_FAMILY) & (sizes[family] >= LEAST_FAMILY), medians[family], 0.0)


def _summary(values: Array) -> tuple[Array, Array, Array, Array]:
    """Return each column's number of values, their sum, and the highest and the lowest, skipping gaps."""

    def of_block(block: slice) -> tuple[Array, ...]:
        rows = values[block]
        seen, total = np.full(rows.shape[1], len(rows)), rows.sum(axis=0)
        if np.isnan(total).any():
            known = ~np.isnan(rows)
            seen, total = known.sum(axis=0), np.sum(rows, axis=0, where=known)
        return seen, total, np.fmax.reduce(rows), np.fmin.reduce(rows)

    seen, total, highest, lowest = zip(*by_blocks(of_block, values), strict=True)
    return np.sum(seen, axis=0), np.sum(total, axis=0), np.fmax.reduce(highest), np.fmin.reduce(lowest)


def _second_moments(values: Array, mean: Array) -> Array:
    """Return Σ (x_t − mean)², Σ (x_t − mean)(x_{t+1} − mean) and the count of x_t = x_{t+1}, (3 × p)."""

    def of_block(block: slice) -> tuple[Array, ...]:
        rows = values[block.start : block.stop + 1]
        distance = rows - mean
        distance[np.isnan(distance)] = 0.0
        own = distance[: block.stop - block.start]
        return (
            column_dots(own, own),
            column_dots(distance[1:], distance[:-1]),
            (rows[1:] == rows[:-1]).sum(axis=0),
        )

    moments: Array = np.sum(by_blocks(of_block, values), axis=0)
    return moments
