"""A fault that begins soon after another has recovered is its own incident, and one that returns is not."""

import numpy as np
import pytest

from rca_tui.tables.table import Table
from tests.support.all_signals import BEGIN, append, log_text, metric_rows, spans_of, write_baseline
from tests.support.data import START, text_of, write
from tests.support.following import Following, facts
from tests.support.processes import run_json

NAMES = ("db_latency", "pay_latency", "orders_latency", "web_latency", "db_max_wait_seconds", "mail_cpu")
DB, PAY, ORDERS, WEB, WAIT, MAIL = range(len(NAMES))
PAST_ROWS = 1000  # with fewer, one quiet file ends an incident


def shop(count, step, *faults, first=0):
    """Orders wait for the database and for payments, and the web for orders. Times are in rows."""
    values = np.random.default_rng(abs(first)).normal(50, 1, (count, len(NAMES)))
    values[:, WAIT] = 1
    for metric, start, stop, size in faults:
        values[start:stop, metric] += size
    values[:, ORDERS] += 0.7 * (values[:, DB] + values[:, PAY])
    values[:, WEB] += 0.7 * values[:, ORDERS]
    return Table("shop.csv", NAMES, values.round(3), START + step * (first + np.arange(count, dtype=float)))


def found(folder, step, *faults, baseline_rows=400):
    """The cause, first row and last row of each incident. `scan` and `watch` must agree on them."""
    write(folder / "normal.csv", shop(baseline_rows, step, first=-baseline_rows - PAST_ROWS))
    write(folder / "past.csv", shop(PAST_ROWS, step, first=-PAST_ROWS))
    table, watch = shop(120, step, *faults), Following(folder)
    for start in range(0, len(table), 7):
        watch.add(f"{start:03}.csv", table.rows(slice(start, start + 7)))
    assert facts(run_json("scan", folder)["incidents"]) == facts(watch.incidents)
    return [
        (each.service, (each.start - START) / step, each.end and (each.end - START) / step)
        for each in watch.incidents
    ]


@pytest.mark.parametrize(("step", "baseline_rows"), [(5, 400), (15, 400), (60, 3000)])
@pytest.mark.parametrize(("earlier", "later"), [(DB, PAY), (DB, ORDERS), (ORDERS, PAY)])
def test_the_next_fault_is_its_own_incident_although_it_has_the_same_victims(
    tmp_path, step, baseline_rows, earlier, later
):
    faults = (earlier, 20, 32, 600), (later, 40, 52, 400)
    one, other = (NAMES[metric].split("_")[0] for metric in (earlier, later))
    assert found(tmp_path, step, *faults, baseline_rows=baseline_rows) == [(one, 20, 32), (other, 40, 52)]


def test_a_mark_that_stays_up_does_not_join_two_faults(tmp_path):
    incidents = found(tmp_path, 15, (DB, 20, 32, 600), (WAIT, 20, None, 9), (PAY, 36, 50, 400))
    assert [each for each in incidents if each[2]] == [("db", 20, 32), ("pay", 36, 50)]
    assert [each[1] for each in incidents if not each[2]] == [32]


@pytest.mark.parametrize(
    "others",
    [(), ((WAIT, 26, None, 9),), ((ORDERS, 36, 42, 3000),)],
    ids=["alone", "a mark stays up", "a victim is louder once"],
)
def test_a_fault_that_comes_and_goes_stays_one_incident(tmp_path, others):
    flaps = [(DB, start, start + 6, size) for start, size in ((26, 600), (36, 60), (46, 900))]
    assert [each for each in found(tmp_path, 15, *flaps, *others) if each[2]] == [("db", 26, 52)]


def test_a_blip_elsewhere_does_not_cut_a_fault_that_comes_and_goes_in_two(tmp_path):
    faults = (DB, 20, 32, 600), (MAIL, 36, 38, 100), (DB, 40, 52, 600)
    assert found(tmp_path, 15, *faults) == [("db", 20, 52), ("mail", 36, 38)]


def test_victims_that_pause_for_a_row_stay_with_their_fault(tmp_path):
    assert len(found(tmp_path, 15, (DB, 20, 32, 600), (ORDERS, 33, 36, 400))) == 1


def test_errors_in_the_log_of_an_earlier_victim_begin_an_incident_of_their_own(tmp_path):
    write_baseline(tmp_path, "metrics", "logs", services=["api"])
    write(tmp_path / "metrics.csv", text_of(metric_rows(0, 600, ("cache", 100, 200), ("api", 120, 200))))
    append(tmp_path / "api.log", log_text("api", 0, 600, ("api", 250, 350)))
    incidents = Following(tmp_path).incidents
    assert [span[1:] for span in spans_of(incidents)] == [(100, 200), (250, 350)]
    assert incidents[1].service == "api" and incidents[1].start >= BEGIN + 250
