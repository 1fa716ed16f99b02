"""Where a run of rows turns from healthy to faulty."""

import numpy as np

from rca_tui.arrays import Array, by_blocks, running_total
from rca_tui.method.presets import ROBUST
from rca_tui.method.scaling import Scaling, fit_scaling

RISE = np.log(3)  # an onset at least triples the loudest Z-score
FAULTY = 8.0  # standard deviations; healthy metrics spike this far, but do not stay there
FAULTY_AMONG_FEW = 100.0  # a few rows understate every deviation
SHORTEST_EPISODE = 3  # rows; fewer are a spike
SHORTEST_STRETCH = 10  # rows; a fault or a lull in the middle of a file, where chance has many places to pick
SHORTEST_BASELINE = 5  # rows; fewer give no usable deviation
# These three only bound the work on long files.
_COARSE_POINTS = 512
_STRETCH_POINTS = 8192
_REFERENCE_ROWS = 10_000


def loudness(z: Array) -> Array:
    """Return the log of each row's largest |z|, and at least 0: (n × p) → (n)."""
    largest: Array = np.log(np.maximum(np.maximum(z.max(axis=1), -z.min(axis=1)), 1))
    return largest


def best_step(totals: Array, first: int, last: int, sign: int = 1) -> tuple[int, float, float]:
    """Return the row in first..last at which a series best steps up, and its mean before and after.

    `totals` is the series' running total, and a sign of −1 looks for a step down. A coarse search and
    then a fine one keep the cost independent of the length.
    """
    rows, stride = len(totals) - 1, 1 + (last - first) // _COARSE_POINTS
    cuts = np.append(np.arange(first, last, stride), last)
    before, after = (totals[cuts] - totals[0]) / cuts, (totals[-1] - totals[cuts]) / (rows - cuts)
    best = int(np.argmax(sign * (after - before) * np.sqrt(cuts * (rows - cuts))))
    cut = int(cuts[best])
    if stride > 1:
        return best_step(totals, max(first, cut - stride), min(last, cut + stride), sign)
    return cut, float(before[best]), float(after[best])


def find_episode(totals: Array, quiet: float) -> tuple[int, int]:
    """Return the rows [start, stop) to judge, from the running total of loudness and its healthy top."""
    rows = len(totals) - 1
    start, stop = 0, rows
    if rows < 2 * SHORTEST_EPISODE:
        return start, stop
    cut, before, after = best_step(totals, 1, rows - SHORTEST_EPISODE)
    # A short late burst must not displace a fault that was there all along.
    if after - before > RISE and (before < quiet or rows - cut > rows / 10 + SHORTEST_EPISODE):
        start = cut
    if rows - start >= 2 * SHORTEST_EPISODE:
        cut, before, after = best_step(totals[start:], SHORTEST_EPISODE, rows - start - SHORTEST_EPISODE, -1)
        if before - after > RISE and after < quiet < before:
            stop = start + cut
    if not start and 2 * SHORTEST_EPISODE <= stop < rows:
        cut, before, after = best_step(totals[: stop + 1], 1, stop - SHORTEST_EPISODE)
        if after - before > RISE and before < quiet:
            start = cut
    if (start, stop) == (0, rows) and rows >= 6 * SHORTEST_STRETCH and totals[-1] / rows < quiet + RISE:
        # A fault in the middle of a long file is no step either way.
        first, last = _best_stretch(totals, quiet)
        if last - first >= SHORTEST_STRETCH and _mean(totals, first, last) > quiet + RISE / 2:
            start, stop = first, last
    return _latest_episode(totals, start, quiet) or (start, stop)


def _latest_episode(totals: Array, start: int, quiet: float) -> tuple[int, int] | None:
    """Return the rows of a fault that is on now after a lull. It matters more than an earlier one."""
    rows = len(totals) - 1
    if rows - start < 2 * SHORTEST_STRETCH or _mean(totals, rows - SHORTEST_EPISODE, rows) < quiet + RISE:
        return None
    first, last = (start + row for row in _best_stretch(-totals[start:], -quiet))
    if last - first < SHORTEST_STRETCH or rows - last < SHORTEST_STRETCH / 2:
        return None
    if _mean(totals, last, rows) < quiet + RISE:
        return _latest_episode(totals, last, quiet) if first == start else None
    return _latest_episode(totals, last, quiet) or (last, rows)


