"""Which changes in logs and traces are faults, and which are routine.

A service is judged as a whole: by its errors, its volume and its times, and by whether a line that stopped
was replaced. A change must also go well beyond anything that a stretch of the baseline shows.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, column_quantiles, ratio
from rca_tui.method.rate_model import RateModel

# The least change that alarms, as a multiple of what the load predicts.
FALLEN, RISEN, SLOWER, FLOOD = 0.1, 3.0, 2.0, 5.0
REPLACED = 0.3  # of the lines that a service has lost; others that add this share took their place
ERROR_ROWS = 3  # that errors must fill, and a third as many as their fewest; a restart fills one or two
FLOOD_ROWS = 45  # a shorter flood is a batch
LEAST_DELAY = 0.01  # seconds; a smaller rise in a time is no alarm
SLOW_SHARE, SLOW_ROWS = 0.7, 5  # of a time's rows; fewer slow ones are a few slow requests
# A minority of rows will do if they are far slower than nearly all healthy ones: so many times, plus seconds.
FAR_SHARE, FAR_QUANTILE, FAR_SLOWER, FAR_DELAY = 0.1, 0.99, 3.0, 0.05
BEYOND_ROUTINE = 1.5  # times the baseline's own highest alarm, which is about twice as many events
_BLOCK = 5  # rows; the baseline's stretches are made of these
_CELLS = 2**19  # that are judged at a time


class Sums(NamedTuple):
    """Sums over the rows of k stretches, (k × p). For single rows, they are those rows' terms."""

    seen: Array
    total: Array
    active: Array  # rows with an event, or in which a time is slow
    far: Array  # rows in which a time is far slower
    covered: Array  # rows in which no line means that there was none


class _Counts(NamedTuple):
    """How many events k stretches have, (k × p)."""

    counts: Array
    least: Array  # the load predicts between these two
    most: Array
    lost: Array  # by the common lines of the same service and level that have clearly fallen
    is_replaced: Array  # whether others have made up for those


