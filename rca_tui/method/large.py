"""The shrunk Θ of hundreds of metrics or more, by Cholesky factors. Only such fits pay for loading SciPy."""

import numpy as np

from rca_tui.arrays import Array, column_dots
from rca_tui.method import lapack
from rca_tui.method.folds import folds_of
from rca_tui.method.whole_matrix import WholeMatrix
from rca_tui.progress import announce, counted

_TILE = 256  # columns; a transposed copy of this many stays in the cache


class LargePrecision(WholeMatrix):
    """Θ = ((1−λ)S + λI)⁻¹, stored as a p × p matrix."""

    def __init__(self, shrunk: Array, shrinkage: float) -> None:
        """`shrunk` is Θ⁻¹ in Fortran order. Only its lower triangle is read."""
        announce("the precision matrix")
        lapack.factorise(theta := shrunk.copy(order="F"))
        lapack.invert(theta)
        self._shrunk, self._shrinkage = shrunk, shrinkage
        self.theta: Array = _mirrored(theta).T
        self.diagonal = np.diag(self.theta)
        # S = (Θ⁻¹ − λI)/(1−λ), so ΘSΘ needs no product of matrices.
        self.spread = np.sqrt(
            (self.diagonal - shrinkage * column_dots(self.theta, self.theta)) / (1 - shrinkage)
        )

    @classmethod
    def fit(cls, z: Array, shrinkage: float) -> "LargePrecision":
        announce("the covariance")
        shrunk = np.zeros((z.shape[1], z.shape[1]), order="F")
        lapack.add_gram(shrunk, np.asfortranarray(z.T), (1 - shrinkage) / len(z), 0.0)
        np.fill_diagonal(shrunk, 1.0)
        return cls(shrunk, shrinkage)

    def take(self, columns: Array) -> "LargePrecision":
        return LargePrecision(self._shrunk.T[np.ix_(columns, columns)].T, self._shrinkage)

    def held_out(self, z: Array, sampled: Array) -> Array:
        # Folds only set scales and thresholds, so single precision is enough, at half the time.
        rows, weight, parts = len(z), 1 - self._shrinkage, []
        squares = column_dots(z, z)
        noise = weight * (1 - squares / rows) + self._shrinkage
        products = self._shrunk.astype(np.float32)
        np.fill_diagonal(products, weight * squares / rows)
        for block in counted(folds_of(rows), "fold"):
            left_out = z[block].astype(np.float32)
            rest = rows - len(left_out)
            rest_mean = -left_out.sum(axis=0) / rest
            removed = np.vstack((left_out, np.float32(np.sqrt(rest)) * rest_mean))
            lapack.add_gram(
                fold := products.copy(order="F"), np.asfortranarray(removed.T), -weight / rest, rows / rest
            )
            np.fill_diagonal(fold, fold.diagonal() + noise)
            lapack.factorise(fold)
            lapack.solve(fold, centred := np.asfortranarray((left_out[sampled[block]] - rest_mean).T))
            parts.append(centred.T)
        return np.concatenate(parts, dtype=float)


def _mirrored(matrix: Array) -> Array:
    """Copy a matrix's lower triangle onto its upper one."""
    for start in range(0, len(matrix), _TILE):
        tile, stop = slice(start, start + _TILE), start + _TILE
        matrix[tile, stop:] = matrix[stop:, tile].T
        matrix[tile, tile] = np.tril(matrix[tile, tile]) + np.tril(matrix[tile, tile], -1).T
    return matrix
