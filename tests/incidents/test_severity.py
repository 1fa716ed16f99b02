"""Pages are for what users feel, and earlier faults do not spoil the next answer."""

from dataclasses import replace

import numpy as np
import pytest

from rca_tui.config import Settings
from rca_tui.prometheus.lookback import Lookback
from rca_tui.simulation.shop_log import Line, compose_log
from rca_tui.tables.table import Table
from rca_tui.triage.faulty_rows import faulty_stretches
from tests.support import cluster
from tests.support.dashboard import dashboard, first
from tests.support.data import START, write
from tests.support.following import Following
from tests.support.processes import run, run_json
from tests.support.signals import LATER, healthy_lines, lines

STEP = 5
USUAL = {
    "web_request_rate": 20.0,
    "web_error_percent": 0.5,
    "web_latency_seconds": 0.1,
    "api_request_rate": 40.0,
    "api_error_percent": 0.5,
    "api_latency_seconds": 0.04,
    "api_max_wait_seconds": 0.08,
    "api_pool_connections": 4.0,
    "db_latency_seconds": 0.01,
    "db_success_percent": 99.0,
    "jobs_queue_depth": 3.0,
    "host_memory_bytes": 4e9,
    "cache_up": 1.0,
}
STEADY = (
    "cache_up",
    "api_max_wait_seconds",
    "api_pool_connections",
    "db_success_percent",
    "web_request_rate",
)


def shop(count, *changes, first_row=0):
    """A change is a metric, its first row, the row at which it is back, and its value."""
    noise = np.random.default_rng(abs(first_row)).normal(0, 0.05, (count, len(USUAL)))
    values = np.tile(list(USUAL.values()), (count, 1))
    for name, start, stop, value in changes:
        values[start:stop, list(USUAL).index(name)] = value
    values *= 1 + noise * [name not in STEADY for name in USUAL]
    return Table("shop.csv", tuple(USUAL), values, START + STEP * (first_row + np.arange(count, dtype=float)))


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "normal.csv", shop(400, first_row=-400)).parent


@pytest.mark.parametrize(
    ("change", "severity"),
    [
        (("api_error_percent", 20, 32, 30), "page"),
        (("api_error_percent", 20, 24, 30), "notice"),
        (("api_error_percent", 20, 32, 3), "notice"),
        (("api_error_percent", 20, 60, 3), "page"),
        (("db_latency_seconds", 20, 32, 0.3), "page"),
        (("db_latency_seconds", 20, 60, 0.03), "notice"),
        (("db_success_percent", 20, 32, 60), "page"),
        (("cache_up", 20, 32, 0), "page"),
        (("jobs_queue_depth", 20, 60, np.arange(1, 41) * 30), "page"),
        (("jobs_queue_depth", 20, 60, 300), "notice"),
        (("host_memory_bytes", 20, 60, 3e10), "notice"),
        (("api_max_wait_seconds", 20, 60, 30), "notice"),
    ],
)
def test_only_what_users_feel_for_long_enough_is_a_page(folder, change, severity):
    write(folder / "now.csv", shop(60, change))
    assert [each.severity for each in Following(folder).incidents] == [severity]


def test_page_after_is_a_setting_and_a_feed_that_tells_nothing_pages_for_anything(tmp_path):
    def memory_alone(table):
        return replace(
            table, names=("host_memory_bytes", "web_request_rate"), values=table.values[:, [11, 0]]
        )

    write(tmp_path / "normal.csv", memory_alone(shop(400, first_row=-400)))
    now = write(tmp_path / "now.csv", memory_alone(shop(60, ("host_memory_bytes", 20, 60, 3e10))))
    assert run_json("rank", now)["severity"] == "page"
    write(tmp_path / "config.toml", 'page_after = "10m"')
    assert run_json("rank", now)["severity"] == "notice"


@pytest.mark.parametrize(("level", "severity"), [("ERROR", "page"), ("WARN", "notice")])
def test_errors_in_a_log_are_a_page_and_warnings_are_not(tmp_path, level, severity):
    stray = [Line(START + 9, "users", "ERROR", "lost a session")]
    write(tmp_path / "normal.log", compose_log(sorted(healthy_lines() + stray)))
    said = [Line(LATER + 100 + n, "carts", level, "the cart is odd") for n in range(100)]
    assert (
        run_json("rank", write(tmp_path / "shop.log", compose_log(sorted(lines() + said))))["severity"]
        == severity
    )


