"""Routine changes in logs and spans are no incident, and faults that look small are."""

import json

import numpy as np
import pytest

from benchmarks.accuracy.routine import day_of_logs
from rca_tui.config import Settings
from rca_tui.incidents.single import SingleFile
from rca_tui.simulation.shop_log import Line, compose_log
from rca_tui.tables.signals import LogPattern
from rca_tui.triage.baseline import fit_baseline
from rca_tui.triage.clues import NO_CLUES
from tests.support.data import START, read, top_metric
from tests.support.signals import LATER, healthy_lines, iso, json_log, lines


def judged(now, normal=None):
    """As `rank` does: both as a snapshot, and by following the rows."""
    texts = (
        each if isinstance(each, str) else compose_log(sorted(each))
        for each in (normal or healthy_lines(), now)
    )
    healthy, table = (read(text, "shop.log") for text in texts)
    return SingleFile(fit_baseline(healthy, Settings()), table, lambda _: NO_CLUES).diagnosis


def changed(found, word, after=LATER + 100, **fields):
    return [line._replace(**fields) if word in line.message and line.time > after else line for line in found]


def burst(service, level, text, count, seconds, start=LATER + 100):
    return [Line(time, service, level, text) for time in np.linspace(start, start + seconds, count)]


def with_debug(found):
    return found + [line._replace(level="DEBUG", message="looked in the cache") for line in found * 5]


def batches(start, hours):
    return [
        line
        for hour in range(hours)
        for level, text, count in (("INFO", "recounted a shelf", 3000), ("WARN", "a shelf has no label", 40))
        for line in burst("catalogue", level, text, count, 120, start + 3600 * hour + 100)
    ]


ROUTINE = {
    "a reworded line": lambda: judged(changed(lines(), "courier", message="a driver is on the way")),
    "a reworded warning": lambda: judged(
        lines() + burst("users", "WARN", "login was slow", 150, 299, LATER),
        healthy_lines() + burst("users", "WARN", "slow sign-in", 450, 899, START),
    ),
    "a warning that is reworded late": lambda: judged(
        changed(
            lines() + burst("users", "WARN", "slow sign-in", 150, 299, LATER),
            "slow",
            LATER + 240,
            message="lag",
        ),
        healthy_lines() + burst("users", "WARN", "slow sign-in", 450, 899, START),
    ),
    "a replica with a new name": lambda: judged(changed(lines(), "courier", service="shipping-green")),
    "debug on": lambda: judged(with_debug(lines())),
    "debug off": lambda: judged(lines(), with_debug(healthy_lines())),
    "a new line": lambda: judged(lines() + burst("carts", "INFO", "warmed the cache", 200, 190)),
    "a short batch": lambda: judged(lines() + burst("carts", "INFO", "expired a cart", 3000, 40)),
    "a few retries": lambda: judged(lines() + burst("orders", "ERROR", "attempt failed, retrying", 20, 60)),
    "a few warnings": lambda: judged(lines() + burst("orders", "WARN", "the cache was cold", 10, 60)),
    "a restart": lambda: judged(lines() + burst("orders", "ERROR", "dial carts:80 refused", 30, 1.5)),
    "an hourly batch": lambda: judged(
        lines(seconds=3000) + batches(LATER, 1), lines(START, 7200) + batches(START, 2)
    ),
    "the time between batches": lambda: judged(lines(seconds=3000), lines(START, 7200) + batches(START, 2)),
    "a morning of all of these": lambda: judged(*(day_of_logs(day, 1, seconds=10_800) for day in (1, 0))),
}


@pytest.mark.parametrize("name", ROUTINE)
def test_routine_is_quiet(name):
    assert not ROUTINE[name]().anomalous


def test_a_reworded_line_does_not_take_the_blame_for_a_fault():
    found = changed(lines(), "listed", LATER, message="showed the shelf")
    assert judged(found + burst("carts", "ERROR", "KeyError: 'sku'", 10, 100)).top_service == "carts"


def name_of(number):
    return "".join("ghijklmnop"[int(digit)] for digit in f"{number:03d}")


def test_errors_count_together_although_each_has_other_words():
    errors = [Line(LATER + 100 + n, "carts", "ERROR", f"no rate for {name_of(n)}") for n in range(80)]
    diagnosis = judged(lines() + errors)
    assert diagnosis.anomalous and diagnosis.top_service == "carts"


def test_a_new_error_is_not_lost_among_very_many_old_ones():
    def old(start, seconds):
        return [
            Line(start + n / 2, "carts", "ERROR", f"no rate for {name_of(n % 600)}")
            for n in range(2 * seconds)
        ]

    now = lines() + old(LATER, 300) + burst("carts", "ERROR", "the disk is full", 142, 90)
    diagnosis = judged(now, healthy_lines() + old(START, 900))
    assert diagnosis.anomalous and "disk is full" in top_metric(diagnosis)


