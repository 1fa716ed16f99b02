"""Each role has one definition, which the figures beside it always meet."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from rca_tui.config import METHODS, Settings
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.method.explain import explained_in_order
from rca_tui.method.model import fit_model
from rca_tui.method.presets import PAPER
from rca_tui.simulation.linear import random_system
from rca_tui.tables.table import Table
from rca_tui.triage.reports import as_document
from rca_tui.triage.wording import cautions
from tests.support.data import ROOT, diagnose, healthy, roles, rows


@given(
    st.integers(0, 10**6),
    st.sampled_from(METHODS),
    st.sampled_from([1, 8]),
    st.sampled_from([0, 0.25, 9, 400]),
)
def test_roles_meet_their_definitions(seed, method, count, tau):
    rng, names = np.random.default_rng(seed), tuple(f"x{column}" for column in range(15))
    linear = random_system(rng, 15, cyclic=True)
    normal, snapshot = linear.sample(rng, 200), linear.incident(rng, 2, rng.uniform(3, 40), count)[0]
    diagnosis = diagnose(
        Table("", names, snapshot, None), Table("", names, normal, None), method=method, tau=tau
    )
    metrics = as_document(diagnosis)["metrics"]
    assert sum(metric["role"] == "cause" for metric in metrics) <= diagnosis.anomalous
    for place, metric in enumerate(metrics):
        assert (abs(metric["z_raw"]) >= 3) == (
            metric["role"] in ("cause", "cause?", "symptom", "minor", "unusual")
        )
        if metric["role"] in ("cause?", "symptom", "minor"):
            explained = (metric["expected"] - metric["usual"]) / (metric["now"] - metric["usual"])
            lower = [m["name"] for m in metrics[place + 1 :] if abs(m["z_raw"]) >= 3]
            if metric["role"] == "symptom":
                assert explained >= 0.5
            elif method == "robust" and tau < 9 and not lower:
                assert explained < 0.5


def test_a_tau_that_hides_the_cause_changes_no_role_and_is_named():
    samples = ROOT / "sample_data"
    diagnosis = (
        CaseOpener(Settings()).open(Case((samples / "snapshots/0300.csv",), (samples / "normal",))).diagnose()
    )
    high = diagnosis.with_tau(4000)
    assert roles(high) == roles(diagnosis)
    assert (roles(high)["orders-db_latency [s]"], roles(high)["orders_latency [s]"]) == ("cause", "symptom")
    assert (high.top_service, high.confidence) == ("orders", "low")
    assert any(caution.startswith("τ hides orders-db_latency") for caution in cautions(high))


def test_a_second_cause_is_not_the_symptom_of_its_own_victims():
    snapshot = rows(10, "db")
    snapshot.values[:, 4] += 25
    assert list(roles(diagnose(snapshot)).values()) == ["cause?", "symptom", "symptom", "normal", "cause"]


def test_explaining_in_order_is_regression_without_the_later_metrics():
    normal, values = healthy().values, rows(1, "db").values[0]
    shares = explained_in_order(fit_model(normal, PAPER, "inverse"), values, np.array([2, 0, 1]))
    for share, column, others in zip(shares, (2, 0, 1), ([3, 4], [2, 3, 4], [0, 2, 3, 4]), strict=True):
        predicted = LinearRegression().fit(normal[:, others], normal[:, column]).predict([values[others]])[0]
        usual = normal[:, column].mean()
        assert share == pytest.approx((predicted - usual) / (values[column] - usual))
