"""Θ, the precision matrix of standardised healthy rows Z (m × p).

S is ZᵀZ/m with its diagonal set to 1, which counts the scale floor as independent noise.
Θ = ((1−λ)S + λI)⁻¹, or the graphical lasso of S.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from rca_tui.arrays import Array, column_dots
from rca_tui.errors import InputError
from rca_tui.memory import MB, require_room
from rca_tui.method.folds import folds_of
from rca_tui.method.glasso import graphical_lasso
from rca_tui.method.threads import threads_for
from rca_tui.method.whole_matrix import WholeMatrix

SHRINKAGE = 0.1  # the paper's, and scikit-learn's default
LARGE = 800  # metrics; from here on, loading SciPy pays
_SCIPY_ROOM = 300 * MB
_SQUARE_MATRICES = {"inverse": 12, "glasso": 32}  # held at once while fitting


class Precision(Protocol):
    """What the method needs of Θ, however it is stored."""

    spread: Array  # √diag(ΘSΘ): the deviation of ξ on the rows that Θ was fitted on
    diagonal: Array

    def apply(self, rows: Array) -> Array:
        """Return ξ = Θx for each row: (n × p) → (n × p)."""

    def column(self, metric: int) -> Array:
        """Return one column of Θ, (p)."""

    def block(self, columns: Array) -> Array:
        """Return the rows and columns of Θ for k metrics, (k × k)."""

    def take(self, columns: Array) -> "Precision":
        """Return Θ of these metrics alone, reusing the work already done."""

    def held_out(self, z: Array, sampled: Array) -> Array:
        """Return ξ of the sampled rows of each fold, with Θ and the mean refitted without it."""


class DensePrecision(WholeMatrix):
    """Θ stored as a p × p matrix."""

    def __init__(self, products: Array, theta: Array, refit: Callable[[Array], Array]) -> None:
        """`products` is each fold's part of ZᵀZ/m, (folds × p × p)."""
        self._products, self._refit = products, refit
        self.theta = theta
        self.diagonal = np.diag(theta)
        self.spread = np.sqrt(column_dots(_covariance(products) @ theta, theta))

    def take(self, columns: Array) -> "DensePrecision":
        kept, gone = np.ix_(columns, columns), np.setdiff1d(np.arange(len(self.theta)), columns)
        link = self.theta[np.ix_(gone, columns)]
        schur = self.theta[kept] - link.T @ np.linalg.solve(self.theta[np.ix_(gone, gone)], link)
        return DensePrecision(self._products[:, kept[0], kept[1]], schur, self._refit)

    def held_out(self, z: Array, sampled: Array) -> Array:
        rows, total, parts = len(z), self._products.sum(axis=0), []
        floor = np.diag(1 - np.diag(total))
        for block, own in zip(folds_of(rows), self._products, strict=True):
            left_out = z[block]
            rest = rows - len(left_out)
            rest_mean = -(np.ones(len(left_out)) @ left_out) / rest
            theta = self._refit((total - own) * (rows / rest) - np.outer(rest_mean, rest_mean) + floor)
            parts.append((left_out[sampled[block]] - rest_mean) @ theta)
        return np.concatenate(parts)


