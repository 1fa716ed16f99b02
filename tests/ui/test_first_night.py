"""What a new operator relies on: the help, the card's colour and details, and going between incidents."""

import re

import pytest

from rca_tui.text import iso_time
from tests.support.dashboard import dashboard, first
from tests.support.data import START, STEP, rows, write

ONSET = START + 10_000


def colour_of(user, text):
    """Returns the colour in which the card's first line has this text."""
    colour = next(segment.style.color for segment in user.lines[1] if text in segment.text)
    return colour and colour.number


@pytest.fixture
def night(folder):
    """A fault of db, a quiet snapshot, a fault of api, and another quiet snapshot."""
    for number, cause in enumerate(("db", None, "api", None)):
        write(folder / f"{number}.csv", rows(20, cause, start=ONSET + 20 * STEP * number, seed=number + 1))
    return folder


async def test_the_help_begins_with_ten_keys_as_the_operator_has_set_them(night):
    write(night / "config.toml", '[keys]\ncopy = "y"\nmute = "R"\n')
    async with dashboard(night, (80, 24)) as user:
        await user.sees(first("api"))
        await user.press("?")
        await user.sees("Keys for a first night")
        lines = [line.strip("│ ▁▂▃▄▅▆▇") for line in user.screen.split("\n")[2:]]
        keys = [re.split(r"  +", line)[0] for line in lines[: lines.index("")]]
        # R has been taken, so the logs have no key.
        assert keys == ["↑ ↓", "p n", "← →", "i", "g", "d", "r", "y", "q"]


async def test_the_details_have_the_events_that_the_card_only_counts(folder):
    write(folder / "a.csv", rows(20, "db"))
    events = "".join(f"{iso_time(ONSET - 60 * number)},db,deploy {number}\n" for number in range(1, 6))
    write(folder / "events.csv", f"time,service,text\n{events}")
    async with dashboard(folder) as user:
        await user.sees(first("db"), "3 more events")
        await user.press("i")
        await user.sees("Details", *(f"db: deploy {number} at" for number in range(1, 6)))
        assert "more events" not in user.screen


async def test_the_details_have_the_card_of_an_incident_whose_files_are_gone(night):
    async with dashboard(night) as user:
        await user.sees(first("api"), "recovered")
        await user.until((night / ".rca-tui/incidents.jsonl").exists)
    (night / "0.csv").unlink()
    (night / "1.csv").unlink()
    async with dashboard(night) as user:
        await user.sees(first("api"))
        await user.press("p")
        await user.sees(first("db"), "Stored incident")
        await user.press("i")
        await user.sees("Details", "● db latency", "next: its slow requests")


async def test_a_pages_card_is_red_only_until_it_recovers(folder):
    red = 1
    write(folder / "a.csv", rows(20, "db"))
    async with dashboard(folder) as user:
        await user.sees(first("db"), "ongoing.* page ")
        assert colour_of(user, "db latency") == red
        write(folder / "b.csv", rows(20, start=ONSET + 20 * STEP, seed=2))
        await user.sees(f"{first('db')}.*recovered.* page ")
        assert colour_of(user, "db latency") != red


async def test_older_and_newer_pass_over_the_quiet_time_between_incidents(night):
    async with dashboard(night) as user:
        await user.sees(first("api"), "incident 2 of 2")
        await user.press("p")
        await user.sees(first("db"))
        await user.press("n")
        await user.sees(first("api"))
        await user.press("n")
        await user.sees("Quiet", "3.csv")
        await user.press("tab", "down", "down")
        await user.sees("Quiet", "1.csv")
