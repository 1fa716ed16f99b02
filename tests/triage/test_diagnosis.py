from dataclasses import replace

import numpy as np
import pytest

from rca_tui.config import ESTIMATORS, METHODS
from rca_tui.errors import InputError
from rca_tui.triage.reports import as_document, json_line
from rca_tui.triage.wording import cautions, findings, headline
from tests.support.data import (
    NAMES,
    diagnose,
    healthy,
    healthy_then,
    incident,
    only,
    roles,
    rows,
    top_metric,
    with_column,
)


def test_a_cause_its_symptom_and_its_parent():
    diagnosis = diagnose(rows(10, "api"))
    assert list(roles(diagnosis).values())[:2] == ["upstream", "cause"]
    assert roles(diagnose(rows(10, "db"))) == dict(
        zip(NAMES, ["cause", "symptom", "symptom", "normal", "normal"], strict=True)
    )
    assert headline(diagnosis).startswith("Look at api first")


def test_a_quiet_snapshot_is_ranked_too():
    diagnosis = diagnose(rows(30))
    assert headline(diagnosis).startswith("Quiet") and len(diagnosis.order) == 5


@pytest.mark.parametrize("method", METHODS)
def test_a_quiet_lead_in_hides_no_incident(method):
    diagnosis = diagnose(rows(200, "api", onset=190), method=method)
    assert diagnosis.anomalous and diagnosis.scores.start == 190


def test_a_new_tau_equals_a_new_diagnosis():
    for method in METHODS:
        moved, fresh = (
            diagnose(rows(9, "api"), method=method).with_tau(9),
            diagnose(rows(9, "api"), method=method, tau=9),
        )
        assert as_document(moved) == as_document(fresh)
        assert moved.gated.tolist() == [True, False, False, True, True]


def awkward(kind):
    normal, snapshot = healthy(), rows(1 if kind == "one row" else 8, "cache")
    rng = np.random.default_rng(0)
    if kind == "duplicate column":
        return [with_column(table, "db_copy", table.values[:, 0]) for table in (snapshot, normal)]
    if kind == "gaps":
        for table in (snapshot, normal):
            table.values[rng.random(table.values.shape) < 0.15] = np.nan
    if kind == "more metrics than rows":
        normal = healthy(15)
        for number in range(30):
            snapshot, normal = (
                with_column(t, f"x{number}", rng.standard_normal(len(t))) for t in (snapshot, normal)
            )
    return snapshot, normal


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", ["one row", "gaps", "duplicate column", "more metrics than rows"])
def test_awkward_data_gives_a_ranking_or_names_an_estimator_that_does(kind, estimator, method):
    if (estimator, method) == ("inverse", "paper") and kind in ("duplicate column", "more metrics than rows"):
        with pytest.raises(InputError, match=r"normal\.csv: .*singular.*--estimator shrunk"):
            diagnose(*awkward(kind), estimator=estimator, method=method)
        return
    diagnosis = diagnose(*awkward(kind), estimator=estimator, method=method)
    assert '"cache_hits"' in json_line(as_document(diagnosis))
    # An inverse of so few rows is valid, and too noisy to promise a place.
    assert top_metric(diagnosis) == "cache_hits" or (estimator, kind) == ("inverse", "more metrics than rows")


def test_columns_match_by_name_in_any_order_and_case():
    snapshot = only(rows(10, "api"), *NAMES[::-1])
    recased = replace(snapshot, names=tuple(name.upper().replace("_", " ") for name in snapshot.names))
    np.testing.assert_allclose(diagnose(recased).score, diagnose(rows(10, "api")).score)


def test_an_error_count_that_leaves_zero_is_the_cause():
    normal, snapshot = (
        with_column(healthy(), "pay_errors", np.zeros(300)),
        with_column(rows(8), "pay_errors", np.full(8, 3)),
    )
    diagnosis = diagnose(snapshot, normal)
    assert diagnosis.anomalous and top_metric(diagnosis) == "pay_errors"


def test_metrics_on_one_side_only_are_evidence():
    snapshot = with_column(only(rows(10), *NAMES[:-1]), "canary_errors", np.ones(10))
    snapshot.values[5:, 3] = np.nan
    diagnosis = diagnose(snapshot)
    assert findings(diagnosis) == [
        "Stopped reporting: cache_hits, queue_depth",
        "New, so not scored: canary_errors",
    ]
    assert headline(diagnosis).startswith("Look at cache first: it stopped reporting")
    assert headline(diagnose(only(rows(10), *NAMES[:-2]))) == "Quiet, but 2 metrics stopped reporting"


def test_muting_refits_without_the_metric():
    muted = diagnose(rows(10, "db"), muted=["db_latency"], method="paper")
    refitted = diagnose(only(rows(10, "db"), *NAMES[1:]), only(healthy(), *NAMES[1:]), method="paper")
    np.testing.assert_allclose(muted.score[1:], refitted.score)
    assert (top_metric(muted), roles(muted)["db_latency"]) == ("api_latency", "muted")


def test_a_replay_sees_no_later_row():
    snapshot = with_column(rows(40, "api", onset=20), "late_arrival", np.where(np.arange(40) < 30, np.nan, 1))
    whole = incident(snapshot)
    assert whole.diagnose().anomalous
    for count in (10, 25):
        early = only(snapshot.rows(slice(count)), *NAMES)
        replayed, alone = as_document(whole.diagnose(count)), as_document(diagnose(early))
        assert [m["name"] for m in replayed["metrics"]] == [m["name"] for m in alone["metrics"]]
        assert replayed["anomaly_score"] == pytest.approx(alone["anomaly_score"])


def test_reasons_for_doubt():
    assert cautions(diagnose(rows(10, "cache"))) == []
    assert "only 15 rows" in cautions(diagnose(rows(10, "cache"), healthy(15)))[0]
    assert "last 30 rows looked faulty" in cautions(diagnose(rows(10, "db"), healthy_then("db")))[0]
    twinned = (
        with_column(table, "mirror_hits", table.values[:, 3]) for table in (rows(10, "cache"), healthy())
    )
    tie, twins = cautions(diagnose(*twinned))
    assert tie == "Near tie with mirror" and "cannot tell cache_hits from mirror_hits" in twins


def test_a_snapshot_that_shares_no_metric_is_refused():
    with pytest.raises(InputError, match=r"snapshot\.csv: shares no metric"):
        diagnose(replace(rows(5), names=tuple("abcde")))
