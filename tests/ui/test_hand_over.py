"""Notes, reviews and incident files in the dashboard."""

import shutil
from pathlib import Path

import pytest

from rca_tui.cli.parser import parse
from rca_tui.cli.replay import run as replay
from rca_tui.config import Settings
from rca_tui.folder.marks import read_marks
from tests.support.dashboard import dashboard, first, showing
from tests.support.data import write
from tests.support.days import DAY, DB_LATENCY, HOUR, WEB_LATENCY, changed
from tests.support.processes import refusal, run_json

FAULTS = [(DB_LATENCY, 3 * HOUR, 4 * HOUR, 400), (WEB_LATENCY, 9 * HOUR, 10 * HOUR, 400)]


def reports(folder, pattern):
    return sorted((folder / "rca-reports").glob(pattern))


def replayed(monkeypatch, *arguments):
    """The dashboard that a command would show."""
    apps = []
    monkeypatch.setattr("rca_tui.cli.replay.show", apps.append)
    replay(parse(list(map(str, arguments))))
    return showing(apps[0])


async def test_two_dashboards_share_notes_which_outlive_marks_and_a_restart(daily):
    write(daily / "day.csv", changed(DAY, *FAULTS))
    async with dashboard(daily) as one, dashboard(daily) as other:
        await one.sees(first("web"))
        await other.sees(first("web"), "db +recovered")
        await other.press("p")
        await other.sees(first("db"))
        await one.enter("N", "=purged [b]it")
        await other.enter("N", "vacuumed")
        for user in (one, other):
            await user.sees("✎ vacuum", "✎ =purged")
        await one.sees(r"note: =purged \[b\]it")
    assert "'=purged" in (daily / "marks.csv").read_text()
    assert "lists no cases" in refusal("evaluate", daily)  # a note is no false alarm
    async with dashboard(daily) as user:
        await user.sees(first("web"), "note: =purged", "─onset")  # the record comes before the rows
        await user.press("x")
        await user.sees("you marked it", "note: =purged")
        await user.press("x")
        await user.no_longer_sees("you marked it")
        await user.enter("N", " twice")
        await user.sees(r"note: =purged \[b\]it twice")
        await user.press("c", "E")
        await user.until(lambda: len(reports(daily, "*.md")) == 2)
        assert all("`=purged [b]it twice`" in path.read_text() for path in reports(daily, "*.md"))
        assert "**2 pages and 0 notices" in reports(daily, "*review.md")[0].read_text()
        await user.press("N", "ctrl+u", "enter")
        await user.no_longer_sees("purged")
    assert [(mark.causes, mark.note) for mark in read_marks(daily, Settings())] == [(None, "vacuumed")]


@pytest.mark.parametrize("keys", [["N", "a", "enter"], ["x"]])
async def test_after_a_note_or_a_mark_the_next_incident_selects_its_own_cause(daily, keys):
    write(daily / "day.csv", changed(DAY, *FAULTS))
    async with dashboard(daily) as user:
        await user.sees(first("web"), "─ web_latency", "db +recovered")
        await user.press(*keys)
        await user.sees("note: a|you marked it")
        await user.press("p")
        await user.sees(first("db"), "─ db_latency")


async def test_a_like_incident_shows_the_note_and_one_whose_files_are_gone_keeps_its_own(daily):
    days = changed(2 * DAY, FAULTS[0], (DB_LATENCY, DAY + 15 * HOUR, DAY + 16 * HOUR, 300))
    write(daily / "1.csv", days.rows(slice(DAY)))
    async with dashboard(daily) as user:
        await user.sees(first("db"), "recovered")
        await user.enter("N", "vacuumed")
        await user.sees("note: vacuumed")
        write(daily / "2.csv", days.rows(slice(DAY, None)))
        await user.sees("incident 2 of 2", r"\d+% like 1.csv: note: vacuumed")
    for name in ("1.csv", "2.csv"):
        (daily / name).unlink()
    async with dashboard(daily) as user:
        await user.sees("Its files are gone", "16 Nov 15:00")
        await user.enter("N", "again")
        await user.sees("note: again", "✎ again", "✎ vacuum")


async def test_a_kept_incident_opens_alone_and_in_a_library(daily, tmp_path, monkeypatch):
    write(daily / "day.csv", changed(DAY, *FAULTS))
    async with dashboard(daily) as user:
        await user.sees(first("web"))
        await user.enter("=", "4")
        await user.enter("N", "purged")
        await user.sees("note: purged")
        await user.press("x")
        await user.sees("you marked it")
        await user.press("K")
        await user.sees("Saved the incident as")
    (library := tmp_path / "library").mkdir()
    path = shutil.move(reports(daily, "*.rca")[0], library / "web.rca")
    shutil.rmtree(daily)
    async with replayed(monkeypatch, path) as user:
        await user.sees(first("web"), "τ 4 ", "Replay", "↑ onset", "recovered after 60 min")
        await user.press("O")
        await user.sees("still on at 09:0")
    (library / "cut.rca").write_bytes(Path(path).read_bytes()[:-9])
    async with dashboard(library) as user:
        await user.sees(first("web"), "✓ ✎ purged", "✕ unread")
        await user.press("m")
        await user.sees("An incident file keeps")
        await user.press("T")
        await user.sees("cause listed in 1 of 1, first in 1")


async def test_replay_begins_on_the_incident_that_is_named(daily, monkeypatch):
    path = write(daily / "day.csv", changed(DAY, *FAULTS))
    name = run_json("scan", path)["incidents"][0]["id"]
    async with replayed(monkeypatch, "replay", path, "--incident", name[:12]) as user:
        await user.sees(first("db"), "incident 1 of 2")
