from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rca_tui.config import Settings
from rca_tui.incidents.feed import Feed
from rca_tui.incidents.record import NEW_HOUR
from rca_tui.incidents.register import Change
from rca_tui.incidents.reports import incident_document
from rca_tui.incidents.scan import incidents_of
from rca_tui.incidents.thresholds import fit_thresholds
from rca_tui.triage.accepted import with_accepted
from rca_tui.triage.baseline import fit_baseline
from tests.support.data import with_column
from tests.support.days import (
    CACHE_MEMORY,
    DAY,
    DB_LATENCY,
    DB_MEMORY,
    HOUR,
    MIDNIGHT,
    NAMES,
    NOISE,
    QUEUE,
    REQUESTS,
    changed,
    minutes,
    three_days_before,
)


def thresholds_of(normal=None, muted=(), accepted=(), **settings):
    baseline = with_accepted(fit_baseline(normal or three_days_before(), Settings(**settings)), accepted)
    return fit_thresholds(baseline, frozenset(muted))


def scan(table, *arguments, **settings):
    return incidents_of(Feed(".", thresholds_of(*arguments, **settings)), table)


def in_minutes(incidents):
    return [tuple(t and (t - MIDNIGHT) / 60 for t in (i.start, i.lasting_from, i.end)) for i in incidents]


def found(table, *arguments, **settings):
    """The minute at which each incident starts, becomes lasting and ends."""
    return in_minutes(ranked.incident for ranked in scan(table, *arguments, **settings))


def documents(table, *arguments):
    return [incident_document(ranked) for ranked in scan(table, *arguments)]


def test_a_healthy_week_with_its_mornings_has_no_incident():
    assert found(minutes(7 * DAY)) == []


def test_a_fault_is_timed_to_the_row_and_a_single_spike_is_none():
    assert found(changed(DAY, (QUEUE, 100, 101, 45), (DB_LATENCY, 607, 629, 60))) == [(607, None, 629)]


def test_a_days_load_at_night_is_an_incident_and_is_compared_with_the_night():
    (incident,) = documents(changed(2 * DAY, (REQUESTS, DAY, DAY + 20, 300)))
    top = incident["metrics"][0]
    assert (top["name"], top["role"]) == ("web_requests", "cause")
    assert (top["now"], top["usual"]) == (pytest.approx(400, abs=5), pytest.approx(100, abs=5))


def test_the_cycle_follows_the_local_clock_over_a_change_to_summer_time():
    zone = ZoneInfo("Europe/Berlin")
    times = datetime(2025, 3, 26, tzinfo=zone).timestamp() + 60.0 * np.arange(6 * DAY)
    values = minutes(6 * DAY).values
    values[:, REQUESTS] = values[:, QUEUE] + [
        300 * (9 <= datetime.fromtimestamp(t, zone).hour < 17) for t in times
    ]
    table = replace(minutes(1), values=values, times=times)
    later, normal = table.rows(slice(3 * DAY, None)), table.rows(slice(3 * DAY))
    assert (len(found(later, normal, timezone="Europe/Berlin")), bool(found(later, normal))) == (0, True)


def test_an_hour_that_the_baseline_never_saw_is_said_to_be_new():
    table = changed(4 * HOUR, (QUEUE, 10, 20, 60), (QUEUE, 200, 210, 60))
    table.values[:, REQUESTS] = 100
    assert [each["warnings"] for each in documents(table, minutes(2 * HOUR, -2 * HOUR))] == [[], [NEW_HOUR]]


def test_a_new_level_becomes_lasting_masks_nothing_and_recovers():
    table = changed(
        3 * DAY, (DB_MEMORY, 300, 4000, 300), (CACHE_MEMORY, 1000, 1020, 45), (DB_MEMORY, 2000, 2020, 60)
    )
    (start, lasting_from, end), *later = found(table)
    assert (start, end, later) == (300, 4000, [(1000, None, 1020), (2000, None, 2020)])
    assert HOUR <= lasting_from - start <= 1.5 * HOUR
    assert [each["services"][0]["name"] for each in documents(table)] == ["db", "cache", "db"]


def test_the_wait_for_lasting_is_a_setting():
    ((start, lasting_from, _),) = found(changed(DAY, (DB_MEMORY, 300, DAY, 100)), lasting="4h")
    assert 4 * HOUR <= lasting_from - start <= 4.5 * HOUR


def test_a_long_outage_stays_ongoing_even_when_it_eases():
    assert found(changed(3 * DAY, (DB_LATENCY, 300, 3 * DAY, 100), (DB_LATENCY, 300, DAY, 900))) == [
        (300, None, None)
    ]