def _best_stretch(totals: Array, level: float) -> tuple[int, int]:
    """Return the rows over which a series exceeds a level by the most in sum, on a bounded grid."""
    edges = np.arange(len(totals) - 1, -1, -(1 + len(totals) // _STRETCH_POINTS))[::-1]
    excess = totals[edges] - level * edges
    last = int(np.argmax(excess - np.minimum.accumulate(excess)))
    return int(edges[np.argmin(excess[: last + 1])]), int(edges[last])


def _mean(totals: Array, start: int, stop: int) -> float:
    return float(totals[stop] - totals[start]) / (stop - start)


def healthy_length(values: Array, families: Array | None = None) -> int:
    """Return how many baseline rows come before a tail that is already faulty."""
    rows = len(values)
    if rows < 12:
        return rows
    trusted = int(0.6 * rows)
    scaling = _reference(values[:trusted], families)
    # Only the mean loudness of the trusted rows matters, and a sample of them gives that.
    sample = _total_loudness(values[: trusted : 1 + trusted // _REFERENCE_ROWS], scaling)
    head = np.linspace(0, sample[-1] / (len(sample) - 1) * trusted, trusted + 1)
    totals = np.append(head, head[-1] + _total_loudness(values[trusted:], scaling)[1:])
    cut, before, after = best_step(totals, trusted, rows - 1)
    if after - before <= RISE:
        return rows
    # A fault holds one metric off to the end. Bursts that move from metric to metric are normal life.
    off = np.abs(_z_scores(values[cut:], scaling)) > (FAULTY if rows >= 30 else FAULTY_AMONG_FEW)
    return cut if ((off.mean(axis=0) > 0.75) & off[-3:].any(axis=0)).any() else rows


def find_split(values: Array) -> tuple[int, bool]:
    """Return the first faulty row of a table that starts healthy, and whether the change there is clear."""
    rows = len(values)
    cut = first = min(rows - 1, max(2 * SHORTEST_BASELINE, rows // 10))
    before = after = 0.0
    for _ in range(4):  # each pass judges against the longer baseline that the last one found
        reference = cut
        totals = _total_loudness(values, _reference(values[:reference]))
        cut, before, after = best_step(totals, first, rows - 1)
        if cut == reference:
            break
    return cut, bool(after - before > np.log(2))


def later_onsets(values: Array, first: int) -> list[int]:
    """Return the first rows of the faults that follow the one at `first` after a lull, the latest first."""
    totals, onsets = _total_loudness(values, _reference(values[:first])), list[int]()
    quiet = float(np.quantile(np.diff(totals[: first + 1]), 0.9)) + RISE / 3
    is_loud = np.diff(totals) > quiet
    edges = np.flatnonzero(np.diff(is_loud, prepend=False, append=False)).reshape(-1, 2)
    last_loud = first
    for start, stop in edges[
        (edges[:, 1] - edges[:, 0] >= SHORTEST_EPISODE) & (edges[:, 1] > first)
    ].tolist():
        if start - last_loud >= SHORTEST_STRETCH / 2 and _mean(totals, last_loud, start) < quiet:
            onsets.append(start)
        last_loud = stop
    return onsets[::-1]


def _reference(healthy: Array, families: Array | None = None) -> Scaling:
    return fit_scaling(healthy[:: 1 + len(healthy) // _REFERENCE_ROWS], ROBUST, families)


def _total_loudness(values: Array, scaling: Scaling) -> Array:
    parts = by_blocks(lambda block: loudness(_z_scores(values[block], scaling)), values)
    return running_total(np.concatenate(parts))


def _z_scores(values: Array, scaling: Scaling) -> Array:
    z = scaling.standardise(values)
    constant = np.flatnonzero(scaling.constant_score)
    # Idle metrics wake up in healthy systems too, so leaving a constant counts for little here.
    z[:, constant] = np.where(np.abs(values[:, constant] - scaling.mean[constant]) > 0, 7.0, 0.0)
    return z
