"""The error of ξ Z and the group test, against regression and the Mahalanobis distance."""

import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from rca_tui.method.group_test import Block, first_group
from rca_tui.method.model import fit_model
from rca_tui.method.precision import fit_precision
from rca_tui.method.presets import PAPER, ROBUST
from rca_tui.method.rate_model import Traits, fit_rate_model
from rca_tui.method.rates import RateScorer
from rca_tui.method.scorer import Scorer


def correlated(rows, metrics, seed=0):
    mixing = np.eye(metrics) + np.triu(np.random.default_rng(7).normal(0, 0.3, (metrics, metrics)), 1)
    return np.random.default_rng(seed).standard_normal((rows, metrics)) @ mixing


def scores_of(model, rows):
    return Scorer(model, rows).score_between(0, len(rows), len(rows))


def test_the_error_is_that_of_a_regressions_prediction_less_the_allowance_for_healthy_rows():
    healthy, row = correlated(200, 5), np.array([[900.0, -40, 3, 250, 0]])
    errors = scores_of(fit_model(healthy, PAPER, "inverse"), row).at_tau(0).z_xi_error
    for metric in range(5):
        design, new = (np.delete(each - healthy.mean(axis=0), metric, 1) for each in (healthy, row))
        leverage = (new @ np.linalg.solve(design.T @ design, new.T)).item()
        assert errors[metric] ** 2 == pytest.approx(1 + leverage - 3 * 5 / 200)


def test_the_error_is_how_much_xi_of_a_bystander_varies_from_one_baseline_to_the_next():
    row = np.array([[5000.0, 0, 0, 0]])
    models = (fit_model(np.random.default_rng(seed).standard_normal((150, 4)), ROBUST) for seed in range(150))
    found = [scores_of(model, row) for model in models]
    assert np.std([each.z_xi[1] for each in found]) > 200
    assert np.std([each.z_xi[1] / each.z_xi_error[1] for each in found]) == pytest.approx(1, abs=0.2)
    assert all(each.z_xi[0] > 50 * each.z_xi_error[0] for each in found)


def test_the_same_holds_for_the_mean_of_counts_in_standard_errors():
    def scores(seed):
        counts = np.random.default_rng(seed).poisson(20, (250, 6)).astype(float)
        counts[200:, 0] += 600
        is_error = np.arange(6) == 0
        least = np.where(is_error, 5, np.inf)
        traits = Traits(np.ones(6), np.ones(6, bool), np.arange(6), least, np.zeros(6, bool))
        model = fit_rate_model(counts[:200], ROBUST.for_rates(), "auto", np.full(6, -1), 1 * is_error, traits)
        return RateScorer(model, counts[200:], np.ones((50, 6), bool)).score_between(0, 50, 50)

    found = list(map(scores, range(150)))
    assert np.std([each.z_xi[1] for each in found]) > 30
    assert np.std([each.z_xi[1] / each.z_xi_error[1] for each in found]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("rows", "metrics"), [(500, 10), (100, 30)])
def test_healthy_rows_have_an_error_of_about_one(rows, metrics):
    errors = scores_of(fit_model(correlated(rows, metrics), ROBUST), correlated(40, metrics, 1)).z_xi_error
    assert errors == pytest.approx(1, abs=0.05)


def test_several_rows_have_the_root_mean_square_of_their_errors_and_gaps_do_not_count():
    model, rows = fit_model(correlated(200, 4), ROBUST), correlated(40, 4, 1)
    rows[:, 0] += np.linspace(0, 3000, 40)
    rows[20:, 1] = np.nan
    each = np.array([scores_of(model, row[None]).z_xi_error for row in rows])
    whole = scores_of(model, rows).z_xi_error
    assert whole[2] == pytest.approx(np.sqrt(np.mean(each[:, 2] ** 2)))
    assert whole[1] == pytest.approx(np.sqrt(np.mean(each[:20, 1] ** 2)))


@pytest.mark.parametrize(("rows", "metrics"), [(300, 12), (8, 12)])
@pytest.mark.parametrize("seed", range(10))
def test_the_group_test_is_the_distance_that_goes_without_the_group(rows, metrics, seed):
    healthy, groups = correlated(rows, metrics), np.arange(metrics) // 3
    z = (healthy - healthy.mean(axis=0)) / healthy.std(axis=0)
    covariance = 0.9 * np.corrcoef(healthy.T) + 0.1 * np.eye(metrics)
    snapshot = 10 * np.random.default_rng(seed).standard_normal((5, metrics))
    mean = (3 * np.arcsinh(snapshot / 3)).mean(axis=0)

    def distance(kept):
        return mahalanobis(mean[kept], 0 * mean[kept], np.linalg.inv(covariance[np.ix_(kept, kept)])) ** 2

    gone = [distance(groups >= 0) - distance(groups != group) for group in range(4)]
    block = Block.of(fit_precision(z, "auto"), snapshot, groups)
    assert [block.test(group) for group in range(4)] == pytest.approx(gone)
    assert first_group([block], 4) == np.argmax(gone)


def test_the_tests_of_separate_signals_add_up():
    independent = fit_precision(np.random.default_rng(0).standard_normal((2000, 2)), "auto")
    blocks = [Block.of(independent, np.array([[2.0, 1.8]]), np.array(groups)) for groups in ([0, 1], [2, 1])]
    assert [first_group(some, 3) for some in (blocks[:1], blocks[1:], blocks)] == [0, 2, 1]