def test_the_same_fault_is_seen_again_soon_after_it_recovered():
    table = changed(DAY, (DB_LATENCY, 100, 400, 90), (DB_LATENCY, 433, 440, 90))
    assert found(table) == [(100, None, 400), (433, None, 440)]


def test_a_fault_that_comes_and_goes_is_one_incident():
    table = changed(DAY, *((DB_LATENCY, start, start + 4, 90) for start in range(100, 200, 20)))
    assert found(table) == [(100, None, 184)]


def test_a_leak_too_slow_for_any_hour_to_show_is_caught():
    table = changed(4 * DAY, (DB_MEMORY, 0, None, np.linspace(0, 30 * NOISE, 4 * DAY)))
    first = documents(table)[0]
    assert (first["end"], first["metrics"][0]["name"]) == (None, "db_memory")


def test_a_metric_that_goes_silent_is_an_incident_and_a_short_gap_is_not():
    table = changed(DAY, (QUEUE, 100, 103, np.nan), (CACHE_MEMORY, 500, 530, np.nan))
    assert found(table) == [(500, None, 530)]
    (incident,) = documents(table)
    assert (incident["silent"], incident["services"][0]["name"]) == (["cache_memory"], "cache")


def test_an_outage_that_turns_into_silence_has_not_recovered():
    assert found(changed(DAY, (DB_LATENCY, 100, 110, 90), (DB_LATENCY, 110, DAY, np.nan))) == [
        (100, None, None)
    ]


def test_a_metric_that_is_often_absent_is_no_incident():
    normal = three_days_before()
    normal.values[np.arange(3 * DAY) % 100 < 30, QUEUE] = np.nan
    assert found(changed(DAY, (QUEUE, 100, 900, np.nan)), normal) == []


def test_a_replaced_pod_and_one_of_two_that_leaves_are_no_incident():
    old, other, new = (f'cpu{{pod="api-7d9f8b6c5d-{suffix}"}}' for suffix in ("x2k4p", "b7qzw", "m9tnl"))
    normal, table, load = three_days_before(), minutes(DAY), minutes(3 * DAY, seed=5).values
    normal = with_column(with_column(normal, old, load[:, QUEUE]), other, load[:, DB_MEMORY])
    for name, first, stop in ((old, 0, 300), (new, 320, DAY), (other, 0, 900)):
        alive = (np.arange(DAY) >= first) & (np.arange(DAY) < stop)
        table = with_column(table, name, np.where(alive, load[:DAY, CACHE_MEMORY], np.nan))
    assert found(table, normal) == []


def test_muted_metrics_and_accepted_levels_raise_nothing():
    table = changed(DAY, (DB_MEMORY, 100, DAY, 100))
    assert (
        found(table, muted=[NAMES[DB_MEMORY]]) == found(table, accepted=[table.rows(slice(300, 360))]) == []
    )


def test_a_higher_sensitivity_finds_fainter_faults():
    faults = [(QUEUE, 200 * size, 200 * size + 10, size * NOISE / 2) for size in range(4, 24)]
    low, medium, high = (
        len(found(changed(4 * DAY, *faults), sensitivity=s)) for s in ("low", "medium", "high")
    )
    assert 0 < low < medium < high < len(faults)


@pytest.mark.parametrize("seed", range(3))
def test_no_later_row_is_used_and_how_rows_arrive_makes_no_difference(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, DAY, 8).tolist()
    amounts = (30, 90, -60, np.nan, 200, 40, 25, np.nan)
    faults = [(rng.integers(6), s, s + rng.integers(2, 200), a) for s, a in zip(starts, amounts, strict=True)]
    waves = [(metric, 0, None, 5 * np.sin(np.arange(DAY) / (40 + 9 * metric))) for metric in range(6)]
    victims = [(DB_LATENCY, 700, 790, 90), (DB_MEMORY, 750, 790, 60)]
    table, feed = changed(DAY, *faults, *waves, *victims), Feed(".", thresholds_of())
    cuts = [0, *np.unique(rng.integers(1, DAY, 500)).tolist(), DAY]
    pieces = [each for rows in map(slice, cuts, cuts[1:]) for each in feed.follow(table.rows(rows))]
    closed = [each.ranked for each in pieces if each.change is Change.CLOSED]
    in_pieces = sorted((ranked.incident for ranked in (*closed, *feed.open)), key=lambda each: each.start)
    assert in_pieces == [ranked.incident for ranked in scan(table)] != []