class RateAlarms:
    """Judges stretches of rows by one model."""

    def __init__(self, model: RateModel) -> None:
        self._model, traits = model, model.traits
        self._order = np.argsort(traits.group, kind="stable")
        groups, self._group = np.unique(traits.group, return_inverse=True)
        self._firsts = np.searchsorted(traits.group[self._order], groups)
        self._is_error = (model.bad_direction > 0) & (model.event > 0)
        self._is_traffic = model.is_ordinary & np.isfinite(traits.least)
        self._busiest = self._by_group(np.nan_to_num(model.values)).max(axis=0)
        times = np.flatnonzero((model.event == 0) & (model.scaling.seen >= SLOW_ROWS))
        self._far = np.full(len(model.event), np.inf)
        (slowest,) = column_quantiles(model.values[:, times], (FAR_QUANTILE,))
        self._far[times] = FAR_SLOWER * slowest + FAR_DELAY

    def terms(self, values: Array, covered: Array) -> Sums:
        """Return what each row (n × p) adds to the sums."""
        model, seen = self._model, ~np.isnan(values)
        slow = np.maximum(SLOWER * model.scaling.mean, model.scaling.mean + LEAST_DELAY)
        active = values > np.where(model.event > 0, 0, np.where(model.traits.is_tail, np.inf, slow))
        return Sums(seen, np.nan_to_num(values), active, values > self._far, seen & covered)

    def significance(self, sums: Sums, load: Array, rows: Array) -> Array:
        """Return how unlikely each fault is, as a Z-score that is negative for a fall, and 0 for no fault.

        `load` is (k × 1), and `rows` (k) has the length of each stretch.
        """
        found, (lengths, rises, falls) = self._large_changes(sums, load), self._routine
        longer = np.searchsorted(lengths, rows).clip(max=len(lengths) - 1)
        routine = np.where(found > 0, rises[longer], falls[longer])
        routine *= np.sqrt(np.maximum(rows / lengths[-1], 1))[:, None]
        return np.where(np.abs(found) > BEYOND_ROUTINE * routine, found, 0.0)

    @cached_property
    def _routine(self) -> tuple[Array, Array, Array]:
        """Some lengths, and the largest rise and fall (lengths × p) in the baseline's stretches near each."""
        model, edges = self._model, np.arange(0, len(self._model.values), _BLOCK)
        has_lines = self._by_group(np.nan_to_num(model.values)) > 0
        covered = np.maximum.accumulate(has_lines) & np.maximum.accumulate(has_lines[::-1])[::-1]
        totals = [
            np.pad(np.cumsum(np.add.reduceat(term, edges, dtype=float), axis=0), ((1, 0), (0, 0)))
            for term in self.terms(model.values, covered)
        ]
        lengths = 2 ** np.arange(1, max(len(edges).bit_length(), 2))
        extremes = np.zeros((2, len(lengths) + 1, len(model.event)))
        for place, length in enumerate(lengths.tolist(), 1):
            starts = np.arange(0, len(edges), max(length // 4, 1)).clip(max=max(len(edges) - length, 0))
            for some in np.array_split(starts, 1 + len(starts) * len(model.event) // _CELLS):
                sums = Sums(*(each[np.minimum(some + length, len(edges))] - each[some] for each in totals))
                found = self._large_changes(
                    sums, model.load(ratio(sums.total, sums.seen), sums.seen > 0), is_healthy=True
                )
                extremes[:, place] = np.maximum(extremes[:, place], [found.max(axis=0), -found.min(axis=0)])
        rises, falls = np.maximum(extremes[:, 1:], extremes[:, :-1])
        is_rare = self._is_error & ~model.is_common
        return lengths * _BLOCK, np.where(is_rare, self._by_group(rises * is_rare, np.maximum), rises), falls

    def is_routine(self, sums: Sums, load: Array) -> Array:
        """Mark the debug lines, and the ordinary ones of a service whose lines have replaced each other."""
        change = self._change(sums, load)
        is_swap = change.is_replaced & (REPLACED * (change.counts - change.most) <= change.lost)
        return np.asarray(self._model.is_ordinary & (~self._is_traffic | is_swap))

    def _change(self, sums: Sums, load: Array) -> _Counts:
        model = self._model
        counts, usual = ratio(sums.total, model.event), ratio(model.scaling.mean, model.event)
        low, high = (
            usual * np.where(model.traits.follows_load, end(load, 1), 1) for end in (np.minimum, np.maximum)
        )
        least, most = low * sums.covered, high * sums.seen
        has_fallen = counts < np.maximum(least / 2, 0.8 * least - 2 * np.sqrt(least))
        # A warning that has stopped altogether may have run by the clock, whatever the load.
        due = np.where(self._is_error & (counts == 0) & (least >= ERROR_ROWS), most, least)
        lost = self._by_group(np.where(model.is_common & has_fallen, due - counts, 0))
        gained = self._by_group(np.where(counts > 2 * most, counts - most - 3 * np.sqrt(most), 0).clip(0))
        return _Counts(counts, least, most, lost, (lost > 0) & (gained >= REPLACED * lost))

    def _large_changes(self, sums: Sums, load: Array, is_healthy: bool = False) -> Array:
        """Return their signed significance. In healthy rows it counts even if it falls short of an alarm."""
        change, model = self._change(sums, load), self._model
        has_stopped = change.counts <= (0.5 if is_healthy else FALLEN) * change.least
        falls = self._is_traffic & model.is_common & has_stopped & ~change.is_replaced
        rises = self._errors(sums, change, is_healthy) + self._floods(sums, change.counts, change.most)
        changes: Array = (
            rises + self._delays(sums) - np.where(falls, _poisson_z(change.counts, change.least), 0)
        )
        return changes

    def _errors(self, sums: Sums, change: _Counts, is_healthy: bool) -> Array:
        """Judge a common error alone, and a service's rare ones together, less any that they replaced."""
        model, is_rare = self._model, self._is_error & ~self._model.is_common
        is_part = ~is_rare | (4 * change.counts >= self._by_group(change.counts * is_rare, np.maximum))
        counts, due, active = (
            np.where(is_rare, self._by_group(each * is_rare), each)
            for each in (change.counts, change.most, sums.active)
        )
        least, due = model.traits.least, due + ratio(sums.seen, model.scaling.seen)  # as if one more was seen
        replaced = np.where(is_rare, change.lost, 0)
        has_risen = counts > RISEN * due + BEYOND_ROUTINE * replaced
        has_risen &= is_healthy | (counts >= least) & (active >= np.maximum(ERROR_ROWS, least / 3))
        return np.where(self._is_error & has_risen & is_part, _poisson_z(counts, due + replaced), 0)

    def _floods(self, sums: Sums, counts: Array, due: Array) -> Array:
        """Judge the ordinary lines with which a service writes far more than it ever has."""
        volume, rate = self._by_group(counts), self._by_group(ratio(sums.total, sums.seen))
        is_flooded = (volume > FLOOD * self._by_group(due)) & (rate > 2 * self._busiest) & (self._busiest > 0)
        floods = self._is_traffic & is_flooded & (4 * (counts - due) > volume) & (sums.active >= FLOOD_ROWS)
        return np.where(floods, _poisson_z(counts, due + ratio(sums.seen, self._model.scaling.seen)), 0)

    def _delays(self, sums: Sums) -> Array:
        """Judge the times by their slow rows. Their size is left to the scores, so this is only a bound."""
        is_slower = sums.active >= np.maximum(SLOW_SHARE * sums.seen, SLOW_ROWS)
        is_far = sums.far >= np.maximum(FAR_SHARE * sums.seen, SLOW_ROWS)
        scaling = self._model.scaling
        z = ratio(sums.total - scaling.mean * sums.seen, scaling.scale * np.sqrt(sums.seen))
        return np.where((self._model.event == 0) & (is_slower | is_far), z.clip(0), 0)

    def _by_group(self, values: Array, combine: np.ufunc = np.add) -> Array:
        """Return, in each series' place, the sum over its group: (k × p) → (k × p)."""
        combined: Array = combine.reduceat(values[:, self._order], self._firsts, axis=1)[:, self._group]
        return combined


def _poisson_z(seen: Array, expected: Array) -> Array:
    """Return the root of the Poisson deviance: how unlikely a count is, on the scale of a Z-score."""
    logs = np.log(ratio(seen, expected), where=(seen > 0) & (expected > 0), out=np.zeros(seen.shape))
    root: Array = np.sqrt(2 * np.maximum(seen * logs - seen + expected, 0))
    return root
