"""Which hours of the week are days off, where healthy rows show any. No day is assumed to be one."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.clock import COVERED, Clock

DAYS = 7
# The share of a metric's variance from day to day that days off must explain. One week needs a higher share.
EXPLAINED_TWICE, EXPLAINED_ONCE = 0.6, 0.85
NEARBY = 7200.0  # seconds; the hours around a slot help to choose its days off
_CHOICES = np.array(
    [[day in off for day in range(DAYS)] for size in (1, 2, 3) for off in combinations(range(DAYS), size)]
)


@dataclass(frozen=True, eq=False)
class Week:
    """The slots of the week that are off, and the metrics that differ in them.

    Each time of day has its own days off, since a weekend need not begin at midnight on this clock.
    """

    off: Array  # days × slots of a day
    metrics: Array  # True for those that differ
    has_repeated: bool  # whether it was seen twice. A single week may show chance

    def is_off(self, slots: Array) -> Array:
        """Mark the slots since the epoch that are off."""
        off: Array = self.off.ravel()[slots % self.off.size]
        return off


def fit_week(levels: Array, slots: Array, clock: Clock) -> Week | None:
    """Fit the week on the level of each metric (k × p) in some slots since the epoch, if it shows one."""
    per_day, size = clock.per_day, DAYS * clock.per_day
    visits = np.bincount(slots % size, minlength=size)
    if (visits > 0).mean() < COVERED:
        return None
    has_repeated, seen = bool((visits > 1).mean() >= COVERED), ~np.isnan(levels)
    counts, sums = np.zeros((2, size, levels.shape[1]))
    for slot, is_seen, level in zip((slots % size).tolist(), seen, np.where(seen, levels, 0), strict=True):
        counts[slot] += is_seen
        sums[slot] += level
    counts, sums = counts.reshape(DAYS, per_day, -1), sums.reshape(DAYS, per_day, -1)
    total = counts.sum(axis=0)
    means = ratio(sums.sum(axis=0), total)
    variance = np.nansum((levels - means[slots % per_day]) ** 2, axis=0)
    distance = sums - counts * means

    def explained(off: Array) -> Array:
        """Return the share of each metric's variance that these days off explain in each slot of the day."""
        days_off = np.broadcast_to(off, (DAYS, per_day)).T[:, None].astype(float)
        inside, excess = ((days_off @ each.swapaxes(0, 1))[:, 0] for each in (counts, distance))
        return ratio(excess**2 * total, inside * (total - inside) * variance)

    choices = _CHOICES if has_repeated else _CHOICES[DAYS:]  # a single unusual day is not a weekly pattern
    shares = [explained(days[:, None]) for days in choices]
    weights = np.max([share.sum(axis=0) for share in shares], axis=0) ** 4  # metrics with a week decide
    gains, reach = np.array([share @ weights for share in shares]), clock.slots_in(NEARBY)
    around = sum(np.roll(gains, shift, axis=1) * 0.5 ** abs(shift) for shift in range(-reach, reach + 1))
    off = choices[np.argmax(around, axis=0)].T
    metrics = explained(off).sum(axis=0) > (EXPLAINED_TWICE if has_repeated else EXPLAINED_ONCE)
    return Week(off, metrics, has_repeated) if metrics.any() else None
