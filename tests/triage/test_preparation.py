"""Counters, replaced pods, sampling steps, units and groups."""

from dataclasses import replace

import numpy as np
import pytest

from rca_tui.config import Settings
from rca_tui.folder.layout import read_services
from rca_tui.tables.join import join_tables
from rca_tui.triage.wording import findings
from tests.support.data import (
    NAMES,
    START,
    STEP,
    by_name,
    diagnose,
    healthy,
    only,
    rows,
    top_metric,
    with_column,
    write,
)

AFTER_BASELINE = START + 300 * STEP


def rises(count, rate):
    return np.cumsum(np.random.default_rng(count).normal(rate * STEP, 10, count).round())


def now(diagnosis, name):
    return by_name(diagnosis, diagnosis.evidence.now)[name]


@pytest.mark.parametrize("name", ["pay_requests_total", "pay_requests"])
def test_a_counter_is_ranked_by_its_rate_across_a_reset(name):
    normal = with_column(healthy(), name, 1e6 + rises(300, 50))
    steady = diagnose(with_column(rows(20), name, np.append(9e6 + rises(10, 50), rises(10, 50))), normal)
    assert not steady.anomalous and now(steady, name) == pytest.approx(50, abs=1)
    surge = diagnose(with_column(rows(20), name, 9e6 + rises(20, 200)), normal)
    assert top_metric(surge) == name and now(surge, name) == pytest.approx(200, abs=1)


def test_a_count_of_rare_events_is_a_counter_too():
    counts = 1000 + np.random.default_rng(0).poisson(0.2, 330).cumsum()
    normal, later = (
        with_column(healthy(), "pay_retries", counts[:300]),
        with_column(rows(30), "pay_retries", counts[300:] + 900),
    )
    assert not diagnose(later, normal).anomalous


def test_one_row_has_a_rate_only_right_after_a_known_sample():
    normal = with_column(healthy(), "pay_total", counts := rises(300, 50))
    next_row, much_later = (
        diagnose(with_column(rows(1, start=start), "pay_total", [counts[-1] + 3000]), normal)
        for start in (AFTER_BASELINE, AFTER_BASELINE + 86400)
    )
    assert (top_metric(next_row), now(next_row, "pay_total")) == ("pay_total", 300)
    assert not much_later.anomalous and "no rate is known" in much_later.evidence.warnings[0]


def test_a_leak_that_only_rises_in_the_snapshot_stays_a_gauge():
    snapshot = rows(30)
    snapshot.values[:, 4] = 50 + np.arange(30)
    diagnosis = diagnose(snapshot)
    assert top_metric(diagnosis) == "queue_depth" and now(diagnosis, "queue_depth") > 50


def test_a_setting_overrules_the_guess():
    tables = (
        with_column(rows(5), "disk_used", 400 + np.arange(5)),
        with_column(healthy(), "disk_used", np.arange(300)),
    )
    assert now(diagnose(*tables), "disk_used") == pytest.approx(1 / STEP)
    assert now(diagnose(*tables, gauges=("disk_*",)), "disk_used") == 402


def test_a_replaced_pod_carries_on_as_the_same_metric():
    old, new = (f'hits{{pod="carts-{suffix}"}}' for suffix in ("7d9f8c6b5d-x2x4z", "5c4b7f9d88-q7wpl"))
    snapshot = replace(rows(20, "cache", onset=10), names=(*NAMES[:3], old, NAMES[4]))
    snapshot = with_column(snapshot, new, snapshot.values[:, 3])
    snapshot.values[10:, 3] = snapshot.values[:10, 5] = np.nan
    diagnosis = diagnose(snapshot, replace(healthy(), names=snapshot.names[:5]))
    assert (top_metric(diagnosis), diagnosis.top_service, findings(diagnosis)) == (new, "carts", [])


@pytest.mark.parametrize(
    "other", [lambda t: t.rows(slice(0, None, 4)), lambda t: replace(t, times=t.times + 3)]
)
def test_panels_with_another_step_or_phase_are_lined_up(other):
    def joined(table):
        return join_tables([only(table, *NAMES[:3]), other(only(table, *NAMES[3:]))], table.source)

    for cause in ("db", "queue", None):
        diagnosis = diagnose(joined(rows(24, cause)), joined(healthy()))
        assert (diagnosis.top_service if diagnosis.anomalous else None) == cause
        assert findings(diagnosis) == []


@pytest.mark.parametrize(("factor", "units"), [(100, {"cache_hits": "%"}), (100, {}), (0.001, {})])
def test_another_unit_does_not_pass_as_an_incident_in_silence(factor, units):
    snapshot = replace(rows(10), units=units)
    snapshot.values[:, 3] *= factor
    (warning,) = diagnose(snapshot).evidence.warnings
    assert "another unit" in warning and "cache_hits" in warning


@pytest.mark.parametrize("metric", ["error_percent", "latency_seconds", "memory_bytes"])
def test_a_unit_in_the_name_holds_for_both_files(metric):
    names = (*NAMES[:3], f'{metric}{{service="cache"}}', *NAMES[4:])
    snapshot = replace(rows(10), names=names)
    snapshot.values[:, 3] *= 30
    assert diagnose(snapshot, replace(healthy(), names=names)).evidence.warnings == ()


def test_a_fault_is_not_taken_for_another_unit():
    assert diagnose(rows(10, "cache", shock=1980)).evidence.warnings == ()


def test_groups_come_before_the_name(tmp_path):
    groups = read_services(
        write(tmp_path / "groups.csv", "\ufeffService;Metric\nstore; DB_latency\n"), Settings()
    )
    assert [groups.service(name, {}) for name in NAMES[:2]] == ["store", "api"]
