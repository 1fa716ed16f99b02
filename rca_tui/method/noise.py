"""The standard error of ξ Z. Θ is an estimate, so a huge fault leaks into every ξ.

ξ_j is the residual of a regression of metric j on the others, fitted on m rows. Its error grows as that of
any prediction does, with the others' squared Mahalanobis distance xᵀΘx − ξ_j²/Θ_jj over m.
"""

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.model import Model

NOISE = 3.0  # standard errors; a ξ Z within them proves nothing
WIDENED = 2.0  # an error; up to here, a prediction is about as good as in a healthy row
HEALTHY_DISTANCE = 3  # per metric; z_xi is scaled on held-out rows, which allows for a distance up to this


def squared_distances(model: Model, z: Array, z_xi: Array) -> Array:
    """Return xᵀΘx of each row: (n × p) → (n). A metric that never varied cannot leak, so it is left out."""
    distances: Array = (z * z_xi) @ ((model.scaling.deviation > 0) / model.xi_weight)
    return distances


def leaked_variance(
    model: Model,
    distances: Array,
    z_xi: Array,
    columns: int | slice = slice(None),
    rows: Array | float = 1.0,
) -> Array:
    """Return what the other metrics' moves add to the variance of z_xi, which is 1 in a healthy row.

    `distances` broadcasts against `z_xi`. For the mean of several rows in standard errors, `rows` is the
    number of independent rows that the mean is worth.
    """
    varies, diagonal = model.scaling.deviation[columns] > 0, model.precision.diagonal[columns]
    others = distances - varies * (z_xi / model.xi_weight[columns]) ** 2 / diagonal
    healthy_rows, metrics = model.z.shape
    leaked: Array = np.maximum(others * rows - HEALTHY_DISTANCE * metrics, 0) / healthy_rows
    return leaked


def is_noise(z_xi: Array, error: Array) -> Array:
    """Return True where a ξ Z is within its noise."""
    within: Array = np.abs(z_xi) <= NOISE * error
    return within


def too_uncertain(model: Model, column: int, z_xi: Array, error: Array, move: Array) -> Array:
    """Mark the rows whose expected value says nothing, since its noise is larger than the metric's move.

    `move` is the distance from usual, in the metric's unit. The arrays have a value for each row.
    """
    unit = model.scaling.scale[column] / (model.xi_weight[column] * model.precision.diagonal[column])
    is_vague: Array = is_noise(z_xi, error) & (error > WIDENED) & (NOISE * error * unit > np.abs(move))
    return is_vague
