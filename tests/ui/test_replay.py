import pytest

from tests.support.dashboard import dashboard, first
from tests.support.data import START, healthy_then, rows, write


@pytest.fixture
def incident(folder):
    write(folder / "incident.csv", rows(60, "api", onset=40))
    return folder


@pytest.mark.parametrize("size", [(120, 40), (80, 24)])
async def test_the_ranking_follows_the_cursor(incident, size):
    async with dashboard(incident, size) as user:
        await user.sees(first("api"))
        await user.press("r")
        await user.sees("01:09:50 UTC  row 60 of 60  paused", "onset")
        await user.press("O")
        await user.sees("01:06:50 UTC  row 42 of 60", first("api"))  # one row alone is no verdict yet
        await user.press("[", "[")
        await user.sees("row 40 of 60", "Quiet")
        await user.enter(":", "01:08:00")
        await user.sees("row 49 of 60", first("api"))
        await user.press("]")
        await user.sees("row 50 of 60")
        await user.pilot.click(user.main.board.player, offset=(9, 1))
        await user.sees("row 1 of 60")
        await user.press("r")
        await user.sees("r replay", first("api"))


async def test_play_pause_and_speed(incident):
    async with dashboard(incident) as user:
        await user.sees(first("api"))
        await user.press("-", "space")
        await user.sees(r"row \d of 60  ▶ 2 rows/s", "Quiet")
        await user.press("space")
        await user.sees("paused")
        await user.press(*"+++++", "space")
        await user.sees("row 60 of 60  paused, 100 rows/s", first("api"))


async def test_an_incident_that_arrives_meanwhile_does_not_end_the_replay(incident):
    async with dashboard(incident) as user:
        await user.sees(first("api"))
        await user.press("r", "[")
        write(incident / "later.csv", rows(5, "db", start=START + 20_000))
        await user.sees("A new incident has arrived", "row 59 of 60", first("api"))


async def test_the_split_of_a_single_file_is_found_and_can_be_moved(tmp_path):
    async with dashboard(tmp_path, replay=write(tmp_path / "all.csv", healthy_then("db"))) as user:
        await user.sees("baseline 120 rows", "├ baseline", "row 150 of 150  paused", first("db"))
        await user.press("<", "<")
        await user.sees("baseline 118 rows")
        await user.enter("b", "01:18")
        await user.sees("baseline 108 rows", first("db"))
        await user.enter("b", "00:10")
        await user.sees("needs healthy rows before it", "baseline 108 rows")


async def test_times_are_in_the_chosen_zone(incident):
    write(incident / "config.toml", 'timezone = "Asia/Tokyo"')
    async with dashboard(incident) as user:
        await user.sees("since 15 Nov 10:06:40", "JST")
