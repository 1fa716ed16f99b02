"""One metric's score in the operator's terms: what the other metrics say it should read."""

import numpy as np

from rca_tui.arrays import Array, ratio
from rca_tui.method.model import Model

TWIN_CORRELATION = 0.99  # beyond this, shrinkage outweighs what tells two metrics apart
_TWIN_ROWS = 12_000  # this only bounds the work


def contributions(model: Model, values: Array, metric: int) -> Array:
    """Return what each metric adds to this one's usual value, (p), in its unit: −Θ_ji·x_i/Θ_jj."""
    column = model.precision.column(metric)
    shares: Array = -column * model.scaling.standardise(values) * model.scaling.scale[metric] / column[metric]
    shares[metric] = 0.0
    return shares


def expected_values(model: Model, values: Array, z_xi: Array, metrics: int | Array) -> Array:
    """Return x − ξ/Θ_jj in real units, from the values and z_xi of these metrics."""
    scale = model.scaling.scale[metrics]
    residual = z_xi / (model.xi_weight[metrics] * model.precision.diagonal[metrics]) * scale
    return np.where(scale > 0, values - residual, model.scaling.mean[metrics])


def explained_in_order(model: Model, values: Array, columns: Array) -> Array:
    """Return the share of each column's move that other metrics account for, without the later columns.

    So a cause is never explained by its victims. With the columns' block of Θ factored as UUᵀ, U upper
    triangular, (U⁻¹ξ)_j / U_jj is the residual of column j in the model that lacks the later ones.
    """
    z = model.scaling.standardise(values)
    xi = model.precision.apply(z[None])[0, columns]
    upper = np.linalg.cholesky(model.precision.block(columns[::-1]))[::-1, ::-1]
    residual = np.linalg.solve(upper, xi) / np.diag(upper)
    return ratio(z[columns] - residual, z[columns])


def empirical_p(model: Model, z_xi: float, metric: int) -> float:
    """Return the share of held-out healthy rows whose ξ was at least as far off, counting this one."""
    healthy = model.calibration.z_xi[:, metric] * model.xi_weight[metric] * model.precision.spread[metric]
    return float((np.abs(healthy) >= abs(z_xi)).sum() + 1) / (len(healthy) + 1)


def twins(model: Model, metric: int, others: Array) -> Array:
    """Return those of `others` that moved as one with the metric throughout the baseline."""
    z = model.z[:: 1 + len(model.z) // _TWIN_ROWS]
    own, rest = z[:, metric], z[:, others]
    correlation = ratio(own @ rest, np.linalg.norm(own) * np.linalg.norm(rest, axis=0))
    alike: Array = others[np.abs(correlation) >= TWIN_CORRELATION]
    return alike
