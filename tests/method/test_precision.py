"""Each fast path equals the plain formula."""

import numpy as np
import pytest
from sklearn.covariance import EmpiricalCovariance
from sklearn.covariance import graphical_lasso as reference_lasso

from rca_tui.errors import InputError
from rca_tui.method.folds import folds_of
from rca_tui.method.glasso import graphical_lasso, objective
from rca_tui.method.precision import DensePrecision, LowRankPrecision, fit_precision
from rca_tui.progress import listening
from rca_tui.simulation.linear import random_system

SHAPES = [(60, 8), (20, 50)]


def standardised(rows, metrics):
    """With a floor on the scale, so that columns have less than unit variance."""
    rng = np.random.default_rng(0)
    values = random_system(rng, metrics, cyclic=True).sample(rng, rows)
    return (values - values.mean(axis=0)) / values.std(axis=0) * rng.uniform(0.3, 1, metrics)


def plain(z):
    covariance = z.T @ z / len(z)
    np.fill_diagonal(covariance, 1)
    return covariance, np.linalg.inv(0.9 * covariance + 0.1 * np.eye(z.shape[1]))


def assert_is_the_precision_of(precision, z):
    covariance, theta = plain(z)
    np.testing.assert_allclose(precision.apply(np.eye(z.shape[1])), theta, atol=1e-9)
    np.testing.assert_allclose(precision.column(3), theta[3], atol=1e-9)
    np.testing.assert_allclose(precision.block(np.array([4, 2])), theta[np.ix_([4, 2], [4, 2])], atol=1e-9)
    np.testing.assert_allclose(precision.diagonal, np.diag(theta))
    np.testing.assert_allclose(precision.spread, np.sqrt(np.diag(theta @ covariance @ theta)))


@pytest.mark.parametrize(("shape", "kind"), [(SHAPES[0], DensePrecision), (SHAPES[1], LowRankPrecision)])
def test_shrunk_precision(shape, kind):
    precision = fit_precision(standardised(*shape), "shrunk")
    assert isinstance(precision, kind)
    assert_is_the_precision_of(precision, standardised(*shape))


@pytest.mark.parametrize("shape", SHAPES)
def test_leaving_metrics_out_equals_a_refit(shape):
    z, kept = standardised(*shape), np.delete(np.arange(shape[1]), [1, 5])
    assert_is_the_precision_of(fit_precision(z, "shrunk").take(kept), z[:, kept])


@pytest.mark.parametrize("shape", SHAPES)
def test_held_out_rows_equal_a_refit_without_them(shape):
    z, kept = standardised(*shape), np.delete(np.arange(shape[1]), [1, 5])
    whole = fit_precision(z, "shrunk")
    for precision, own in ((whole, z), (whole.take(kept), z[:, kept])):
        found, floor = precision.held_out(own, np.ones(len(z), dtype=bool)), np.diag(1 - own.var(axis=0))
        for fold in folds_of(len(z)):
            rest = EmpiricalCovariance(store_precision=False).fit(np.delete(own, fold, axis=0))
            theta = np.linalg.inv(0.9 * (rest.covariance_ + floor) + 0.1 * np.eye(len(floor)))
            np.testing.assert_allclose(found[fold], (own[fold] - rest.location_) @ theta, atol=1e-9)


@pytest.mark.parametrize(("rows", "lengths"), [(2, [1, 1]), (5, [1] * 5), (12, [2, 2, 3, 2, 3])])
def test_folds_hold_every_row_once_and_in_order(rows, lengths):
    folds = [list(range(rows))[fold] for fold in folds_of(rows)]
    assert [row for fold in folds for row in fold] == list(range(rows))
    assert list(map(len, folds)) == lengths


def test_glasso_is_as_good_as_scikit_learn():
    rng = np.random.default_rng(1)
    covariance = np.corrcoef((rng.standard_normal((300, 15)) + rng.standard_normal((300, 1))).T)
    ours, theirs = graphical_lasso(covariance), reference_lasso(covariance, 0.1, tol=1e-6, enet_tol=1e-8)[1]
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    assert objective(covariance, ours) <= objective(covariance, theirs) + 1e-6


@pytest.mark.parametrize("rows", [5, 400])
def test_glasso_is_optimal_on_a_singular_covariance(rows):
    z = standardised(rows, 30)
    covariance = np.corrcoef(np.column_stack((z, z[:, :3])).T)
    theta = graphical_lasso(covariance)
    slope, linked = np.linalg.inv(theta) - covariance, (theta != 0) & ~np.eye(33, dtype=bool)
    assert np.abs(slope).max() <= 0.101
    np.testing.assert_allclose(slope[linked], 0.1 * np.sign(theta[linked]), atol=1e-3)


@pytest.mark.parametrize("estimator", ["inverse", "glasso"])
def test_a_size_that_cannot_fit_is_refused_before_it_starts(estimator):
    with pytest.raises(InputError, match=r"GiB of memory.*--estimator shrunk"):
        fit_precision(np.zeros((2, 2_000_000)), estimator)


@pytest.mark.parametrize("shape", [(400, 300), (200, 300)])
def test_a_large_fit_equals_the_plain_formulas(monkeypatch, shape):
    z, kept, steps = standardised(*shape), np.delete(np.arange(300), [1, 5]), []
    sampled = np.arange(len(z)) % 2 == 0
    usual = fit_precision(z, "shrunk").held_out(z, sampled)
    monkeypatch.setattr("rca_tui.method.precision.LARGE", 300)
    with listening(steps.append):
        precision = fit_precision(z, "shrunk")
        np.testing.assert_allclose(precision.held_out(z, sampled), usual, atol=1e-3)
    assert steps == ["the covariance", "the precision matrix", *(f"fold {n} of 5" for n in range(1, 6))]
    assert_is_the_precision_of(precision, z)
    assert_is_the_precision_of(precision.take(kept), z[:, kept])
