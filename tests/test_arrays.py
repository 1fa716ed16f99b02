"""The helpers that work on blocks and batches give what plain NumPy gives on the whole."""

import numpy as np
import pytest

from rca_tui.arrays import by_runs, column_quantiles, column_ranges, medians


@pytest.mark.parametrize("columns", [1, 3, 700])
def test_runs_of_mixed_lengths_are_each_reduced_by_themselves(columns):
    rng = np.random.default_rng(0)
    lengths = np.repeat(rng.integers(1, 9, 60), rng.integers(1, 50, 60))
    values, starts = rng.standard_normal((lengths.sum(), columns + 1))[:, 1:], np.cumsum(lengths) - lengths
    np.testing.assert_array_equal(
        by_runs(np.fmax.reduce, values, starts), np.maximum.reduceat(values, starts)
    )


@pytest.mark.parametrize("gap_share", [0, 0.2])
def test_quantiles_and_medians_skip_gaps(gap_share):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((20, 4, 3)) < gap_share, np.nan, rng.standard_normal((20, 4, 3)))
    np.testing.assert_allclose(medians(values), np.nanmedian(values, axis=0))
    np.testing.assert_allclose(
        column_quantiles(values[:, 0], (0, 0.3, 1)), np.nanquantile(values[:, 0], (0, 0.3, 1), axis=0)
    )


def test_ranges_skip_gaps_in_any_block():
    values = np.tile(np.arange(100_000.0)[:, None], 3)
    values[:70_000, 1], values[:, 2] = np.nan, np.nan
    np.testing.assert_array_equal(column_ranges(values), [[0, 70_000, np.nan], [99_999, 99_999, np.nan]])
