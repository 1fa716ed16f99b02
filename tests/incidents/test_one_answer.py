"""Every command gives the same incidents, however the rows come."""

import json
import shutil
from itertools import pairwise

import numpy as np
import pytest

from rca_tui import RootCauseRanker, read_metrics
from rca_tui.cli import main
from rca_tui.config import Options, Settings
from rca_tui.folder.cases import Case
from rca_tui.live.replay import ReplaySource
from rca_tui.story.card import Story
from tests.support.dashboard import dashboard, first
from tests.support.data import ROOT, START, rows, system, write
from tests.support.days import DB_LATENCY, DB_MEMORY, NAMES, NOISE, QUEUE, REQUESTS, changed, minutes
from tests.support.following import Following, facts

ROWS = 600


@pytest.fixture
def ask(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def eventful(rng):
    """Faults of every kind, which may overlap: loud, faint, falling, silent and lasting."""
    amounts = rng.permutation([25, 40, 90, 200, -60, np.nan])[:4]
    starts = rng.integers(0, ROWS - 20, len(amounts)).tolist()
    faults = [
        (rng.integers(1, 6), s, s + rng.integers(3, 60), a) for s, a in zip(starts, amounts, strict=True)
    ]
    return changed(ROWS, *faults, (DB_MEMORY, rng.integers(ROWS), None, 150 * rng.integers(2)))


@pytest.mark.parametrize("seed", range(12))
def test_cutting_overlapping_renaming_and_restarting_change_no_incident(daily, tmp_path, ask, seed):
    rng = np.random.default_rng(seed)
    table = eventful(rng)
    whole = write(tmp_path / "whole.csv", table)
    expected = facts(ask("scan", whole, "--normal", daily / "normal.csv", "--alone")["incidents"])
    watch, cuts = Following(daily, alone=True), [0, *np.unique(rng.integers(1, ROWS, 40)).tolist(), ROWS]
    begin, path = 0, None
    for start, stop in pairwise(cuts):
        if not path or rng.random() < 0.8:  # or else the last file grows
            begin, path = max(0, start - rng.choice([0, 0, 1, 30])), daily / f"{rng.integers(10**9)}.csv"
        write(path, table.rows(slice(begin, stop)))
        if rng.random() < 0.8:  # or else it is found together with the next
            watch.settle()
        match rng.integers(12):
            case 0:
                path = path.rename(path.with_name(f"{path.name}.1"))
            case 1:
                shutil.copy(path, path.with_name(f"copy of {path.name}"))
            case 2 | 3:
                watch.restart(killed=bool(rng.integers(2)))
            case 4:
                (daily / ".rca-tui/feeds.cache").unlink(missing_ok=True)
                watch.restart(killed=True)
    watch.settle()
    assert facts(watch.incidents) == expected != []
    assert (
        facts(
            {
                each["id"]: each
                for line in sorted(watch.lines, key=lambda line: line["end"])
                for each in line["incidents"]
            }.values()
        )
        == expected
    )
    assert facts(ask("scan", daily, "--alone")["incidents"]) == expected


@pytest.mark.parametrize("seed", range(3))
def test_replay_lists_what_scan_finds_and_ranks_each_alike(daily, ask, seed):
    path = write(daily / "recording.csv", eventful(np.random.default_rng(seed)))
    scanned = ask("scan", path)["incidents"]
    replay = ReplaySource(
        Options(Settings(), daily, daily / "config.toml"), Case((path,), (daily / "normal.csv",))
    )
    replay.offer_incidents()
    assert facts(replay.status().incidents) == facts(scanned)
    assert f"holds {len(scanned)} incidents" in replay.open(path.name).diagnosis.evidence.warnings[0]
    for number, incident in enumerate(scanned, 1):
        view = replay.open(f"incident {number}")
        headline = Story(view.chart_rows, view.diagnosis, view.incident).card().headline
        assert headline[2:].startswith(incident["service"]) and incident["state"] in headline
        assert view.diagnosis.service_scores == {each["name"]: each["score"] for each in incident["services"]}


async def test_the_samples_have_six_incidents_wherever_you_ask(tmp_path, ask):
    folder = shutil.copytree(ROOT / "sample_data", tmp_path / "samples", ignore=shutil.ignore_patterns(".*"))
    scanned = ask("scan", folder)["incidents"]
    assert [each["service"] for each in scanned] == [
        "users",
        "payment",
        "carts",
        "shipping",
        "catalogue-db",
        "orders-db",
    ]
    async with dashboard(folder) as user:
        await user.sees(first("orders-db"), "incident 6 of 6", f"confidence {scanned[-1]['confidence']}")
        assert facts(user.main.board.status.incidents) == facts(scanned)
    assert facts(Following(folder).incidents) == facts(scanned)


def test_a_days_load_at_night_is_the_cause_for_rank_and_the_api_too(daily, ask):
    # Against the whole day, 400 requests are usual and the queue's small rise would be all there is.
    path = write(daily / "night.csv", changed(40, (REQUESTS, 20, None, 300), (QUEUE, 20, None, 15)))
    ranked, (scanned,) = ask("rank", path), ask("scan", path)["incidents"]
    ranker = RootCauseRanker().fit(read_metrics(daily / "normal.csv"))
    assert ranked["metrics"][0]["name"] == ranker.rank(read_metrics(path)).index[0] == NAMES[REQUESTS]
    assert (ranked["services"], ranked["confidence"]) == (scanned["services"], scanned["confidence"])
    assert ranked["metrics"][0]["usual"] == pytest.approx(100, abs=6)


def test_an_id_does_not_depend_on_the_order_of_columns_or_the_rows_before(daily, ask):
    table = changed(200, (DB_LATENCY, 150, 160, 90))
    turned = type(table)("", table.names[::-1], table.values[100:, ::-1], table.times[100:])
    one, other = (
        ask("scan", write(daily / name, rows))["incidents"]
        for name, rows in (("a.csv", table), ("b.csv", turned))
    )
    assert one[0]["id"] == other[0]["id"] and one[0]["id"].startswith("20231115T0230-")


async def test_the_card_says_recovered_only_of_what_is_back_and_the_list_has_every_incident(daily):
    faults = [(DB_LATENCY, start, start + 10, 90) for start in (100, 400, 700)]
    write(daily / "long.csv", changed(1000, *faults, (DB_LATENCY, 950, None, 60)))
    async with dashboard(daily) as user:
        await user.sees(first("db"), "since 15 Nov 15:50, ongoing 49 min", "incident 4 of 4")
        await user.press("p")
        await user.sees("since 15 Nov 11:40, recovered after 10 min", "incident 3 of 4")


def test_a_healthy_morning_is_quiet_for_rank(daily, ask):
    assert not ask("rank", write(daily / "noon.csv", minutes(30, 720)))["anomalous"]


@pytest.mark.parametrize("baseline", ["daily", "folder"])
def test_rank_calls_a_file_anomalous_from_the_start_of_the_small_incident_that_scan_finds(
    request, ask, baseline
):
    folder, found = request.getfixturevalue(baseline), 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        start, length, size = rng.integers(20, 40), rng.integers(2, 12), rng.uniform(6, 16)
        table = minutes(60, seed=seed) if baseline == "daily" else rows(60, seed=seed + 1)
        table.values[start : start + length, -1] += size * (NOISE if baseline == "daily" else 1)
        path = write(folder / "small.csv", table)
        ranked, scanned = ask("rank", path), ask("scan", path)["incidents"]
        if len(scanned) == 1:
            found += 1
            assert ranked["anomalous"] and ranked["anomaly_score"] > ranked["threshold"]
            assert (ranked["onset"], ranked["services"]) == (scanned[0]["start"], scanned[0]["services"])
    assert found >= 10


@pytest.mark.parametrize("baseline", ["daily", "folder"])
@pytest.mark.parametrize("change", ["a faint rise", "a fall of all traffic"])
def test_an_incident_starts_at_its_first_row_even_if_that_is_the_last_of_a_file(tmp_path, baseline, change):
    usual = {"api_requests": 100, "db_requests": 200, "db_latency": 20}
    step = {
        "a faint rise": {"db_latency": 40 if baseline == "daily" else 27},
        "a fall of all traffic": {"api_requests": 30, "db_requests": 60},
    }
    levels = {
        name: np.where(np.arange(60) < 29, level, step[change].get(name, level))
        for name, level in usual.items()
    }
    count = 9000 if baseline == "daily" else 300  # a row is ten seconds
    write(tmp_path / "normal.csv", system(usual, count))
    table, watch = system(levels, 60, START + 10 * count, seed=1), Following(tmp_path)
    watch.add("1.csv", table.rows(slice(30)))
    watch.add("2.csv", table.rows(slice(30, None)))
    assert [incident.start for incident in watch.incidents] == [table.times[29]]
