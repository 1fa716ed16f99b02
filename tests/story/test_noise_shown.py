"""A huge fault leaks into every ξ. Nothing that is shown may take the leak for evidence."""

import numpy as np
import pytest

from rca_tui.story.breakdown import break_down
from rca_tui.story.report import as_markdown
from tests.support.data import START, by_name, diagnose, diagnose_change, roles, rows, story_of, system, write
from tests.support.processes import run, run_json

USUAL = {"db_wait": 1.0, "api_latency": 0.05, **{f"s{number}_cpu": 2.0 for number in range(8)}}
HUGE = {"db_wait": 2000.0, "api_latency": 0.5}


def test_a_metric_that_moved_with_a_huge_fault_is_a_symptom_and_bystanders_are_normal():
    diagnosis = diagnose_change(USUAL, HUGE)
    assert np.abs(diagnosis.z_xi[2:]).max() > 500
    assert roles(diagnosis) == dict.fromkeys(USUAL, "normal") | {"db_wait": "cause", "api_latency": "symptom"}
    assert [name for name, star in by_name(diagnosis, diagnosis.starred).items() if star] == ["db_wait"]
    report = as_markdown(story_of(diagnosis))
    assert "(symptom)" in next(line for line in report.splitlines() if line.endswith("ξ Z noise"))


def test_a_second_fault_beyond_the_noise_is_still_a_candidate():
    diagnosis = diagnose_change(USUAL, {"db_wait": 10.0, "api_latency": 0.4})
    assert {roles(diagnosis)[name] for name in HUGE} == {"cause", "cause?"}


def test_the_papers_method_keeps_its_roles():
    assert roles(diagnose_change(USUAL, HUGE, method="paper"))["api_latency"] != "symptom"


def test_the_expected_value_is_left_out_only_where_it_says_nothing():
    def expected_during(diagnosis, metric):
        chart_rows = story_of(diagnosis).chart_rows
        return break_down(chart_rows, diagnosis, metric).expected[chart_rows.is_own]

    huge = diagnose_change(USUAL, HUGE)
    assert expected_during(huge, 0) == pytest.approx(1, abs=1)
    assert all(np.isnan(expected_during(huge, metric)).all() for metric in range(1, len(USUAL)))
    # api follows db by a factor of 2, so a shock of 30 takes it from 20 to about 80.
    assert expected_during(diagnose(rows(10, "db")), 1) == pytest.approx(80, abs=8)


def test_rank_folds_what_did_not_move_and_keeps_it_in_json(tmp_path):
    write(tmp_path / "normal.csv", system(USUAL))
    path = write(tmp_path / "now.csv", system(USUAL | HUGE, 10, START + 3000, seed=1))
    table = run("rank", path).stdout
    assert "_cpu" not in table and "8 metrics are normal" in table and "noise  symptom" in table
    assert run("rank", path, "--top", 0).stdout.count("_cpu") == 8
    cause, *others = run_json("rank", path)["metrics"]
    assert cause["z_xi"] > 100 * cause["z_xi_error"]
    assert len(others) == 9 and all(abs(each["z_xi"]) < 3 * each["z_xi_error"] for each in others)


def test_high_confidence_needs_the_test_of_whole_services_to_agree():
    usual = {"db_wait": 1.0, **{f"api_gauge{number}": 2.0 for number in range(12)}}
    alone = diagnose_change(usual, {"db_wait": 6.0})
    # Twelve moves of 10 deviations add up to more than one of 100, once both are compressed.
    beside = diagnose_change(usual, dict.fromkeys(usual, 3.0) | {"db_wait": 6.0})
    assert (alone.top_service, alone.confidence) == ("db", "high")
    assert (beside.top_service, beside.confidence) == ("db", "medium")