def test_a_new_exception_under_an_old_first_line_is_a_fault():
    def failing(exception, count, start, seconds):
        return burst(
            "orders",
            "ERROR",
            f"request failed\njava.lang.{exception}\n\tat a.B.c(B.java:1)",
            count,
            seconds,
            start,
        )

    normal = sorted(healthy_lines() + failing("IllegalArgumentException: bad zip", 450, START, 899))
    now = lines() + failing("IllegalArgumentException: bad zip", 150, LATER, 299)
    diagnosis = judged(
        json_log(sorted(now + failing("NullPointerException", 40, LATER + 100, 190))), json_log(normal)
    )
    assert diagnosis.anomalous and "NullPointer" in top_metric(diagnosis)


@pytest.mark.parametrize(("times", "anomalous"), [(1, False), (25, True)])
def test_a_log_of_errors_alone_is_healthy_while_it_is_silent(times, anomalous):
    def errors(start, seconds, rate, seed):
        rng = np.random.default_rng(seed)
        return [
            Line(t, "cron", "ERROR", "lost a job")
            for t in rng.uniform(start, start + seconds, round(rate * seconds))
        ]

    assert (
        judged(errors(START + 30_000, 1800, times / 300, 1), errors(START, 20_000, 1 / 300, 0)).anomalous
        == anomalous
    )


@pytest.mark.parametrize(
    ("text", "level"),
    [
        ("sync done, failed: false, error: none", "info"),
        ("finished without error", "info"),
        ("12 sent, 0 failed", "info"),
        ("sync failed: 503", "error"),
        ("error: no such file", "error"),
    ],
)
def test_a_word_of_trouble_that_is_denied_makes_no_error(text, level):
    log = "".join(
        f"{iso(START + n)} {said}\n"
        for n, said in enumerate(3 * [text, "waiting for more work", "still waiting"])
    )
    assert [LogPattern.of(name).level for name in read(log, "a.log").names if "waiting" not in name] == [
        level
    ]


@pytest.mark.parametrize(("times", "anomalous"), [(1, False), (20, True)])
def test_a_long_tail_of_durations_is_no_incident(times, anomalous):
    def log(start, seed, slowdown=1):
        rng = np.random.default_rng(seed)
        moments = np.sort(rng.uniform(0, 7200, 7200))
        took = rng.lognormal(3, 0.3, 7200) * np.where(rng.random(7200) < 0.005, 50, 1)
        took[(moments > 6000) & (moments < 6200)] *= slowdown
        records = (
            {"time": iso(start + t), "level": "info", "msg": "done", "duration_ms": ms}
            for t, ms in zip(moments, took, strict=True)
        )
        return "".join(json.dumps(record) + "\n" for record in records)

    assert judged(log(START + 7200, 1, times), log(START, 0)).anomalous == anomalous


def served(start, seed, kinds, rate=10, skew=0.0):
    """web calls api. `kinds` gives each operation's share of the requests and its seconds."""
    rng, spans = np.random.default_rng(seed), []
    for number, time in enumerate(np.sort(rng.uniform(start, start + 200, round(200 * rate))).tolist()):
        name, _, seconds = kinds[rng.choice(len(kinds), p=[share for _, share, _ in kinds])]
        own, span = (
            round(1e6 * seconds * rng.lognormal(0, 0.1)),
            {"traceId": f"{number:x}", "name": name, "kind": "SERVER"},
        )
        for more, service, at, length in (
            ({"id": "1"}, "web", time, own + 2000),
            ({"id": "2", "parentId": "1"}, "api", time + skew, own),
        ):
            spans.append(
                span
                | more
                | {
                    "timestamp": round(at * 1e6),
                    "duration": length,
                    "localEndpoint": {"serviceName": service},
                }
            )
    return json.dumps(spans)


MIX = [("GET /item/7", 0.9, 0.01), ("GET /report", 0.1, 0.2)]


def test_another_mix_of_requests_is_quiet_and_one_slow_operation_is_not():
    normal = served(START, 0, MIX)
    assert not judged(
        served(LATER, 1, [("GET /item/8", 0.2, 0.01), ("GET /report", 0.8, 0.2)]), normal
    ).anomalous
    slow = judged(served(LATER, 1, [MIX[0], ("GET /report", 0.1, 0.9)]), normal)
    assert slow.anomalous and slow.top_service == "api"


@pytest.mark.parametrize("rate", [0.8, 20])
def test_a_minority_of_slow_requests_is_a_fault(rate):
    normal = served(START, 0, [("get", 1, 0.01)], rate)
    diagnosis = judged(served(LATER, 1, [("get", 0.85, 0.01), ("get", 0.15, 2)], rate), normal)
    assert diagnosis.anomalous and diagnosis.top_service == "api"


def test_a_clock_that_is_behind_is_no_service_that_stopped():
    assert not judged(*(served(start, 0, MIX, skew=-90) for start in (LATER, START))).anomalous
    assert read(served(START, 0, MIX, skew=-90)).times[0] >= START - 5