class LowRankPrecision:
    """Θ = (D + cZᵀZ)⁻¹ by Woodbury's identity: O(m²p) time and no p × p matrix."""

    def __init__(self, z: Array, shrinkage: float, kernel: Array | None = None) -> None:
        rows = len(z)
        floor = np.maximum(1 - column_dots(z, z) / rows, 0)
        self._z, self._shrinkage = z, shrinkage
        self._weight = (1 - shrinkage) / rows
        self._noise = (1 - shrinkage) * floor + shrinkage
        self._kernel = self._gram(z, 1 / self._noise) if kernel is None else kernel
        self._dual = np.linalg.inv(np.eye(rows) + self._kernel)
        self._xi = self._dual @ z  # ZΘ
        self._xi /= self._noise

        low_rank = self._weight * column_dots(z, self._xi) / self._noise
        self.diagonal = 1 / self._noise - low_rank
        variance = column_dots(self._xi, self._xi) / rows
        if floor.max() > 1e-12:
            mixed = self._weight * self._gram(z, floor / self._noise**2)
            variance += floor / self._noise * (1 / self._noise - 2 * low_rank)
            variance += column_dots(mixed @ self._xi, self._xi)
        self.spread = np.sqrt(variance)

    def _gram(self, z: Array, weights: Array) -> Array:
        """Return c·Z·diag(weights)·Zᵀ, (m × m)."""
        weighted = z * np.sqrt(self._weight * weights)
        gram: Array = weighted @ weighted.T
        return gram

    def apply(self, rows: Array) -> Array:
        scaled = rows / self._noise
        xi: Array = scaled - (self._weight * (scaled @ self._z.T)) @ self._xi
        return xi

    def column(self, metric: int) -> Array:
        column: Array = -(self._weight / self._noise[metric] * self._z[:, metric]) @ self._xi
        column[metric] = self.diagonal[metric]
        return column

    def block(self, columns: Array) -> Array:
        noise = self._noise[columns]
        block: Array = (
            np.diag(1 / noise) - (self._weight / noise * self._z[:, columns]).T @ self._xi[:, columns]
        )
        return block

    def take(self, columns: Array) -> "LowRankPrecision":
        gone = np.setdiff1d(np.arange(len(self._noise)), columns)
        kernel = self._kernel - self._gram(self._z[:, gone], 1 / self._noise[gone])
        return LowRankPrecision(self._z.take(columns, axis=1), self._shrinkage, kernel)

    def held_out(self, z: Array, sampled: Array) -> Array:
        # Ridge regression's leave-a-block-out identity, with the weight that the remaining rows get.
        rows, blocks, weights = len(z), folds_of(len(z)), []
        sizes = {block.stop - block.start for block in blocks}
        duals = {size: np.linalg.inv(np.eye(rows) + self._kernel * (rows / (rows - size))) for size in sizes}
        for block in blocks:
            dual = duals[block.stop - block.start]
            # 1/m is the intercept's part of the hat matrix.
            weights.append(np.linalg.solve(dual[block, block] - 1 / rows, dual[block])[sampled[block]])
        xi: Array = np.concatenate(weights) @ z
        xi /= self._noise
        return xi


def fit_precision(z: Array, estimator: str, shrinkage: float = SHRINKAGE) -> Precision:
    """Estimate Θ from standardised healthy rows (m × p)."""
    rows, metrics = z.shape
    if estimator in _SQUARE_MATRICES:
        _require_memory(estimator, metrics)
    elif LARGE <= metrics < 2 * rows:  # about where the low-rank form becomes the cheaper one
        require_room(_SCIPY_ROOM)
        from rca_tui.method.large import LargePrecision

        with threads_for(rows, metrics):  # again, since SciPy has just loaded a BLAS of its own
            return LargePrecision.fit(z, shrinkage)
    elif metrics > rows:
        return LowRankPrecision(z, shrinkage)
    products = np.array([z[fold].T @ z[fold] / rows for fold in folds_of(rows)])
    covariance = _covariance(products)
    if estimator == "glasso":
        # Folds only set scales and thresholds, for which a rough solution is enough.
        return DensePrecision(products, graphical_lasso(covariance), partial(graphical_lasso, tolerance=1e-2))
    if estimator == "inverse":
        eigenvalues = np.linalg.eigvalsh(covariance)
        if eigenvalues[0] < 1e-12 * eigenvalues[-1]:
            raise InputError(
                f"the covariance of {metrics:,} metrics over {rows:,} rows is singular, so it has no "
                "inverse; use --estimator shrunk"
            )
        # A fold can be singular where the whole is not.
        return DensePrecision(products, np.linalg.inv(covariance), partial(_shrunk_inverse, 1e-12))
    refit = partial(_shrunk_inverse, shrinkage)
    return DensePrecision(products, refit(covariance), refit)


def _covariance(products: Array) -> Array:
    """Return S from the folds' parts of ZᵀZ/m."""
    covariance: Array = products.sum(axis=0)
    np.fill_diagonal(covariance, 1.0)
    return covariance


def _shrunk_inverse(shrinkage: float, covariance: Array) -> Array:
    return np.linalg.inv((1 - shrinkage) * covariance + shrinkage * np.eye(len(covariance)))


def _require_memory(estimator: str, metrics: int) -> None:
    """Refuse an estimator whose p × p matrices cannot fit in this machine's memory."""
    if not hasattr(os, "sysconf"):
        return
    needed = _SQUARE_MATRICES[estimator] * 8 * metrics**2
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > installed:
        raise InputError(
            f"--estimator {estimator} needs about {needed / 2**30:.0f} GiB of memory for {metrics:,} metrics "
            f"and this machine has {installed / 2**30:.0f}; use --estimator shrunk"
        )