FAILING = (("api_error_percent", 20, 40, 50.5), ("web_error_percent", 20, 40, 25.5))


@pytest.mark.parametrize("case", ["failing everywhere", "failing route"])
def test_the_impact_is_that_of_all_slices_of_the_service(tmp_path, case):
    found = cluster.requests(*cluster.CASES[case][0])
    path = write(tmp_path / "levels.csv", cluster.level_table(found, ("pod", "route")))
    impact = run_json("rank", path, "--split", cluster.FAULT)["impact"]
    failed = [outer.failed for outer, _ in found if outer.time >= cluster.FAULT]
    assert impact["service"] == "web"
    assert impact["failed_requests"] == pytest.approx(sum(failed), rel=0.1)
    assert impact["share"] == pytest.approx(np.mean(failed), rel=0.15)


def test_every_command_gives_the_same_severity_impact_and_headline(folder):
    write(folder / "calls.csv", "caller,callee\nweb,api\n")
    now = write(folder / "now.csv", shop(60, *FAILING))
    following = Following(folder)
    answers = [run_json("rank", now), run_json("scan", folder)["incidents"][0], following.lines[-1]]
    answers.append(following.lines[-1]["incident"])
    for answer in answers:  # a quarter of 20 requests a second, for 100 seconds
        assert answer["severity"] == "page" and answer["impact"]["service"] == "web"
        assert answer["impact"]["failed_requests"] == pytest.approx(500, rel=0.04)
        assert answer["impact"]["share"] == pytest.approx(0.25, rel=0.04)
    card = run("rank", now).stdout
    assert {answer["headline"] for answer in answers} == {card.split("\n")[0]} and " · page · " in card
    assert "web failed" in card and "failed" in run("rank", now, "--format", "markdown").stdout
    quiet = run_json("rank", write(folder / "quiet.csv", shop(60, first_row=100)))
    assert quiet["severity"] is quiet["impact"] is None and "Quiet" in quiet["headline"]


async def test_a_notice_is_not_red(folder):
    write(folder / "now.csv", shop(60, ("host_memory_bytes", 20, 60, 3e10)))
    async with dashboard(folder) as user:
        await user.sees(first("host"), "· notice", r", notice")
        (headline,) = (line for line in user.lines if "● host memory" in line.text)
        assert not any(
            part.style and part.style.color and "red" in part.style.color.name for part in headline
        )


STAYING_UP = (("api_max_wait_seconds", 20, None, 30), ("api_pool_connections", 20, None, 40))


def test_a_page_ends_when_users_recover_and_what_stays_up_hides_nothing(folder):
    table = shop(1200, *FAILING, *STAYING_UP, ("db_latency_seconds", 100, 130, 0.4))
    following = Following(folder)
    for start in range(0, len(table), 50):
        following.add(f"{start}.csv", table.rows(slice(start, start + 50)))
    found = [
        (each.severity, each.state, (each.start - START) / STEP, each.end and (each.end - START) / STEP)
        for each in following.incidents
    ]
    assert sorted(found, key=lambda each: each[2]) == [
        ("page", "recovered", 20, 40),
        ("notice", "lasting", 40, None),
        ("page", "recovered", 100, 130),
    ]
    assert [event for event, _ in following.events if event != "change"] == ["start", "end", "start", "end"]
    assert following.events[-1] == ("end", "db")


NIGHT = (
    ("db_latency_seconds", 60, 80, 0.9),
    *((name, 150, 170, value) for name, *_, value in FAILING),
    *((name, 150, None, value) for name, *_, value in STAYING_UP),
    ("db_latency_seconds", 588, None, 0.2),
)


def test_faults_are_found_with_no_baseline():
    found = [
        ((start - START) / STEP, (end - START) / STEP)
        for start, end in faulty_stretches(shop(600, *NIGHT), Settings())
    ]
    assert found == [(60, 79), (150, 169), (588, 599)]
    assert not faulty_stretches(shop(600, ("db_latency_seconds", 60, 61, 0.9)), Settings())


def test_split_auto_takes_the_latest_fault_and_leaves_the_others_out(tmp_path):
    ranked = run_json("rank", write(tmp_path / "night.csv", shop(600, *NIGHT)), "--split", "auto")
    assert ranked["services"][0]["name"] == "db" and ranked["rows"] == 14
    assert "less 2 faults" in ranked["baseline"]["source"]
    assert ranked["metrics"][0]["usual"] == pytest.approx(0.01, rel=0.02)


