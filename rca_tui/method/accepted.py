"""A model for accepted rows: they give the new levels, and the old baseline gives the rest."""

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.model import Model
from rca_tui.method.scaling import Scaling, fit_scaling

SHIFTED = 1.0  # standard deviations; a smaller shift of the mean is noise
WIDER = 1.5  # standard deviations; a metric that varies more than this now has changed its shape
CONSTANT_COST = 5.0  # the misfit of leaving a constant, about that of a Z-score of 12


def shifted_rows(model: Model, accepted: Array) -> Array:
    """Return the model's healthy rows, shifted to the levels of the accepted rows, and then those rows.

    `accepted` has the model's columns first and may add new ones.
    """
    old, new = model.scaling, fit_scaling(accepted, model.method)
    known = len(old.mean)
    shift = new.mean[:known] - old.mean
    moved = (new.seen[:known] > 0) & (np.abs(shift) > SHIFTED * old.scale)
    # Old rows say nothing about a metric that is new or varies more now, so its accepted values repeat.
    rows = accepted[np.arange(-len(model.values), 0) % len(accepted)]
    kept = np.flatnonzero(new.deviation[:known] <= WIDER * old.scale)
    rows[:, kept] = (model.values + np.where(moved, shift, 0.0))[:, kept]
    return np.concatenate((rows, accepted))


def misfit(scaling: Scaling, reference: Scaling, values: Array) -> Array:
    """Return each row's negative log-likelihood under a scaling: (n × p) → (n).

    The distribution is Cauchy's, whose heavy tails let a fault decide little.
    """
    comparable = (scaling.scale > 0) & (reference.scale > 0)
    width = np.log(np.where(comparable, ratio(scaling.scale, reference.scale), 1.0))
    cost = np.log1p(scaling.standardise(values) ** 2) + width
    cost += CONSTANT_COST * ((scaling.scale == 0) & (values != scaling.mean))
    total: Array = np.where(np.isnan(values), 0.0, cost).sum(axis=1)
    return total
