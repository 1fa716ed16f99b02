"""Weekends, nightly jobs and blips that return."""

from itertools import pairwise

import numpy as np
import pytest

from rca_tui.incidents.feed import Feed
from rca_tui.incidents.scan import incidents_of
from rca_tui.incidents.thresholds import fit_thresholds
from tests.support.data import diagnose, incident
from tests.support.days import DAY, DB_LATENCY, HOUR, MIDNIGHT, QUEUE, REQUESTS, changed, minutes
from tests.support.following import Following

WEEK = 7 * DAY


def found(table, normal):
    """The minute at which each incident starts."""
    feed = Feed(".", fit_thresholds(incident(table, normal).baseline))
    return [(ranked.incident.start - MIDNIGHT) // 60 for ranked in incidents_of(feed, table)]


def with_days_off(count, first, off, shift=0):
    """These days of the week have a fifth of the daily rise. Days begin `shift` minutes after midnight."""
    table, minute = minutes(count, first, seed=2), first + np.arange(count)
    rise = 200 * (1 - np.cos(2 * np.pi * (minute - shift) / DAY))
    table.values[:, REQUESTS] = minutes(count, first, seed=3).values[:, QUEUE]
    table.values[:, REQUESTS] += rise * np.where(np.isin((minute - shift) // DAY % 7, off), 0.2, 1)
    return table


@pytest.mark.parametrize(
    ("off", "shift"), [((3, 4), 0), ((2, 3), 0), ((6,), 0), ((1, 5), 0), ((3, 4), -9 * HOUR)]
)
def test_the_week_is_learnt_whichever_days_are_off(off, shift):
    normal = with_days_off(2 * WEEK, -2 * WEEK, off, shift)
    assert found(with_days_off(WEEK, 0, off, shift), normal) == []
    working = next(day for day in range(1, 7) if day not in off)
    for day, wrong in ((working, (*off, working)), (off[0], off[1:])):
        starts = found(with_days_off(WEEK, 0, wrong, shift), normal)
        assert starts and {(start - shift) // DAY for start in starts} == {day}
        noon = day * DAY + 12 * HOUR + shift
        assert diagnose(with_days_off(30, noon, wrong, shift), normal).anomalous
        assert not diagnose(with_days_off(30, noon, off, shift), normal).anomalous


def test_one_week_is_enough_to_keep_its_weekend_quiet():
    assert found(with_days_off(2 * WEEK, 0, (3, 4)), with_days_off(WEEK, -WEEK, (3, 4))) == []


def with_job(days, first, length, seed):
    """The queue spikes every night within a quarter of an hour of 02:00."""
    table, rng = minutes(days * DAY, first * DAY, seed), np.random.default_rng(seed)
    for day in range(days):
        start = day * DAY + 2 * HOUR + rng.integers(-15, 16)
        table.values[start : start + length, QUEUE] += rng.uniform(170, 230)
    return table


@pytest.mark.parametrize("days", [3, 7])
@pytest.mark.parametrize("length", [3, 10, 45])
def test_a_nightly_job_is_no_incident_but_the_same_spike_at_another_hour_is(days, length):
    normal, table = with_job(days, -days, length, 1), with_job(5, 0, length, 2)
    assert found(table, normal) == []
    assert not diagnose(table.rows(slice(HOUR, 3 * HOUR)), normal).anomalous
    table.values[14 * HOUR : 14 * HOUR + length, QUEUE] += 200
    assert found(table, normal) == [14 * HOUR]
    assert diagnose(table.rows(slice(14 * HOUR - 20, 14 * HOUR + length)), normal).anomalous


def test_a_job_that_runs_away_is_an_incident():
    table = with_job(1, 0, 10, 2)
    table.values[2 * HOUR : 2 * HOUR + 10, QUEUE] += 900
    assert found(table, with_job(7, -7, 10, 1)) == [2 * HOUR]


@pytest.mark.parametrize(
    ("last", "pages"),
    [((QUEUE, 8, 90), False), ((QUEUE, 8, 900), True), ((QUEUE, 50, 90), True), ((DB_LATENCY, 8, 90), True)],
    ids=["the same", "higher", "longer", "another metric"],
)
def test_a_blip_that_returns_daily_stops_paging_until_it_changes(daily, last, pages):
    kinds = [(QUEUE, 8, 90)] * 5 + [last]
    starts = [day * DAY + 652 + 3 * (day % 2) for day in range(6)]
    blips = [
        (metric, at, at + length, size) for at, (metric, length, size) in zip(starts, kinds, strict=True)
    ]
    table, watch = changed(6 * DAY, *blips), Following(daily)
    cuts = sorted({*range(0, 6 * DAY + 1, 480), *(at + 4 for at in starts)})
    for start, stop in pairwise(cuts):
        watch.add(f"{start}.csv", table.rows(slice(start, stop)))
        if stop == 4 * DAY:
            watch.restart()
    assert [each.recurring for each in watch.incidents] == [False] * 3 + [True, True, not pages]
    assert [event for event, _ in watch.events] == ["start", "end"] * (3 + pages)
    assert not any(alert.resumed for alert in watch.alerts)


def test_a_burst_in_a_long_baseline_hides_no_lasting_fault_from_a_feed():
    normal = minutes(3 * DAY, -3 * DAY, seed=1)
    normal.values[2000:2025, DB_LATENCY] += 1500
    assert len(found(changed(DAY, (DB_LATENCY, 300, 900, 1000)), normal)) == 1
