"""The strip, the list, the effect of τ, and settings that change while the dashboard runs."""

import re

import pytest
from textual import events

from rca_tui.cli.options import options_for
from rca_tui.cli.parser import parse
from rca_tui.incidents.incident import Incident
from rca_tui.live.status import Group, Status
from rca_tui.ui.app import Dashboard
from rca_tui.ui.widgets.listing import Listing
from tests.support.dashboard import dashboard, first, showing
from tests.support.data import START, rows, write
from tests.support.prometheus import free_port

HOUR = 3600
MIDNIGHT = START + 6400  # of 15 November
LENGTH = 23 * HOUR + 590  # from the first row of `day` to the last


@pytest.fixture
def day(folder):
    """Ten minutes of each hour, with a small fault in db at 02:05 and a large one in queue at 20:05."""
    for hour in range(24):
        cause, shock = {2: ("db", 12), 20: ("queue", 500)}.get(hour, (None, 0))
        write(folder / f"{hour:02}.csv", rows(60, cause, 30, MIDNIGHT + hour * HOUR, hour + 1, shock))
    return folder


async def whole_day(user):
    """Wait for the last file, since the latest incident is on screen before it."""
    await user.sees(first("queue"), "incident 2 of 2")
    await user.until(lambda: user.main.board.strip.shown == (MIDNIGHT, MIDNIGHT + LENGTH))
    await user.pilot.pause()


def strip(user):
    top = user.main.board.strip.content_region.y
    return [line[1:-1] for line in user.screen.split("\n")[top : top + 2]]


async def test_the_strip_shows_each_incident_at_its_time_and_size_and_zooms_to_it(day):
    async with dashboard(day, (80, 24)) as user:
        await whole_day(user)
        bars, times = strip(user)
        marks = {cell: sign for cell, sign in enumerate(bars) if sign not in "─ "}
        assert {int(78 * (hour * HOUR + 300) / LENGTH) for hour in (2, 20)} <= marks.keys()
        assert marks[min(marks)] < marks[max(marks)] and times.index("▲") in marks
        await user.press(*"IIII")
        await user.until(lambda: re.fullmatch("‹.*▲.*20:30.*›", strip(user)[1]))
        await user.press(*"(" * 8)
        await user.until(lambda: "▲" not in strip(user)[1] and "17:00" in strip(user)[1])
        await user.press(*"UUUU")
        await user.until(lambda: strip(user) == [bars, times])


async def test_the_mouse_chooses_zooms_moves_and_ranks_on_the_strip(day):
    async with dashboard(day, (80, 24)) as user:
        await whole_day(user)
        overview, pilot = user.main.board.strip, user.pilot
        await pilot.click(overview, offset=(8, 0))
        await user.sees(first("db"))
        await pilot.mouse_down(overview, offset=(62, 0))
        await pilot.mouse_up(overview, offset=(72, 0))
        await user.sees(first("queue"), "═", r"15 Nov 1\d:\d\d.* to 15 Nov 2")
        whole = overview.shown
        overview.post_message(events.MouseScrollUp(overview, 1, 0, 0, 0, 0, False, False, False, 1, 0))
        await user.until(lambda: overview.shown.end < whole.end)
        await pilot.mouse_down(overview, offset=(60, 1))
        await pilot.hover(overview, offset=(20, 1))
        await pilot.mouse_up(overview, offset=(20, 1))
        await user.until(lambda: overview.shown.start > whole.start + 5 * HOUR)


async def test_a_window_across_files_is_ranked_and_can_be_marked(day):
    async with dashboard(day) as user:
        await whole_day(user)
        await user.enter("w", "2023-11-15T01:00Z to 2023-11-15T02:08Z")
        await user.sees(first("db"), "since 15 Nov 02:05, still on at 02:08", "15 Nov 01:00 to 15 Nov 02:08")
        await user.press("x")
        await user.sees("Marked db", "1 of 1 mark right")
        assert "01.csv|02.csv" in (day / "marks.csv").read_text()
        await user.enter("=", "5000")
        await user.sees("0 of 1 mark right")
        await user.enter("=", "1")
        await user.enter("w", "2023-11-15T05:20Z to 2023-11-15T05:30Z")
        await user.sees("no rows in that window", first("queue"))


async def test_the_list_is_sorted_by_size_and_searched(day):
    write(day / "23.csv", rows(60, "cache", 30, MIDNIGHT + 23 * HOUR, shock=15))
    async with dashboard(day) as user:
        await user.sees(first("cache"), "incident 3 of 3")
        await user.press("tab", "o")
        await user.sees("Incidents by size.*\n.● queue", first("queue"))
        await user.enter("/", "DB")
        await user.sees("search: DB", first("db"))
        assert "● queue" not in user.screen
        await user.press("escape")
        await user.sees("● queue")


def test_recurring_blips_are_one_line_until_it_is_opened():
    def group(number, service, recurring):
        return Group((), None, Incident(str(number), "", *[number] * 4, service=service, recurring=recurring))

    groups, listing = tuple(group(n, "cron" if n != 2 else "db", n != 2) for n in range(4)), Listing()
    folded = listing.rows(Status(recent=groups), groups[3])
    assert [(row.group, row.blips) for row in folded] == [(groups[3], 3), (groups[2], 0)]
    listing.toggle(folded[0])
    assert [row.group for row in listing.rows(Status(recent=groups), None)] == list(groups)


async def test_a_recovered_incident_shows_its_peak_and_the_way_back(folder):
    bad = rows(30, "queue", 10)
    write(folder / "1.csv", bad)
    async with dashboard(folder) as user:
        await user.sees(first("queue"), "ongoing")
        write(folder / "2.csv", good := rows(20, start=bad.times[-1] + 10, seed=2))
        # It closes at the tenth normal row, and later rows change nothing about it.
        await user.sees(f"peak {bad.values[:, 4].max():.3g}, back to {good.values[9, 4]:.3g}", "recovered")
        await user.sees("onset 01:01:40─+01:06:30")


async def test_keys_give_the_true_reason_in_an_empty_folder(folder):
    async with dashboard(folder) as user:
        await user.sees("Waiting for a snapshot")
        for key in "O<":
            await user.press(key)
            await user.sees("That needs a snapshot on screen")


async def test_settings_apply_when_saved_and_a_broken_file_changes_nothing(day):
    async with dashboard(day) as user:
        await whole_day(user)
        await user.press("tab", "/", "d", "b", "enter")
        await user.sees(first("db"))
        write(
            day / "config.toml",
            'tau = 2\n[keys]\nlinks = "K"\n[links]\nlogs = "https://logs.example/{service}"\n',
        )
        await user.sees("Applied the settings", "τ 2 ", first("db"), "K links")
        write(day / "config.toml", "tau = -1\n")
        await user.sees("config.toml.*tau must be", "τ 2 ")
        await user.press("K")
        await user.sees("https://logs.example/db")
        await user.press("escape")
        write(day / "config.toml", 'timezone = "Asia/Tokyo"\n')
        await user.sees("JST", "since 15 Nov 11:05")
        assert "tau must be" not in user.screen


async def test_a_server_that_a_saved_file_names_is_asked_about_first(folder):
    config = write(folder / "config.toml", "tau = 1\n")
    async with showing(Dashboard(options_for(parse([str(folder), "--config", str(config)]), folder))) as user:
        await user.sees("Waiting for a snapshot")
        write(config, f'[prometheus]\nurl = "http://127.0.0.1:{free_port()}"\n')
        await user.sees("Connect to this server")
        await user.press("n")
        await user.sees("Prometheus declined")