def test_split_auto_takes_the_latest_fault_of_a_log(tmp_path):
    said = [
        Line(LATER + start + n, service, "ERROR", "it broke")
        for service, start, seconds in (("carts", 700, 200), ("payment", 1500, 60))
        for n in range(seconds)
    ]
    ranked = run_json(
        "rank",
        write(tmp_path / "shop.log", compose_log(sorted(lines(seconds=1800) + said))),
        "--split",
        "auto",
    )
    assert ranked["services"][0]["name"] == "payment"


def test_a_fault_in_the_first_quarter_of_a_scan_hides_no_later_one(tmp_path):
    scanned = run_json("scan", write(tmp_path / "night.csv", shop(600, *NIGHT[:: len(NIGHT) - 1])))
    assert [each["service"] for each in scanned["incidents"]] == ["db"]
    assert "less 1 fault" in scanned["baseline"]["source"]


def test_a_server_gives_the_fault_that_users_feel_at_that_time():
    table = shop(600, *NIGHT)
    settings = replace(Settings(), prometheus=replace(Settings().prometheus, step="5s"))

    def asked(row):
        return Lookback(
            lambda start, end, step: table.during(start - 1, end) or None, settings, START + STEP * row
        ).find()

    last, between = asked(599), asked(400)
    assert (
        last.has_fault
        and -30 <= last.snapshot.times[0] - START - STEP * 588 <= 0
        and "less 2 faults" in last.note
    )
    assert np.nanmax(last.healthy.values[:, list(USUAL).index("db_latency_seconds")]) < 0.02
    assert not between.has_fault


def test_errors_beside_a_slow_service_are_a_second_cause_on_the_card(folder):
    changes = (("db_latency_seconds", 20, 60, 3.0), ("api_error_percent", 20, 60, 2.0))
    assert "a second cause may be api" in run("rank", write(folder / "now.csv", shop(60, *changes))).stdout


HARMLESS_FIRST = (
    ("api_request_rate", 300, None, 80),
    ("host_memory_bytes", 300, None, 3e10),
    ("api_latency_seconds", 480, None, 0.6),
)


def test_a_harmless_change_takes_no_blame_for_a_later_fault(folder):
    now = write(folder / "now.csv", shop(500, *HARMLESS_FIRST))
    ranked, pages = run_json("rank", now, "--split", "auto"), run_json("scan", folder)["incidents"]
    assert ranked["metrics"][0]["name"] == "api_latency_seconds" and ranked["rows"] <= 22
    assert [(each["severity"], each["metrics"][0]["name"]) for each in pages][1:] == [
        ("page", "api_latency_seconds")
    ]
    assert pages[0]["severity"] == "notice"


def test_rank_says_that_a_page_is_over_although_something_has_stayed_up(folder):
    ranked = run_json(
        "rank", write(folder / "now.csv", shop(120, *FAILING, *STAYING_UP).rows(slice(20, None)))
    )
    assert ranked["recovered"] and "recovered after 100 s" in ranked["headline"]


@pytest.mark.parametrize(("errors", "severity", "failed"), [(6, "notice", None), (36, "page", 30 * 200)])
def test_a_count_of_errors_goes_by_the_load(tmp_path, errors, severity, failed):
    def counts(table):
        return replace(
            table, names=("web_requests_per_s", "web_errors_per_s"), values=table.values[:, :2] * [5, 4]
        )

    write(tmp_path / "normal.csv", counts(shop(400, first_row=-400)))
    changes = (("web_request_rate", 20, 60, 60), ("web_error_percent", 20, 60, errors / 4))
    ranked = run_json("rank", write(tmp_path / "now.csv", counts(shop(60, *changes))))
    assert ranked["severity"] == severity
    assert (ranked["impact"] and ranked["impact"]["failed_requests"]) == (
        failed and pytest.approx(failed, rel=0.03)
    )


def test_the_wobble_of_what_stayed_up_is_no_new_incident(folder):
    wobble = 4e10 * np.ones(100)
    wobble[::4] += 8e8  # four of its usual standard deviations
    table = shop(120, *FAILING)
    table.values[20:, list(USUAL).index("host_memory_bytes")] = wobble
    write(folder / "now.csv", table)
    assert [each["severity"] for each in run_json("scan", folder)["incidents"]] == ["page", "notice"]
