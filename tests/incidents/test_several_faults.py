"""Faults that overlap each have a record, a ranking and a line on the card."""

from dataclasses import replace

import numpy as np
import pytest

from rca_tui.tables.table import Table
from tests.support.dashboard import dashboard, first
from tests.support.data import write
from tests.support.days import time_of
from tests.support.following import Following

NAMES = ("db_latency", "orders_latency", "web_latency", "payment_errors", "mail_cpu")
DB, ORDERS, WEB, PAYMENT, MAIL = range(5)


def shop(count, *faults, first=0):
    """The database slows orders, and orders slow the web. Payment and mail are on their own."""
    shocks = np.random.default_rng(abs(first)).standard_normal((count, len(NAMES)))
    for metric, start, stop, size in faults:
        shocks[start:stop, metric] += size
    shocks[:, ORDERS] += 2 * shocks[:, DB]
    shocks[:, WEB] += 1.5 * shocks[:, ORDERS]
    return Table("shop.csv", NAMES, (50 + shocks).round(3), time_of(first + np.arange(count, dtype=float)))


@pytest.fixture(params=[3 * 1440, 300], ids=["days", "hours"])
def folder(tmp_path, request):
    return write(tmp_path / "shop/normal.csv", shop(request.param, first=-request.param)).parent


def follow(folder, table, size=2):
    watch = Following(folder)
    for start in range(0, len(table), size):
        watch.add(f"{start}.csv", table.rows(slice(start, start + size)))
    return watch


def spans(watch):
    return [
        (i.service, (i.start - time_of(0)) / 60, i.end and (i.end - time_of(0)) / 60) for i in watch.incidents
    ]


@pytest.mark.parametrize(("earlier", "later"), [(DB, PAYMENT), (PAYMENT, DB)])
@pytest.mark.parametrize("sizes", [(20, 60), (60, 20)])
def test_a_second_fault_six_minutes_later_is_its_own_incident(folder, earlier, later, sizes):
    watch = follow(folder, shop(200, (earlier, 100, 130, sizes[0]), (later, 106, 150, sizes[1])))
    one, other = (NAMES[metric].split("_")[0] for metric in (earlier, later))
    assert spans(watch) == [(one, 100, 130), (other, 106, 150)]
    assert watch.events == [("start", one), ("change", other), ("change", one), ("end", other)]
    assert [each["service"] for each in watch.lines[60]["incidents"]] == [one, other]
    assert watch.lines[60]["incident"]["service"] == watch.lines[60]["services"][0]["name"] == other


def test_a_fault_that_spreads_over_a_few_rows_stays_one_incident(folder):
    watch = follow(folder, shop(180, (DB, 100, 130, 30), (MAIL, 102, 130, 20), (PAYMENT, 105, 130, 15)))
    assert [span[1:] for span in spans(watch)] == [(100, 130)]


def test_victims_of_a_growing_fault_join_it_however_late(folder):
    assert len(follow(folder, shop(220, (DB, 100, 160, np.linspace(5, 40, 60)))).incidents) == 1


async def test_the_card_and_the_report_name_both_faults_and_keep_the_victims_with_theirs(folder):
    table = shop(112, (DB, 100, None, 30), (PAYMENT, 106, None, 60))
    write(folder / "now.csv", replace(table, source="now.csv"))
    async with dashboard(folder, (140, 40)) as user:
        await user.sees(
            first("payment"),
            "since 15 Nov 01:46",
            r"● db latency .* 01:40, ongoing 11 min.* a separate fault",
        )
        assert "then orders" not in user.screen
        await user.press("c")
        await user.sees("Copied")
        assert "`payment`" in user.app.clipboard and "db latency" in user.app.clipboard
        await user.press("p")
        await user.sees(first("db"), "then (orders|web)", r"● payment errors .* a separate fault")
