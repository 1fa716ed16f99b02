"""Finds the metrics that were already abnormal in earlier snapshots, so that a new fault can lead."""

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.scaling import Scaling

OFF = 2.0  # raw Z; a level this far out is rarely chance twice running
ALL_ALONG = 0.8  # of the earlier snapshots; a broken metric also has its good days
OPENING_ROWS = 2  # few, so that even a short snapshot can show a fault beginning
WOBBLE = 0.25  # of an offset; a metric that is far off also varies in proportion


def lasting_level(values: Array, usual: Array) -> Array:
    """Return the level (p) that each metric held from the start of some rows (n × p); NaN for no value.

    That is its mean over the opening rows or over all, whichever is nearer to usual.
    """
    means = []
    for rows in (values[:OPENING_ROWS], values):
        seen = np.count_nonzero(~np.isnan(rows), axis=0)
        means.append(np.where(seen > 0, ratio(np.nansum(rows, axis=0), seen), np.nan))
    opening, whole = means
    return np.where(np.abs(opening - usual) < np.abs(whole - usual), opening, whole)


def old_offsets(earlier: Array, now: Array, scaling: Scaling) -> Array:
    """Return how far each metric has been from its mean all along, (p), in its own unit; otherwise 0.

    `earlier` (k × p) holds the lasting levels of earlier snapshots, oldest first, and `now` this one's.
    """
    distance, seen = earlier - scaling.mean, ~np.isnan(earlier)
    side, least = np.sign(now - scaling.mean), OFF * scaling.scale
    off = distance * side > least
    old = (np.abs(now - scaling.mean) > least) & (
        off.sum(axis=0) >= np.maximum(ALL_ALONG * seen.sum(axis=0), 2)
    )
    # A metric that was usual at first and has been off ever since is a fault that we saw begin.
    usual, has_been_off = seen & ~off, np.logical_or.accumulate(off, axis=0)
    old &= ~usual.any(axis=0) | (usual & has_been_off).any(axis=0)
    offsets = np.zeros(len(now))
    offsets[old] = np.nanmedian(np.where(off, distance, np.nan)[:, old], axis=0)
    return offsets


def without_offsets(values: Array, offsets: Array, scaling: Scaling) -> Array:
    """Return rows (n × p) in which only what goes beyond each old offset is left of a metric's move."""
    old = np.flatnonzero(offsets)
    offset, mean, scale = offsets[old], scaling.mean[old], scaling.scale[old]
    distance = values[:, old] - mean
    beyond = distance - np.clip(distance, np.minimum(offset, 0), np.maximum(offset, 0))
    news = values.copy()
    news[:, old] = mean + beyond * scale / np.hypot(scale, WOBBLE * offset)
    return news
