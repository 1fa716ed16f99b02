"""What the operator does with a diagnosis."""

import re

import pytest

from tests.support.dashboard import dashboard, first
from tests.support.data import START, rows, write
from tests.support.processes import run, run_json


@pytest.fixture
def incident(folder):
    write(folder / "incident.csv", rows(40, "db"))
    return folder


async def test_scatter_and_route(incident):
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("v")
        await user.sees("db_latency ●", "○", "┊ τ 0.25")
        await user.press("right")
        await user.sees(r"┊ τ (?!0.25)")
        await user.press("z")
        await user.press("escape", "t")
        await user.sees(r"db_latency.*\n.*└─ api_latency.*\n.*   └─ web_latency", "superset")


async def test_mute_outlives_the_dashboard_and_can_be_undone(incident):
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("m")
        await user.sees(first("api"), "1 muted")
    assert run_json("rank", incident / "incident.csv")["muted"] == ["db_latency"]
    async with dashboard(incident) as user:
        await user.sees(first("api"))
        await user.press("u")
        await user.sees(first("db"))


async def test_accepting_a_new_normal_still_catches_the_next_fault_and_can_be_undone(incident):
    before = (incident / "normal.csv").read_bytes()
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("a", "y")
        await user.sees("Quiet", r"\+ 1 accepted")
        fault = rows(10, "db", start=START + 20_000, seed=3)
        fault.values[:, 4] += 20
        write(incident / "next.csv", fault)
        await user.sees(first("queue"))
        await user.press("u")
        await user.sees(first("db"))
    assert (incident / "normal.csv").read_bytes() == before and not list(incident.glob("baseline-accepted/*"))


async def test_accepting_a_stretch_of_the_timeline(incident):
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("e", *"{" * 8, "a", "y")
        await user.sees("Accepted 17 rows", "Quiet")
    (accepted,) = incident.glob("baseline-accepted/*")
    assert accepted.read_text().splitlines()[1:] == (incident / "incident.csv").read_text().splitlines()[-17:]


async def test_marks_feed_evaluate_and_the_list_of_similar_incidents(incident):
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("x")
        await user.sees("marked it: the cause was db")
        write(incident / "again.csv", rows(5, "db", start=START + 20_000, seed=4))
        await user.sees(r"\d+% like incident.csv: the cause was db")
        await user.press("f")
        await user.sees("marked it: a false alarm")
        overall = run_json("evaluate", incident / "marks.csv")["overall"]
        assert (overall["top1"]["value"], overall["false_alarms"]["value"]) == (1, 1)
        await user.press("f")
        await user.no_longer_sees("marked it: a false alarm")


async def test_tuning_applies_the_tau_that_the_sweep_prints(folder):
    snapshot = rows(1)
    snapshot.values[0, :3] = 18.5, 32, 38
    write(folder / "a.csv", snapshot)
    write(folder / "config.toml", 'method = "paper"')
    async with dashboard(folder) as user:
        await user.sees(first("db"))
        await user.press("T")
        await user.sees("No incident is marked yet")
        await user.press("escape", "down", "x")
        await user.sees("marked it: the cause was api")
        await user.press("T")
        await user.sees("Suggested τ 9: .* first in 1", "Present τ 0.25: .* first in 0", "fewer than 10")
        await user.press("enter")
        await user.sees("τ is now 9", first("api"))
    sweep = run_json("evaluate", folder, "--sweep-tau")["sweep"]
    assert (sweep["best_tau"], sweep["suggested_tau"]) == (4, 9)


async def test_copy_saves_what_rank_prints(incident, monkeypatch):
    monkeypatch.chdir(incident.parent)
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("c")
        await user.sees("Copied, and saved")
    (report,) = incident.glob("rca-reports/*.md")
    printed = run("rank", "incident.csv", "--format", "markdown", cwd=incident).stdout
    # The dashboard also knows the feed: it adds its doubts, and its command opens the folder.
    printed = printed.replace("replay incident.csv --incident", "replay metrics --incident")
    assert report.read_text() == user.app.clipboard
    assert re.sub(r"Doubts:\n\n.*daily cycle.*\n\n", "", user.app.clipboard) == printed
